"""The search's move for quick terms: refit a term's neighbourhood both ways, and keep the likelier.

The log odds that remain are this model's evidence for a direction. `orient` weighs it.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.graph.joint import evidence, shapes
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.model import CARRY, DELAY, GAIN, Model, mean_delay, plain_terms
from lagwise.graph.joint.pruning import cost_if_pruned
from lagwise.graph.joint.search import search
from lagwise.graph.screen.paths import Paths
from lagwise.series import Series

Pair = tuple[int, int]

# Equivalent models differ by about this much log-likelihood, through their free shapes.
_TIE = 4
_MOST_CAUSES = 6


def turned(
    fitted: Fit, rules: Rules, series: Sequence[Series], paths: Paths
) -> tuple[Fit, dict[Pair, float]]:
    """The model with its quick terms turned the likelier way, and the log odds of each."""
    comparison, model = _Comparison(rules), fitted.model
    by_shape = shapes.odds_of_terms(model, series, paths)
    done: set[Pair] = set()
    for i, j in _quick(fitted):
        terms = model.terms[(model.source == i) & (model.target == j)]
        if (j, i) in done or not len(terms):
            continue
        known = _known_direction(rules, i, j)
        if known < 0 and abs(mean_delay(terms[0])) > 1:
            known = 0
        if (known or comparison.odds(model, i, j, set()) + by_shape.get((i, j), 0)) < 0:
            model = _reversed(model, i, j)
            done.add((i, j))
    if done:
        fitted = search(model, rules, 1)[0]
        by_shape = shapes.odds_of_terms(fitted.model, series, paths)
    return fitted, _final_odds(fitted, comparison, by_shape)


def _known_direction(rules: Rules, i: int, j: int) -> int:
    """1 if the user's knowledge favours i -> j, and -1 if it favours j -> i."""
    forward, back = ((bool(rules.required[p]), bool(rules.allowed[p])) for p in ((i, j), (j, i)))
    return 1 if rules.required[i, j] else (forward > back) - (forward < back)


def _quick(fitted: Fit) -> list[Pair]:
    """Pairs with a term that begins within the resolution of its evidence."""
    model = fitted.model
    bandwidth = evidence.bandwidths(fitted.at)[model.source, model.target]
    quick = ~model.hidden & (model.terms[:, DELAY] * bandwidth.clip(max=1) < 0.75)
    pairs = zip(model.source[quick].tolist(), model.target[quick].tolist(), strict=True)
    return list(dict.fromkeys(pairs))


def _reversed(model: Model, i: int, j: int) -> Model:
    """The pair's earliest term, turned, with the gain that regression the other way would have."""
    terms = np.flatnonzero((model.source == i) & (model.target == j))
    term = terms[model.terms[terms, DELAY].argmin()]
    gain = model.terms[term, GAIN] / (1 - model.terms[term, CARRY] / 2)
    source_noise, target_noise = np.exp(np.log(model.own_spectra()[:, [i, j]]).mean(0))
    target_variance = target_noise + gain**2 * source_noise
    own = model.own.copy()
    own[[i, j], 0] += np.log(target_noise / target_variance) * np.array([1, -1])
    rest = replace(model, own=own).keep(np.arange(len(model.terms)) != term)
    fresh = bool(model.fresh[term]) and j in rest.target
    back = plain_terms(gain * source_noise / target_variance)
    return rest.add(j + model.signals * fresh, i, back)


class _Comparison:
    """Compares a pair's two directions, and remembers the answer for each neighbourhood."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self._known: dict[tuple, float] = {}

    def odds(self, model: Model, i: int, j: int, ignored: set[int]) -> float:
        """Of i -> j against j -> i, given the strongest causes of both but the `ignored`."""
        signals = _neighbourhood(model, [i, j], ignored)
        # A few series cannot tell a hidden driver's part from the link's.
        if signals.max() >= len(model.data):
            return 0.0
        part = model.among(signals)
        links = np.unique(part.source * len(signals) + part.target)
        key = i, j, signals.tobytes(), links.tobytes()
        if key not in self._known:
            rules = self.rules.among(signals)
            ends = np.searchsorted(signals, [i, j])
            costs = []
            for way in (part, _reversed(model, i, j).among(signals)):
                fitted = fit(way, rules.reach, 4, 0.3)
                between = np.isin(way.source, ends) & np.isin(way.target, ends)
                costs.append(cost_if_pruned(fitted, rules, between))
            odds = costs[1] - costs[0]
            self._known[key] = float(odds - np.clip(odds, -_TIE, _TIE))
        return self._known[key]


def _neighbourhood(model: Model, series: list[int], ignored: set[int]) -> np.ndarray:
    """The series, and their strongest causes but the `ignored`."""
    is_cause = np.isin(model.target, series) & ~np.isin(model.source, [*ignored, *series])
    strongest_first = np.argsort(-np.abs(model.terms[is_cause, GAIN]))
    causes = list(dict.fromkeys(model.source[is_cause][strongest_first].tolist()))
    return np.union1d(series, causes[:_MOST_CAUSES]).astype(int)


def _final_odds(
    fitted: Fit, comparison: _Comparison, by_shape: dict[Pair, float]
) -> dict[Pair, float]:
    """A cause of the source counts as evidence only once its own direction is settled.

    Otherwise each link of a chain would vouch for the next. With that order these comparisons do
    what colliders and Meek's first rule do in a search by tests.
    """
    model, quick, sure = fitted.model, _quick(fitted), comparison.rules.sure
    odds: dict[Pair, float] = {}
    for _ in quick:
        before = dict(odds)
        for i, j in quick:
            unsettled = {k for k, to in quick if to == i and k != j and odds.get((k, i), 0) < sure}
            unsettled -= set(model.source[model.target == j].tolist())
            odds[i, j] = comparison.odds(model, i, j, unsettled) + by_shape.get((i, j), 0)
        if odds == before:
            break
    return odds
