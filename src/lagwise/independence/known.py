"""A covariance matrix of which only the entries that tests need are computed."""

import numpy as np

from lagwise.compiled import compiler
from lagwise.independence.partial import CONSTANT
from lagwise.independence.requests import Sums

_compiled = compiler(fastmath=set())


class Known:
    """`covariance[1 + i, 1 + j]` belongs to `columns[i]` and `columns[j]`, and is NaN until known.

    Row 0 holds the columns' weighted sums. A clique is a row of columns, padded with -1, of which
    every two are needed together.
    """

    def __init__(self, width: int) -> None:
        self.width, self.columns = width, np.empty(0, np.int64)
        self.covariance = np.full((1, 1), np.nan)
        self.weight = self.samples = self.delay = 0.0

    def places(self, columns: np.ndarray) -> np.ndarray:
        """Where `columns` are in the matrix. -1 stays, and a column that is not there gets 0."""
        return _places(self.columns, self.width, columns)

    def covers(self, cliques: np.ndarray) -> bool:
        return bool(_covers(self.covariance, self.places(cliques)))

    def lacking(self, cliques: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Some sorted columns, and the unknown entries (2, any) of [1, those columns], by row."""
        return _lacking(self.covariance, _index(self.columns, self.width), cliques)

    def learn(self, columns: np.ndarray, entries: np.ndarray, sums: Sums) -> None:
        """Take in the sums over the data for what `lacking` gave."""
        if len(new := columns[self.places(columns[None])[0] == 0]):
            old, self.columns = self.covariance, np.concatenate([self.columns, new])
            self.covariance = np.full((len(self.columns) + 1,) * 2, np.nan)
            self.covariance[: len(old), : len(old)] = old
        _centre(self.covariance, self.places(columns[None])[0], entries, sums.products, CONSTANT)
        self.weight = float(self.covariance[0, 0])
        if self.weight:
            # Kish's effective sample size.
            self.samples, self.delay = self.weight**2 / sums.square, sums.delay / self.weight


@_compiled
def _index(known: np.ndarray, width: int) -> np.ndarray:
    index = np.zeros(width + 1, np.int64)
    index[width] = -1
    for k in range(len(known)):
        index[known[k]] = k + 1
    return index


@_compiled
def _places(known: np.ndarray, width: int, columns: np.ndarray) -> np.ndarray:
    index, out = _index(known, width), np.empty(columns.shape, np.int64)
    for row in range(len(columns)):
        for k in range(columns.shape[1]):
            out[row, k] = index[columns[row, k]]
    return out


@_compiled
def _covers(covariance: np.ndarray, cliques: np.ndarray) -> bool:
    for clique in cliques:
        for k, i in enumerate(clique):
            if i == 0:
                return False
            for before in range(k * (i > 0)):
                if clique[before] > 0 and np.isnan(covariance[i, clique[before]]):
                    return False
    return True


@_compiled
def _lacking(
    covariance: np.ndarray, places: np.ndarray, cliques: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    # The first round finds the columns that have an unknown entry, and the second those entries.
    rank, columns = np.zeros(len(places), np.int64), np.empty(0, np.int64)
    wanted, members = np.zeros((1, 1), np.bool_), np.empty(cliques.shape[1], np.int64)
    for second_round in (False, True):
        if second_round:
            columns = np.nonzero(rank)[0]
            for k in range(len(columns)):
                rank[columns[k]] = k + 1
            wanted = np.zeros((len(columns) + 1, len(columns) + 1), np.bool_)
        for clique in cliques:
            size = 0
            for a in clique:
                if a < 0:
                    continue
                members[size], size = a, size + 1
                for k in range(size):
                    b = members[k]
                    if places[a] and places[b] and not np.isnan(covariance[places[a], places[b]]):
                        continue
                    if second_round:
                        wanted[min(rank[a], rank[b]), max(rank[a], rank[b])] = True
                    else:
                        rank[a] = rank[b] = 1
    wanted[0, 0] = np.isnan(covariance[0, 0])
    for k in range(len(columns)):
        wanted[0, k + 1] = not places[columns[k]]
    entries, size = np.empty((2, wanted.sum()), np.int64), 0
    for i in range(len(wanted)):
        for j in range(i, len(wanted)):
            if wanted[i, j]:
                entries[0, size], entries[1, size], size = i, j, size + 1
    return columns, entries


@_compiled
def _centre(
    covariance: np.ndarray,
    places: np.ndarray,
    entries: np.ndarray,
    products: np.ndarray,
    constant: float,
) -> None:
    """The sums come first, then the variances, since a constant column has no covariance."""
    for stage in range(3):
        for k, product in enumerate(products):
            a, b = entries[0, k], entries[1, k]
            if stage != (0 if a == 0 else 1 if a == b else 2):
                continue
            i, j = places[a - 1] if a else 0, places[b - 1] if b else 0
            value = product
            if stage:
                value -= covariance[0, i] * (covariance[0, j] / covariance[0, 0])
                if stage == 1:
                    varies = covariance[0, 0] > 0 and value > constant * product
                else:
                    varies = covariance[i, i] > 0 and covariance[j, j] > 0
                value = value if varies else 0.0
            covariance[i, j] = covariance[j, i] = value
