"""A source's past, integrated over bins of delay.

An impulse, or a level without memory, is a row of point masses. A level with memory exists
between its readings: there it is the expected path of a mean-reverting process through them.
Only readings strictly before the target event are used.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numba import njit

from lagwise.events import Clock, Events
from lagwise.methods.auto.scales import Scales
from lagwise.methods.auto.signals import Signal

# The queries' ticks, starts and shifts, and the edges of the bins.
Queries = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]

_compiled = njit(cache=True, nogil=True, fastmath={"contract", "arcp"}, error_model="numpy")


@dataclass(frozen=True, eq=False)
class History:
    """`totals[k]` is the integral up to reading k. `span` is 0 for point masses.

    Between readings k and k + 1 the path is `ahead[k] * exp(-s / span)` plus
    `behind[k] * exp(-(gap - s) / span)`, with s the time since reading k. An impulse has its mean
    `rate` taken off while it was being recorded, which `recorded` bounds for each entity.
    """

    signal: Signal
    span: float
    totals: np.ndarray
    path: np.ndarray
    rate: float
    recorded: np.ndarray

    @cached_property
    def sizes(self) -> "History":
        """An impulse with the mean size taken off each event, so that its timing drops out."""
        if not self.signal.impulse:
            return self
        values = self.signal.values
        return replace(self, totals=np.r_[0, np.cumsum(values - values.mean())], rate=0.0)

    def read_like(self, other: "History", delay: float) -> "History":
        """This level `delay` ticks late, as it would be known from readings at `other`'s times."""
        clock, times = self.signal.clock, other.signal.clock
        ticks, entities = times.ticks - round(delay), times.entities()
        after = clock.locate(entities, ticks)
        since, until = (ticks - clock.ticks.take(k, mode="clip") for k in (after - 1, after))
        values = self.path[after - 1, 0] * np.exp(-np.abs(since) / self.span)
        inside = after < clock.starts[entities + 1]
        values += inside * self.path[after - 1, 1] * np.exp(-np.abs(until) / self.span)
        values *= after > clock.starts[entities]
        return _level_history(replace(other.signal, values=values), other.span, other.recorded)


class Lookback:
    """Bins of delay between `edges`, counted back from each query's tick minus its shift."""

    def __init__(self, queries: Clock, shifts: np.ndarray, edges: np.ndarray) -> None:
        self.queries, self.shifts, self.edges = queries, shifts, edges
        # Sources on one clock mostly come one after another, and can share their places.
        self._last: tuple[Clock, np.ndarray] | None = None

    def fill(self, source: History, out: np.ndarray) -> None:
        """Write the source's integrals over the bins into `out` (bins, queries)."""
        clock, last = source.signal.clock, self._last
        queries = self.queries.ticks, self.queries.starts, self.shifts, self.edges
        if last is None or last[0] is not clock:
            last = self._last = clock, _places(queries, clock.ticks, clock.starts)
        if source.span:
            readings = clock.ticks, clock.starts, source.signal.values
            _integrate(queries, last[1], readings, (source.totals, source.path, source.span), out)
        else:
            _count(queries, last[1], source.totals, (source.rate, source.recorded), out)


def history_of(signal: Signal, events: Events, scales: Scales) -> History:
    values, clock = signal.values, signal.clock
    recorded = recording(clock, events)
    span = 0.0 if scales.regular or signal.memory.share < 0.3 else signal.memory.span
    if not span:
        rate = values.sum() / max(np.diff(recorded).sum(), 1) if signal.impulse else 0.0
        return History(signal, 0.0, np.r_[0, np.cumsum(values)], np.empty((0, 3)), rate, recorded)
    return _level_history(signal, span, recorded)


def _level_history(signal: Signal, span: float, recorded: np.ndarray) -> History:
    values, clock = signal.values, signal.clock
    gaps = np.r_[np.diff(clock.ticks), 1] / span
    gaps[clock.starts[1:] - 1] = np.inf
    kept, after = np.exp(-gaps), np.roll(values, -1)
    spread = -np.expm1(-2 * np.maximum(gaps, 1e-7))
    path = np.c_[(values - kept * after) / spread, (after - kept * values) / spread, kept]
    totals = np.r_[0, np.cumsum(span * (values + after) * np.tanh(gaps / 2))]
    return History(signal, span, totals, path, 0.0, recorded)


def recording(clock: Clock, events: Events) -> np.ndarray:
    """Shape (entities, 2): from when to when the clock's events were being recorded."""
    ends = np.c_[events.first, events.last]
    return ends.clip(clock.ticks.min(), clock.ticks.max())


@_compiled
def _places(queries: Queries, ticks: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Shape (edges + 1, queries): the first reading not before each edge, and last the query."""
    times, query_starts, shifts, edges = queries
    out, places = np.empty((len(edges) + 1, len(times)), np.uint32), np.empty(len(edges), np.int64)
    for entity in range(len(starts) - 1):
        known, end, places[:] = starts[entity], starts[entity + 1], starts[entity]
        for q in range(query_starts[entity], query_starts[entity + 1]):
            now = times[q]
            while known < end and ticks[known] < now:
                known += 1
            out[-1, q] = known
            for m in range(len(edges)):
                # An edge moves on by a few readings from query to query, which two steps without
                # a branch mostly settle.
                back, before = shifts[q] + edges[m], places[m]
                before += (before < known) & (now - ticks[min(before, end - 1)] > back)
                before += (before < known) & (now - ticks[min(before, end - 1)] > back)
                while before + 64 < known and now - ticks[before + 64] > back:
                    before += 64
                while before < known and now - ticks[before] > back:
                    before += 1
                out[m, q] = places[m] = before
    return out


@_compiled
def _count(
    queries: Queries,
    places: np.ndarray,
    totals: np.ndarray,
    recording: tuple[float, np.ndarray],
    out: np.ndarray,
) -> None:
    (times, query_starts, shifts, edges), (rate, recorded) = queries, recording
    for m in range(len(out)):
        near, far, row = places[m], places[m + 1], out[m]
        if rate == 0:
            for q in range(len(row)):
                row[q] = totals[near[q]] - totals[far[q]]
            continue
        for entity in range(len(recorded)):
            since, length = recorded[entity, 0], recorded[entity, 1] - recorded[entity, 0]
            for q in range(query_starts[entity], query_starts[entity + 1]):
                elapsed = times[q] - since - shifts[q]
                covered = min(max(elapsed - edges[m], 0), length)
                covered -= min(max(elapsed - edges[m + 1], 0), length)
                row[q] = totals[near[q]] - totals[far[q]] - rate * covered


@_compiled
def _integrate(
    queries: Queries,
    places: np.ndarray,
    readings: tuple[np.ndarray, np.ndarray, np.ndarray],
    form: tuple[np.ndarray, np.ndarray, float],
    out: np.ndarray,
) -> None:
    times, query_starts, shifts, edges = queries
    (ticks, starts, values), (totals, path, span) = readings, form
    previous = np.zeros(len(times))
    for m in range(len(edges)):
        for entity in range(len(starts) - 1):
            for q in range(query_starts[entity], query_starts[entity + 1]):
                now, back, before = times[q], shifts[q] + edges[m], places[m, q]
                total = totals[before]
                if before > starts[entity]:
                    k = before - 1
                    decay, kept = np.exp((back - (now - ticks[k])) / span), path[k, 2]
                    if before == places[-1, q]:
                        area = values[k] * (1 - decay)
                    elif kept > 1e-200:
                        area = path[k, 0] * (1 - decay) + path[k, 1] * (kept / decay - kept)
                    else:
                        rise = np.exp((now - ticks[before] - back) / span)
                        area = path[k, 0] * (1 - decay) + path[k, 1] * rise
                    total = totals[k] + span * area
                if m:
                    out[m - 1, q] = (previous[q] - total) / span
                previous[q] = total
