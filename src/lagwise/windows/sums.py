"""Kernel-weighted sums over the events in a window, in time linear in the number of events."""

from typing import NamedTuple

import numpy as np

from lagwise.events import Clock
from lagwise.windows import loops
from lagwise.windows.kernels import Window

_PAIRS_AT_ONCE = 2**20


class Pooled(NamedTuple):
    """Per query: the sums of w * values (queries, columns), and of w, w ** 2 and w * delay."""

    values: np.ndarray
    weight: np.ndarray
    square: np.ndarray
    delay: np.ndarray


class Paired(NamedTuple):
    """Sums over all pairs: of w for each target and for each source, of w ** 2, of w * delay."""

    by_target: np.ndarray
    by_source: np.ndarray
    square: float
    delay: float


def members(queries: Clock, events: Clock, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """For each query, the range `low:high` of its entity's events that lie in the window."""
    return loops.members(plain(queries), plain(events), window.near, window.far)


def pool(queries: Clock, events: Clock, window: Window, values: np.ndarray) -> Pooled:
    """Sum `values` (events, columns) over the events in the window before each query."""
    if window.own is not None:
        return _pair_by_pair(queries, events, window, values, np.zeros(len(queries)))[0]
    sums, totals = loops.pool(plain(queries), plain(events), window[:5], values)
    return Pooled(sums, *totals)


def pair_up(
    targets: Clock,
    sources: Clock,
    window: Window,
    in_use: np.ndarray,
    values: np.ndarray,
    out: tuple[np.ndarray, np.ndarray],
) -> Paired:
    """The pairs of the targets whose `in_use` is 1.

    The window means of `values` (sources, columns) go into the given rows of the table in `out`,
    for every target. A window without events gives 0.
    """
    if window.own is None:
        clocks = plain(targets), plain(sources)
        return Paired(*loops.pair_up(*clocks, window[:5], in_use, values, out))
    (pooled, given), (table, rows) = _pair_by_pair(targets, sources, window, values, in_use), out
    table[rows, : len(targets)] = pooled.values.T / np.where(pooled.weight, pooled.weight, 1)
    return Paired(pooled.weight * in_use, given, pooled.square @ in_use, pooled.delay @ in_use)


def _pair_by_pair(
    queries: Clock, events: Clock, window: Window, values: np.ndarray, in_use: np.ndarray
) -> tuple[Pooled, np.ndarray]:
    """For a kernel that is not compiled: the sums, and the weight that each event gives out."""
    from scipy.sparse import csr_array

    low, high = members(queries, events, window)
    sums, totals = np.zeros((len(queries), values.shape[1])), np.zeros((3, len(queries)))
    given, batch = np.zeros(len(events)), np.cumsum(high - low) // _PAIRS_AT_ONCE
    for part in np.split(np.arange(len(queries)), np.flatnonzero(np.diff(batch)) + 1):
        counts = high[part] - low[part]
        starts, query = np.r_[0, np.cumsum(counts)], np.repeat(np.arange(len(part)), counts)
        event = np.arange(starts[-1]) + (low[part] - starts[:-1])[query]
        delays = queries.ticks[part][query] - events.ticks[event]
        w = window.weight(delays)
        matrix = csr_array((w, event, starts), shape=(len(part), len(events)))
        sums[part] = matrix @ values
        totals[:, part] = [np.bincount(query, x, len(part)) for x in (w, w * w, w * delays)]
        given += in_use[part] @ matrix
    return Pooled(sums, *totals), given


def plain(clock: Clock) -> loops.Times:
    """Read-only views, so that the loops are compiled for one type of array and not for two."""
    ticks, starts = np.ascontiguousarray(clock.ticks).view(), clock.starts.view()
    ticks.setflags(write=False)
    starts.setflags(write=False)
    return ticks, starts
