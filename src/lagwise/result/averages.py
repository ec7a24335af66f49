"""An edge's two variables averaged around the source's rises: an event-triggered average.

It uses no model, so it shows the raw association, with whatever else moves at those times.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lagwise.events import Clock, Events, Variable

_BEFORE, _AFTER = 8, 16
_LEAST = 5
# A level rises where its step from the reading before is among this share of the largest.
_SHARE = 0.2
_FIRST_GAPS = 1000


def rises(source: Variable, kind: str, most: int) -> np.ndarray:
    """At most `most` rows, spread over the record: events, switches up, or the largest steps up."""
    clock, values = source.clock, source.values
    if kind == "impulse":
        return _spread(len(clock), most)
    if kind == "state":
        rows = np.flatnonzero(values[1:] > values[:-1]) + 1
        rows = rows[_follows(clock, rows)]
        return rows[_spread(len(rows), most)]
    rows = _spread(len(clock), int(most / _SHARE))
    rows = rows[_follows(clock, rows)]
    if not len(rows):
        return rows
    gaps = clock.ticks[rows] - clock.ticks[rows - 1]
    # A rise over a long gap has no clear time.
    rows = rows[gaps <= 2 * np.median(gaps)]
    steps = np.nan_to_num(_read(source, kind, rows) - _read(source, kind, rows - 1))
    return rows[(steps >= np.quantile(steps, 1 - _SHARE)) & (steps > 0)][:most]


def average(
    events: Events,
    ends: tuple[Variable, Variable],
    kinds: Mapping[str, str],
    rows: np.ndarray,
    delay: float,
    in_rows: bool,
) -> dict[str, Any] | None:
    """The `count` of rises, and for `source` and `target` a list of delays and one of means.

    The mean of an impulse is its rate of events. Labels that have no order have no mean.
    """
    source, target = ends
    if len(rows) < _LEAST or any(len(v.labels) > 2 or len(v.clock) < _LEAST for v in ends):
        return None
    gaps = np.abs(np.diff(target.clock.ticks[:_FIRST_GAPS]))
    gap = float(np.median(gaps))
    reach = 3 * delay * (gap if in_rows else 1 / events.axis.tick)
    polled = kinds[target.name] in ("level", "counter")
    width = max(reach, 8 * gap if polled or not reach else 0) / _AFTER
    # On a grid, each bin must hold the same number of its steps.
    step = max(int(np.gcd.reduce(gaps)), 1)
    width = int(np.ceil(width / step)) * step if width > step or not polled else int(width)
    width = max(width, 1)
    times = source.clock.ticks[rows][:, None]
    bounds = times + np.arange(-_BEFORE, _AFTER + 2) * width - width // 2
    entities = np.searchsorted(source.clock.starts, rows, "right")[:, None] - 1
    found: dict[str, Any] = {"count": len(rows)}
    for end, variable in zip(("source", "target"), ends, strict=True):
        delays, means = _means(events, variable, kinds[variable.name], entities, times, bounds)
        delays = delays * events.axis.tick
        means = means / events.axis.tick if kinds[variable.name] == "counter" else means
        found[end] = [[float(f"{x:.6g}") for x in own] for own in (delays, means)]
    return found if len(found["target"][0]) > 2 else None


def _means(
    events: Events,
    variable: Variable,
    kind: str,
    entities: np.ndarray,
    times: np.ndarray,
    bounds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """`bounds` (rises, bins + 1) are ticks. Bins with too few readings are left out."""
    clock, delays = variable.clock, (bounds[0, 1:] + bounds[0, :-1] - 2 * times[0]) // 2
    inside = bounds.clip(events.first[entities], events.last[entities] + 1)
    at = clock.locate(np.broadcast_to(entities, bounds.shape).ravel(), inside.ravel())
    at, seen = at.reshape(bounds.shape), np.diff(inside) > 0
    if kind == "impulse":
        exposure = np.diff(inside).sum(0, dtype=float) * events.axis.tick
        enough = seen.sum(0) >= _LEAST
        return delays[enough], np.diff(at).sum(0)[enough] / exposure[enough]
    if kind == "state":
        rows = at[:, 1:] - 1
        seen &= rows >= clock.starts[entities]
    else:
        rows = ((at[:, 1:] + at[:, :-1]) // 2).clip(max=len(clock) - 1)
        seen = np.diff(at) > 0
    values = _read(variable, kind, rows)
    seen &= np.isfinite(values)
    counts = seen.sum(0)
    if kind != "state":
        delays = np.sum((clock.ticks[rows] - times) * seen, 0, dtype=float) / counts.clip(1)
    enough = counts >= max(_LEAST, counts.max() / 20)
    return delays[enough], _column_means(np.where(seen, values, 0), seen)[enough]


def _column_means(values: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Least squares for a term of each row and of each column, by backfitting.

    Each rise has readings in only some bins, so plain means would mix its level into the curve.
    """
    offsets = np.zeros((len(values), 1))
    for _ in range(8):
        means = ((values - offsets) * seen).sum(0) / seen.sum(0).clip(1)
        offsets = (((values - means) * seen).sum(1) / seen.sum(1).clip(1))[:, None]
    return means


def _read(variable: Variable, kind: str, rows: np.ndarray) -> np.ndarray:
    """The values at `rows`. A counter gives its rate per tick, and NaN at a reset."""
    values, ticks = variable.values, variable.clock.ticks
    if kind != "counter":
        return values[rows]
    steps, gaps = values[rows] - values[rows - 1], ticks[rows] - ticks[rows - 1]
    return np.where(_follows(variable.clock, rows) & (steps >= 0), steps / gaps.clip(1), np.nan)


def _follows(clock: Clock, rows: np.ndarray) -> np.ndarray:
    """Whether each row has an earlier one in its entity."""
    return clock.starts[np.searchsorted(clock.starts, rows)] != rows


def _spread(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)
