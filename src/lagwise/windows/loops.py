"""The compiled loops behind `sums`. They share a file because numba's cache watches only one."""

from typing import TypeAlias

import numpy as np

from lagwise.compiled import compiler

# A clock's ticks and starts; the fields of a Window; per query, a range of events.
Times: TypeAlias = tuple[np.ndarray, np.ndarray]
Kernel: TypeAlias = tuple[int, int, float, float, float]
Ranges: TypeAlias = tuple[np.ndarray, np.ndarray]
Outputs: TypeAlias = tuple[np.ndarray, np.ndarray]

# Past this many pairs per event, a smooth kernel is summed by interpolation, not pair by pair.
_DENSE = 100
_NODES = 14
# Rows transposed at a time, to stay in the cache.
_TILE = 128

_compiled = compiler(fastmath={"contract", "arcp"})


@_compiled
def members(queries: Times, events: Times, near: int, far: int) -> Ranges:
    (times, query_starts), (ticks, starts) = queries, events
    lows, highs = np.empty(len(times), np.int64), np.empty(len(times), np.int64)
    for entity in range(len(starts) - 1):
        low = high = starts[entity]
        end = starts[entity + 1]
        for q in range(query_starts[entity], query_starts[entity + 1]):
            now = times[q]
            # Most moves are of a step or two, and cost less without a branch to mispredict.
            for _ in range(3 * (end > low)):
                low += (low < end) & (now - ticks[min(low, end - 1)] > far)
                high += (high < end) & (now - ticks[min(high, end - 1)] > near)
            while low < end and now - ticks[low] > far:
                low += 1
            while high < end and now - ticks[high] > near:
                high += 1
            lows[q], highs[q] = low, high
    return lows, highs


@_compiled
def pool(queries: Times, events: Times, kernel: Kernel, values: np.ndarray) -> Outputs:
    ranges = members(queries, events, kernel[0], kernel[1])
    return _pool(queries[0], events[0], ranges, kernel, values, np.empty(0), np.empty(0))


@_compiled
def pair_up(
    targets: Times,
    sources: Times,
    kernel: Kernel,
    in_use: np.ndarray,
    values: np.ndarray,
    out: tuple[np.ndarray, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, float, float]:
    near, far, centre, scale, shape = kernel
    ranges, given = members(targets, sources, near, far), np.zeros(len(values) + 1)
    sums, totals = _pool(targets[0], sources[0], ranges, kernel, values, in_use, given)
    if shape and _dense(ranges, len(values)):
        mirror = (-far - 1, -near - 1, -centre, scale, shape)
        given = pool(sources, targets, mirror, in_use.reshape(-1, 1))[0].ravel()
    taken, factors, square, delay = np.empty(len(sums)), np.empty(len(sums)), 0.0, 0.0
    for q in range(len(sums)):
        taken[q], factors[q] = totals[0, q] * in_use[q], 1 / totals[0, q] if totals[0, q] > 0 else 0
        square, delay = square + totals[1, q] * in_use[q], delay + totals[2, q] * in_use[q]
    table, rows = out
    for low in range(0, len(sums), _TILE):
        part, own = sums[low : low + _TILE], factors[low : low + _TILE]
        for c in range(len(rows)):
            means = table[rows[c], low : low + _TILE]
            for q in range(len(part)):
                means[q] = part[q, c] * own[q]
    return taken, given[: len(values)], square, delay


@_compiled
def _dense(ranges: Ranges, events: int) -> bool:
    return ranges[1].sum() - ranges[0].sum() > _DENSE * (len(ranges[0]) + events)


@_compiled
def _pool(
    times: np.ndarray,
    ticks: np.ndarray,
    ranges: Ranges,
    kernel: Kernel,
    values: np.ndarray,
    in_use: np.ndarray,
    given: np.ndarray,
) -> Outputs:
    """With `in_use`, and but for a burst, `given` gets the weight that each event gives out."""
    out = np.zeros((len(times), values.shape[1])), np.zeros((3, len(times)))
    if not kernel[4]:
        _slide(times, ticks, ranges, values, out)
        for q in range(len(in_use)):
            given[ranges[0][q]] += in_use[q]
            given[ranges[1][q]] -= in_use[q]
        for e in range(1, len(given)):
            given[e] += given[e - 1]
    elif _dense(ranges, len(ticks)):
        _sweep(times, ticks, ranges, kernel, values, out)
    else:
        (low, high), (sums, totals) = ranges, out
        for q in range(len(times)):
            weights = squares = delays = 0.0
            for e in range(np.uint64(low[q]), np.uint64(high[q])):
                delay = float(times[q] - ticks[e])
                w = _weight(delay, kernel)
                weights, squares, delays = weights + w, squares + w * w, delays + w * delay
                if len(in_use):
                    given[e] += w * in_use[q]
                for c in range(values.shape[1]):
                    sums[q, c] += w * values[e, c]
            totals[0, q], totals[1, q], totals[2, q] = weights, squares, delays
    return out


@_compiled
def _weight(delay: float, kernel: Kernel) -> float:
    u = abs(delay - kernel[2]) / kernel[3]
    return np.exp(-u * u if kernel[4] == 2 else -(u ** kernel[4]))


@_compiled
def _slide(
    times: np.ndarray, ticks: np.ndarray, ranges: Ranges, values: np.ndarray, out: Outputs
) -> None:
    """Equal weights: update the last query's sum, unless starting afresh is less work."""
    (low, high), (sums, totals) = ranges, out
    for q in range(len(times)):
        count, added, delay = high[q] - low[q], low[q], 0.0
        if q and (high[q] - high[q - 1]) + (low[q] - low[q - 1]) < count - 4:
            added = high[q - 1]
            delay = totals[2, q - 1] + totals[0, q - 1] * (times[q] - times[q - 1])
            for c in range(values.shape[1]):
                sums[q, c] = sums[q - 1, c]
            for e in range(low[q - 1], low[q]):
                delay -= times[q] - ticks[e]
                for c in range(values.shape[1]):
                    sums[q, c] -= values[e, c]
        for e in range(np.uint64(added), np.uint64(high[q])):
            delay += times[q] - ticks[e]
            for c in range(values.shape[1]):
                sums[q, c] += values[e, c]
        totals[0, q], totals[1, q], totals[2, q] = count, count, delay


@_compiled
def _sweep(
    times: np.ndarray,
    ticks: np.ndarray,
    ranges: Ranges,
    kernel: Kernel,
    values: np.ndarray,
    out: Outputs,
) -> None:
    """Bursts: stand in for the events of each short cell of time by a few Chebyshev nodes.

    Across a cell the kernel is a polynomial to about 1e-10, so a sum over its events equals a
    sum over its nodes, each holding its Lagrange share of every event now in the window.
    """
    (low, high), (sums, totals), columns = ranges, out, values.shape[1]
    width = max(int(1.5 * kernel[3] / kernel[4]), 1)
    ring = (kernel[1] - kernel[0]) // width + 3
    held, shares = np.zeros((ring, _NODES, columns + 1)), np.empty(_NODES)
    nodes, norms = np.empty(_NODES), np.empty(_NODES)
    for p in range(_NODES):
        angle = np.pi * (p + 0.5) / _NODES
        nodes[p], norms[p] = (1 - np.cos(angle)) / 2 * width, (1 - 2 * (p % 2)) * np.sin(angle)
    left = entered = 0
    for q in range(len(times)):
        if low[q] >= entered:
            if left < entered:
                held.fill(0)
            left = entered = low[q]
        while left < low[q] or entered < high[q]:
            e, sign = (left, -1.0) if left < low[q] else (entered, 1.0)
            left, entered = left + (sign < 0), entered + (sign > 0)
            # The barycentric form of the shares.
            for p in range(_NODES):
                shares[p] = norms[p] / (ticks[e] % width - nodes[p])
            slot, factor = ticks[e] // width % ring, sign / shares.sum()
            for p in range(_NODES):
                held[slot, p, columns] += shares[p] * factor
                for c in range(columns):
                    held[slot, p, c] += shares[p] * factor * values[e, c]
        if low[q] == high[q]:
            continue
        for cell in range(ticks[low[q]] // width, ticks[high[q] - 1] // width + 1):
            slot = cell % ring
            for p in range(_NODES):
                delay = times[q] - cell * width - nodes[p]
                w, count = _weight(delay, kernel), held[slot, p, columns]
                totals[0, q] += w * count
                totals[1, q] += w * w * count
                totals[2, q] += w * delay * count
                for c in range(columns):
                    sums[q, c] += w * held[slot, p, c]
