"""Stepwise search: add the terms with the best scores, refit, and drop those that have faded."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from lagwise.methods.auto.levels import evidence
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit, fit, with_noisier_rows, with_shared_floors
from lagwise.methods.auto.levels.model import DELAY, GAIN, Model, mean_delay, plain_terms, scaled

ROUNDS = 10
_PRUNINGS = 3
# The score test holds most of the model fixed, so a term is tried at this share of the evidence.
_PROMISE = 0.75
_MOST_TERMS_PER_PAIR = 3
# The carries and stages that the search starts terms from.
_LAGS = np.array([(0, 1), (0.6, 1), (0.85, 1), (0.95, 1), (0.7, 2), (0.9, 2)])
# A further term of a known edge only shapes it, and a hidden driver's term only extends it. Neither
# adds an edge, so each has a plain level: these are the log p-values.
_FURTHER, _HIDDEN = np.log(1e-3), np.log(0.02)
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


def candidates(fitted: Fit, rules: Rules) -> Candidates:
    """Rao's score test of every absent term at every delay."""
    model, n = fitted.model, len(fitted.model.data)
    delays = np.arange(-int(rules.reach) * bool(model.drivers), int(rules.reach) + 1)
    lags = _LAGS[_LAGS[:, 0] < 1 - 1 / len(model.data.counts)]
    shapes = np.array([(1, delay, *lag) for lag in lags for delay in delays], float)
    _, delay, carry, stages = shapes.T
    # A source without causes has nothing but fresh parts.
    caused = np.unique(model.target)
    feed = np.r_[np.arange(model.signals), caused + model.signals]
    score, information = fitted.at.absent(feed, shapes)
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
        log_p[i, j] = _robust_log_p(fitted, rules, found, i, j)
    return log_p


def _robust_log_p(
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
        np.where(further, _FURTHER, _HIDDEN),
        np.where(further, np.maximum(_FURTHER, edge), edge),
    )


def _adjoining(model: Model, feed: np.ndarray, target: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Shape (these, the model's terms): of one feed and target, and so close that they are one response."""
    same = (feed[:, None] == model.feed) & (target[:, None] == model.target)
    begins, others = terms[:, DELAY, None], model.terms[:, DELAY]
    return same & (begins < mean_delay(model.terms) + 2) & (others < mean_delay(terms)[:, None] + 2)


def with_required(fitted: Fit, rules: Rules) -> Fit:
    """Give each required pair that has no term its best one within the stated delays."""
    model, n = fitted.model, len(fitted.model.data)
    for i, j in np.argwhere(rules.required & (rules.low <= rules.reach)):
        own = model.terms[(model.source == i) & (model.target == j), DELAY]
        low, high = rules.low[i, j], min(rules.high[i, j], rules.reach, rules.farthest)
        if low <= high and not ((own > low - 1) & (own < high + 1)).any() and max(i, j) < n:
            delays = np.linspace(low, high, int(high - low) + 2)
            score, information = (
                x[:, 0, j] for x in fitted.at.absent(np.array([i]), plain_terms(1, delays))
            )
            best = (score**2 / information).argmax()
            model = model.add(i, j, plain_terms(score[best] / information[best], delays[best]))
    return fitted if model is fitted.model else fit(model, rules.reach, 0)


def term_counts(model: Model) -> np.ndarray:
    """How many terms each (source, target) has."""
    counts = np.zeros((model.signals, model.signals), int)
    np.add.at(counts, (model.source, model.target), 1)
    return counts


def search(model: Model, rules: Rules, rounds: int = ROUNDS) -> tuple[Fit, bool]:
    """The fitted model, and whether the search came to rest within `rounds`."""
    fitted = pruned(fit(model, rules.reach, 4), rules)
    failures = np.zeros((model.signals, model.signals), int)
    idle = 0
    for _ in range(rounds):
        before, price = term_counts(fitted.model), cost(fitted, rules)
        grown = _grown(fitted, rules, failures)
        if len(grown.terms) == len(fitted.model.terms):
            break
        tried = term_counts(grown)
        # The new gains start where the score puts them, or at zero if that is better.
        new = np.arange(len(grown.terms)) >= len(fitted.model.terms)
        fitted = _from_best([grown, replace(grown, terms=scaled(grown.terms, ~new))], rules, 3)
        if (shared := with_shared_floors(fitted.at)) is not fitted.model:
            fitted = fit(shared, rules.reach, 2)
        fitted = pruned(with_noisier_rows(fitted), rules)
        after = term_counts(fitted.model)
        failures += (after < tried) * np.where(tried > before, 2, 1)
        idle += cost(fitted, rules) > price - len(model.data) / 4
        if idle > 1:
            break
    else:
        return fitted, False
    return pruned(fit(with_shared_floors(fitted.at), rules.reach, 4, 0.2), rules), True


def _from_best(starts: Sequence[Model], rules: Rules, rounds: int) -> Fit:
    start = min((fit(model, rules.reach, 0) for model in starts), key=lambda own: own.loss)
    return fit(start.model, rules.reach, rounds, start=start)


def _grown(fitted: Fit, rules: Rules, failures: np.ndarray) -> Model:
    """Add a forest of the best candidates. Those that close a cycle may be the same evidence."""
    model, found = fitted.model, candidates(fitted, rules)
    counts = term_counts(model)
    source, target = np.nonzero(
        (found.log_p < np.log(0.02)) & (failures < 2) & (counts < _MOST_TERMS_PER_PAIR)
    )
    terms = found.terms[source, target]
    need = needed(
        model,
        rules,
        source,
        target,
        terms,
        _adjoining(model, found.feed[source, target], target, terms).sum(1) > 0,
    )
    worth = found.log_p[source, target] / need
    short = np.argsort(-worth)[: min(np.count_nonzero(worth > _PROMISE), 4 * model.signals)]
    if not len(short):
        return model
    source, target, terms = source[short], target[short], terms[short]
    feed, log_p = found.feed[source, target], _robust_log_p(fitted, rules, found, source, target)
    worth = log_p / need[short]
    failures[source, target] += worth <= _PROMISE
    forest, best = DisjointSet(range(model.signals)), dict[int, int]()
    for k in np.argsort(-worth):
        promising = worth[k] > max(_PROMISE, worth.max() / 10)
        if promising and target[k] not in best and forest.merge(source[k], target[k]):
            best[target[k]] = k
    chosen = list(best.values())
    return model.add(feed[chosen], target[chosen], terms[chosen])


def pruned(fitted: Fit, rules: Rules) -> Fit:
    """Drop the weakest terms until all pass, and refit.

    Wald's test extrapolates. Where the refit loses far more than it foretold, fewer are dropped,
    and a term that alone does so stays.
    """
    fixed = np.zeros(len(fitted.model.terms), bool)
    limit = len(fixed)
    for _ in range(_PRUNINGS):
        if not len(fixed):
            break
        kept, terms, _, affordable = _backward(fitted, rules, fixed, limit)
        if kept.all():
            break
        rest = fitted.model.keep(kept)
        trial = _from_best([rest, replace(rest, terms=terms[kept])], rules, 1)
        if trial.loss > fitted.loss + affordable:
            trial = fit(trial.model, rules.reach, 3, start=trial)
        if trial.loss <= fitted.loss + affordable:
            fitted, fixed = trial, fixed[kept]
        elif (limit := int((~kept).sum()) // 2) == 0:
            fixed, limit = fixed | ~kept, len(fixed)
    return fitted


def _backward(
    fitted: Fit, rules: Rules, fixed: np.ndarray, limit: int
) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The terms that stay, their new estimates, the loss foretold, and the most that is worth."""
    model = fitted.model
    ends, count = (model.source, model.target), len(model.terms)
    covariance, terms, kept = (
        fitted.covariance_for_tests.copy(),
        model.terms.copy(),
        np.ones(count, bool),
    )
    inflation = evidence.inflation_of_terms(fitted)
    bandwidth, instant = (
        evidence.bandwidths(fitted.at)[model.feed, model.target],
        evidence.is_instant(terms),
    )
    near, every = (
        _adjoining(model, model.feed, model.target, terms) & ~np.eye(count, dtype=bool),
        np.arange(count),
    )
    same = (model.source[:, None] == model.source) & (model.target[:, None] == model.target)
    required = ~model.hidden & rules.required[np.where(model.hidden, 0, model.source), model.target]
    foretold = affordable = 0.0
    for _ in range(min(limit, count)):
        blocks = covariance.reshape(count, 3, count, 3)[every, :, every]
        blocks[~kept] = np.eye(3)
        precision = np.linalg.inv(blocks)
        wald = (terms[:, GAIN] ** 2 * precision[:, GAIN, GAIN]).clip(0)
        squared = evidence.as_likelihood_ratio(wald, bandwidth, fitted) / inflation
        further = (near & kept).any(1)
        log_p = evidence.log_p_value(
            squared,
            model.terms[:, DELAY],
            bandwidth,
            instant | further | model.hidden,
            rules,
            model.fresh,
        )
        need = needed(model, rules, *ends, model.terms, further)
        worth = np.where(
            kept & ~fixed & ~(required & ((same & kept).sum(1) == 1)),
            log_p / need,
            np.inf,
        )
        if worth[weakest := int(worth.argmin())] >= 1:
            break
        foretold += wald[weakest] / 2
        affordable -= need[weakest] * inflation[weakest]
        across = covariance[:, 3 * weakest : 3 * weakest + 3] @ precision[weakest]
        terms[:, :3] -= (across[:, GAIN] * terms[weakest, GAIN]).reshape(-1, 3)
        covariance -= across @ covariance[3 * weakest : 3 * weakest + 3]
        kept[weakest] = False
    low, high = (bound[len(bound) - 3 * count :].reshape(-1, 3) for bound in fitted.bounds)
    return kept, np.c_[terms[:, :3].clip(low, high), terms[:, 3]], foretold, affordable


def cost(fitted: Fit, rules: Rules, spread: float = 1) -> float:
    """The loss over `spread`, plus the log-likelihood that each term must gain to stay."""
    return fitted.loss / spread + _price(fitted.model, rules)


def cost_if_pruned(fitted: Fit, rules: Rules, spared: np.ndarray) -> float:
    """The cost as Wald's test foretells it, which saves a refit. The `spared` terms stay."""
    kept, _, foretold, _ = _backward(fitted, rules, spared, len(spared))
    return min(fitted.loss + foretold + _price(fitted.model.keep(kept), rules), cost(fitted, rules))


def _price(model: Model, rules: Rules) -> float:
    pairs = len(np.unique(model.feed * model.signals + model.target))
    return float(-pairs * np.log(rules.level) - (len(model.terms) - pairs) * _FURTHER)
