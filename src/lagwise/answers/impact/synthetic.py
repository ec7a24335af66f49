"""A synthetic control: a weighted sum of controls that are too many to be causes in the model.

    target(t) = constant + sum over j of weight_j * control_j(t)

The weights are those of a ridge regression on the standardised controls (Doudchenko and Imbens,
2016), so there may be more controls than readings. The penalty is the one that best foretells
each block of the time from the other blocks.
"""

from dataclasses import dataclass

import numpy as np

BLOCKS = 8
# As shares of the variance of all controls together: from hardly any shrinkage to all but complete.
_PENALTIES = np.logspace(-5, 2, 15)
# Further principal components of the controls are left out, since the cost grows with their cube.
_MOST_COMPONENTS = 60


@dataclass(frozen=True, eq=False)
class Blend:
    """Shape (rows, targets): what is `expected` after the fit, and the `misses` within it.

    Each miss is that of a fit without its block. `weights` (controls,) are in standard deviations.
    """

    expected: np.ndarray
    misses: np.ndarray
    weights: np.ndarray


def blend(controls: np.ndarray, targets: np.ndarray, blocks: np.ndarray) -> Blend:
    """`targets` (fitted rows, targets) share one penalty, which suits their sum.

    `controls` (rows, controls) go on beyond them. `blocks` numbers each fitted row's block.
    """
    count = len(targets)
    seen = controls[:count]
    deviations = np.where(np.ptp(seen, axis=0) > 0, seen.std(0), np.inf)
    standard = (controls - seen.mean(0)) / deviations
    axes = np.linalg.svd(standard[:count], full_matrices=False)[2][:_MOST_COMPONENTS]
    columns = standard @ axes.T
    penalties = _PENALTIES * count * max(controls.shape[1], 1)
    seen, folds = columns[:count], [blocks == block for block in np.unique(blocks)]
    ridges = [_Ridge(seen[~fold], targets[~fold]) for fold in folds]
    losses = sum(
        ((ridge.of_sum(seen[fold], penalties) - targets[fold].sum(1)[:, None]) ** 2).sum(0)
        for ridge, fold in zip(ridges, folds, strict=True)
    )
    penalty, misses = penalties[np.argmin(losses)], np.empty_like(targets)
    for ridge, fold in zip(ridges, folds, strict=True):
        misses[fold] = targets[fold] - ridge.of(seen[fold], penalty)
    whole = _Ridge(seen, targets)
    return Blend(whole.of(columns[count:], penalty), misses, axes.T @ whole.weights(penalty).sum(1))


class _Ridge:
    """With a free constant. One decomposition serves every penalty."""

    def __init__(self, columns: np.ndarray, targets: np.ndarray) -> None:
        self._centre, self._means = columns.mean(0), targets.mean(0)
        centred = columns - self._centre
        self._powers, self._axes = np.linalg.eigh(centred.T @ centred)
        self._products = self._axes.T @ (centred.T @ targets)

    def weights(self, penalty: float) -> np.ndarray:
        return np.asarray(self._axes @ (self._products / (self._powers + penalty)[:, None]))

    def of(self, columns: np.ndarray, penalty: float) -> np.ndarray:
        """Shape (rows, targets)."""
        return np.asarray(self._means + (columns - self._centre) @ self.weights(penalty))

    def of_sum(self, columns: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """Shape (rows, penalties): the sum of the targets."""
        shrunk = self._products.sum(1)[:, None] / (self._powers[:, None] + penalties)
        return np.asarray(self._means.sum() + (columns - self._centre) @ self._axes @ shrunk)
