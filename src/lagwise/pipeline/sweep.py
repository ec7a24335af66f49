"""Run a study's cells and log them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product

import pandas as pd

from lagwise.errors import progress
from lagwise.parallel import workers
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.cells import Cell, run_cells
from lagwise.pipeline.store import connect
from lagwise.pipeline.study import Study
from lagwise.pipeline.tracking import Tracker
from lagwise.simulate import Dataset


@dataclass(frozen=True, eq=False)
class Outcome:
    """By the label of each run: its cells, and the id of its MLflow parent."""

    cells: dict[str, list[Cell]]
    parents: dict[str, str]
    scores: pd.DataFrame

    def failures(self) -> list[str]:
        return [
            f"{label}, seed {cell.seed}, noise {cell.noise_ratio:g}: {cell.reason}"
            for label, cells in self.cells.items()
            for cell in cells
            if cell.error
        ]


def sweep(study: Study, data: Callable[[str, int, float], Dataset]) -> Outcome:
    """`data(label, seed, noise_ratio)` gives a data set. Logging overlaps with computing."""
    tracker, cells, logged = Tracker(*connect(study["name"])), {}, {}
    scribe = ThreadPoolExecutor(1)
    try:
        with workers(study["n_jobs"], study["cluster"]) as mapper:
            for number, (label, run) in enumerate(study["runs"].items(), 1):
                progress.info("running %d of %d: %s", number, len(study["runs"]), label)
                dataset, arm = study["datasets"][run["data"]], Arm(run["options"], run["in_gaps"])
                grid = product(dataset["seeds"], dataset["noise_ratios"])
                cells[label] = run_cells(arm, grid, partial(data, run["data"]), mapper)
                logged[label] = scribe.submit(
                    tracker.log_configuration, label, run, dataset, cells[label]
                )
        parents, rows = {}, []
        for label, future in logged.items():
            progress.info("logging to MLflow: %s", label)
            parents[label], own = future.result()
            rows += own
    finally:
        scribe.shutdown(cancel_futures=True)
    return Outcome(cells, parents, pd.DataFrame(rows))
