"""Which terms could be added, and what evidence a term needs."""

from dataclasses import dataclass

import numpy as np

from lagwise.graph.joint import evidence
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.fit import Fit
from lagwise.graph.joint.model import DELAY, GAIN, Model, mean_delay, scaled

# The carries and stages that the search starts terms from.
_LAGS = np.array([(0, 1), (0.6, 1), (0.85, 1), (0.95, 1), (0.7, 2), (0.9, 2)])
# A further term of a known edge only shapes it, and a hidden driver's term only extends it. Neither
# adds an edge, so each has a plain level: these are the log p-values.
FURTHER, HIDDEN = np.log(1e-3), np.log(0.02)
# A forbidden edge is never reported. It enters the model only if nothing else can stand in.
_FORBIDDEN = 3
_FRESH = 1.1


@dataclass(frozen=True, eq=False)
class Candidates:
    """By (source, target): the best new term, its squared score statistic and its log p-value."""

    feed: np.ndarray
    terms: np.ndarray
    squared: np.ndarray
    log_p: np.ndarray


def start_shapes(model: Model, rules: Rules) -> np.ndarray:
    """Terms (any, 4) of gain 1, with every lag at every delay."""
    delays = np.arange(-int(rules.reach) * bool(model.drivers), int(rules.reach) + 1)
    lags = _LAGS[_LAGS[:, 0] < 1 - 1 / len(model.data.counts)]
    return np.array([(1, delay, *lag) for lag in lags for delay in delays], float)


def candidates(fitted: Fit, rules: Rules) -> Candidates:
    """Rao's score test of every absent term at every delay."""
    model, n = fitted.model, len(fitted.model.data)
    shapes = start_shapes(model, rules)
    _, delay, carry, stages = shapes.T
    # A source without causes has nothing but fresh parts.
    caused = np.unique(model.target)
    feed = np.r_[np.arange(model.signals), caused + model.signals]
    score, information, _ = fitted.at.absent(feed, shapes)
    squared = score**2 / information
    squared[np.ix_(delay < 0, feed % model.signals < n)] = 0
    # A response rises gradually after an impulse, or in a target whose own noise is smooth.
    impulse = np.r_[model.data.pointwise & ~model.data.levels, np.zeros(model.drivers, bool)]
    squared[stages > 1] *= impulse[feed % model.signals, None] | (model.own[:, 1] > 1)
    # A signal less its own shocks is what its causes give it, so that would be an edge from them.
    gains = np.zeros((2 * model.signals, model.signals), np.float32)
    np.add.at(
        gains, ((model.feed + model.signals) % len(gains), model.target), model.terms[:, GAIN]
    )
    squared *= score * gains[feed] >= 0
    # So would a fresh term at once, that runs back against an instant link.
    instant = evidence.is_instant(model.terms)
    back = np.zeros(gains.shape, bool)
    back[model.target[instant] + model.signals, model.source[instant]] = True
    squared[delay == 0] *= ~back[feed]
    # The search ranks by the leading part of the p-value.
    prior = np.log((1 + np.abs(delay)) * np.where((delay == 0) & (carry == 0), 1, 3**stages))
    best = (squared - 2 * prior[:, None, None].astype(np.float32)).argmax(0)
    score, information, squared = (
        np.take_along_axis(x, best[None], 0)[0].astype(float) for x in (score, information, squared)
    )
    terms = np.stack([score / information, delay[best], carry[best], stages[best]], axis=-1)
    bandwidth, feed = evidence.bandwidths(fitted.at)[feed], feed[:, None] + np.zeros_like(best)
    log_p = evidence.log_p_value(
        squared, delay[best], bandwidth, evidence.is_instant(terms), rules, feed >= model.signals
    )
    # A fresh term must be clearly the better, by a share of the evidence.
    rows, j = np.nonzero(log_p[model.signals :] < log_p[caused] * _FRESH)
    for table in (feed, terms, squared, log_p):
        table[caused[rows], j] = table[model.signals + rows, j]
    found = Candidates(*(table[: model.signals] for table in (feed, terms, squared, log_p)))
    for table in (found.squared, found.log_p):
        np.fill_diagonal(table, 0)
        table[:, n:] = 0
    return found


def absent_log_p(fitted: Fit, rules: Rules) -> np.ndarray:
    """The candidates' log p-values by (source, target) series, the notable ones made robust."""
    found, n = candidates(fitted, rules), len(fitted.model.data)
    log_p = found.log_p[:n, :n]
    notable = np.argsort(log_p, axis=None)[: min(np.count_nonzero(log_p < np.log(0.01)), 10 * n)]
    for part in np.array_split(notable, 5):
        i, j = np.unravel_index(part, log_p.shape)
        log_p[i, j] = robust_log_p(fitted, rules, found, i, j)
    return log_p


def robust_log_p(
    fitted: Fit, rules: Rules, found: Candidates, source: np.ndarray, target: np.ndarray
) -> np.ndarray:
    feed, terms = found.feed[source, target], found.terms[source, target]
    squared = found.squared[source, target] / evidence.inflation(
        fitted.at, feed, target, scaled(terms, 0)
    )
    bandwidth = evidence.bandwidths(fitted.at)[feed, target]
    return evidence.log_p_value(
        squared, terms[:, DELAY], bandwidth, evidence.is_instant(terms), rules, feed != source
    )


def needed(
    model: Model,
    rules: Rules,
    source: np.ndarray,
    target: np.ndarray,
    terms: np.ndarray,
    further: np.ndarray,
) -> np.ndarray:
    """The log p-value that each of these terms must be under."""
    hidden = source >= len(model.data)
    pair = np.where(hidden, 0, source), target
    delay = terms[:, DELAY]
    allowed = rules.allowed[pair] & (rules.low[pair] - 1 <= delay) & (delay <= rules.high[pair] + 1)
    edge = np.log(rules.level / rules.tries[pair]) * np.where(allowed, 1, _FORBIDDEN)
    # Two effects in one row share the jitter of its time, which no term holds.
    lagged, rows = np.zeros((model.signals, model.signals), bool), model.data.rows
    lagged[model.source, model.target] = model.terms[:, DELAY] > 0.5
    siblings = (lagged[:, pair[0]] & lagged[:, target]).any(0) & rows[pair[0]] & rows[target]
    edge *= np.where(siblings & (delay < 0.5), 2, 1)
    return np.where(
        hidden,
        np.where(further, FURTHER, HIDDEN),
        np.where(further, np.maximum(FURTHER, edge), edge),
    )


def adjoining(
    model: Model, feed: np.ndarray, target: np.ndarray, terms: np.ndarray, by_feed: bool = True
) -> np.ndarray:
    """Shape (these, the model's terms): so alike that they are one response.

    Unless `by_feed`, a fresh term and an ordinary one of the same source count as alike.
    """
    present = model.feed if by_feed else model.source
    same = (feed[:, None] == present) & (target[:, None] == model.target)
    begins, others = terms[:, DELAY, None], model.terms[:, DELAY]
    return same & (begins < mean_delay(model.terms) + 2) & (others < mean_delay(terms)[:, None] + 2)


def term_counts(model: Model) -> np.ndarray:
    """How many terms each (source, target) has."""
    counts = np.zeros((model.signals, model.signals), int)
    np.add.at(counts, (model.source, model.target), 1)
    return counts
