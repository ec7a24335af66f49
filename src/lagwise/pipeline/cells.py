"""A cell is one arm on one seed and noise ratio. Finished cells are kept, so a sweep resumes."""

import hashlib
import json
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.pipeline import versions
from lagwise.pipeline.answers import Answer, Marks, load_answer
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.datasets import fingerprint_of
from lagwise.result import Result
from lagwise.simulate import Dataset

STORE = Path("outputs/cells")


@dataclass(frozen=True, eq=False)
class Cell:
    """`folder` holds its result, unless it failed with `error`."""

    seed: int
    noise_ratio: float
    data_fingerprint: str
    folder: str
    metrics: dict[str, float]
    reused: bool = False
    error: str | None = None

    @property
    def reason(self) -> str:
        """The error's last line."""
        return (self.error or "").strip().rpartition("\n")[2]


def run_cells(
    arm: Arm,
    grid: Iterable[tuple[int, float]],
    data: Callable[[int, float], Dataset],
    mapper: Callable[..., Iterator[Any]],
) -> list[Cell]:
    """Workers get the data and return the result, so they need no files and no MLflow."""
    cells: list[Cell] = []
    truths: list[pd.DataFrame | None] = []
    code = [versions.our_code(), versions.libraries(), versions.own_code(arm.options)]

    def unfinished() -> Iterator[tuple[int, Arm, Dataset, int]]:
        for seed, noise_ratio in grid:
            dataset = data(seed, noise_ratio)
            seen = arm.view(dataset)
            identity = fingerprint_of(replace(seen, truth=None))
            inputs = [fingerprint_of(seen), seen.reading, vars(arm), seed, code]
            recipe = json.dumps(inputs, sort_keys=True)
            folder = STORE / hashlib.sha256(recipe.encode()).hexdigest()[:20]
            metrics = _kept_metrics(folder, dataset.truth)
            cells.append(Cell(seed, noise_ratio, identity, str(folder), metrics, bool(metrics)))
            truths.append(dataset.truth)
            if not metrics:
                yield len(cells) - 1, arm, seen, seed

    for index, outcome, seconds in mapper(_work, unfinished()):
        if isinstance(outcome, str):
            cells[index] = replace(cells[index], error=outcome)
        else:
            outcome.save(folder := Path(cells[index].folder))
            with atomic(folder / "done.json") as done:
                done.write_text(json.dumps({"seconds": seconds}))
            cells[index] = replace(cells[index], metrics=_metrics(folder, truths[index]))
    return cells


def _work(task: tuple[int, Arm, Dataset, int]) -> tuple[int, Result | Answer | Marks | str, float]:
    index, arm, dataset, seed = task
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            return index, arm.run(dataset, seed), time.perf_counter() - start
    except InputError as error:
        return index, str(error), 0.0
    except Exception:
        return index, traceback.format_exc(), 0.0


def _metrics(folder: Path, truth: pd.DataFrame | None) -> dict[str, float]:
    seconds = json.loads((folder / "done.json").read_text())["seconds"]
    return {"seconds": seconds} | load_answer(folder).metrics(truth)


def _kept_metrics(folder: Path, truth: pd.DataFrame | None) -> dict[str, float]:
    """None are kept if the cell is unfinished or damaged."""
    try:
        return _metrics(folder, truth)
    except (OSError, ValueError, KeyError):
        return {}
