"""The rival of hidden drivers: the sparsest graph of instant links, with no driver at all.

A stepwise search that starts a few links the wrong way needs many more to make up for them. A
driver then looks cheap beside that graph, though the right one is cheaper still.
"""

import numpy as np

from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.hidden import better, credit_of
from lagwise.methods.auto.levels.model import DELAY, plain_terms
from lagwise.methods.auto.levels.orders import sparsest
from lagwise.methods.auto.levels.search import search
from lagwise.methods.auto.levels.separation import instant_correlations, marriages, separated

# A graph with more links for each series is no rival, and would be slow to fit.
_SPARSE = 2.5


def without_needless_drivers(fitted: Fit, rules: Rules) -> Fit:
    model, n = fitted.model, len(fitted.model.data)
    if not model.drivers:
        return fitted
    measured = np.outer(model.data.measured, model.data.measured) & ~np.eye(n, dtype=bool)
    possible = (marriages(model) | ~separated(model)) & rules.together & measured
    price = -2 * np.log(rules.level) / model.data.counts[0]
    slopes = sparsest(instant_correlations(model), possible, price)
    i, j = np.nonzero(slopes)
    if not 1 < len(i) < _SPARSE * n:
        return fitted
    lagged = model.keep(~model.hidden & (model.terms[:, DELAY] >= 0.5)).among(np.arange(n))
    start = fit(lagged.add(i, j, plain_terms(slopes[i, j])), rules.reach, 4)
    rival = search(start.model, rules, 3)[0]
    return fitted if better(fitted, rival, rules, credit_of(fitted, rules)) else rival
