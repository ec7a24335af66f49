"""Fewer bins for the waits of a hazard whose causes are settled.

The search gives each wait many bins, so that none is put down to another cause for lack of them.
But the long tail of one wait can then stand in for another, and each rate rests on few events.
"""

import numpy as np
from scipy.special import xlogy

from lagwise.rates.cases.fit import Fit
from lagwise.rates.cases.search import Search

# A wait is not cut any shorter once that has lost so much of the score.
_HOPELESS = 10.0


def lean(search: Search, fit: Fit) -> Fit:
    """A condition that only just earns its price may owe that to the many bins."""
    best = _with_fewer_bins(search, fit)
    for column in fit.chosen:
        needed = fit.log_likelihood - _HOPELESS
        rest = fit.without(columns=[column]).fitted(needed=needed)
        if rest.log_likelihood > needed and search.causes(rest) == search.causes(fit):
            trial = _with_fewer_bins(search, rest)
            if _score(trial) > _score(best):
                fit, best = rest, trial
    return best


def _price(fit: Fit) -> float:
    """Of each parameter, by Schwarz's criterion."""
    return float(np.log(fit.events) / 2)


def _score(fit: Fit) -> float:
    return fit.log_likelihood - _price(fit) * fit.parameters


def _with_fewer_bins(search: Search, fit: Fit) -> Fit:
    """Bins are joined first, so that a rate goes on where no case has waited so long."""
    fit = _joined(fit)
    for source in fit.sources:
        fit = _cut_short(fit, source)
    return _joined(search.pruned(fit))


def _joined(fit: Fit) -> Fit:
    for place in range(len(fit.tables)):
        fit = fit.rebinned(place, _merged(fit.counts[place], fit.exposures[place], _price(fit)))
    return fit.fitted()


def _cut_short(fit: Fit, source: int) -> Fit:
    """The wait ends where the other waits explain its further events as well."""
    place, best, trial = fit.sources.index(source), fit, fit
    for bins in range(fit.tables[place].bins - 1, 0, -1):
        trial = trial.rebinned(place, np.arange(bins + 1))
        trial = trial.fitted(needed=_score(best) + _price(trial) * trial.parameters - _HOPELESS)
        if _score(trial) < _score(best) - _HOPELESS:
            break
        best = max(best, trial, key=_score)
    return best


def _merged(counts: np.ndarray, exposures: np.ndarray, price: float) -> np.ndarray:
    """The ends that remain when the most alike neighbours are joined, by Poisson's likelihood."""
    ends = np.arange(len(counts) + 1)
    while len(ends) > 2:
        events, time = (np.add.reduceat(one, ends[:-1]) for one in (counts, exposures))
        apart = _log_likelihood(events, time)
        joined = _log_likelihood(events[1:] + events[:-1], time[1:] + time[:-1])
        losses = apart[1:] + apart[:-1] - joined
        if losses.min() > price:
            break
        ends = np.delete(ends, losses.argmin() + 1)
    return ends


def _log_likelihood(events: np.ndarray, time: np.ndarray) -> np.ndarray:
    return np.asarray(xlogy(events, events / (time + 1e-300)))
