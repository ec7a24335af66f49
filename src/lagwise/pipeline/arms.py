"""An arm is one method with its settings. It can run anywhere: it needs no Hydra and no files."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.api import discover, split_options
from lagwise.errors import InputError, unknown
from lagwise.events import Events, TimeAxis
from lagwise.reading import ReadOptions, read_events
from lagwise.result import Result
from lagwise.result.tables import DELAYS
from lagwise.simulate import Dataset
from lagwise.windows import parse_windows

_FILLS = ("interpolate", "bin")


@dataclass(frozen=True)
class Arm:
    """`options` are those of `discover`, but for the method "resampled".

    With `in_gaps`, the windows are measured in the data's mean gap between readings.
    """

    options: dict[str, Any]
    in_gaps: bool = False

    def check(self) -> None:
        options = dict(self.options)
        if options["method"] == "resampled":
            if (fill := options.pop("fill")) not in _FILLS:
                raise unknown("fill", fill, _FILLS)
            if min(options.pop("step"), options.pop("reach")) <= 0:
                raise InputError("method.step and method.reach must be above 0.")
            options["method"] = "pcmciplus"
        split_options(options)
        if "windows" in options:
            timed = any(letter.isalpha() for letter in str(_values(options["windows"])))
            parse_windows(options["windows"], TimeAxis("duration" if timed else "number"))

    def run(self, data: Dataset, seed: int) -> Result:
        options = self.options | {"seed": seed, "n_jobs": 1}
        if options["method"] != "resampled" and not self.in_gaps:
            return discover(data.frame, **data.reading, **options)
        events = read_events(data.frame, ReadOptions(**data.reading))
        gap = float(np.median([clock.gaps().mean() for clock in events.clocks]))
        if options["method"] == "resampled":
            return _resampled(events, gap, options)
        unit = "" if events.axis.kind == "number" else "s"
        bounds = np.array(parse_windows(options["windows"], TimeAxis("number"))) * gap
        windows = [[f"{end * events.axis.tick:.9f}{unit}" for end in ends] for ends in bounds]
        return discover(data.frame, **data.reading, **options | {"windows": windows})


def _values(windows: Any) -> list[Any]:
    given = windows.values() if isinstance(windows, dict) else np.ravel(np.array(windows, object))
    return [value for value in given if isinstance(value, str)]


def _resampled(events: Events, gap: float, options: dict[str, Any]) -> Result:
    """Put each entity on a grid, run PCMCI+ on its rows, and give the delays back in time."""
    options = dict(options)
    fill, steps, reach = (options.pop(name) for name in ("fill", "step", "reach"))
    step, sizes = gap * steps, ((events.last - events.first) / (gap * steps)).astype(int) + 1
    starts = np.r_[0, np.cumsum(sizes)]
    columns = {}
    for variable in events.variables:
        clock = variable.clock
        at = (clock.ticks - clock.spread(events.first)) / step + clock.spread(starts[:-1])
        totals, counts = (
            np.bincount(at.astype(int), w, starts[-1]) for w in (variable.values, None)
        )
        if variable.counted:
            columns[variable.name] = counts
        elif fill == "interpolate":
            columns[variable.name] = np.interp(np.arange(starts[-1]), at, variable.values)
        else:
            columns[variable.name] = (
                pd.Series(totals / np.where(counts, counts, np.nan)).ffill().bfill()
            )
    frame = pd.DataFrame(columns).assign(**{" entity": np.repeat(np.arange(len(sizes)), sizes)})
    options |= {"method": "pcmciplus", "tau_max": int(np.ceil(reach / steps))}
    result = discover(frame, entity=" entity", columns=list(columns), **options)
    for table in (result.edges, result.links, result.profiles, result.windows):
        table[[key for key in table if key in DELAYS]] *= step * events.axis.tick
    return replace(result, time_unit=events.axis.unit)
