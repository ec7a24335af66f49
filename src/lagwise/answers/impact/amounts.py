"""Events, counters and switches as amounts in cells of time, which add up to a total."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagwise.answers.impact.study import of_entity
from lagwise.edges import MISFIT
from lagwise.events import Clock, Events, Variable
from lagwise.events.axis import DAY

# In seconds. Each divides a day, so that a daily profile meets every cell in the same way.
_ROUND_WIDTHS = np.array([1, 5, 15, 60, 300, 900, 3600, 4 * 3600, DAY])
# The time before the start gets about so many cells: enough for a fit, and few enough for speed.
_LEAST_CELLS, _MOST_CELLS = 100, 4000
# A cell should hold about so many events, since a fit of counts that are mostly 0 finds little.
_EVENTS_IN_A_CELL = 10
# The longest month is nearly so many times the shortest.
_MONTHS = 1.11


def needs_cells(target: Variable, kind: str) -> bool:
    """Whether its readings as they stand add up to nothing of meaning."""
    if kind == "state":
        return is_logged_on_change(target.values)
    if kind != "impulse":
        return kind == "counter"
    # A column with a row for every hour or month holds that time's amount already.
    gaps = target.clock.gaps()
    is_even = len(gaps) > 0 and gaps.max() < _MONTHS * gaps.min()
    has_every_row = is_even or np.mean(target.values == 0) > 0.5
    return target.counted or target.repeats is not None or not has_every_row


def is_logged_on_change(values: np.ndarray) -> bool:
    """Such a state hardly ever repeats itself, as one that is polled does."""
    return bool(np.count_nonzero(np.diff(values) == 0) <= MISFIT * len(values))


def running(variable: Variable, kind: str, entity: int, ticks: np.ndarray) -> np.ndarray:
    """What has added up before each of the `ticks`: sizes, rises, or else value times ticks."""
    read, values = of_entity(variable, entity)
    if kind == "impulse":
        _, sizes = of_entity(replace(variable, values=variable.totals), entity)
        return np.asarray(np.r_[0, np.cumsum(sizes)][np.searchsorted(read, ticks)])
    if kind == "counter":
        # After a reset, the counter shows what it has counted since.
        rises = np.where(values[1:] < values[:-1] / 2, values[1:], np.diff(values))
        return np.interp(ticks - read[0], read - read[0], np.r_[0, np.cumsum(rises)])
    areas = np.r_[0, np.cumsum(values[:-1] * np.diff(read))]
    last = (np.searchsorted(read, ticks, "right") - 1).clip(0)
    return np.asarray(areas[last] + values[last] * (ticks - read[last]))


def resolution(clock: Clock) -> int:
    """The least time between two readings, such as a day if they have only dates."""
    gaps = np.diff(np.unique(clock.ticks))
    return int(gaps.min()) if len(gaps) else 1


def borders(events: Events, kind: str, start: int, stop: int) -> np.ndarray:
    """The ticks between the cells. `start` and `stop` are among them."""
    clock = events.variables[0].clock
    read = np.unique(clock.ticks)
    if kind == "counter" and len(read) <= 2 * clock.counts.max():
        # The entities share a clock, and nothing is known between its readings.
        return np.unique(np.r_[read[read < stop], start, stop])
    before = start - int(events.first.min())
    wait = before * len(clock.counts) / np.count_nonzero(clock.ticks < start)
    width = min(max(_EVENTS_IN_A_CELL * wait, before / _MOST_CELLS), before / _LEAST_CELLS)
    if events.axis.kind != "number" and width * events.axis.tick >= 1:
        rounded = _ROUND_WIDTHS[
            np.searchsorted(_ROUND_WIDTHS, width * events.axis.tick, "right") - 1
        ]
        width = max(rounded / events.axis.tick, before / _MOST_CELLS)
    count = int(np.ceil((stop - start) / max(width, resolution(clock))))
    width = (stop - start) / count
    return start + np.rint(np.arange(-int(before / width), count + 1) * width).astype(np.int64)


def in_cells(events: Events, kinds: Mapping[str, str], ticks: np.ndarray, hour: float) -> Events:
    """Each variable in the cells between the `ticks`, which are named by their beginnings.

    A level or a state has its mean. A target that is a state has its time on, in units of `hour`.
    """
    variables = []
    for place, variable in enumerate(events.variables):
        kind, times, values = kinds[variable.name], [], []
        for entity, count in enumerate(variable.clock.counts):
            own = ticks if count or kind == "impulse" else ticks[:0]
            if count and kind == "counter":
                read, _ = of_entity(variable, entity)
                own = ticks[(read[0] <= ticks) & (ticks <= read[-1])]
            amounts = np.diff(running(variable, kind, entity, own)) if len(own) else np.empty(0)
            if kind not in ("impulse", "counter"):
                amounts = amounts / (np.diff(own) if place else hour)
            times.append(own[:-1])
            values.append(amounts)
        clock = Clock(np.concatenate(times), np.r_[0, np.cumsum(list(map(len, times)))])
        variables.append(Variable(variable.name, clock, np.concatenate(values), unit=variable.unit))
    first, last = (np.full(len(events.first), tick) for tick in ticks[[0, -2]])
    return replace(events, variables=tuple(variables), first=first, last=last)
