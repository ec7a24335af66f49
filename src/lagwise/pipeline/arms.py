"""An arm is one method with its settings. It can run anywhere: it needs no files."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.api import discover, fit, read, split_options
from lagwise.errors import InputError
from lagwise.events import TimeAxis
from lagwise.pipeline import rivals, tasks
from lagwise.pipeline.answers import Answer, Marks, from_edges
from lagwise.pipeline.targets import build, is_target
from lagwise.protocols import IndependenceTest, Kernel, Method
from lagwise.reading import ReadOptions, read_events
from lagwise.result import Result
from lagwise.simulate import Dataset
from lagwise.simulate.cases import roles_of
from lagwise.windows import parse_windows

PROTOCOLS = {"method": Method, "kernel": Kernel, "test": IndependenceTest}


@dataclass(frozen=True)
class Arm:
    """`options` are those of `discover`, but for the rivals and for `_target_`s.

    The method "given" is `fit` on the true graph. With `in_gaps`, the windows are measured in the
    data's mean gap between readings.
    """

    options: dict[str, Any]
    in_gaps: bool = False
    task: str = "graph"

    @property
    def is_told(self) -> bool:
        return self.options["method"] == "given"

    def check(self) -> None:
        options = self._built()
        if options["method"] in ("given", "largest_z"):
            options["method"] = "auto"
        split_options(
            rivals.search_options(options) if options["method"] == "resampled" else options
        )
        if "windows" in options:
            timed = any(letter.isalpha() for letter in str(_values(options["windows"])))
            parse_windows(options["windows"], TimeAxis("duration" if timed else "number"))

    def view(self, data: Dataset) -> Dataset:
        """All that this arm gets of the data."""
        if self.is_told and data.truth is None:
            raise InputError("method=given needs data with a true graph.")
        data = tasks.posed(self.task, data)
        return data if self.is_told else replace(data, truth=None)

    def run(self, data: Dataset, seed: int) -> Result | Answer | Marks:
        def learn(table: pd.DataFrame) -> Any:
            if self.options["method"] == "largest_z":
                return rivals.LargestZ(table)
            return self._graph(Dataset(table, roles_of(table), data.truth), seed)

        if self.task == "incidents":
            return tasks.mark_incidents(data, learn, self.options["alpha"])
        if self.task == "simulation":
            return tasks.mark_simulation(data, learn(data.tables["train"]))
        if self.task == "forecasts":
            return tasks.mark_forecast(
                data, lambda early: self._graph(replace(data, frame=early), seed)
            )
        return self._graph(data, seed)

    def _graph(self, data: Dataset, seed: int) -> Result | Answer:
        options: dict[str, Any] = self._built() | {"seed": seed, "n_jobs": 1}
        if self.is_told:
            return fit(data.frame, data.truth, **data.reading, **options | {"method": "auto"})
        if isinstance(options["method"], Method):
            table = read(data.frame, **data.reading)
            variables = list(table["variable"].unique())
            found = options["method"].discover(table, seed)
            return found if isinstance(found, Result) else from_edges(found, variables)
        if options["method"] != "resampled" and not self.in_gaps:
            return discover(data.frame, **data.reading, **options)
        events = read_events(data.frame, ReadOptions(**data.reading))
        if options["method"] == "resampled":
            return rivals.resampled(events, options)
        unit = "" if events.axis.kind == "number" else "s"
        bounds = np.array(parse_windows(options["windows"], TimeAxis("number")))
        bounds *= rivals.mean_gap(events)
        windows = [[f"{end * events.axis.tick:.9f}{unit}" for end in ends] for ends in bounds]
        options["windows"] = windows
        return discover(data.frame, **data.reading, **options)

    def _built(self) -> dict[str, Any]:
        return self.options | {
            name: build(self.options[name], protocol)
            for name, protocol in PROTOCOLS.items()
            if is_target(self.options.get(name))
        }


def _values(windows: Any) -> list[Any]:
    given = windows.values() if isinstance(windows, dict) else np.ravel(np.array(windows, object))
    return [value for value in given if isinstance(value, str)]
