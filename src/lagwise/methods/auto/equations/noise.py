"""The noise of an equation: what it remembers, and how far each reading may stray.

    noise(t) = fast(t) + slow(t) + start(t) + baseline + white

`fast` and `slow` are Ornstein-Uhlenbeck processes with correlated shocks. Their sum is any CARMA(2,
1) process with real roots, from rough to smooth (Brockwell, 2001). `start` is what is left of an
entity's unknown first state, and `baseline` is its own mean. Kalman's filter gives each reading's
innovation at its true time. Innovations follow Student's t, with a scale that follows their recent
size, so that neither a wild reading nor a stormy month outvotes the rest.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.special import gammaln

from lagwise.methods.auto.equations import loops
from lagwise.methods.auto.equations.readings import Times

# Each law is tried: the share of the scale that follows recent innovations, and Student's degrees
# of freedom. The recent ones are about the last `_RECENT`.
_GAUSSIAN = 1e6
_SHARES, _FREEDOMS = (0.0, 0.5, 0.8), (4.0, 10.0, _GAUSSIAN)
_RECENT = 10
# A series that mostly stands still would have a scale of 0. This share of its spread is the least.
_LEAST_SCALE = 0.2
# Fewer entities than this tell nothing of how they start.
_MANY_ENTITIES = 10
_BINS_PER_BANDWIDTH = 4
_NUDGE = 1e-4
_MOST_LAGS = 32


@dataclass(frozen=True)
class Noise:
    """Spans are in ticks. Variances are in units that the `Law` of the innovations scales.

    `slow` has shocks of variance about 1 in a `gap`, and `fast` of `fast_variance`. `tie` is the
    inverse hyperbolic tangent of their correlation.
    """

    gap: float
    fast_span: float
    slow_span: float
    fast_variance: float = 1.0
    white: float = 1.0
    start_span: float = 1.0
    start_variance: float = 0.0
    tie: float = 0.0
    baseline_variance: float = 0.0

    @property
    def steady(self) -> np.ndarray:
        """The lasting covariance of fast, slow, start and baseline."""
        fast = self.fast_variance * (1 + self.fast_span / self.gap)
        slow = 1 + self.slow_span / self.gap
        overlap = 2 * (self.fast_span * self.slow_span) ** 0.5 / (self.fast_span + self.slow_span)
        covariance = np.diag([fast, slow, 0.0, 0.0])
        covariance[0, 1] = covariance[1, 0] = np.tanh(self.tie) * overlap * (fast * slow) ** 0.5
        return covariance

    def filter(self, at: Times, read: np.ndarray | None = None) -> "Filter":
        """With `read`, the other times are only predicted."""
        kept, gains = np.empty((len(at), 4)), np.empty((len(at), 4))
        variances, steady = np.empty(len(at)), self.steady
        loops.kalman_gains(
            at.times,
            at.starts,
            np.ones(len(at), bool) if read is None else read,
            np.array([1 / self.fast_span, 1 / self.slow_span, 1 / self.start_span, 0.0]),
            steady,
            steady + np.diag([0, 0, self.start_variance, self.baseline_variance]),
            float(self.white),
            kept,
            gains,
            variances,
        )
        return Filter(kept, gains, variances)


@dataclass(frozen=True, eq=False)
class Filter:
    """Kalman's filter at some times. `variances` are those of the innovations."""

    kept: np.ndarray
    gains: np.ndarray
    variances: np.ndarray

    def innovations(self, columns: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Of one series or several (times, any), each row multiplied by its `scale`."""
        table = np.ascontiguousarray(columns.reshape(len(scale), columns.size // len(scale)))
        out = np.empty_like(table)
        loops.innovations(table, self.kept, self.gains, scale, out)
        return out.reshape(columns.shape)

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        return self.innovations(columns, self.variances**-0.5)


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
    order = min(_MOST_LAGS, len(errors) // _RECENT)
    rows = np.lib.stride_tricks.sliding_window_view(errors, order + 1)
    # The nearest lag comes first, and the error itself last.
    table = np.roll(rows[:, ::-1], -1, axis=1)
    gram = table.T @ table
    ridge = (1e-12 * gram.trace() + 1e-300) * np.eye(order + 1)
    parts = np.linalg.cholesky(gram + ridge)[-1] ** 2
    left = np.cumsum(parts[::-1])[::-1] / parts.sum()
    return float(-np.min(len(rows) * np.log(left) + price * np.arange(order + 1)) / 2)


def has_many_entities(at: Times) -> bool:
    return bool(np.count_nonzero(np.diff(at.starts)) >= _MANY_ENTITIES)


def improved(noise: Noise, at: Times, residual: np.ndarray, weights: np.ndarray) -> Noise:
    """One step of Fisher scoring towards the likeliest noise, with the `weights` held."""
    names = ["fast_span", "slow_span", "fast_variance", "white"]
    if has_many_entities(at):
        names += ["start_span", "start_variance"]
    longest = 10 * max(float(np.ptp(at.times)), noise.gap)

    def moved(step: np.ndarray) -> Noise:
        changed = {"tie": float(np.clip(noise.tie + step[-1], -5, 2))}
        for name, change in zip(names, step, strict=False):
            low, high = (noise.gap / 20, longest) if "span" in name else (1e-6, 1e6)
            changed[name] = float(np.clip(getattr(noise, name) * np.exp(change), low, high))
        return replace(noise, **changed)

    def terms(trial: Noise) -> np.ndarray:
        """The errors and the logs of their variances, with the common scale taken out."""
        kalman = trial.filter(at)
        errors = kalman.innovations(residual, (weights / kalman.variances) ** 0.5)
        scale = errors @ errors / len(errors) + 1e-300
        return np.array([errors / scale**0.5, np.log(kalman.variances * scale)])

    now = terms(noise)
    slopes = np.array([terms(moved(step)) - now for step in _NUDGE * np.eye(len(names) + 1)])
    by_log = slopes[:, 1] / _NUDGE
    by_error = slopes[:, 0] / _NUDGE + now[0] * by_log / 2
    score = -by_log.sum(1) / 2
    information = by_error @ by_error.T + by_log @ by_log.T / 2
    for damping in (0.3, 5, 100):
        step = np.linalg.solve(information + damping * np.eye(len(score)), score)
        if step @ score < 0.2:
            break
        trial = moved(step / max(np.abs(step).max() / 2, 1))
        if terms(trial)[1].sum() < now[1].sum():
            return trial
    return noise
