"""An arm is one method with its settings. It can run anywhere: it needs no files."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagwise.api import discover, read, split_options
from lagwise.events import TimeAxis
from lagwise.pipeline import rivals
from lagwise.pipeline.answers import Answer, from_edges
from lagwise.pipeline.targets import build, is_target
from lagwise.protocols import IndependenceTest, Kernel, Method
from lagwise.reading import ReadOptions, read_events
from lagwise.result import Result
from lagwise.simulate import Dataset
from lagwise.windows import parse_windows

PROTOCOLS = {"method": Method, "kernel": Kernel, "test": IndependenceTest}


@dataclass(frozen=True)
class Arm:
    """`options` are those of `discover`, but for the method "resampled" and for `_target_`s.

    With `in_gaps`, the windows are measured in the data's mean gap between readings.
    """

    options: dict[str, Any]
    in_gaps: bool = False

    def check(self) -> None:
        options = self._built()
        split_options(
            rivals.search_options(options) if options["method"] == "resampled" else options
        )
        if "windows" in options:
            timed = any(letter.isalpha() for letter in str(_values(options["windows"])))
            parse_windows(options["windows"], TimeAxis("duration" if timed else "number"))

    def run(self, data: Dataset, seed: int) -> Result | Answer:
        options: dict[str, Any] = self._built() | {"seed": seed, "n_jobs": 1}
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
