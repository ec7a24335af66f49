"""How sure a term is: Wald's statistic, made robust, allowing for the delays that were tried."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import log_ndtr

from lagwise.graph.joint.fit import Fit
from lagwise.graph.joint.likelihood import Likelihood
from lagwise.graph.joint.matrices import single
from lagwise.graph.joint.model import DELAY, GAIN, mean_delay, shape

# Of a pair's level, the share that is spent on fresh terms.
_FRESH_SHARE = 0.05
# The tests that the lags of a response are worth.
_SHAPES = 4
# Series of so many cells in all stay in the processor's cache.
_CACHED = 60_000


@dataclass(frozen=True, eq=False)
class Rules:
    """What may be reported, by (source, target) series. Delays are in cells.

    A pair's p-value must be below `level`, after it is multiplied by `tries`. An edge that is
    `allowed` has a delay from `low` to `high`. The model holds delays up to `reach`, out of the
    `farthest` that were screened. `together` says that two series are read at the same times.
    """

    level: float
    tries: np.ndarray
    allowed: np.ndarray
    required: np.ndarray
    low: np.ndarray
    high: np.ndarray
    together: np.ndarray
    reach: float
    farthest: float
    sure: float

    def among(self, rows: np.ndarray) -> "Rules":
        tables = {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}
        by_pair: dict[str, Any] = {name: x[np.ix_(rows, rows)] for name, x in tables.items()}
        return replace(self, **by_pair)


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
    data, (feeds, ports) = at.model.data, at.filters(feed, target)
    h, size = shape(data.omega, terms), np.sqrt(at.sizes[0][:, target])
    feeds, ports = feeds * single(h * size)[..., None], ports * single(1 / size)[..., None]
    ports += single(terms[:, GAIN, None]) * feeds
    return feeds @ data.blocks, ports @ data.blocks


def inflation(
    at: Likelihood, feed: np.ndarray, target: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """How much more each term's score varies over time than a Gaussian, stationary one would.

    It is the sandwich estimate of White (1980), or of Newey and West (1987) if that is larger, over
    its Gaussian value.
    """
    data, (x, y) = at.model.data, score_blocks(at, feed, target, terms)
    xx, yy, xy = (np.vecdot(b, a) / a.shape[2] for a, b in ((x, x), (y, y), (x, y)))
    # What the autocorrelation of Gaussian series adds to the variance of a long sum.
    serial = (
        len(data.counts)
        * (xx * yy + xy * xy).real.sum(0)
        / ((xx.sum(0) * yy.sum(0)).real + xy.real.sum(0) ** 2 + 1e-30)
    )
    width, some = int(data.cells ** (1 / 3)), max(_CACHED // data.cells, 1)
    parts = (slice(first, first + some) for first in range(0, max(len(feed), 1), some))
    plain, smoothed, slow, extremes = np.hstack(
        [_spreads(data.in_time(x[:, part]), data.in_time(y[:, part]), width) for part in parts]
    )
    white = _believed(plain, np.sqrt(8 / data.cells))
    newey = _believed(smoothed / (serial + 1e-30), np.sqrt((6 + 2 * width) / data.cells))
    found = np.maximum(white, newey)
    # Variance that follows the cause itself is no reason to doubt an edge. So unless two clocks
    # agree, only slow shared swings count, which outlast a shift of the cause, and the extremes.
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


def _spreads(cause: np.ndarray, effect: np.ndarray, width: int) -> np.ndarray:
    """The variance of each row's products, over its value for white Gaussian series: (4, rows).

    It is taken cell by cell, from sums over `width` cells, with the cause shifted by as many, and
    from the three largest products alone.
    """
    cells, products = cause.shape[1], cause * effect
    products -= (mean := products.mean(1))[:, None]
    smoothed = uniform_filter1d(products, width, mode="constant")
    cause, effect, products = cause**2, effect**2, products**2
    unrelated = cause.mean(1) * effect.mean(1).astype(float) + 1e-30
    shifted = sum(
        np.vecdot(a[:, width:], b[:, :-width]) + np.vecdot(a[:, :width], b[:, -width:])
        for a, b in ((cause, effect), (effect, cause))
    )
    whole, extremes = products.sum(1), 0
    for _ in range(3):
        largest = np.arange(len(products)), products.argmax(1)
        extremes, products[largest] = extremes + products[largest], 0
    found = np.array([whole, width * np.vecdot(smoothed, smoothed), shifted / 2, extremes])
    return found / cells / (unrelated + np.outer([1, 1, 0, 1], mean**2))


def inflation_of_terms(fitted: Fit) -> np.ndarray:
    """For the model's own terms. Dropping one frees only the part that no other can mimic."""
    at, model, every = fitted.at, fitted.model, np.arange(len(fitted.model.terms))
    blocks = fitted.covariance_for_tests.reshape(len(every), 3, len(every), 3)[every, :, every]
    power = np.abs(at.shapes.T) ** 2 * at.sizes[1][:, model.feed] * at.sizes[0][:, model.target]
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
