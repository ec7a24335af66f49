"""Changes of two states that are logged in either order.

A logger that polls each signal in turn often stamps an effect just before its cause. Taken at face
value, such changes need an edge back, and further edges from the steps before them.
"""

import numpy as np

from lagwise.rates.model import Target, Term, adding
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Stream

# How long before the source's change a window may begin, in shares of its end.
_EARLY = (0.25, 0.5, 1)


def in_either_order(target: Target, sources: Sources, term: Term) -> list[Term]:
    """The term and its like that begin before the source; none if the target mostly comes first."""
    source, own = term.source, target.stream
    if not (term.adds and source.of_state and own.of_state) or source.variable == own.variable:
        return [term]
    assert isinstance(source, Stream)
    delays = _nearest_delays(sources, source.variable, own.variable, source.sign * own.sign)
    # The target leads by more than the standard error of a sign test.
    leads = -np.sign(delays).sum() > np.sqrt(len(delays))
    if leads and term.low <= np.quantile(np.abs(delays), 0.75):
        return []
    if term.low >= term.high / 2 or not ((-term.high <= delays) & (delays <= 0)).any():
        return [term]
    return [term, *(adding(target, source, -low, term.high) for low in np.dot(_EARLY, term.high))]


def _nearest_delays(sources: Sources, source: int, target: int, sign: int) -> np.ndarray:
    """Between changes that are each other's nearest. With `sign` -1, a rise goes with a fall."""
    found = [np.zeros(0)]
    for a in (own for own in sources.streams if own.variable == source):
        for b in (own for own in sources.streams if own.variable == target):
            if a.sign * b.sign == sign:
                at = _nearest(a.times, b.times)
                delays = b.times - a.times[at]
                mutual = _nearest(b.times, a.times)[at] == np.arange(len(at))
                found.append(delays[mutual & (np.abs(delays) <= sources.timeline.reach)])
    return np.concatenate(found)


def _nearest(times: np.ndarray, queries: np.ndarray) -> np.ndarray:
    return np.searchsorted((times[1:] + times[:-1]) / 2, queries)
