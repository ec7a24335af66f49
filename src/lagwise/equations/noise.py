"""The noise of an equation: what it remembers.

    noise(t) = fast(t) + slow(t) + start(t) + baseline + white

`fast` and `slow` are Ornstein-Uhlenbeck processes with correlated shocks. Their sum is any CARMA(2,
1) process with real roots, from rough to smooth (Brockwell, 2001). `start` is what is left of an
entity's unknown first state, and `baseline` is its own mean. Kalman's filter gives each reading's
innovation at its true time.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations import loops
from lagwise.series.readings import Times

# Fewer entities than this tell nothing of how they start.
_MANY_ENTITIES = 10
_NUDGE = 1e-4
# In deviance: a step that promises less is not taken.
_LEAST_GAIN = 1.0
# So many readings, in so many stretches, tell the few numbers of a noise or a direction.
ENOUGH_READINGS, _STRETCHES = 5000, 10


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
    def _lasting(self) -> tuple[float, float, float]:
        """The variances of fast and slow, and their covariance."""
        fast = self.fast_variance * (1 + self.fast_span / self.gap)
        slow = 1 + self.slow_span / self.gap
        overlap = 2 * (self.fast_span * self.slow_span) ** 0.5 / (self.fast_span + self.slow_span)
        return fast, slow, math.tanh(self.tie) * overlap * (fast * slow) ** 0.5

    @property
    def steady(self) -> np.ndarray:
        """The lasting covariance of fast and slow."""
        fast, slow, both = self._lasting
        return np.array([[fast, both], [both, slow]])

    @property
    def numbers(self) -> list[float]:
        """For the loops: the rates, the states' first variances, their covariance, and `white`."""
        fast, slow, both = self._lasting
        rates = [1 / self.fast_span, 1 / self.slow_span, 1 / self.start_span]
        return [*rates, fast, slow, self.start_variance, self.baseline_variance, both, self.white]

    def filter(self, at: Times, read: np.ndarray | None = None) -> "Filter":
        """With `read`, the other times are only predicted."""
        kept, gains, variances = np.empty((len(at), 4)), np.empty((len(at), 4)), np.empty(len(at))
        read = np.ones(len(at), bool) if read is None else read
        numbers = np.array(self.numbers, float)
        loops.kalman_gains(at.times, at.starts, read, numbers, kept, gains, variances)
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
    """One step of Fisher scoring towards the likeliest noise, with the `weights` held.

    Returns the very same noise if no step is worth taking.
    """
    names = ["fast_span", "slow_span", "fast_variance", "white"]
    if has_many_entities(at):
        names += ["start_span", "start_variance"]
    longest = 10 * max(float(np.ptp(at.times)), noise.gap)
    if len(at) > ENOUGH_READINGS:
        rows = sample_of(len(at))
        at, residual, weights = at.keep(rows), residual[rows], weights[rows]

    def moved(step: np.ndarray) -> Noise:
        changed = {"tie": min(max(noise.tie + float(step[-1]), -5.0), 2.0)}
        for name, factor in zip(names, np.exp(step).tolist(), strict=False):
            low, high = (noise.gap / 20, longest) if "span" in name else (1e-6, 1e6)
            changed[name] = min(max(getattr(noise, name) * factor, low), high)
        return replace(noise, **changed)

    def deviance(errors: np.ndarray, variances: np.ndarray) -> float:
        scale = weights @ (errors**2 / variances) / len(at) + 1e-300
        return float(np.log(variances).sum() + len(at) * np.log(scale))

    nudged = [noise.numbers, *(moved(step).numbers for step in _NUDGE * np.eye(len(names) + 1))]
    lanes = np.array(nudged + nudged[: loops.LANES - len(nudged)]).T.copy()
    found = np.empty((2, loops.LANES, len(at)))
    loops.nudged_errors(at.times, at.starts, lanes, np.ascontiguousarray(residual), found)
    errors, variances = found[:, : len(nudged)]
    sizes = np.sqrt(weights / variances[0])
    sizes /= np.sqrt(np.mean((errors[0] * sizes) ** 2)) + 1e-150
    standard = errors[0] * sizes
    by_error = (errors[1:] - errors[0]) * (sizes / _NUDGE)
    by_log = (variances[1:] / variances[0] - 1) / _NUDGE
    # The common scale of the errors moves along.
    by_log += ((2 * by_error @ standard - by_log @ standard**2) / len(at))[:, None]
    score = -by_log.sum(1) / 2
    information = by_error @ by_error.T + by_log @ by_log.T / 2
    now = deviance(errors[0], variances[0])
    for damping in (0.3, 5, 100):
        step = np.linalg.solve(information + damping * np.eye(len(score)), score)
        if step @ score < _LEAST_GAIN:
            break
        trial = moved(step / max(np.abs(step).max() / 2, 1))
        kalman = trial.filter(at)
        if deviance(kalman.innovations(residual, np.ones(len(at))), kalman.variances) < now:
            return trial
    return noise


def sample_of(readings: int, enough: int = ENOUGH_READINGS) -> np.ndarray:
    """A mask of about `enough` of them, in evenly spread stretches."""
    return np.arange(readings) * _STRETCHES % readings < enough
