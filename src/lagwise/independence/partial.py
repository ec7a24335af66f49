"""Partial correlation from weighted moments, at a cost that ignores the number of events."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numba import njit
from scipy.special import fdtrc

from lagwise.independence.protocol import Batch

# A column counts as explained when less than this share of its variance is left.
_EXPLAINED = 1e-10


class Block(NamedTuple):
    """The covariance that answers some `rows` of a batch.

    `source`, `target` and `conditions` (rows, any) index it, with -1 for an empty place.
    `samples` is the effective sample size.
    """

    rows: np.ndarray | slice
    covariance: np.ndarray
    samples: float
    source: np.ndarray
    target: np.ndarray
    conditions: np.ndarray


class Moments(Protocol):
    def blocks(self, batch: Batch) -> Iterator[Block]:
        """Blocks that between them cover every row of `batch` that has samples."""

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """By (source, target, slot): the pairs' total weight, and their mean delay in ticks."""


class PartialCorrelation:
    """The t-test of a partial correlation; Wilks' test where an end has several columns."""

    def __init__(self, moments: Moments) -> None:
        self.moments = moments

    def run(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        fits, samples = np.zeros((len(batch.sources), 5)), np.zeros(len(batch.sources))
        for block in self.moments.blocks(batch):
            samples[block.rows] = block.samples
            fits[block.rows] = _fit(block.covariance, block.source, block.target, block.conditions)
        strength, log_wilks, p, q, used = fits.T
        # Rao's F. With one column at each end it is the square of Student's t.
        pq, spread = np.maximum(p * q, 1), p * p + q * q - 5
        power = np.sqrt(np.where(spread > 0, (pq * pq - 4) / np.maximum(spread, 1), 1).clip(1))
        freedom = (samples - 1 - used - (p + q + 1) / 2) * power - (pq - 2) / 2
        valid = (p * q > 0) & (freedom >= 1)
        freedom = np.where(valid, freedom, 1)
        ratio = np.expm1(-log_wilks / power) * freedom / pq
        return np.where(valid, strength, 0.0), np.where(valid, fdtrc(pq, freedom, ratio), 1.0)


def covariance_of(moments: np.ndarray) -> np.ndarray:
    """Centre sums of products whose row and column 0 belong to the constant 1."""
    if moments[0, 0] <= 0:
        return np.zeros_like(moments)
    covariance = moments - np.outer(moments[0], moments[0] / moments[0, 0])
    constant = np.flatnonzero(covariance.diagonal() <= 1e-12 * moments.diagonal())
    covariance[constant] = covariance[:, constant] = 0
    return covariance


@njit(cache=True, nogil=True, fastmath={"contract"})
def _eliminate(work: np.ndarray, pivot: int, size: int) -> None:
    """Regress column `pivot` out of the later ones. Only the upper triangle is kept."""
    for i in range(pivot + 1, size):
        factor = work[pivot, i] / work[pivot, pivot]
        for j in range(i, size):
            work[i, j] -= factor * work[pivot, j]


@njit(cache=True, nogil=True)
def _explains(work: np.ndarray, whole: np.ndarray, pivot: int, begin: int, end: int) -> bool:
    """Whether column `pivot` would leave nothing of the columns `begin:end`."""
    for k in range(begin, end):
        if work[k, k] - work[pivot, k] ** 2 / work[pivot, pivot] > _EXPLAINED * whole[k]:
            return False
    return True


@njit(cache=True, nogil=True)
def _fit(
    covariance: np.ndarray, source: np.ndarray, target: np.ndarray, conditions: np.ndarray
) -> np.ndarray:
    """Per question: strength, log of Wilks' lambda, and the ranks of source, target, conditions.

    A condition is passed over if it adds nothing to the earlier ones, or if it is the source or
    the target in disguise, as when overlapping windows hold the same event.
    """
    most = conditions.shape[1] + source.shape[1] + target.shape[1]
    work, spare = np.empty((most, most)), np.empty((most, most))
    whole, columns, ends = np.empty(most), np.empty(most, np.int64), np.empty(3, np.int64)
    fits = np.zeros((len(source), 5))
    for row in range(len(source)):
        size = 0
        for part, indices in enumerate((conditions, source, target)):
            for k in range(indices.shape[1]):
                if indices[row, k] >= 0:
                    columns[size] = indices[row, k]
                    size += 1
            ends[part] = size
        x, y = ends[0], ends[1]
        for i in range(size):
            for j in range(i, size):
                work[i, j] = covariance[columns[i], columns[j]]
            whole[i] = work[i, i]
        for k in range(x):
            if work[k, k] > _EXPLAINED * whole[k] and not (
                _explains(work, whole, k, x, y) or _explains(work, whole, k, y, size)
            ):
                _eliminate(work, k, size)
                fits[row, 4] += 1
        sign = -1.0 if size - x == 2 and work[x, y] < 0 else 1.0
        for i in range(y, size):
            for j in range(i, size):
                spare[i, j] = work[i, j]
        if size - x == 2:
            if work[x, x] > _EXPLAINED * whole[x] and work[y, y] > _EXPLAINED * whole[y]:
                explained = min(work[x, y] ** 2 / (work[x, x] * work[y, y]), 1 - 1e-16)
                fits[row, 1], fits[row, 2], fits[row, 3] = np.log1p(-explained), 1, 1
        else:
            for k in range(x, y):
                if work[k, k] > _EXPLAINED * whole[k]:
                    _eliminate(work, k, size)
                    fits[row, 2] += 1
            for k in range(y, size):
                if spare[k, k] > _EXPLAINED * whole[k]:
                    work[k, k] = max(work[k, k], 1e-16 * spare[k, k])
                    fits[row, 1] += min(np.log(work[k, k] / spare[k, k]), 0.0)
                    fits[row, 3] += 1
                    _eliminate(work, k, size)
                    _eliminate(spare, k, size)
        fits[row, 0] = sign * np.sqrt(-np.expm1(fits[row, 1]))
    return fits
