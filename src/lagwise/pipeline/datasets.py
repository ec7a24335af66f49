"""Data for experiments: a user's own file, tasks to forecast, fingerprints and the form on disk."""

import fnmatch
import hashlib
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from pydantic import TypeAdapter
from scipy.signal import lfilter

from lagwise.api import read
from lagwise.errors import InputError, unknown, warn
from lagwise.files import atomic
from lagwise.pipeline.targets import build
from lagwise.reading import ReadOptions
from lagwise.reading.options import as_names
from lagwise.reading.sources import load_tables
from lagwise.reading.table import folded
from lagwise.simulate import Dataset
from lagwise.simulate.cases import Case, Forecast, roles_of
from lagwise.simulate.graphs import TRUTH_COLUMNS

_TRUTH = "truth.csv"
_ROLES = ("time", "variable", "value", "entity")


@dataclass(frozen=True)
class UserFile:
    """A file and, if known, its true edges. Each seed keeps a random share `keep` of readings."""

    path: Any
    truth: str | None
    reading: Any
    keep: float
    may_lack_variables: ClassVar[bool] = False

    def __post_init__(self) -> None:
        if not 0 < self.keep <= 1:
            raise InputError(f"data.keep is a share above 0, up to 1; got {self.keep}.")
        self._whole  # noqa: B018 (a bad file must fail before any work starts)

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        if noise_ratio:
            raise InputError("No noise is added to your own file. Set noise_ratios=[0].")
        frame, truth = self._whole
        kept = frame[np.random.default_rng(seed).random(len(frame)) < self.keep]
        return Dataset(kept.reset_index(drop=True), roles_of(frame), truth)

    def fingerprint(self) -> str:
        """Of all that is read from the files."""
        return "-".join(fingerprint(table) for table in self._whole if table is not None)

    @cached_property
    def _whole(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        frame = read(self.path, **self.reading)
        if frame["value"].dtype == object:
            frame["value"] = frame["value"].astype("str")
        if self.truth is None:
            return frame, None
        truth = read_truth(self.truth)
        named = {*truth["source"], *truth["target"]}
        if strangers := named - set(frame["variable"]):
            message = f"{self.truth} names unknown variables: {', '.join(sorted(strangers))}."
            if strangers == named or not self.may_lack_variables:
                raise InputError(message)
            warn(f"{message} Their edges count as missed.")
        return frame, truth


class Benchmark(UserFile):
    """A published truth may name a variable that the record never shows."""

    may_lack_variables = True


@dataclass(frozen=True)
class UserFolder:
    """Benchmarks: each sub-folder has a table, and its true edges in truth.csv if known."""

    path: str
    only: Any
    reading: Any

    def sources(self) -> dict[str, dict[str, Any]]:
        """The settings of each `Benchmark`, by its name."""
        root = Path(self.path).expanduser()
        folders = {path.name: path for path in sorted(root.glob("[!._]*")) if path.is_dir()}
        if not folders:
            raise InputError(
                f"{root} is not a folder of benchmarks. Each needs a sub-folder there, with a "
                f"table like data.csv and, if its edges are known, {_TRUTH}."
            )
        chosen = chosen_folders(folders, self.only, "benchmark")
        return {name: self._source(folder) for name, folder in chosen.items()}

    def _source(self, folder: Path) -> dict[str, Any]:
        others = [path for path in sorted(folder.glob("[!._]*")) if path.name != _TRUTH]
        named = [path for path in others if path.name.partition(".")[0] == "data"]
        tables = named or [path for path in others if path.suffix not in (".md", ".pdf", ".png")]
        if len(tables) != 1:
            raise InputError(
                f"{folder} needs one table, like data.csv or data.parquet; it has {len(tables)}."
            )
        return {
            "_target_": f"{__name__}.{Benchmark.__name__}",
            "path": str(tables[0]),
            "truth": str(folder / _TRUTH) if (folder / _TRUTH).exists() else None,
            "reading": reading_of(tables[0], self.reading),
            "keep": 1.0,
        }


@dataclass(frozen=True)
class Routine:
    """A generated task to forecast, with a row for each hour.

    output(t) = cycle * sin(2 pi t / season) + weight * input(t - 2) + noise(t)

    The input and the noise have a variance of 1, and each forgets its past within `memory` rows.
    """

    length: int
    season: int
    horizon: int
    cycle: float
    weight: float
    memory: float

    def __post_init__(self) -> None:
        for name in ("length", "season", "horizon", "memory"):
            if not getattr(self, name) > 0:
                raise InputError(f"data.{name} must be above 0; got {getattr(self, name)}.")

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` is the variance of the output's sensor, per variance of the output."""
        rng, delay = np.random.default_rng([seed, 7]), 2
        keep = np.exp(-1 / self.memory)
        pushes = rng.normal(0, np.sqrt(1 - keep**2), (2, self.length + delay))
        cause, noise = lfilter([1], [1, -keep], pushes)
        pattern = np.sin(2 * np.pi * np.arange(self.length) / self.season)
        output = self.cycle * pattern + self.weight * cause[:-delay] + noise[delay:]
        output += rng.normal(0, np.sqrt(noise_ratio * output.var()), self.length)
        times = pd.date_range("2024-01-01", periods=self.length, freq="h")
        frame = pd.DataFrame({"time": times, "output": output, "input": cause[delay:]})
        return to_forecast(frame, Forecast("output", ["input"], self.season, self.horizon))


def to_forecast(frame: pd.DataFrame, case: Forecast) -> Dataset:
    """The graph that is given has an edge from each cause to the target."""
    edges = [(cause, case.target, "lagged", None) for cause in case.causes]
    truth = pd.DataFrame(edges, columns=["source", "target", "kind", "delay"])
    return Dataset(frame, {"time": "time"}, truth[TRUTH_COLUMNS], [case])


def chosen_folders(folders: Mapping[str, Path], only: Any, what: str) -> dict[str, Path]:
    """Those that match one of the names or patterns in `only`."""
    chosen = set()
    for pattern in as_names(only):
        if not (matches := fnmatch.filter(folders, pattern)):
            raise unknown(what, pattern, sorted(folders))
        chosen.update(matches)
    return {name: folders[name] for name in sorted(chosen)}


def reading_of(table: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The `given` reading options, and a role for each column that is named for one."""
    known = [option.name for option in fields(ReadOptions)]
    for name in given.keys() - known:
        raise unknown("reading option", name, known)
    options = ReadOptions(**given)
    excluded = {folded(name) for name in as_names(options.exclude)}
    columns = set(load_tables(table, options)[0].columns) - excluded
    return {role: role for role in _ROLES if role in columns} | given


def read_truth(path: str) -> pd.DataFrame:
    try:
        truth = pd.read_csv(path, dtype="str", keep_default_na=False, skipinitialspace=True)
        truth = truth.rename(columns=str.lower).rename(
            columns={"cause": "source", "effect": "target"}
        )
        truth["kind"] = truth.get("kind", "lagged")
        truth["delay"] = pd.to_numeric(truth.get("delay", np.nan))
        truth = truth[TRUTH_COLUMNS]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"Cannot read the true edges in {path} ({error}). It needs the columns source and "
            "target, and may have kind and a numeric delay."
        ) from error
    if strangers := set(truth["kind"]) - {"lagged", "instant"}:
        raise unknown(f"kind of edge in {path} called", min(strangers), ("lagged", "instant"))
    return truth


def generator_of(datasets: Mapping[str, Any]) -> Callable[[str, int, float], Dataset]:
    """The function of (label, seed, noise_ratio) that gives a study's data."""
    source = cache(lambda label: build(datasets[label]["source"]))
    return lambda label, seed, noise_ratio: source(label).generate(seed, noise_ratio)


def fingerprint(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(json.dumps(list(frame)).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16]


def fingerprint_of(dataset: Dataset) -> str:
    """That of its frame, if it has nothing else."""
    tables = [dataset.frame, dataset.truth, *dataset.tables.values()]
    parts = [fingerprint(table) for table in tables if table is not None]
    parts += map(repr, dataset.cases)
    return parts[0] if len(parts) == 1 else hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def save_dataset(dataset: Dataset, path: Path) -> None:
    """A Parquet file, with all else in its metadata, but for the cases' tables beside it."""
    frame = dataset.frame.copy(deep=False)
    truth = None if dataset.truth is None else dataset.truth.to_numpy().tolist()
    frame.attrs = {"format": 1, "reading": dataset.reading, "truth": truth}
    if dataset.cases:
        frame.attrs |= {"cases": list(map(vars, dataset.cases)), "tables": list(dataset.tables)}
    for number, table in enumerate(dataset.tables.values()):
        with atomic(path.with_suffix(f".table-{number}.parquet")) as scratch:
            table.to_parquet(scratch)
    with atomic(path) as scratch:
        frame.to_parquet(scratch)


def load_dataset(path: Path) -> Dataset:
    frame = pd.read_parquet(path)
    stored, frame.attrs = frame.attrs, {}
    truth = (
        None if stored["truth"] is None else pd.DataFrame(stored["truth"], columns=TRUTH_COLUMNS)
    )
    cases = TypeAdapter(list[Case]).validate_python(stored.get("cases", []))
    tables = {
        name: pd.read_parquet(path.with_suffix(f".table-{number}.parquet"))
        for number, name in enumerate(stored.get("tables", []))
    }
    return Dataset(frame, stored["reading"], truth, cases, tables)
