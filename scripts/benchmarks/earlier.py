"""The default method beside that of an earlier commit."""

import json
import subprocess
import sys
import tarfile
import tempfile
from contextlib import contextmanager
from functools import partial
from io import BytesIO
from pathlib import Path

import numpy as np
import pandas as pd

import lagwise
from benchmarks.default import auto_on_signals
from benchmarks.measure import alone, show


@contextmanager
def source_of(commit):
    """Meanwhile, fresh processes import lagwise as it was at that commit."""
    root = Path(__file__).parents[2]
    archive = subprocess.check_output(["git", "-C", root, "archive", commit, "src"])
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sys.path.insert(0, str(Path(folder, "src")))
        try:
            yield
        finally:
            sys.path.pop(0)


def warm(prepare, *arguments):
    """A long run is timed once, so a small one compiles the loops first."""
    auto_on_signals(4, 500)()
    return prepare(*arguments)


def auto_on_case(folder):
    table, case = pd.read_parquet(folder / "data.parquet"), folder / "case.json"
    options = {role: role for role in ("time", "variable", "value", "entity") if role in table}
    options = json.loads(case.read_text())["reading"] if case.exists() else options
    return partial(lagwise.discover, table, **options)


def fit_on_task(folder, task):
    """The rows are those that `lagwise run experiment=forecasts` fits."""
    table = pd.read_parquet(
        folder / "data.parquet", columns=["time", task["target"], *task["causes"]]
    )
    table = table.sort_values("time", kind="stable").drop_duplicates("time").dropna()
    edges = [f"{cause} -> {task['target']}" for cause in task["causes"]]
    return partial(lagwise.fit, table.head(len(table) * 3 // 4), edges, time="time")


def forecast_tasks(paths):
    """Each path is a folder with a case.json, or a folder of such folders."""
    for path in paths:
        files = list(path.glob("case.json")) or sorted(path.glob("[!._]*/case.json"))
        for file in files:
            for task in json.loads(file.read_text(encoding="utf-8-sig")).get("forecasts") or []:
                yield file.parent, task


def compare(commit, case, *work):
    """Returns the seconds at that commit, and now."""
    with source_of(commit):
        before, peak_before = alone(warm, *work)
    taken, peak = alone(warm, *work)
    show(f"{case}, {commit}", before, peak_GB=peak_before)
    show(f"{case}, auto", taken, times_faster=before / taken, peak_GB=peak)
    return before, taken


def tables_beside(given):
    if given.beside is None or not given.table:
        return print("tables_beside: skipped; give --beside and --table")
    for folder in given.table:
        compare(given.beside, folder.name, auto_on_case, folder)


def fits_beside(given):
    if given.beside is None or not (tasks := list(forecast_tasks(given.table or []))):
        return print("fits_beside: skipped; give --beside, and a --table that lists forecasts")
    times = []
    for folder, task in tasks:
        case = f"fit of {folder.name}/{task['target']}"
        try:
            times.append(compare(given.beside, case, fit_on_task, folder, task))
        except lagwise.InputError as error:
            print(f"{case}: refused, and left out: {error}")
    if times:
        before, taken = np.transpose(times)
        show(
            f"fit of {len(times)} of {len(tasks)} tasks",
            taken.sum(),
            times_faster_in_all=before.sum() / taken.sum(),
            geometric_mean=np.exp(np.log(before / taken).mean()),
            at_worst=(before / taken).min(),
        )


def sizes_beside(given):
    if given.beside is None:
        return print("sizes_beside: skipped; give --beside")
    for variables, readings in ((500 // given.shrink, 3000), (10, 10**5 // given.shrink)):
        case = f"{variables} variables with {readings:,} readings each"
        compare(given.beside, case, auto_on_signals, variables, readings)


CASES = (tables_beside, fits_beside, sizes_beside)
