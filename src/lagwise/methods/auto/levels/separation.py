"""Which pairs cannot have an instant link, by the first steps of the PC algorithm.

One instant term in the wrong direction calls for others that make up for it. Those join series that
are independent given a few others, which a real link would not allow (Spirtes, Glymour and
Scheines, 2000). Ruling them out leaves the search only the right direction, as in the hybrid method
of Tsamardinos, Brown and Aliferis (2006).
"""

from dataclasses import replace

import numpy as np

from lagwise.methods.auto.levels.candidates import term_counts
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit
from lagwise.methods.auto.levels.matrices import adjoint
from lagwise.methods.auto.levels.model import DELAY, Model
from lagwise.methods.auto.levels.search import search

# The statistic at the plain level 0.01. An edge needs far more, so few true ones are under this.
_BAR = 2.5
_MOST_CONDITIONS = 8


def without_separated(fitted: Fit, rules: Rules) -> tuple[Fit, Rules]:
    """The model without such links, and the rules that keep them out."""
    model, instant = fitted.model, _instant(fitted.model)
    # What a hidden driver reaches, no series separates.
    if instant.sum() < 3 or model.drivers:
        return fitted, rules
    required = rules.required | rules.required.T
    measured = np.outer(model.data.measured, model.data.measured)
    rules = replace(rules, separated=separated(model) & rules.together & measured & ~required)
    kept = ~instant | ~rules.separated[model.source * instant, model.target]
    return fitted if kept.all() else search(model.keep(kept), rules, 3)[0], rules


def with_masked(fitted: Fit, rules: Rules) -> tuple[Fit, Rules]:
    """Once directions are settled, admit the separated links that close no triangle.

    They make up for nothing. A weak cause looks separated while a strong one masks it.
    """
    if not rules.separated.any():
        return fitted, rules
    n = len(fitted.model.data)
    linked = term_counts(fitted.model.keep(_instant(fitted.model)))[:n, :n] > 0
    linked |= linked.T
    wider = replace(rules, separated=rules.separated & (linked @ linked))
    more = search(fitted.model, wider, 3)[0]
    added = rules.separated & (term_counts(more.model.keep(_instant(more.model)))[:n, :n] > 0)
    return (more, wider) if added.any() else (fitted, rules)


def _instant(model: Model) -> np.ndarray:
    return ~model.hidden & (model.terms[:, DELAY] < 0.5)


def separated(model: Model) -> np.ndarray:
    """Shape (series, series): the correlation fades or turns, given at most two other series."""
    r = instant_correlations(model)
    least = _BAR / model.data.counts[0] ** 0.5
    linked = (np.abs(r) > least) & ~np.eye(len(r), dtype=bool)
    for both in (False, True):
        before = linked.copy()
        for i, j in np.argwhere(np.triu(before)):
            near = np.setdiff1d(np.flatnonzero(before[i] | before[j]), (i, j))
            near = near[np.argsort(-np.abs(r[i, near] * r[j, near]))[:_MOST_CONDITIONS]]
            pairs = np.transpose(np.triu_indices(len(near), 1))
            given = near[pairs] if both else near[:, None]
            rows = np.c_[np.tile([i, j], (len(given), 1)), given]
            inverse = np.linalg.inv(r[rows[:, :, None], rows[:, None]])
            partial = -inverse[:, 0, 1] / np.sqrt(inverse[:, 0, 0] * inverse[:, 1, 1])
            linked[i, j] = linked[j, i] = (np.sign(r[i, j]) * partial > least).all()
    return ~linked


def marriages(model: Model) -> np.ndarray:
    """Shape (series, series): correlated given all others, as two causes of one effect are."""
    precision = np.linalg.inv(instant_correlations(model))
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    return np.abs(partial) > _BAR / model.data.counts[0] ** 0.5


def instant_correlations(model: Model) -> np.ndarray:
    """Of the prewhitened paths, less what their lagged causes give them."""
    data, n = model.data, len(model.data)
    lagged = model.keep(~model.hidden & ~model.fresh & (model.terms[:, DELAY] > 0.75))
    rest = np.eye(n) - data.gain[:, :, None] * lagged.transfer()[:, :n, :n] / data.gain[:, None]
    covariance = np.tensordot(data.weight, (rest @ data.cross @ adjoint(rest)).real, 1)
    spread = np.sqrt(covariance.diagonal())
    return covariance / np.outer(spread, spread) + 1e-9 * np.eye(n)
