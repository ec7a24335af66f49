"""How sure a term is: Wald's statistic, made robust, allowing for the delays that were tried."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import log_ndtr

from lagwise.methods.auto.levels.fit import Fit
from lagwise.methods.auto.levels.likelihood import Likelihood, adjoint
from lagwise.methods.auto.levels.model import DELAY, GAIN, mean_delay, shape

# Of a pair's level, the share that is spent on fresh terms.
_FRESH_SHARE = 0.05
# The tests that the lags of a response are worth.
_SHAPES = 4


@dataclass(frozen=True, eq=False)
class Rules:
    """What may be reported, by (source, target) series. Delays are in cells.

    A pair's p-value must be below `level`, after it is multiplied by `tries`. An edge that is
    `allowed` has a delay from `low` to `high`. The model holds delays up to `reach`, out of the
    `farthest` that were screened. `together` says that two series are read at the same times.
    Two that are `separated` have no instant link.
    """

    level: float
    tries: np.ndarray
    allowed: np.ndarray
    required: np.ndarray
    low: np.ndarray
    high: np.ndarray
    together: np.ndarray
    separated: np.ndarray
    reach: float
    farthest: float
    sure: float

    def among(self, rows: np.ndarray) -> "Rules":
        by_pair = ("tries", "allowed", "required", "low", "high", "together", "separated")
        return replace(self, **{name: getattr(self, name)[np.ix_(rows, rows)] for name in by_pair})


def log_p_value(
    squared: np.ndarray,
    delay: np.ndarray,
    bandwidth: np.ndarray,
    instant: np.ndarray,
    rules: Rules,
    fresh: np.ndarray,
) -> np.ndarray:
    """The log p-value of an ordered pair whose best term has the statistic `squared`.

    Half of the pair's level goes to the instant, which both orders share. The rest is spread over
    delays in proportion to 1 / (1 + delay), a weighted Bonferroni bound that does not depend on the
    data. A statistic of this `bandwidth` crosses a height z `bandwidth / pi * exp(-z^2 / 2)` times
    in each cell of delay (Rice's formula; Davies, 1987).
    """
    plain = np.log(2) + log_ndtr(-np.sqrt(squared))
    crossings = bandwidth / np.pi * (1 + np.abs(delay)) * np.log(2 + rules.farthest)
    return -np.log(np.where(fresh, _FRESH_SHARE, 1 - _FRESH_SHARE)) + np.where(
        instant,
        plain,
        np.log(2) + np.logaddexp(plain + np.log(_SHAPES), np.log(crossings) - squared / 2),
    )


def bandwidths(at: Likelihood) -> np.ndarray:
    """The root mean square frequency of the evidence on each (feed, target)."""
    (shocks, signals), omega = at.sizes, at.model.data.omega
    return np.sqrt((signals.T * omega**2) @ shocks / (signals.T @ shocks + 1e-300)).clip(1e-3)


def score_blocks(
    at: Likelihood, feed: np.ndarray, target: np.ndarray, terms: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each term's response to its source, and its target's residual: (F, terms, blocks) each.

    The residual is white but for the term, which it still holds. So the sum of their products
    over time is the term's score in a model without it.
    """
    data, (shocks, signals) = at.model.data, at.solved
    h, size = shape(data.omega, terms), np.sqrt(at.sizes[0][:, target])
    cause = (adjoint(signals[:, :, feed]) * (h * size)[..., None]).astype(
        np.complex64
    ) @ data.blocks
    effect = (adjoint(shocks[:, :, target]) / size[..., None]).astype(np.complex64) @ data.blocks
    return cause, effect + terms[:, GAIN, None].astype(np.float32) * cause


def inflation(
    at: Likelihood, feed: np.ndarray, target: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """How much more each term's score varies over time than a Gaussian, stationary one would.

    It is the sandwich estimate of White (1980), or of Newey and West (1987) if that is larger, over
    its Gaussian value.
    """
    data, (x, y) = at.model.data, score_blocks(at, feed, target, terms)
    xx, yy, xy = ((a * b.conj()).mean(2) for a, b in ((x, x), (y, y), (x, y)))
    # What the autocorrelation of Gaussian series adds to the variance of a long sum.
    serial = (
        len(data.counts)
        * (xx * yy + xy * xy).real.sum(0)
        / ((xx.sum(0) * yy.sum(0)).real + xy.real.sum(0) ** 2 + 1e-30)
    )
    cause, effect = data.in_time(x), data.in_time(y)
    products = cause * effect
    mean = products.mean(1)
    products -= mean[:, None]
    gaussian = (cause**2).mean(1) * (effect**2).mean(1) + mean**2 + 1e-30
    width = int(data.cells ** (1 / 3))
    white = _believed((products**2).mean(1) / gaussian, np.sqrt(8 / data.cells))
    newey = (
        width
        * (uniform_filter1d(products, width, mode="constant") ** 2).mean(1)
        / (gaussian * serial + 1e-30)
    )
    found = np.maximum(white, _believed(newey, np.sqrt((6 + 2 * width) / data.cells)))
    # Variance that follows the cause itself is no reason to doubt an edge. So unless two clocks
    # agree, only slow shared swings count, which outlast a shift of the cause, and the extremes.
    squares = (
        cause**2 / (cause**2).mean(1, keepdims=True).clip(1e-30),
        effect**2 / (effect**2).mean(1, keepdims=True).clip(1e-30),
    )
    slow = np.mean([(np.roll(squares[0], k, 1) * squares[1]).mean(1) for k in (-width, width)], 0)
    extremes = np.partition(products**2, -3)[:, -3:].sum(1) / data.cells / gaussian
    read = np.minimum(feed % at.model.signals, len(data) - 1)
    apart = (data.overlap[read, target] == 0) & ~data.pointwise[read] & ~data.pointwise[target]
    # That excuses a factor of three at most, which is what a product of two causes gives.
    # In short entities the swings follow the time since each began.
    found = np.where(
        apart & (data.counts[min(width, len(data.counts) - 1)] > 0.75 * data.counts[0]),
        np.clip(slow + extremes, found / 3, found),
        found,
    )
    fewer = data.counts[0] / np.interp(
        np.abs(terms[:, DELAY]), np.arange(len(data.counts)), data.counts
    )
    return found.clip(1) * fewer.clip(1)


def inflation_of_terms(fitted: Fit) -> np.ndarray:
    """For the model's own terms. Dropping one frees only the part that no other can mimic."""
    at, model, every = fitted.at, fitted.model, np.arange(len(fitted.model.terms))
    blocks = fitted.covariance_for_tests.reshape(len(every), 3, len(every), 3)[every, :, every]
    power = (
        np.abs(at.slopes[2][:, GAIN].T) ** 2
        * at.sizes[1][:, model.feed]
        * at.sizes[0][:, model.target]
    )
    terms = model.terms.copy()
    terms[:, GAIN] *= np.sqrt(
        (np.linalg.inv(blocks)[:, GAIN, GAIN] / (2 * model.data.weight @ power + 1e-300)).clip(0, 1)
    )
    return inflation(at, model.feed, model.target, terms)


def _believed(ratio: np.ndarray, error: float) -> np.ndarray:
    """A ratio that chance could explain loses a standard error, and a sure one gains one."""
    return ratio * (1 + error * ((ratio - 1) / error - 3).clip(-1, 1))


def wald(covariance: np.ndarray, gains: np.ndarray, terms: np.ndarray) -> float:
    """Wald's statistic that these terms' gains are all zero, given their shapes.

    A shape means nothing at a gain of zero, so it is paid for in `log_p_value` instead.
    """
    at = (3 * terms[:, None] + np.arange(3)).ravel()
    precision = np.linalg.inv(covariance[np.ix_(at, at)])[GAIN::3, GAIN::3]
    return max(float(gains[terms] @ precision @ gains[terms]), 0.0)


def as_likelihood_ratio(statistic: np.ndarray, bandwidth: np.ndarray, fitted: Fit) -> np.ndarray:
    """Wald's statistic is too large on few readings. In regression this is the exact relation."""
    readings = fitted.model.data.counts[0] * np.minimum(bandwidth, 1)
    return readings * np.log1p(statistic / readings)


def is_instant(terms: np.ndarray) -> np.ndarray:
    """Whether a term acts within half a cell, on average."""
    return np.abs(mean_delay(terms)) < 0.5
