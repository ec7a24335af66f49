"""Stepwise search: add the terms with the best scores, refit, and drop those that have faded."""

from dataclasses import replace

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from lagwise.graph.joint.candidates import (
    adjoining,
    candidates,
    needed,
    robust_log_p,
    term_counts,
)
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.model import DELAY, Model, plain_terms, scaled
from lagwise.graph.joint.noise import with_noisier_rows, with_shared_floors
from lagwise.graph.joint.pruning import cost, from_either, pruned

_ROUNDS = 10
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


def search(model: Model, rules: Rules, rounds: int = _ROUNDS) -> tuple[Fit, bool]:
    """The fitted model, and whether it came to rest within `rounds`."""
    fitted = pruned(fit(model, rules.reach, 4), rules)
    failures = np.zeros((model.signals, model.signals), int)
    idle_rounds = 0
    for _ in range(rounds):
        before, price = term_counts(fitted.model), cost(fitted, rules)
        grown = _grown(fitted, rules, failures)
        if len(grown.terms) == len(fitted.model.terms):
            break
        tried = term_counts(grown)
        # The new gains start where the score puts them, or at zero if that is better.
        new = np.arange(len(grown.terms)) >= len(fitted.model.terms)
        at_zero = replace(grown, terms=scaled(grown.terms, ~new))
        fitted = from_either(grown, at_zero, fitted.loss, rules, 3)
        if (shared := with_shared_floors(fitted.at)) is not fitted.model:
            fitted = fit(shared, rules.reach, 2)
        fitted = pruned(with_noisier_rows(fitted), rules)
        dropped = term_counts(fitted.model) < tried
        failures[dropped] += 1
        failures[dropped & (tried > before)] += 1
        if cost(fitted, rules) > price - len(model.data) / 4:
            idle_rounds += 1
        if idle_rounds > 1:
            break
    else:
        return fitted, False
    return pruned(fit(with_shared_floors(fitted.at), rules.reach, 4, 0.2), rules), True


def _grown(fitted: Fit, rules: Rules, failures: np.ndarray) -> Model:
    """Add a forest of the best candidates. Those that close a cycle may be the same evidence.

    A candidate's worth is its log p-value over the one that it needs.
    """
    model, found = fitted.model, candidates(fitted, rules)
    cheap = model.data.cells < _SHORT and len(model.data) <= _FEW
    promise = _PROMISE / 2 if cheap else _PROMISE
    notable = found.log_p < np.log(0.02) * promise / _PROMISE
    has_room = (failures < _MOST_FAILURES) & (term_counts(model) < _MOST_TERMS_PER_PAIR)
    source, target = np.nonzero(notable & has_room)
    terms, feed = found.terms[source, target], found.feed[source, target]
    further = adjoining(model, feed, target, terms).sum(1) > 0
    need = needed(model, rules, source, target, terms, further)
    worth = found.log_p[source, target] / need
    # Events that share their rows have huge scores on each other, which must not starve levels.
    into_level = model.data.levels[target]
    short = np.lexsort((-worth, ~into_level))
    short = short[worth[short] > promise][: 4 * model.signals]
    if not len(short):
        return model
    source, target, into_level = source[short], target[short], into_level[short]
    robust = robust_log_p(fitted, rules, found, source, target)
    worth = np.minimum(robust, _DOUBTED * found.log_p[source, target]) / need[short]
    failures[source, target] += worth <= promise
    forest, best = DisjointSet(range(model.signals)), dict[int, int]()
    for k in np.argsort(-worth):
        promising = worth[k] > max(promise, worth[into_level == into_level[k]].max() / 10)
        if promising and target[k] not in best and forest.merge(source[k], target[k]):
            best[target[k]] = k
    chosen = list(best.values())
    return model.add(feed[short][chosen], target[chosen], terms[short][chosen])
