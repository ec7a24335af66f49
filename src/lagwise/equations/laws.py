"""How far each reading of an equation may stray from what was expected of it.

Innovations follow Student's t, with a scale that follows their recent size. So neither a wild
reading nor a stormy month outvotes the rest.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import gammaln

# Each of these is tried: Student's degrees of freedom, and the share of the scale that follows
# about the last `_RECENT` innovations.
_FREEDOMS = np.array([4.0, 10.0, 1e6])
_SHARES = np.array([0.0, 0.5, 0.8])
_RECENT = 10
# A series that mostly stands still would have a scale of 0. This share of its spread is the least.
_LEAST_SCALE = 0.2
_BINS_PER_BANDWIDTH = 4


@dataclass(frozen=True, eq=False)
class Law:
    """What whitened residuals show: each one's `log_density`, and its weight in a regression.

    `curvature` is the share of those weights that the log-likelihood's second derivative keeps.
    Each residual has one of the `scales`.
    """

    log_density: np.ndarray
    weights: np.ndarray
    curvature: float
    scales: np.ndarray


def law_of(errors: np.ndarray, robust: bool) -> Law:
    """The likeliest law if `robust`, and else a Gaussian one."""
    squares = errors**2 + 1e-200
    if not robust:
        variance = squares.mean()
        density = -(np.log(2 * np.pi * variance) + squares / variance) / 2
        return Law(density, np.ones(len(errors)), 1.0, np.full(len(errors), variance**0.5))
    sizes = np.sqrt(squares)
    recent = lfilter([0, 1 / _RECENT], [1, 1 / _RECENT - 1], sizes / sizes.mean() - 1)
    scales = 1 + _SHARES[:, None] * recent
    some = slice(None, None, len(errors) // 1000 + 1)
    tried = _student(squares[some], scales[:, None, some], _FREEDOMS[:, None])[0].sum(2)
    scale, freedom = np.unravel_index(tried.argmax(), tried.shape)
    density, excess, variances = _student(squares, scales[scale], _FREEDOMS[freedom])
    weights = (1 + 1 / _FREEDOMS[freedom]) / (1 + excess)
    return Law(
        log_density=density,
        weights=weights / variances,
        curvature=float(weights @ ((1 - excess) / (1 + excess)) / weights.sum()),
        scales=np.sqrt(variances),
    )


def _student(squares: np.ndarray, local: np.ndarray, freedom: np.ndarray) -> tuple[np.ndarray, ...]:
    """Each error's log density, its square over `freedom` variances, and that variance.

    Errors lie along the last axis, and the others may hold several laws.
    """
    squares = squares / local**2
    variance = mean_square = squares.mean(-1, keepdims=True)
    for _ in range(4):
        weights = 1 / (freedom * variance + squares)
        variance = np.vecdot(weights, squares)[..., None] / weights.sum(-1, keepdims=True)
        variance = np.maximum(variance, _LEAST_SCALE**2 * mean_square)
    excess = squares / (variance * freedom)
    constant = (
        gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(np.pi * freedom * variance) / 2
    )
    return (
        constant - np.log(local) - (freedom + 1) / 2 * np.log1p(excess),
        excess,
        variance * local**2,
    )


def free_log_density(errors: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """Of each error under a kernel estimate of their density, which may have any skew and tails."""
    squeezed = np.arcsinh(errors / scales)
    bandwidth = max(squeezed.std(), _LEAST_SCALE) * len(errors) ** -0.2
    bins = (squeezed - squeezed.min()) / bandwidth * _BINS_PER_BANDWIDTH
    counts = np.bincount(np.rint(bins).astype(int)).astype(float)
    counts = gaussian_filter1d(counts, _BINS_PER_BANDWIDTH, mode="constant")
    density = np.interp(bins, np.arange(len(counts)), counts) / len(errors)
    return np.log(density * _BINS_PER_BANDWIDTH / bandwidth / np.hypot(errors, scales))
