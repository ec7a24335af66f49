"""What a step's fitted hazard says of each of its causes, as evidence and as an edge."""

from functools import reduce

import numpy as np
from scipy.stats import chi2

from lagwise.edges import MISFIT, Edge
from lagwise.rates.cases.fit import Fit
from lagwise.rates.cases.log import precedence
from lagwise.rates.cases.search import GLANCE, Search
from lagwise.rates.readout import strength_of

# In standard errors of a sign test: from here on, two steps have a usual order.
_USUAL_ORDER = 2.0


def evidence(search: Search, fit: Fit, variable: int) -> tuple[float, float]:
    """The log-likelihood that a variable gains beside the other causes, and its log p-value."""
    if variable in search.causes(fit):
        whole, rest = fit, fit.without([variable], search.columns_of(variable)).fitted()
    else:
        whole, rest = search.with_source(fit, variable).fitted(GLANCE), fit
    gain = max(whole.log_likelihood - rest.log_likelihood, 0.0)
    freedom = max(whole.parameters - rest.parameters, 1)
    # Far out, the tail underflows, and its logarithm is all but the gain itself.
    log_p = chi2.logsf(2 * gain, freedom) if gain < 500 else -gain
    return gain, float(log_p + np.log(max(search.tries(variable), 1)))


def without_causes(search: Search) -> Fit:
    """With the terms that are no edges."""
    tables = (table for source, table in search.tables.items() if source not in search.sources)
    return reduce(Fit.with_wait, tables, search.bare).fitted()


def edge_of(search: Search, fit: Fit, source: int) -> Edge:
    """The delays are a first guess: those of the events that the source brings, or else of all."""
    log, (gain, log_p) = search.record.log, evidence(search, fit, source)
    before = np.flatnonzero(log.following == search.step)
    weights, sign = np.ones(len(before)), 1.0
    began = log.rows.age[before] if source < log.layout.steps else np.full(len(before), -1.0)
    if source in fit.sources:
        place = fit.sources.index(source)
        before, weights = before[fit.tables[place].events], fit.shares[place] + 1e-12
        began = log.states[before, source]
    else:
        sign = np.sign(fit.log_ratios[search.record.owners[list(fit.chosen)] == source].sum())
    # The source's event is tied with the target's if it was spread within the same moment.
    is_tied = began >= log.rows.age[before + 1]
    delays = np.maximum(log.exact[before + 1] - began, log.layout.resolution)
    low, median, high = np.quantile(
        delays, [0.01, 0.5, 0.99], weights=weights, method="inverted_cdf"
    ).tolist()
    # Which of two steps stops the other is open only if the target never keeps a case waiting.
    most = 0.5 if source in fit.sources else 1 - MISFIT
    instant = bool(search.scope.instant and np.average(is_tied, weights=weights) > most)
    if source not in fit.sources and not instant:
        # A condition holds for as long as the wait runs.
        low, high = 0.0, log.layout.longest
        median = min(median, search.scope.longest or np.inf)
    return Edge(
        source=source,
        target=search.step,
        test="rates",
        instant=instant,
        log_p=min(log_p, 0.0),
        strength=float(strength_of(gain, fit.events) * sign),
        delay=0.0 if instant else median,
        ends=None if instant else (low, high),
        odds=np.inf if not instant or _comes_first(search, source) else -np.inf,
    )


def _comes_first(search: Search, source: int) -> bool:
    """Of two steps that mostly share their time: whether the source leads where they do not."""
    log = search.record.log
    firsts = log.rows.firsts(len(log.watched), log.layout.steps)[:, [source, search.step]]
    before = precedence(firsts)[0]
    return bool(before[0, 1] - before[1, 0] > _USUAL_ORDER * np.sqrt(before.sum()))
