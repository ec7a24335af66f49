"""The noise of an equation: what it remembers.

    noise(t) = fast(t) + slow(t) + start(t) + baseline + white

`fast` and `slow` are Ornstein-Uhlenbeck processes with correlated shocks. Their sum is any CARMA(2,
1) process with real roots, from rough to smooth (Brockwell, 2001). `start` is what is left of an
entity's unknown first state, and `baseline` is its own mean. Kalman's filter gives each reading's
innovation at its true time.
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations import loops
from lagwise.series.readings import Times

# Fewer entities than this tell nothing of how they start.
_MANY_ENTITIES = 10
_NUDGE = 1e-4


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
