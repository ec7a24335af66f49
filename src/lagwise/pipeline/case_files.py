"""A user's own incidents, or records to simulate: a folder with a case.json and its tables."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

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
)
from lagwise.reading import ReadOptions, read_events
from lagwise.simulate import Dataset
from lagwise.simulate.cases import Incident, Simulation, roles_of
from lagwise.simulate.graphs import truth_table

_CASES, _GRAPH = "case.json", "graph.csv"


@dataclass(frozen=True)
class CaseFolder:
    """One folder with a case.json, or a folder of such folders."""

    path: str
    only: Any
    reading: Any

    def sources(self) -> dict[str, dict[str, Any]]:
        """The settings of each `CaseFiles`, by its name."""
        root = Path(self.path).expanduser()
        found = [root] if (root / _CASES).exists() else filter(Path.is_dir, root.glob("[!._]*"))
        if not (folders := {folder.resolve().name: folder for folder in found}):
            raise InputError(
                f"{root} is not a folder of cases. It needs a {_CASES} beside its tables, or "
                "sub-folders that have those."
            )
        return {
            name: {
                "_target_": f"{__name__}.{CaseFiles.__name__}",
                "path": str(folder),
                "truth": str(folder / _GRAPH) if (folder / _GRAPH).exists() else None,
                "reading": self.reading,
            }
            for name, folder in chosen_folders(folders, self.only, "case folder").items()
        }


@dataclass(frozen=True)
class CaseFiles:
    """The case.json in `path` is a list of `Incident`s, or one `Simulation`."""

    path: str
    truth: str | None
    reading: Any

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        if noise_ratio:
            raise InputError("No noise is added to your own files. Set noise_ratios=[0].")
        return self._whole

    def fingerprint(self) -> str:
        """Of all that is read from the files."""
        return fingerprint_of(self._whole)

    @cached_property
    def _whole(self) -> Dataset:
        file = Path(self.path, _CASES)
        try:
            content = json.loads(file.read_text(encoding="utf-8-sig"))
            if isinstance(content, list):
                return self._incidents(TypeAdapter(list[Incident]).validate_python(content))
            return self._simulation(TypeAdapter(Simulation).validate_python(content))
        except OSError as error:
            raise InputError(f"Cannot read {file}: {error.strerror}.") from error
        except ValidationError as error:
            first = error.errors()[0]
            place = ", ".join(f"entry {x + 1}" if isinstance(x, int) else x for x in first["loc"])
            raise InputError(f"{file}, {place or 'as a whole'}: {first['msg']}.") from error
        except (InputError, json.JSONDecodeError, UnicodeError) as error:
            raise InputError(f"{file}: {error}") from error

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
