"""Columns as a regression sees them, given the noise and each reading's weight."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lagwise.equations.noise import Filter, Noise
from lagwise.lazy import cached_property
from lagwise.series.readings import Times


@dataclass(frozen=True, eq=False)
class Columns:
    """A `table` (readings, any). What is worked out from it is kept for as long as this lives."""

    table: np.ndarray


class Whitening:
    """Kalman's filter and the weights. Each table of columns passes through them only once.

    `curvature` is the share of the weights that the log-likelihood's second derivative keeps.
    """

    def __init__(self, noise: Noise, at: Times, weights: np.ndarray, curvature: float = 1) -> None:
        self.noise, self.weights, self.curvature = noise, weights, curvature
        self.at = at
        self._white: WeakKeyDictionary[Columns, np.ndarray] = WeakKeyDictionary()
        self._products: WeakKeyDictionary[Columns, WeakKeyDictionary] = WeakKeyDictionary()

    @cached_property
    def kalman(self) -> Filter:
        return self.noise.filter(self.at)

    @cached_property
    def _scales(self) -> np.ndarray:
        return np.sqrt(self.weights / self.kalman.variances)

    def of(self, columns: Columns) -> np.ndarray:
        if (white := self._white.get(columns)) is None:
            white = self._white[columns] = self._whitened(columns)
        return white

    def _whitened(self, columns: Columns) -> np.ndarray:
        return self.kalman.innovations(columns.table, self._scales)

    def products(self, one: Columns, other: Columns) -> np.ndarray:
        """Shape (one, other): the inner products of their whitened columns."""
        known = self._products.setdefault(one, WeakKeyDictionary())
        if (products := known.get(other)) is None:
            products = known[other] = self.of(one).T @ self.of(other)
        return products


def inverted(gram: np.ndarray) -> np.ndarray:
    """With a ridge that only matters for columns that are exact copies, or empty."""
    sizes = np.sqrt(np.abs(gram.diagonal()))
    sizes[sizes < 1e-140] = 1
    scale = sizes[:, None] * sizes
    scaled = gram / scale
    scaled.flat[:: len(gram) + 1] += 1e-10
    return np.linalg.inv(scaled) / scale
