"""A cell is one arm on one seed and noise ratio. Finished cells are kept, so a sweep resumes."""

import hashlib
import json
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.pipeline.answers import Answer, load_answer
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.datasets import fingerprint
from lagwise.result import Result
from lagwise.simulate import Dataset

STORE = Path("outputs/cells")

_DISPLAY_ONLY = ("cli", "plots", "report")


@dataclass(frozen=True, eq=False)
class Cell:
    """`folder` holds its result, unless it failed with `error`."""

    seed: int
    noise_ratio: float
    data_fingerprint: str
    truth: pd.DataFrame | None
    folder: Path
    reused: bool = False
    error: str | None = None

    @property
    def reason(self) -> str:
        """The error's last line."""
        return (self.error or "").strip().rpartition("\n")[2]

    def metrics(self) -> dict[str, float]:
        return {} if self.error else metrics_of(self.folder, self.truth)


def metrics_of(folder: Path, truth: pd.DataFrame | None) -> dict[str, float]:
    seconds = json.loads((folder / "done.json").read_text())["seconds"]
    return {"seconds": seconds} | load_answer(folder).metrics(truth)


def run_cells(
    arm: Arm,
    grid: Iterable[tuple[int, float]],
    data: Callable[[int, float], Dataset],
    mapper: Callable[..., Iterator[Any]],
) -> list[Cell]:
    """Workers get the data and return the result, so they need no files and no MLflow."""
    cells: list[Cell] = []

    def unfinished() -> Iterator[tuple[int, Arm, Dataset, int]]:
        for seed, noise_ratio in grid:
            dataset = data(seed, noise_ratio)
            identity = fingerprint(dataset.frame)
            recipe = json.dumps(
                [identity, dataset.reading, vars(arm), seed, _code()], sort_keys=True
            )
            folder = STORE / hashlib.sha256(recipe.encode()).hexdigest()[:20]
            cells.append(
                Cell(seed, noise_ratio, identity, dataset.truth, folder, _finished(folder))
            )
            if not cells[-1].reused:
                yield len(cells) - 1, arm, replace(dataset, truth=None), seed

    for index, outcome, seconds in mapper(_work, unfinished()):
        if isinstance(outcome, str):
            cells[index] = replace(cells[index], error=outcome)
        else:
            outcome.save(cells[index].folder)
            with atomic(cells[index].folder / "done.json") as done:
                done.write_text(json.dumps({"seconds": seconds}))
    return cells


def _work(task: tuple[int, Arm, Dataset, int]) -> tuple[int, Result | Answer | str, float]:
    index, arm, dataset, seed = task
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            return index, arm.run(dataset, seed), time.perf_counter() - start
    except InputError as error:
        return index, str(error), 0.0
    except Exception:
        return index, traceback.format_exc(), 0.0


def _finished(folder: Path) -> bool:
    try:
        metrics_of(folder, None)
    except (OSError, ValueError, KeyError):
        return False
    return True


@cache
def _code() -> str:
    """A fingerprint of the code that decides results, so that old code's cells are not reused."""
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in _DISPLAY_ONLY:
            digest.update(path.read_bytes())
    return digest.hexdigest()
