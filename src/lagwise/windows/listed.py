"""Compiled loops for windows that hold few events, whose pairs are listed with their weights."""

import math

import numpy as np

from lagwise.compiled import compiler
from lagwise.windows.loops import Kernel, Ranges

Four = tuple[float, float, float, float]

_TAYLOR = tuple(1 / math.factorial(k) for k in range(14, -1, -1))

_compiled = compiler(fastmath={"contract", "arcp"})


@_compiled
def weigh(
    times: np.ndarray, ticks: np.ndarray, ranges: Ranges, kernel: Kernel, in_use: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float, float]:
    """Each pair's weight, query by query; each query's 1 / total; then the fields of `Paired`."""
    (low, high), (_, _, centre, scale, shape) = ranges, kernel
    delays, k = np.empty(high.sum() - low.sum()), np.uint64(0)
    for q in range(len(times)):
        for e in range(np.uint64(low[q]), np.uint64(high[q])):
            delays[k], k = times[q] - ticks[e], k + np.uint64(1)
    weights = np.ones(len(delays))
    if shape == 2:
        for p in range(len(delays)):
            weights[p] = _decay(((delays[p] - centre) / scale) ** 2)
    elif shape:
        for p in range(len(delays)):
            weights[p] = np.exp(-((abs(delays[p] - centre) / scale) ** shape))
    factors, taken, given = np.empty(len(times)), np.empty(len(times)), np.zeros(len(ticks))
    square, delay, k = 0.0, 0.0, np.uint64(0)
    for q in range(len(times)):
        total, counts = 0.0, in_use[q]
        for e in range(np.uint64(low[q]), np.uint64(high[q])):
            w = weights[k] * counts
            given[e] += w
            total, square, delay = total + weights[k], square + w * w, delay + w * delays[k]
            k += np.uint64(1)
        taken[q], factors[q] = total * counts, 1 / total if total > 0 else 0.0
    return weights, factors, taken, given, square, delay


@_compiled
def _decay(x: float) -> float:
    """`exp(-x)` to 1e-14 for x up to 8, where a kernel ends. Unlike `exp`, it is vectorised."""
    y = 0.0
    for coefficient in _TAYLOR:
        y = coefficient - y * x / 16
    return (y**4) ** 4


@_compiled
def means(
    ranges: Ranges,
    weights: np.ndarray,
    factors: np.ndarray,
    table: np.ndarray,
    rows: np.ndarray,
    out: np.ndarray,
    out_rows: np.ndarray,
) -> None:
    """Eight rows at a time: their sums stay in registers, and share one branch for each pair."""
    (low, high), last = ranges, len(rows) - 1
    for block in range(0, len(rows), 8):
        k = np.uint64(0)
        if block == last:
            row, into = table[rows[last]], out[out_rows[last]]
            for q in range(len(low)):
                total = 0.0
                for e in range(np.uint64(low[q]), np.uint64(high[q])):
                    total, k = total + weights[k] * row[e], k + np.uint64(1)
                into[q] = total * factors[q]
            break
        a, b, c, d = _four(table, rows, block)
        f, g, h, i = _four(table, rows, block + 4)
        m, n, o, p = _four(out, out_rows, block)
        r, s, t, u = _four(out, out_rows, block + 4)
        for q in range(len(low)):
            one = two = (0.0, 0.0, 0.0, 0.0)
            for e in range(np.uint64(low[q]), np.uint64(high[q])):
                one = _add(one, weights[k], (a[e], b[e], c[e], d[e]))
                two = _add(two, weights[k], (f[e], g[e], h[e], i[e]))
                k += np.uint64(1)
            x = factors[q]
            m[q], n[q], o[q], p[q] = one[0] * x, one[1] * x, one[2] * x, one[3] * x
            r[q], s[q], t[q], u[q] = two[0] * x, two[1] * x, two[2] * x, two[3] * x


@_compiled
def _four(table: np.ndarray, rows: np.ndarray, k: int) -> tuple[np.ndarray, ...]:
    """Past the end, the last row stands in."""
    last = len(rows) - 1
    a, b = rows[min(k, last)], rows[min(k + 1, last)]
    return table[a], table[b], table[rows[min(k + 2, last)]], table[rows[min(k + 3, last)]]


@_compiled
def _add(sums: Four, weight: float, values: Four) -> Four:
    (a, b, c, d), (w, x, y, z) = sums, values
    return a + weight * w, b + weight * x, c + weight * y, d + weight * z
