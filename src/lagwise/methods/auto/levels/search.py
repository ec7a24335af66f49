"""Stepwise search: add the terms with the best scores, refit, and drop those that have faded."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from lagwise.methods.auto.levels.candidates import (
    adjoining,
    candidates,
    needed,
    robust_log_p,
    term_counts,
)
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.model import DELAY, Model, plain_terms, scaled
from lagwise.methods.auto.levels.noise import with_noisier_rows, with_shared_floors
from lagwise.methods.auto.levels.pruning import cost, from_either, pruned

ROUNDS = 10
# The score test holds most of the model fixed, so a term is tried at this share of the evidence.
_PROMISE = 0.75
# With fewer cells and series, a target's spectrum takes up more of an absent term, and a try is
# cheap. Then half of that share will do.
_SHORT, _FEW = 1000, 8
_MOST_TERMS_PER_PAIR, _MOST_FAILURES = 3, 2
# An effect that comes in a few episodes makes its own score look unsteady until it is fitted. So a
# candidate keeps this share of its plain evidence, and the robust test comes after the fit.
_DOUBTED = 0.6


def with_required(fitted: Fit, rules: Rules) -> Fit:
    """Give each required pair that has no term its best one within the stated delays."""
    model, n = fitted.model, len(fitted.model.data)
    for i, j in np.argwhere(rules.required & (rules.low <= rules.reach)):
        own = model.terms[(model.source == i) & (model.target == j), DELAY]
        low, high = rules.low[i, j], min(rules.high[i, j], rules.reach, rules.farthest)
        if low <= high and not ((own > low - 1) & (own < high + 1)).any() and max(i, j) < n:
            delays = np.linspace(low, high, int(high - low) + 2)
            score, information, _ = (
                x[:, 0, j] for x in fitted.at.absent(np.array([i]), plain_terms(1, delays))
            )
            best = (score**2 / information).argmax()
            model = model.add(i, j, plain_terms(score[best] / information[best], delays[best]))
    return fitted if model is fitted.model else fit(model, rules.reach, 0)


def with_causes_of_levels(fitted: Fit, rules: Rules) -> Fit:
    """Search once more for the levels alone, with no new terms among events.

    Those are huge and unsteady. While they come and go the fit lags, and a level may lose a cause.
    """
    model = fitted.model
    events = np.flatnonzero(~model.data.levels)
    if np.count_nonzero(np.isin(model.source, events) & np.isin(model.target, events)) < 2:
        return fitted
    return search(model, rules, 3, closed=events)[0]


def search(
    model: Model, rules: Rules, rounds: int = ROUNDS, closed: Sequence[int] | np.ndarray = ()
) -> tuple[Fit, bool]:
    """The fitted model, and whether it came to rest within `rounds`. The `closed` get no causes."""
    fitted = pruned(fit(model, rules.reach, 4), rules)
    failures = np.zeros((model.signals, model.signals), int)
    failures[:, list(closed)] = _MOST_FAILURES
    idle = 0
    for _ in range(rounds):
        before, price = term_counts(fitted.model), cost(fitted, rules)
        grown = _grown(fitted, rules, failures)
        if len(grown.terms) == len(fitted.model.terms):
            break
        tried = term_counts(grown)
        # The new gains start where the score puts them, or at zero if that is better.
        new = np.arange(len(grown.terms)) >= len(fitted.model.terms)
        starts = grown, replace(grown, terms=scaled(grown.terms, ~new))
        fitted = from_either(*starts, fitted.loss, rules, 3)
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


def _grown(fitted: Fit, rules: Rules, failures: np.ndarray) -> Model:
    """Add a forest of the best candidates. Those that close a cycle may be the same evidence."""
    model, found = fitted.model, candidates(fitted, rules)
    counts, keen = term_counts(model), model.data.cells < _SHORT and len(model.data) <= _FEW
    promise = _PROMISE / 2 if keen else _PROMISE
    source, target = np.nonzero(
        (found.log_p < np.log(0.02) * promise / _PROMISE)
        & (failures < _MOST_FAILURES)
        & (counts < _MOST_TERMS_PER_PAIR)
    )
    terms = found.terms[source, target]
    need = needed(
        model,
        rules,
        source,
        target,
        terms,
        adjoining(model, found.feed[source, target], target, terms).sum(1) > 0,
    )
    worth = found.log_p[source, target] / need
    # Events that share their rows have huge scores on each other, which must not starve levels.
    level = model.data.levels[target]
    short = np.lexsort((-worth, ~level))
    short = short[worth[short] > promise][: 4 * model.signals]
    if not len(short):
        return model
    source, target, terms = source[short], target[short], terms[short]
    feed, log_p = found.feed[source, target], robust_log_p(fitted, rules, found, source, target)
    worth = np.minimum(log_p, _DOUBTED * found.log_p[source, target]) / need[short]
    failures[source, target] += worth <= promise
    # A row's bare events are tried first. Else one of its sizes would stand for them.
    read, waiting = source < len(model.data), np.zeros_like(rules.sizes)
    waiting[source[read], target[read]] = worth[read] > promise
    worth[read] *= ~(rules.sizes @ waiting)[source[read], target[read]] | ~level[short][read]
    forest, best = DisjointSet(range(model.signals)), dict[int, int]()
    for k in np.argsort(-worth):
        promising = worth[k] > max(promise, worth[level[short] == level[short[k]]].max() / 10)
        if promising and target[k] not in best and forest.merge(source[k], target[k]):
            best[target[k]] = k
    chosen = list(best.values())
    return model.add(feed[chosen], target[chosen], terms[chosen])
