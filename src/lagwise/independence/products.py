"""Weighted sums of products of a table's rows.

The rows are few, long and scattered over the table. Reading them in place, four against four,
takes a third of the time of gathering them for BLAS.
"""

import numpy as np

from lagwise.compiled import compiler

_CHUNK = 4096

_compiled = compiler(fastmath={"contract", "reassoc"})

# A table (columns, events), the columns to take, and each event's total weight in the pairs.
End = tuple[np.ndarray, np.ndarray, np.ndarray]


@_compiled
def pair_products(later: End, earlier: End, ready: np.ndarray, fresh: np.ndarray) -> np.ndarray:
    """Over all pairs, the sums of w times the products of [1, later's columns, earlier's].

    Across the two ends that takes each earlier column's window mean at the later event. It is
    the later table's column given in `ready`, or where that is -1 the next row of `fresh`.
    """
    (table, columns, weights), (source_table, source_columns, given) = later, earlier
    rows, used = [np.ones(len(weights))] + [table[c] for c in columns], 0
    for column in ready:
        rows.append(table[column] if column >= 0 else fresh[used])
        used += column < 0
    split, size = len(columns) + 1, len(rows)
    out = np.empty((size, size))
    out[:split] = _upper(rows, split, weights)
    if size > split:
        out[split:, split:] = _upper([source_table[c] for c in source_columns], size - split, given)
    for i in range(size):
        for j in range(i):
            out[i, j] = out[j, i]
    return out


@_compiled
def _upper(rows: list[np.ndarray], count: int, weights: np.ndarray) -> np.ndarray:
    """Shape (count, rows): `sum(weights * rows[i] * rows[j])`, at least where i <= j."""
    out = np.zeros((count + 3, len(rows) + 3))
    weighted = np.empty((4, min(len(weights), _CHUNK)))
    for low in range(0, len(weights), _CHUNK):
        # Padded to a multiple of four.
        part = [rows[min(k, len(rows) - 1)][low : low + _CHUNK] for k in range(len(rows) + 3)]
        own = weights[low : low + _CHUNK]
        for i in range(0, count, 4):
            for k in range(4):
                row = part[i + k]
                for t in range(len(own)):
                    weighted[k, t] = row[t] * own[t]
            for j in range(i, len(rows), 4):
                four = part[j], part[j + 1], part[j + 2], part[j + 3]
                _add_block(weighted, four, out[i : i + 4, j : j + 4])
    return out[:count, : len(rows)]


@_compiled
def _add_block(left: np.ndarray, right: tuple[np.ndarray, ...], out: np.ndarray) -> None:
    """Sixteen dot products in one loop, so that their sums stay in registers."""
    w, x, y, z = right
    first = second = third = fourth = (0.0, 0.0, 0.0, 0.0)
    for t in range(len(w)):
        values = w[t], x[t], y[t], z[t]
        first, second = _step(first, left[0, t], values), _step(second, left[1, t], values)
        third, fourth = _step(third, left[2, t], values), _step(fourth, left[3, t], values)
    for i, sums in enumerate((first, second, third, fourth)):
        for j in range(4):
            out[i, j] += sums[j]


@_compiled
def _step(
    sums: tuple[float, ...], factor: float, values: tuple[float, ...]
) -> tuple[float, float, float, float]:
    (a, b, c, d), (w, x, y, z) = sums, values
    return a + factor * w, b + factor * x, c + factor * y, d + factor * z
