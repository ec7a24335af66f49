"""What the methods are measured against."""

from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lagwise.api import discover
from lagwise.errors import InputError, unknown
from lagwise.events import Events
from lagwise.result import Result
from lagwise.result.tables import DELAYS

_FILLS = ("interpolate", "bin")
_GRID = ("fill", "step", "reach", "max_cells")


class EveryPair:
    """Claims every edge without looking at the data."""

    def discover(self, table: pd.DataFrame, seed: int) -> pd.DataFrame:
        pairs = permutations(table["variable"].unique(), 2)
        return pd.DataFrame(pairs, columns=["source", "target"])


class LargestZ:
    """Ranks variables by their largest distance from the normal mean, in standard deviations."""

    def __init__(self, normal: pd.DataFrame) -> None:
        values = pd.to_numeric(normal["value"], errors="coerce").groupby(normal["variable"])
        self.mean, self.deviation = values.mean(), values.std(ddof=0)

    def root_causes(self, record: pd.DataFrame, start: Any, end: Any, alert: Any) -> pd.DataFrame:
        """A constant that moves comes first. The p-value is Bonferroni's, for normal readings."""
        times = record["time"]
        during = record[times.between(start, times.max() if end is None else end)]
        names, values = during["variable"], pd.to_numeric(during["value"], errors="coerce")
        scores = (values - names.map(self.mean)).abs() / names.map(self.deviation)
        largest = scores.groupby(names).max().fillna(0).sort_values(ascending=False, kind="stable")
        p_values = np.minimum(2 * ndtr(-largest.to_numpy()) * len(during), 1)
        return pd.DataFrame({"variable": largest.index, "p_value": p_values})


def search_options(options: dict[str, Any]) -> dict[str, Any]:
    """Of the options of the method "resampled", those of PCMCI+ on the grid's rows."""
    if options["fill"] not in _FILLS:
        raise unknown("fill", options["fill"], _FILLS)
    if min(options["step"], options["reach"], options.get("max_cells", 1)) <= 0:
        raise InputError("method.step, method.reach and method.max_cells must be above 0.")
    search = {name: value for name, value in options.items() if name not in _GRID}
    lags = int(np.ceil(options["reach"] / options["step"]))
    return search | {"method": "pcmciplus", "tau_max": lags}


def mean_gap(events: Events) -> float:
    """The mean gap between a variable's readings, in ticks: the median over the clocks."""
    gaps = [own.mean() for clock in events.clocks if len(own := clock.gaps())]
    if not gaps:
        raise InputError("No variable is read twice, so there is no gap between readings.")
    return float(np.median(gaps))


def resampled(events: Events, options: dict[str, Any]) -> Result:
    """Put each entity on a grid, run PCMCI+ on its rows, and give the delays back in time.

    The step grows where the grid would hold more than `max_cells` values.
    """
    spans = events.last - events.first
    values = spans.sum(dtype=float) * len(events.variables)
    step = max(mean_gap(events) * options["step"], values / options.get("max_cells", np.inf))
    sizes = (spans / step).astype(int) + 1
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
        elif options["fill"] == "interpolate":
            columns[variable.name] = np.interp(np.arange(starts[-1]), at, variable.values)
        else:
            columns[variable.name] = (
                pd.Series(totals / np.where(counts, counts, np.nan)).ffill().bfill()
            )
    frame = pd.DataFrame(columns).assign(**{" entity": np.repeat(np.arange(len(sizes)), sizes)})
    result = discover(frame, entity=" entity", columns=list(columns), **search_options(options))
    for table in (result.edges, result.links, result.profiles, result.windows):
        table[[key for key in table if key in DELAYS]] *= step * events.axis.tick
    return replace(result, time_unit=events.axis.unit)
