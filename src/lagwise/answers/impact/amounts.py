"""Events, counters and switches as amounts in cells of time, which add up to a total."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagwise.answers.impact.study import of_entity
from lagwise.edges import MISFIT
from lagwise.events import Clock, Events, Variable
from lagwise.events.axis import DAY
from lagwise.series.spacing import typical_gap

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
    has_every_row = _is_even(target.clock.gaps()) or np.mean(target.values == 0) > 0.5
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
    """The ticks between cells of one width. `start` and `stop` are among them."""
    clock, before = events.variables[0].clock, start - int(events.first.min())
    read = np.unique(clock.ticks[clock.ticks <= stop])
    if kind != "counter":
        count = int(np.ceil((stop - start) / max(_width(events, start), resolution(clock))))
    elif _is_even(np.diff(read)) and start in read and stop in read:
        return read
    else:
        # Nothing is known of a counter between its readings, so finer cells would tell no more.
        count = max(round((stop - start) / typical_gap(clock)), 1)
    width = (stop - start) / count
    return start + np.rint(np.arange(-int(before / width), count + 1) * width).astype(np.int64)


def _width(events: Events, start: int) -> float:
    """Of a cell of events or switches, in ticks."""
    clock, axis, before = events.variables[0].clock, events.axis, start - int(events.first.min())
    wait = before * len(clock.counts) / int(np.sum(clock.ticks < start))
    width = min(_EVENTS_IN_A_CELL * wait, before / _LEAST_CELLS)
    if axis.kind != "number" and width * axis.tick >= 1:
        width = float(_ROUND_WIDTHS[width * axis.tick >= _ROUND_WIDTHS].max()) / axis.tick
    return max(width, before / _MOST_CELLS)


def _is_even(gaps: np.ndarray) -> bool:
    return bool(len(gaps) and gaps.max() < _MONTHS * gaps.min())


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
