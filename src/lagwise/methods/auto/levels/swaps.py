"""A step that adding and dropping cannot take: give a target another cause in place of one.

Two tightly coupled series stand in for each other, so the first that enters keeps the other out.
"""

from dataclasses import replace

import numpy as np

from lagwise.methods.auto.levels.candidates import start_shapes, term_counts
from lagwise.methods.auto.levels.evidence import Rules, wald
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.model import DELAY, GAIN, STAGES, Model, scaled
from lagwise.methods.auto.levels.pruning import cost_if_pruned
from lagwise.methods.auto.levels.search import search

# The old cause, the new one, their target and the new term.
Swap = tuple[int, int, int, np.ndarray]

_MOST_CAUSES = 6
# A refit reshapes the terms, so a cause is taken to keep only this share of what is foretold.
_HOPE = 0.6
# The log-likelihood that a second lag must gain.
_SECOND_STAGE = 3
# Equivalent models differ by about this much log-likelihood, through their free shapes.
TIE = 4


def swapped(fitted: Fit, rules: Rules) -> Fit:
    model, n, changed = fitted.model, len(fitted.model.data), set()
    for old, new, target, term in [*_rivals(fitted, rules)[:n], *_drivers(model, rules)[:n]]:
        if target in changed:
            continue
        other = model.keep((model.source != old) | (model.target != target))
        other = other.add(new, target, term)
        # A hidden driver wins a tie.
        bar = np.log(rules.level) * (new >= n)
        if local_odds(other, model, rules, neighbourhood(model, [old, target, new])) > bar:
            model = other
            changed.add(target)
    model = _with_fewer_stages(_with_plain_terms(model, rules), rules)
    return fitted if model is fitted.model else search(model, rules, 1)[0]


def _rivals(fitted: Fit, rules: Rules) -> list[Swap]:
    """Series that are related to a cause and might do as well in its place, the likeliest first.

    If the target's terms mimic the share r^2 of a rival that has the statistic z beside them, then
    a cause with the statistic w keeps about `w * sqrt(1 - r^2) - r * z` beside the rival.
    """
    model, n = fitted.model, len(fitted.model.data)
    edge = term_counts(model)[:n, :n] > 0
    if not edge.any():
        return []
    shapes = start_shapes(model, rules)
    shapes = shapes[(shapes[:, DELAY] >= 0) & (shapes[:, STAGES] == 1)]
    score, information, whole = fitted.at.absent(np.arange(n), shapes)
    related, found = edge | edge.T | (edge.T @ edge), []
    possible = ~edge & rules.allowed & ~rules.separated
    for i, j in np.argwhere(edge & ~rules.required).tolist():
        terms = np.flatnonzero((model.source == i) & (model.target == j))
        w = wald(fitted.covariance_for_tests, model.terms[:, GAIN], terms) ** 0.5
        for k in np.flatnonzero(related[i] & possible[:, j]).tolist():
            z = np.abs(score[:, k, j]) / np.sqrt(information[:, k, j])
            own = (information[:, k, j] / whole[:, k, j]).clip(max=1)
            lead = z - (_HOPE * w * np.sqrt(own) - np.sqrt(1 - own) * z).clip(0)
            if k != j and lead.max() > 0 and z[lead.argmax()] > 1:
                found.append((lead.max(), (i, k, j, scaled(shapes[[lead.argmax()]], 0))))
    return [swap for _, swap in sorted(found, key=lambda row: -row[0])]


def _drivers(model: Model, rules: Rules) -> list[Swap]:
    """Each hidden driver of a cause, at the delay that it has through that cause."""
    n, counts, found = len(model.data), term_counts(model), []
    for i, j in np.argwhere((counts[:n, :n] > 0) & ~rules.required).tolist():
        for k in (n + np.flatnonzero((counts[n:, i] > 0) & (counts[n:, j] == 0))).tolist():
            term = scaled(model.terms[(model.source == k) & (model.target == i)][:1], 0)
            term[:, DELAY] += model.terms[(model.source == i) & (model.target == j), DELAY].min()
            found.append((i, k, j, term))
    return found


def _with_plain_terms(model: Model, rules: Rules) -> Model:
    """Beside a plain term i -> j, a fresh one between the two can stand for an edge from i's cause.

    That edge is the ordinary explanation, and wins the tie.
    """
    seen = ~model.hidden & model.fresh
    for a, b in list(zip(model.source[seen], model.target[seen], strict=True))[: len(model.data)]:
        pair = np.isin(model.source, (a, b)) & np.isin(model.target, (a, b))
        if len(plain := np.flatnonzero(pair & ~model.fresh)) != 1:
            continue
        i, j = model.source[plain[0]], model.target[plain[0]]
        into = np.flatnonzero(
            (model.target == i) & ~pair & ~np.isin(model.source, model.source[model.target == j])
        )
        if len(into) != 1:
            continue
        cause, term = model.source[into[0]], scaled(model.terms[into], 0.5)
        term[:, DELAY] += model.terms[plain[0], DELAY]
        other = model.keep(~(pair & model.fresh)).add(cause, j, term)
        if local_odds(other, model, rules, neighbourhood(model, [cause, i, j])) > -TIE:
            model = other
    return model


def _with_fewer_stages(model: Model, rules: Rules) -> Model:
    for term in np.flatnonzero((model.terms[:, STAGES] > 1) & ~model.hidden)[: len(model.data)]:
        other, ends = _one_stage(model, term), [model.source[term], model.target[term]]
        if local_odds(other, model, rules, neighbourhood(model, ends)) > -_SECOND_STAGE:
            model = other
    return model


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
    """The log odds of one model against the other, both refitted and pruned on these signals.

    They are NaN beside several hidden drivers, which a few series cannot tell apart.
    """
    if np.count_nonzero(signals >= len(one.data)) > 1:
        return np.nan
    local, ends = (
        rules.among(signals[signals < len(one.data)]),
        np.searchsorted(signals, spared).tolist(),
    )
    parts = [model.among(signals) for model in (one, other)]
    data = parts[0].data.glimpse()
    fits = (fit(replace(part, data=data), rules.reach, 4, 0.3) for part in parts)
    first, second = (
        cost_if_pruned(
            own, local, np.isin(own.model.source, ends) & np.isin(own.model.target, ends)
        )
        for own in fits
    )
    return second - first
