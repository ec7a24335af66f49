"""`lagwise run`."""

import sys
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import yaml

from lagwise.cli.console import console
from lagwise.errors import progress
from lagwise.files import atomic
from lagwise.pipeline.scores import ORACLE_NOTE, overview, scoreboard
from lagwise.pipeline.study import CONF, compose_all, make_study, source_of
from lagwise.simulate import Dataset

if TYPE_CHECKING:
    from lagwise.pipeline.sweep import Outcome


def run(overrides: list[str], multirun: bool, cfg: str | None) -> int:
    if cfg == "groups":
        for group in sorted(path for path in CONF.iterdir() if path.is_dir()):
            print(f"{group.name}: {', '.join(sorted(file.stem for file in group.glob('*.yaml')))}")
        return 0
    if cfg == "job":
        configs = [config for _, config in compose_all(overrides, multirun)]
        print(yaml.safe_dump_all(configs, sort_keys=False), end="")
        return 0
    with console():
        study = make_study(overrides, multirun)
        from lagwise.pipeline.figures import draw_figures
        from lagwise.pipeline.sweep import sweep

        source = cache(lambda label: source_of(study["datasets"][label]))

        def data(label: str, seed: int, noise_ratio: float) -> Dataset:
            return source(label).generate(seed, noise_ratio)

        outcome, folder = sweep(study, data), Path("outputs", "runs", study["name"])
        if len(outcome.scores):
            progress.info("drawing the figures")
            with atomic(folder / "scores.csv") as scratch:
                outcome.scores.to_csv(scratch, index=False)
            draw_figures(study, outcome.scores, data, outcome.parents, folder)
    if len(outcome.scores):
        if study["figures"] == "scoreboard":
            board = scoreboard(outcome.scores)
            print(board.to_string(na_rep="-", float_format="{:.2f}".format), end="\n\n")
        else:
            print(overview(outcome.scores).to_string(index_names=False))
            print(ORACLE_NOTE * ("shd" in outcome.scores))
        print(f"Scores and figures are in {folder}. Compare the runs with: lagwise ui")
    return report_cells(outcome)


def report_cells(outcome: "Outcome") -> int:
    """Say how the cells fared, and return the exit code."""
    cells, failures = [cell for own in outcome.cells.values() for cell in own], outcome.failures()
    skipped = sum(cell.reused for cell in cells)
    computed = len(cells) - skipped - len(failures)
    print(f"Cells: {computed} computed, {skipped} skipped as finished, {len(failures)} failed.")
    for failure in failures[:10]:
        print(f"error: {failure}", file=sys.stderr)
    return int(bool(failures))
