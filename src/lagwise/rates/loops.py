"""The compiled loops of the model of rates. They share a file because numba's cache watches one.

Their arrays are made outside them, since numba takes longer to compile that than the loops.
"""

import numpy as np

from lagwise.compiled import compiler

_compiled = compiler({"reassoc", "contract"})


@_compiled
def _place(times: np.ndarray, at: int, time: float) -> int:
    """How many of `times` are before `time`, given that `at` are. Near places are found sooner."""
    step = 1
    while at + step <= len(times) and times[at + step - 1] < time:
        at += step
        step *= 2
    while step > 1:
        step //= 2
        if at + step <= len(times):
            at += step * (times[at + step - 1] < time)
    return at


def places(times: np.ndarray, queries: np.ndarray, delay: float) -> np.ndarray:
    """`np.searchsorted(times, queries - delay)` for sorted queries, in linear time."""
    out = np.empty(len(queries), np.int64)
    _fill_places(times, queries, float(delay), 0, out)
    return out


@_compiled
def _fill_places(
    times: np.ndarray, queries: np.ndarray, delay: float, at: int, out: np.ndarray
) -> None:
    last = len(times) - 4
    for k in range(len(queries)):
        time = queries[k] - delay
        if at <= last and times[at + 3] >= time:
            at += (times[at] < time) + (times[at + 1] < time) + (times[at + 2] < time)
        else:
            at = _place(times, at, time)
        out[k] = at


def window_sums(
    times: np.ndarray,
    owners: np.ndarray,
    weights: np.ndarray,
    streams: int,
    edges: np.ndarray,
    runs: np.ndarray,
    queries: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Sums over the sorted `queries` of each stream's count c in windows of delay.

    `times`, `owners` and `weights` are the events of all streams in order. The first result
    (2, edges, streams) sums c * first and c * second, for the windows from zero to each edge. The
    second (1 + runs, edges, streams) sums (c * first)^2: for those windows, and then for the ones
    of `runs` bins from each edge on.
    """
    count, size = len(edges), len(edges) * streams
    sums, squares = np.zeros((2, size)), np.zeros((1 + len(runs), size))
    bins, totals = np.zeros(size), np.zeros(size + runs.max() * streams)
    old, new = np.zeros((2, count), np.int64)
    _sweep(
        times, owners, weights, edges, runs, queries, first, second,
        bins, totals, old, new, sums, squares,
    )  # fmt: skip
    return sums.reshape(2, count, streams), squares.reshape(-1, count, streams)


@_compiled
def _sweep(
    times: np.ndarray,
    owners: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    runs: np.ndarray,
    queries: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    bins: np.ndarray,
    totals: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    """`old` and `new` hold where each edge lies among the times, for the last query and this."""
    count, streams = len(edges), len(bins) // len(edges)
    for k in range(len(queries)):
        new[0] = _place(times, old[0], queries[k])
        for e in range(1, count):
            time, near, row = queries[k] - edges[e], new[e - 1], bins[e * streams :]
            # A bin is counted afresh if it holds fewer events than have entered since the last.
            if near > old[e - 1] and times[old[e - 1]] < time:
                for s in range(streams):
                    row[s] = 0
                while times[near - 1] >= time:
                    near -= 1
                    row[owners[near]] += weights[near]
                new[e] = near
                continue
            for at in range(old[e - 1], near):
                row[owners[at]] += weights[at]
            at = old[e]
            while at < near and times[at] < time:
                row[owners[at]] -= weights[at]
                at += 1
            new[e] = at
        old, new = new, old
        _accumulate(bins, totals, streams, runs, first[k], second[k], sums, squares)


@_compiled
def _accumulate(
    bins: np.ndarray,
    totals: np.ndarray,
    streams: int,
    runs: np.ndarray,
    first: float,
    second: float,
    sums: np.ndarray,
    squares: np.ndarray,
) -> None:
    size = len(bins)
    for start in range(streams, len(totals), streams):
        earlier, later, added = totals[start - streams :], totals[start:], bins[start:]
        if start < size:
            for s in range(streams):
                later[s] = earlier[s] + added[s]
        else:
            for s in range(streams):
                later[s] = earlier[s]
    by_first, by_second, squared = sums[0], sums[1], squares[0]
    for at in range(size):
        by_first[at] += totals[at] * first
        by_second[at] += totals[at] * second
        squared[at] += (totals[at] * first) ** 2
    for r in range(len(runs)):
        later, squared = totals[runs[r] * streams :], squares[r + 1]
        for at in range(size):
            squared[at] += ((later[at] - totals[at]) * first) ** 2


@_compiled
def moments(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Shape (2, rows): `rows @ weights` and `rows**2 @ weights`."""
    out = np.empty((2, len(rows)))
    for r in range(len(rows)):
        row, first, second = rows[r], 0.0, 0.0
        for k in range(len(row)):
            first += row[k] * weights[k]
            second += row[k] * row[k] * weights[k]
        out[0, r], out[1, r] = first, second
    return out
