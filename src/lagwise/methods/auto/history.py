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

    def bins(self, queries: Clock, shifts: np.ndarray, edges: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` (bins, queries): integrals over the bins, counted back from tick - shift."""
        clock = self.signal.clock
        _integrate(
            (queries.ticks, queries.starts, shifts),
            (clock.ticks, clock.starts, self.signal.values, self.totals, self.path),
            (self.span, self.rate, self.recorded),
            edges,
            out,
        )


def history_of(signal: Signal, events: Events, scales: Scales) -> History:
    values, clock = signal.values, signal.clock
    recorded = recording(clock, events)
    span = 0.0 if scales.regular or signal.memory.share < 0.3 else signal.memory.span
    if not span:
        rate = values.sum() / max(np.diff(recorded).sum(), 1) if signal.impulse else 0.0
        return History(signal, 0.0, np.r_[0, np.cumsum(values)], np.empty((0, 3)), rate, recorded)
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


@njit(cache=True, nogil=True, fastmath={"contract", "arcp"}, error_model="numpy")
def _integrate(
    queries: tuple[np.ndarray, np.ndarray, np.ndarray],
    source: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    form: tuple[float, float, np.ndarray],
    edges: np.ndarray,
    out: np.ndarray,
) -> None:
    times, query_starts, shifts = queries
    ticks, starts, values, totals, path = source
    span, rate, recorded = form
    places = np.empty(len(edges), np.int64)
    for entity in range(len(starts) - 1):
        first = known = starts[entity]
        end, places[:] = starts[entity + 1], first
        for q in range(query_starts[entity], query_starts[entity + 1]):
            now = times[q]
            while known < end and ticks[known] < now:
                known += 1
            previous = 0.0
            for m in range(len(edges)):
                # `before` readings lie before the edge. It moves on by a few from query to query,
                # which two steps without a branch mostly settle.
                back, before = shifts[q] + edges[m], places[m]
                before += (before < known) & (now - ticks[min(before, end - 1)] > back)
                before += (before < known) & (now - ticks[min(before, end - 1)] > back)
                while before + 64 < known and now - ticks[before + 64] > back:
                    before += 64
                while before < known and now - ticks[before] > back:
                    before += 1
                places[m] = before
                if span == 0:
                    total = totals[before]
                    if rate != 0:
                        length = recorded[entity, 1] - recorded[entity, 0]
                        total -= rate * min(max(now - recorded[entity, 0] - back, 0), length)
                elif before == first:
                    total = totals[first]
                else:
                    k = before - 1
                    decay = np.exp((back - (now - ticks[k])) / span)
                    if before == known:
                        total = totals[k] + span * values[k] * (1 - decay)
                    else:
                        kept = path[k, 2]
                        rise = (
                            kept / decay
                            if kept > 1e-200
                            else np.exp((now - ticks[before] - back) / span)
                        )
                        total = totals[k] + span * (
                            path[k, 0] * (1 - decay) + path[k, 1] * (rise - kept)
                        )
                if m:
                    out[m - 1, q] = (previous - total) / (span if span else 1.0)
                previous = total
