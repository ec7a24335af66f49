"""How far each reading of an equation may stray from what was expected of it.

Innovations follow Student's t, with a scale that follows their recent size or the expected level.
So neither a wild reading nor a stormy month outvotes the rest.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import gammaln

# Each of these is tried: Student's degrees of freedom, and the share of the scale that follows
# about the last `_RECENT` innovations.
_GAUSSIAN = 1e6
_FREEDOMS = (4.0, 10.0, _GAUSSIAN)
_SHARES = (0.0, 0.5, 0.8)
_RECENT = 10
# A series that mostly stands still would have a scale of 0. This share of its spread is the least.
_LEAST_SCALE = 0.2
_BINS_PER_BANDWIDTH = 4
_MOST_LAGS, _READINGS_PER_LAG = 32, 10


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


def law_of(errors: np.ndarray, robust: bool, expected: np.ndarray | None = None) -> Law:
    """The likeliest law if `robust`, and else a Gaussian one.

    With what is `expected` of each reading, the variance may also grow with that, as for counts.
    """
    sizes = np.abs(errors) + 1e-150
    if not robust:
        return _student(sizes, np.ones(1), _GAUSSIAN)
    recent = lfilter([0, 1 / _RECENT], [1, 1 / _RECENT - 1], sizes / sizes.mean() - 1) + 1
    some = slice(None, None, len(errors) // 1000 + 1)

    scales = [1 - share + share * recent for share in _SHARES]
    if expected is not None:
        scales.append(np.sqrt((expected / np.abs(expected).mean()).clip(_LEAST_SCALE**2)))
    local, freedom = max(
        product(scales, _FREEDOMS),
        key=lambda law: _student(sizes[some], law[0][some], law[1]).log_density.sum(),
    )
    return _student(sizes, local, freedom)


def _student(sizes: np.ndarray, local: np.ndarray, freedom: float) -> Law:
    squares = (sizes / local) ** 2
    variance = mean_square = squares.sum() / len(squares)
    for _ in range(4):
        weights = (freedom + 1) / (freedom + squares / variance)
        variance = max(weights @ squares / weights.sum(), _LEAST_SCALE**2 * mean_square)
    excess = squares / variance / freedom
    weights = (1 + 1 / freedom) / (1 + excess)
    variances = variance * local**2
    constant = gammaln((freedom + 1) / 2) - gammaln(freedom / 2) - np.log(np.pi * freedom) / 2
    return Law(
        log_density=constant - (np.log(variances) + (freedom + 1) * np.log1p(excess)) / 2,
        weights=weights / variances,
        curvature=float(weights @ ((1 - excess) / (1 + excess)) / weights.sum()),
        scales=np.sqrt(variances),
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


def foretold(errors: np.ndarray, price: float) -> float:
    """The log-likelihood that the best autoregression on the errors gains, less its price."""
    order = min(_MOST_LAGS, len(errors) // _READINGS_PER_LAG)
    rows = np.lib.stride_tricks.sliding_window_view(errors, order + 1)
    # The nearest lag comes first, and the error itself last.
    table = np.roll(rows[:, ::-1], -1, axis=1)
    gram = table.T @ table
    ridge = (1e-12 * gram.trace() + 1e-300) * np.eye(order + 1)
    parts = np.linalg.cholesky(gram + ridge)[-1] ** 2
    left = np.cumsum(parts[::-1])[::-1] / parts.sum()
    return float(-np.min(len(rows) * np.log(left) + price * np.arange(order + 1)) / 2)
