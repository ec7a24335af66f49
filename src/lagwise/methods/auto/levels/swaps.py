"""A step that adding and dropping cannot take: give a target another cause in place of one.

Two tightly coupled series stand in for each other, so the first that enters keeps the other out.
"""

import numpy as np

from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.model import GAIN, Model, scaled
from lagwise.methods.auto.levels.search import (
    candidates,
    cost_if_pruned,
    search,
    term_counts,
)

_MOST_CAUSES = 6
# A rival that is the true cause adds at least a little to its stand-in.
_LEAST_SCORE = 6


def swapped(fitted: Fit, rules: Rules) -> Fit:
    model, n, found = fitted.model, len(fitted.model.data), candidates(fitted, rules)
    edge = term_counts(model)[:n, :n] > 0
    related = edge | edge.T | (edge.T @ edge)
    rivals = (found.squared[:n, :n] > _LEAST_SCORE) & ~edge & rules.allowed
    trials = [
        (k, i, j)
        for k, j in np.argwhere(rivals)
        for i in np.flatnonzero(edge[:, j] & related[k] & ~rules.required[:, j])
    ]
    changed = set()
    for k, i, j in sorted(trials, key=lambda trial: -found.squared[trial[0], trial[2]])[:n]:
        if j in changed:
            continue
        other = model.keep((model.source != i) | (model.target != j))
        other = other.add(found.feed[k, j], j, scaled(found.terms[k, [j]], 0))
        if local_odds(other, model, rules, neighbourhood(model, [i, j, k])) > 0:
            model = other
            changed.add(j)
    return search(model, rules, 1)[0] if changed else fitted


def neighbourhood(
    model: Model, series: list[int], ignored: frozenset[int] = frozenset()
) -> np.ndarray:
    """The series, their strongest causes but `ignored`, and what best shows a hidden one."""
    into = np.flatnonzero(np.isin(model.target, series) & ~np.isin(model.source, [*ignored]))
    causes = dict.fromkeys(
        model.source[into[np.argsort(-np.abs(model.terms[into, GAIN]))]].tolist()
    )
    signals = np.union1d(
        series, [cause for cause in causes if cause not in series][:_MOST_CAUSES]
    ).astype(int)
    for driver in signals[signals >= len(model.data)]:
        shown = np.flatnonzero((model.source == driver) & ~np.isin(model.target, signals))
        signals = np.union1d(
            signals, model.target[shown[np.argsort(-np.abs(model.terms[shown, GAIN]))[:2]]]
        )
    return signals


def local_odds(
    one: Model, other: Model, rules: Rules, signals: np.ndarray, spared: tuple[int, ...] = ()
) -> float:
    """The log odds of one model against the other, both refitted and pruned on these signals."""
    local, ends = (
        rules.among(signals[signals < len(one.data)]),
        np.searchsorted(signals, spared).tolist(),
    )
    fits = (fit(model.among(signals), rules.reach, 4, 0.3) for model in (one, other))
    first, second = (
        cost_if_pruned(
            own, local, np.isin(own.model.source, ends) & np.isin(own.model.target, ends)
        )
        for own in fits
    )
    return second - first
