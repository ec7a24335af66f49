"""A user's own incidents, simulations or forecasts: a folder with a case.json and its tables."""

import json
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from lagwise.answers.times import as_times
from lagwise.errors import InputError, unknown
from lagwise.pipeline.datasets import (
    UserFile,
    chosen_folders,
    fingerprint_of,
    read_truth,
    reading_of,
    to_forecast,
)
from lagwise.reading import ReadOptions, read_events
from lagwise.simulate import Dataset
from lagwise.simulate.cases import Forecast, Incident, Simulation, roles_of
from lagwise.simulate.graphs import truth_table

_CASES, _GRAPH, _WIDE = "case.json", "graph.csv", "data.parquet"


@dataclass(frozen=True)
class CaseFolder:
    """One folder with a case.json, or a folder of such folders."""

    path: str
    only: Any
    reading: Any

    def sources(self) -> dict[str, dict[str, Any]]:
        """The settings of each `CaseFiles`, by its name."""
        return {
            name: {
                "_target_": f"{__name__}.{CaseFiles.__name__}",
                "path": str(folder),
                "truth": str(folder / _GRAPH) if (folder / _GRAPH).exists() else None,
                "reading": self.reading,
            }
            for name, folder in _case_folders(self.path, self.only).items()
        }


class _FromFiles(ABC):
    """Data that is read once, and is the same for every seed."""

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        if noise_ratio:
            raise InputError("No noise is added to your own files. Set noise_ratios=[0].")
        return self._whole

    def fingerprint(self) -> str:
        """Of all that is read from the files."""
        return fingerprint_of(self._whole)

    @cached_property
    @abstractmethod
    def _whole(self) -> Dataset: ...


@dataclass(frozen=True)
class CaseFiles(_FromFiles):
    """The case.json in `path` is a list of `Incident`s, or one `Simulation`."""

    path: str
    truth: str | None
    reading: Any

    @cached_property
    def _whole(self) -> Dataset:
        with _content_of(Path(self.path, _CASES)) as content:
            if isinstance(content, list):
                return self._incidents(TypeAdapter(list[Incident]).validate_python(content))
            return self._simulation(TypeAdapter(Simulation).validate_python(content))

    def _incidents(self, cases: list[Incident]) -> Dataset:
        if not cases:
            raise InputError("It lists no incident.")
        names = dict.fromkeys(name for case in cases for name in (case.normal, case.record))
        tables = {name: self._table(name) for name in names}
        cases = [self._with_plain_times(case, tables[case.record]) for case in cases]
        frame, truth = tables[cases[0].normal], read_truth(self.truth) if self.truth else None
        return Dataset(frame, roles_of(frame), truth, cases, tables)

    def _with_plain_times(self, case: Incident, record: pd.DataFrame) -> Incident:
        """The tables have lost the user's unit of time and time zone, so these must too."""
        events = read_events(record, ReadOptions(**roles_of(record)))

        def plain(given: float | str, name: str) -> float | str:
            [time] = pd.Series(as_times(events, self.reading, given, f"{name} of {case.record}"))
            return time if events.axis.kind == "number" else str(time)

        end = None if case.end is None else plain(case.end, "end")
        return replace(case, start=plain(case.start, "start"), end=end)

    def _simulation(self, case: Simulation) -> Dataset:
        if not case.inputs or not case.outputs or set(case.inputs) & set(case.outputs):
            raise InputError("It needs inputs and outputs, and no variable may be both.")
        tables = {name: self._table(name) for name in ("train", "test")}
        for name, table in tables.items():
            known = table["variable"].unique()
            if strangers := {*case.inputs, *case.outputs} - set(known):
                raise unknown(f"variable in {name} called", min(strangers), known)
        every = truth_table([(*pair, 0) for pair in product(case.inputs, case.outputs)])
        truth = read_truth(self.truth) if self.truth else every.assign(kind="lagged", delay=None)
        return Dataset(tables["train"], roles_of(tables["train"]), truth, [case], tables)

    def _table(self, name: str) -> pd.DataFrame:
        files = sorted(Path(self.path).iterdir())
        files = [file for file in files if f"{file.name}.".startswith(f"{name}.")]
        if len(files) != 1:
            raise InputError(
                f"Its folder needs one table called {name}, like {name}.csv or {name}.parquet; it "
                f"has {len(files)}."
            )
        return UserFile(files[0], None, reading_of(files[0], self.reading), 1).generate(0, 0).frame


@dataclass(frozen=True)
class ForecastFolder:
    """One folder whose case.json lists `forecasts`, or a folder of such folders."""

    path: str
    only: Any

    def sources(self) -> dict[str, dict[str, Any]]:
        """The settings of each `ForecastFile`, by the names of its folder and its target."""
        sources, seen = {}, Counter[str]()
        for folder_name, folder in _case_folders(self.path, self.only).items():
            for case in _forecasts_in(folder / _CASES):
                name = f"{folder_name}/{case.target}"
                seen[name] += 1
                sources[name if seen[name] == 1 else f"{name} ({seen[name]})"] = {
                    "_target_": f"{__name__}.{ForecastFile.__name__}",
                    "path": str(folder / _WIDE),
                    **vars(case),
                }
        if not sources:
            raise InputError(
                f"No {_CASES} that is chosen in {self.path} lists a forecast. One needs an entry "
                'like "forecasts": [{"target": "y", "causes": ["x"], "season": 7, "horizon": 14}].'
            )
        return sources


@dataclass(frozen=True)
class ForecastFile(_FromFiles):
    """A `Forecast` on the wide Parquet table in `path`."""

    path: str
    target: str
    causes: list[str]
    season: int
    horizon: int

    @cached_property
    def _whole(self) -> Dataset:
        """Seasons and horizons count rows, so each row is complete and has a time of its own."""
        try:
            table = pd.read_parquet(self.path)
        except (OSError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"Cannot read {self.path}: {reason}") from error
        columns = ["time", self.target, *self.causes]
        if absent := [name for name in columns if name not in table]:
            raise unknown(f"column in {self.path} called", absent[0], map(str, table))
        table = table[columns].sort_values("time", kind="stable").drop_duplicates("time")
        table = table.dropna().reset_index(drop=True)
        if table["time"].dtype.kind not in "iufmM":
            raise InputError(f"{self.path}: time needs dates, durations or numbers; it has text.")
        target = table[self.target]
        if target.dtype.kind not in "biuf" or not np.isfinite(target).all():
            raise InputError(f"{self.path}: the target {self.target} needs finite numbers.")
        case = Forecast(self.target, list(self.causes), self.season, self.horizon)
        return to_forecast(table, case)


@dataclass(frozen=True)
class _ForecastList:
    """A case.json may have other keys too."""

    forecasts: list[Forecast] | None = None


def _forecasts_in(file: Path) -> list[Forecast]:
    with _content_of(file) as content:
        if not isinstance(content, dict):
            raise InputError('It needs the form {"forecasts": [...]}.')
        cases = TypeAdapter(_ForecastList).validate_python(content).forecasts or []
        for case in cases:
            columns = ["time", case.target, *case.causes]
            if len(set(columns)) < len(columns):
                raise InputError(
                    f"time, the target and the causes must be different columns; got {columns}."
                )
            for name, rows in (("season", case.season), ("horizon", case.horizon)):
                if rows < 1:
                    raise InputError(f"The {name} of {case.target} is 1 row or more; got {rows}.")
        return cases


def _case_folders(path: str, only: Any) -> dict[str, Path]:
    root = Path(path).expanduser()
    found = [root] if (root / _CASES).exists() else list(filter(Path.is_dir, root.glob("[!._]*")))
    folders = {folder.resolve().name: folder for folder in found}
    # Links may lead to several folders of one name.
    if len(folders) < len(found):
        folders = {folder.name: folder for folder in found}
    if not folders:
        raise InputError(
            f"{root} is not a folder of cases. It needs a {_CASES} beside its tables, or "
            "sub-folders that have those."
        )
    return chosen_folders(folders, only, "case folder")


@contextmanager
def _content_of(file: Path) -> Iterator[Any]:
    """The JSON in a file. An error in the block is told as one of that file."""
    try:
        yield json.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from error
    except ValidationError as error:
        first = error.errors()[0]
        place = ", ".join(f"entry {x + 1}" if isinstance(x, int) else x for x in first["loc"])
        raise InputError(f"{file}, {place or 'as a whole'}: {first['msg']}.") from error
    except (InputError, json.JSONDecodeError, UnicodeError) as error:
        raise InputError(f"{file}: {error}") from error
