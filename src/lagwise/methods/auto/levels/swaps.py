"""A step that adding and dropping cannot take: give a target another cause in place of one.

Two tightly coupled series stand in for each other, so the first that enters keeps the other out.
"""

from dataclasses import replace

import numpy as np

from lagwise.methods.auto.levels.candidates import candidates, term_counts
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.model import DELAY, GAIN, STAGES, Model, scaled
from lagwise.methods.auto.levels.pruning import cost_if_pruned
from lagwise.methods.auto.levels.search import search

_MOST_CAUSES = 6
# A rival that is the true cause adds a little to its stand-in. This is the log p-value.
_HINT = np.log(0.2)
# The log-likelihood that a second lag must gain.
_SECOND_STAGE = 3


def swapped(fitted: Fit, rules: Rules) -> Fit:
    model, n, found = fitted.model, len(fitted.model.data), candidates(fitted, rules)
    edge = term_counts(model)[:n, :n] > 0
    related = edge | edge.T | (edge.T @ edge)
    rivals = (found.log_p[:n, :n] < _HINT) & ~edge & rules.allowed
    trials = [
        (k, i, j)
        for k, j in np.argwhere(rivals)
        for i in np.flatnonzero(edge[:, j] & related[k] & ~rules.required[:, j])
    ]
    # A hidden driver of the cause is always a rival, and wins a tie.
    drives = term_counts(model)[n:, :n] > 0
    trials += [
        (n + k, i, j)
        for i, j in np.argwhere(edge & ~rules.required)
        for k in np.flatnonzero(drives[:, i] & ~drives[:, j])
    ]
    changed = set()
    for k, i, j in sorted(trials, key=lambda trial: -found.squared[trial[0], trial[2]])[:n]:
        if j in changed:
            continue
        other = model.keep((model.source != i) | (model.target != j))
        term = found.terms[k, [j]]
        if k >= n:
            term = model.terms[(model.source == k) & (model.target == i)][:1]
            term[:, DELAY] += model.terms[(model.source == i) & (model.target == j), DELAY].min(
                initial=rules.reach
            )
        other = other.add(found.feed[k, j], j, scaled(term, 0))
        if local_odds(other, model, rules, neighbourhood(model, [i, j, k])) > np.log(
            rules.level
        ) * (k >= n):
            model = other
            changed.add(j)
    for term in np.flatnonzero((model.terms[:, STAGES] > 1) & ~model.hidden)[:n]:
        other, ends = _one_stage(model, term), [model.source[term], model.target[term]]
        if local_odds(other, model, rules, neighbourhood(model, ends)) > -_SECOND_STAGE:
            model = other
    return fitted if model is fitted.model else search(model, rules, 1)[0]


def _one_stage(model: Model, term: int) -> Model:
    """The term as a single lag, with the same total and mean delay."""
    terms = model.terms.copy()
    gain, delay, carry, _ = terms[term]
    lag = carry / (1 - carry)
    terms[term] = (
        gain * (1 + lag) / (1 + 1.5 * lag),
        delay + lag / 2,
        1.5 * lag / (1 + 1.5 * lag),
        1,
    )
    return replace(model, terms=terms)


def neighbourhood(model: Model, series: list, ignored: frozenset[int] = frozenset()) -> np.ndarray:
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
