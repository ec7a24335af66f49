"""Kernel-weighted sums over the events in a window, in time linear in the number of events."""

from typing import NamedTuple

import numpy as np
from numba import njit

from lagwise.events import Clock
from lagwise.windows.kernels import Window

# Past this many pairs per event, a smooth kernel is summed by interpolation, not pair by pair.
_DENSE = 100
_NODES = 14


class Pooled(NamedTuple):
    """Per query: the sums of w * values (queries, columns), and of w, w ** 2 and w * delay."""

    values: np.ndarray
    weight: np.ndarray
    square: np.ndarray
    delay: np.ndarray


def members(queries: Clock, events: Clock, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """For each query, the range `low:high` of its entity's events that lie in the window."""
    return _members(
        queries.ticks, queries.starts, events.ticks, events.starts, window.near, window.far
    )


def pool(queries: Clock, events: Clock, window: Window, values: np.ndarray) -> Pooled:
    """Sum `values` (events, columns) over the events in the window before each query."""
    low, high = members(queries, events, window)
    sums = np.zeros((len(queries), values.shape[1]))
    totals = np.zeros((3, len(queries)))
    common = (queries.ticks, events.ticks, low, high, values, sums, totals)
    if not window.shape:
        _slide(*common)
    elif high.sum() - low.sum() <= _DENSE * (len(queries) + len(events)):
        _visit(*common, window.centre, window.scale, window.shape)
    else:
        _interpolate(*common, window.centre, window.scale, window.shape, window.far - window.near)
    return Pooled(sums, *totals)


@njit(cache=True, nogil=True)
def _members(
    queries: np.ndarray,
    query_starts: np.ndarray,
    ticks: np.ndarray,
    starts: np.ndarray,
    near: int,
    far: int,
) -> tuple[np.ndarray, np.ndarray]:
    lows, highs = np.empty(len(queries), np.int64), np.empty(len(queries), np.int64)
    for entity in range(len(starts) - 1):
        low = high = starts[entity]
        end = starts[entity + 1]
        for q in range(query_starts[entity], query_starts[entity + 1]):
            while low < end and queries[q] - ticks[low] > far:
                low += 1
            while high < end and queries[q] - ticks[high] > near:
                high += 1
            lows[q], highs[q] = low, high
    return lows, highs


@njit(cache=True, nogil=True)
def _slide(
    queries: np.ndarray,
    ticks: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
) -> None:
    """Equal weights: update the last query's sum, unless starting afresh is less work."""
    for q in range(len(queries)):
        count, added, delay = high[q] - low[q], low[q], 0.0
        if q and (high[q] - high[q - 1]) + (low[q] - low[q - 1]) < count - 2:
            added = high[q - 1]
            delay = totals[2, q - 1] + totals[0, q - 1] * (queries[q] - queries[q - 1])
            for c in range(values.shape[1]):
                sums[q, c] = sums[q - 1, c]
            for e in range(low[q - 1], low[q]):
                delay -= queries[q] - ticks[e]
                for c in range(values.shape[1]):
                    sums[q, c] -= values[e, c]
        for e in range(added, high[q]):
            delay += queries[q] - ticks[e]
            for c in range(values.shape[1]):
                sums[q, c] += values[e, c]
        totals[0, q], totals[1, q], totals[2, q] = count, count, delay


@njit(cache=True, nogil=True, inline="always")
def _weight(delay: float, centre: float, scale: float, shape: float) -> float:
    u = abs(delay - centre) / scale
    return np.exp(-u * u if shape == 2 else -(u**shape))


@njit(cache=True, nogil=True, fastmath={"contract", "arcp"})
def _visit(
    queries: np.ndarray,
    ticks: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
    centre: float,
    scale: float,
    shape: float,
) -> None:
    for q in range(len(queries)):
        weights = squares = delays = 0.0
        for e in range(low[q], high[q]):
            delay = float(queries[q] - ticks[e])
            w = _weight(delay, centre, scale, shape)
            weights, squares, delays = weights + w, squares + w * w, delays + w * delay
            for c in range(values.shape[1]):
                sums[q, c] += w * values[e, c]
        totals[0, q], totals[1, q], totals[2, q] = weights, squares, delays


def _interpolate(
    queries: np.ndarray,
    ticks: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
    centre: float,
    scale: float,
    shape: float,
    support: int,
) -> None:
    """Bursts: stand in for the events of each short cell of time by a few Chebyshev nodes.

    Across a cell the kernel is a polynomial to about 1e-10, so a sum over its events equals a
    sum over its nodes, each holding its Lagrange share of every event now in the window.
    """
    width = max(int(1.5 * scale / shape), 1)
    cell_of = ticks // width
    opens = np.r_[True, cell_of[1:] != cell_of[:-1]]
    nodes = (1 - np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)) / 2 * width
    gaps = nodes[:, None] - nodes + np.eye(_NODES) * width
    held = np.zeros((support // width + 3, _NODES, values.shape[1] + 1))
    cells = (np.cumsum(opens) - 1, cell_of[opens] * width, nodes, (gaps / width).prod(1), held)
    _sweep(queries, ticks, low, high, values, sums, totals, (centre, scale, shape), cells, width)


@njit(cache=True, nogil=True, fastmath={"contract", "arcp"})
def _sweep(
    queries: np.ndarray,
    ticks: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    values: np.ndarray,
    sums: np.ndarray,
    totals: np.ndarray,
    kernel: tuple[float, float, float],
    cells: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    width: int,
) -> None:
    centre, scale, shape = kernel
    cell, origin, nodes, norms, held = cells
    columns, ring = values.shape[1], len(held)
    left = entered = 0
    for q in range(len(queries)):
        if low[q] >= entered:
            if left < entered:
                held[:] = 0
            left = entered = low[q]
        while left < low[q] or entered < high[q]:
            e, sign = (left, -1.0) if left < low[q] else (entered, 1.0)
            left, entered = left + (sign < 0), entered + (sign > 0)
            at, slot = ticks[e] - origin[cell[e]], cell[e] % ring
            for p in range(len(nodes)):
                share = sign / norms[p]
                for other in range(len(nodes)):
                    share *= 1.0 if other == p else (at - nodes[other]) / width
                held[slot, p, columns] += share
                for c in range(columns):
                    held[slot, p, c] += share * values[e, c]
        if low[q] == high[q]:
            continue
        for k in range(cell[low[q]], cell[high[q] - 1] + 1):
            slot = k % ring
            for p in range(len(nodes)):
                delay = queries[q] - origin[k] - nodes[p]
                w, count = _weight(delay, centre, scale, shape), held[slot, p, columns]
                totals[0, q] += w * count
                totals[1, q] += w * w * count
                totals[2, q] += w * delay * count
                for c in range(columns):
                    sums[q, c] += w * held[slot, p, c]
