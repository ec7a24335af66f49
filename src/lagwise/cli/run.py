"""`lagwise run`. Hydra reads its command line."""

import sys
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING

from lagwise.cli.console import console
from lagwise.cli.outcome import report_cells
from lagwise.errors import progress
from lagwise.pipeline.application import Launch, run_hydra
from lagwise.pipeline.schema import CONF
from lagwise.pipeline.scores import OF_FORECASTS, ORACLE_NOTE, overview, scoreboard

if TYPE_CHECKING:
    from lagwise.pipeline.ledger import Ledger
    from lagwise.pipeline.records import Record

_TAKE_A_PATH = ("--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn")


def run(words: Sequence[str]) -> int:
    overrides, flags = _split(words)
    if _take_cfg(flags, "groups"):
        for group in sorted(path for path in CONF.iterdir() if path.is_dir()):
            print(f"{group.name}: {', '.join(sorted(file.stem for file in group.glob('*.yaml')))}")
        return 0
    # Hydra shows no config for a sweep, so that is left to our callback.
    if show := bool({"-m", "--multirun"} & set(flags)) and _take_cfg(flags, "job"):
        flags = [flag for flag in flags if flag != "--resolve"]
    launch = Launch(show)
    with ExitStack() as resources:
        try:
            with console(flags=False):
                run_hydra(overrides, flags, launch, resources)
        except Exception:
            # The jobs that did finish keep their scores.
            if launch.ledger and launch.ledger.records():
                _finish(launch, launch.ledger)
            raise
        return _finish(launch, launch.ledger) if launch.ledger else 0


def _split(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Overrides may stand on either side of a flag, and Hydra wants them together."""
    overrides, flags = [], []
    for before, word in pairwise(["", *words]):
        if word.startswith(("--cfg=", "-c=")):
            flags += word.split("=", 1)
        elif ("=" in word or word[:1] == "~") and word[0] != "-" and before not in _TAKE_A_PATH:
            overrides.append(word)
        else:
            flags.append(word)
    return overrides, flags


def _take_cfg(flags: list[str], what: str) -> bool:
    """Whether `--cfg what` was among the flags. It is removed."""
    for at, (flag, value) in enumerate(pairwise(flags)):
        if flag in ("--cfg", "-c") and value == what:
            del flags[at : at + 2]
            return True
    return False


def _finish(launch: Launch, ledger: "Ledger") -> int:
    from lagwise.pipeline.publishing import LATEST, publish
    from lagwise.pipeline.records import scores_of

    records = ledger.records()
    names = dict.fromkeys(record.name for record in records)
    for name in names:
        own = [record for record in records if record.name == name]
        if not len(scores := scores_of(own)):
            continue
        folder = launch.folder / name if len(names) > 1 else launch.folder
        with console(flags=False):
            progress.info("drawing the figures")
            publish(own, folder, ledger)
        if "mae_ratio" in scores:
            _print_forecasts(own)
        elif own[0].figures == "scoreboard":
            print(scoreboard(scores).to_string(na_rep="-", float_format="{:.2f}".format), "\n")
        else:
            print(overview(scores).to_string(index_names=False))
            print(ORACLE_NOTE * ("shd" in scores))
        print(f"Scores and figures are in {folder}, and until the next run in {LATEST / name}.")
    code = report_cells(records)
    with console(flags=False):
        ledger.settle()
    print("Compare the runs with: lagwise ui")
    return code


def _print_forecasts(records: "list[Record]") -> None:
    from lagwise.pipeline.answers import load_answer, refusals
    from lagwise.pipeline.publishing import totals_of
    from lagwise.pipeline.records import forecasts_by_method

    for method, scores in forecasts_by_method(records).items():
        keys = ["data", *(key for key in ("seed", "noise_ratio") if scores[key].nunique() > 1)]
        table = scores.set_index(keys).reindex(columns=OF_FORECASTS).rename_axis(columns=method)
        print(table.to_string(na_rep="-", float_format="{:.4g}".format), "\n")
    print(totals_of(records).to_string(na_rep="-", float_format="{:.3f}".format), "\n")
    for record in records:
        for cell in record.cells:
            if cell.metrics.get("refused"):
                for note in refusals(record.label, load_answer(Path(cell.folder))):
                    print(f"warning: {note}", file=sys.stderr)
