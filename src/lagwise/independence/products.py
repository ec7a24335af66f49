"""Weighted sums of products of chosen pairs of a table's rows.

Tests need few of all pairs, and taking just those is faster than BLAS is for the whole matrix.
"""

from typing import NamedTuple

import numpy as np

from lagwise.compiled import compiler

Four = tuple[float, float, float, float]

# Rows are copied side by side, this many events at a time, to stay in the processor's cache.
_CHUNK = 512
_LINE = 8

_compiled = compiler(fastmath={"contract", "reassoc"})


class Arranged(NamedTuple):
    """The pairs of rows `first[k], second[k]`: those in `tiles`, and the k of those `left`."""

    first: np.ndarray
    second: np.ndarray
    tiles: np.ndarray
    left: np.ndarray


def arrange(first: np.ndarray, second: np.ndarray) -> Arranged:
    """`first` is sorted, and nowhere above `second`."""
    return Arranged(first, second, *_tile(first, second))


def products(
    table: np.ndarray, chosen: np.ndarray, extra: np.ndarray, weights: np.ndarray, pairs: Arranged
) -> np.ndarray:
    """For each k, `sum(weights * rows[first[k]] * rows[second[k]])`.

    The rows are the constant 1, then for each of `chosen` that row of `table`, or where it is -1
    the next row of `extra`.
    """
    if not len(pairs.first):
        return np.empty(0)
    return _products(table, chosen, extra, weights, *pairs)


@_compiled
def _products(
    table: np.ndarray,
    chosen: np.ndarray,
    extra: np.ndarray,
    weights: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    tiles: np.ndarray,
    left: np.ndarray,
) -> np.ndarray:
    count, out = len(chosen) + 1, np.zeros(len(first) + 1)
    # Rows begin on cache lines, since a load across two takes twice as long. With a line between
    # them, they do not all compete for the same places in the cache.
    memory = np.empty((count + 1) * (_CHUNK + _LINE))
    skip = -(np.int64(memory.ctypes.data) // 8) % _LINE
    block = memory[skip : skip + count * (_CHUNK + _LINE)].reshape(count, _CHUNK + _LINE)
    for low in range(0, len(weights), _CHUNK):
        used = _gather(table, chosen, extra, weights[low : low + _CHUNK], low, block)
        _add_tiles(block, used, tiles, out)
        _add_listed(block, used, first, second, left, out)
    return out[:-1]


@_compiled
def _tile(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Tiles of four rows by four that are mostly wanted, and the entries outside them.

    A tile is its 8 rows and then its 16 entries, where -1 is one that is not wanted.
    """
    tiles, done, k = np.empty((len(first) // 12, 24), np.int64), 0, 0
    left, full = np.ones(len(first), np.bool_), np.empty(4, np.int64)
    count = second.max() + 1 if len(second) else 0
    entry = np.empty((count, 4), np.int64)
    while k < len(first):
        top, found = first[k], 0
        entry[top:] = -1
        while k < len(first) and first[k] < top + 4:
            entry[second[k], first[k] - top] = k
            k += 1
        for j in range(top, count):
            unwanted = 0
            for i in range(4):
                unwanted += entry[j, i] < 0
            if unwanted <= 1:
                full[found], found = j, found + 1
            if found == 4:
                for i in range(4):
                    tiles[done, i], tiles[done, 4 + i] = min(top + i, count - 1), full[i]
                    for at in range(4):
                        own = tiles[done, 8 + 4 * i + at] = entry[full[at], i]
                        left[own] &= own < 0
                done, found = done + 1, 0
    return tiles[:done], np.nonzero(left)[0]


@_compiled
def _gather(
    table: np.ndarray,
    chosen: np.ndarray,
    extra: np.ndarray,
    weights: np.ndarray,
    low: int,
    out: np.ndarray,
) -> int:
    """Fill `out` with the rows from event `low` on, times the root of the weight.

    Zeros pad them to a length that vector loops take without a remainder, which is returned.
    """
    size, begin, used = len(weights), np.uint64(low), 0
    for t in range(size):
        # Interpolated weights can fall below 0 by a rounding error.
        out[0, t] = np.sqrt(max(weights[t], 0.0))
    for k in range(len(chosen)):
        rows, row = (table, chosen[k]) if chosen[k] >= 0 else (extra, used)
        used += chosen[k] < 0
        for t in range(np.uint64(size)):
            out[k + 1, t] = rows[row, begin + t] * out[0, t]
    padded = -(-size // 32) * 32
    out[:, size:padded] = 0
    return padded


@_compiled
def _add_tiles(block: np.ndarray, length: int, tiles: np.ndarray, out: np.ndarray) -> None:
    """Sixteen dot products in one loop, so that their sums stay in registers."""
    for tile in tiles:
        a, b, c, d, w, x, y, z = (
            tile[0],
            tile[1],
            tile[2],
            tile[3],
            tile[4],
            tile[5],
            tile[6],
            tile[7],
        )
        one = two = three = four = (0.0, 0.0, 0.0, 0.0)
        for t in range(length):
            values = block[w, t], block[x, t], block[y, t], block[z, t]
            one, two = _step(one, block[a, t], values), _step(two, block[b, t], values)
            three, four = _step(three, block[c, t], values), _step(four, block[d, t], values)
        for k, total in enumerate(one + two + three + four):
            out[tile[8 + k]] += total


@_compiled
def _add_listed(
    block: np.ndarray,
    length: int,
    first: np.ndarray,
    second: np.ndarray,
    entries: np.ndarray,
    out: np.ndarray,
) -> None:
    """One row against four others where it can, which saves loading it again."""
    k = 0
    while k < len(entries):
        i, w = first[entries[k]], second[entries[k]]
        if k + 3 < len(entries) and first[entries[k + 3]] == i:
            x, y, z = second[entries[k + 1]], second[entries[k + 2]], second[entries[k + 3]]
            sums = (0.0, 0.0, 0.0, 0.0)
            for t in range(length):
                sums = _step(
                    sums, block[i, t], (block[w, t], block[x, t], block[y, t], block[z, t])
                )
            for total in sums:
                out[entries[k]] += total
                k += 1
        else:
            total = 0.0
            for t in range(length):
                total += block[i, t] * block[w, t]
            out[entries[k]] += total
            k += 1


@_compiled
def _step(sums: Four, factor: float, values: Four) -> Four:
    (a, b, c, d), (w, x, y, z) = sums, values
    return a + factor * w, b + factor * x, c + factor * y, d + factor * z
