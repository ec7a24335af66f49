"""A synthetic control: a weighted sum of controls that are too many to be causes in the model.

    target(t) = constant + slope * mean of the donors(t) + sum over j of weight_j * control_j(t)

The donors are the controls that are the same quantity in untreated entities. The weights are those
of a ridge regression, so there may be more controls than readings. The slope is not shrunk, or a
rise that all entities share would count as an effect. The penalty is the one that best foretells
each block of the time from the other blocks.
"""

from dataclasses import dataclass

import numpy as np

BLOCKS = 8
# As shares of the variance of all controls together: from hardly any shrinkage to all but complete.
_PENALTIES = np.logspace(-5, 2, 15)
# A column so many times as large as the others together is all but free of the largest penalty.
_UNSHRUNK = 100
# Further principal components of the controls are left out, since the cost grows with their cube.
_MOST_COMPONENTS = 60


@dataclass(frozen=True, eq=False)
class Blend:
    """Shape (rows, targets): what is `expected` after the fit, and the `misses` within it.

    Each miss is that of a fit without its block. `weights` are per standard deviation.
    """

    expected: np.ndarray
    misses: np.ndarray
    weights: np.ndarray


def blend(controls: np.ndarray, donors: int, targets: np.ndarray, blocks: np.ndarray) -> Blend:
    """`targets` (fitted rows, targets) share one penalty, which suits their sum.

    `controls` (rows, controls) go on beyond them, and the first so many are `donors`. `blocks`
    numbers each fitted row's block.
    """
    count = len(targets)
    scales, mean = _scales(controls[:count], donors)
    centred = controls - controls[:count].mean(0)
    mixed = np.c_[centred * scales, centred @ mean]
    axes = np.linalg.svd(mixed[:count], full_matrices=False)[2][:_MOST_COMPONENTS]
    columns = mixed @ axes.T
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
    sizes = axes.T @ whole.weights(penalty).sum(1)
    weights = scales * sizes[:-1] + mean * sizes[-1]
    return Blend(whole.of(columns[count:], penalty), misses, weights * controls[:count].std(0))


def _scales(controls: np.ndarray, donors: int) -> tuple[np.ndarray, np.ndarray]:
    """Each control's factor in its own column of the ridge, and in that of the donors' mean.

    A variable is standardised. The donors share one unit, so a small and noisy one counts little.
    """
    count = controls.shape[1]
    variances, mean = np.where(np.ptp(controls, axis=0) > 0, controls.var(0), 0.0), np.zeros(count)
    if donors and variances[:donors].any():
        variances[:donors] = variances[:donors].mean()
        if deviation := controls[:, :donors].sum(1).std():
            mean[:donors] = _UNSHRUNK * count**0.5 / deviation
    return np.where(variances > 0, variances, np.inf) ** -0.5, mean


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
