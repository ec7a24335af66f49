"""Partial correlation from weighted moments, at a cost that ignores the number of events."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import fdtrc

from lagwise.independence.factorise import fit
from lagwise.independence.protocol import Batch

# A column counts as constant when its variance is less than this share of its mean square.
CONSTANT = 1e-12


class Block(NamedTuple):
    """The covariance that answers some `rows` of a batch.

    `source`, `target` and `conditions` (rows, any) index it, with -1 for an empty place.
    Entries that no row needs may be NaN. `samples` is the effective sample size.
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
            fits[block.rows] = fit(block.covariance, block.source, block.target, block.conditions)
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
    constant = np.flatnonzero(covariance.diagonal() <= CONSTANT * moments.diagonal())
    covariance[constant] = covariance[:, constant] = 0
    return covariance
