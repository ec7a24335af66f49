"""The test of a window against its mirror image in time.

A common cause that is not recorded makes two types correlated alike at a delay and at minus that
delay. An edge does not.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, xlogy

from lagwise.rates.model import Fit, Target, Term
from lagwise.rates.shared import Background
from lagwise.rates.streams import Stream

# A window was chosen among about this many that overlap it.
_TRIES = 12


def log_p_of_order(fit: Fit, terms: Sequence[Term], background: Background) -> float:
    """Of one source's `terms`. It is minus infinity if nothing casts doubt on them."""
    groups: dict[tuple[object, bool], list[Term]] = {}
    for term in terms:
        if not isinstance(term.source, Stream):
            return -np.inf
        groups.setdefault((term.source, term.adds), []).append(term)
    found = [
        _log_p(fit, some, min(term.high for term in own), background) + np.log(_TRIES * len(own))
        for own in groups.values()
        for some in [own] + [[term] for term in own] * (len(own) > 1)
    ]
    return min([*found, 0.0])


def _log_p(fit: Fit, terms: Sequence[Term], soonest: float, background: Background) -> float:
    z, excess = _against_mirror(fit, terms)
    target, scales = fit.target, background.scales
    if target.stream.once:
        # Steps of a case that come in either order run side by side.
        doubtful = True
    elif not len(scales):
        events = min(len(terms[0].source.times), len(target.times))
        doubtful = excess > 1 and soonest > target.timeline.exposure.total / events / 4
    elif terms[0].adds and max(term.high for term in terms) < scales[0]:
        # The shared rate is too slow to make this peak. What is left to ask is which type leads.
        doubtful = excess > 0 and z <= 0
    else:
        doubtful = excess > 0 or not terms[0].adds
    return float(log_ndtr(-z)) if doubtful else -np.inf


def _pairs(
    target: Target, source: Stream, low: float, high: float
) -> tuple[np.ndarray, float, float]:
    """A window's count at each event, its exposure, and the pairs due at the mean rates."""
    begin, end = (target.exposure.until(source.times + delay) for delay in (low, high))
    exposed = source.weights * (end - begin)
    due = exposed @ target.plain[target.timeline.entities(source.times)]
    return source.within(target.times, low, high), exposed.sum(), due


def _against_mirror(fit: Fit, terms: Sequence[Term]) -> tuple[float, float]:
    """The z that the windows hold more than their mirror images, and the z of those' excess.

    The first is the binomial test of the two counts, over the spread that blocks of time show. For
    an inhibitor, read "less". The excess is against the entities' mean rates.
    """
    target, counts, mass = fit.target, np.zeros((2, len(fit.target.times))), np.zeros(2)
    due, tick = 0.0, float(target.timeline.lattice)
    for term in terms:
        source, low = term.source, max(term.low, 0)
        assert isinstance(source, Stream)
        forward, exposed, _ = _pairs(target, source, low, term.high)
        mirror, mirror_exposed, more = _pairs(target, source, -term.high - tick, -low - tick)
        counts += forward, mirror
        mass += exposed, mirror_exposed
        due += more
    if target.stream.once:
        # A case is watched for as long as its steps go on, so its exposure is no fair measure.
        mass = np.ones(2)
    seen, sign = counts.sum(1), 1 if terms[0].adds else -1
    if mass.min() <= 0 or not seen.any():
        return np.inf, 0.0
    share = mass / mass.sum()
    ratio = xlogy(seen, seen / (seen.sum() * share)).sum()
    length = 2 * max(term.high for term in terms)
    _, block = np.unique(target.times // length, return_inverse=True)
    blocks = np.array([np.bincount(block, side) for side in counts])
    # Pairs that share an event, or come in one storm, are not independent trials.
    apart = blocks[0] * share[1] - blocks[1] * share[0]
    lead = np.sign(apart.sum())
    apart -= apart.sum() * blocks.sum(0) / seen.sum()
    spread = max(apart @ apart / (seen.sum() * share.prod()), 1)
    z = sign * lead * np.sqrt(2 * max(ratio, 0) / spread)
    return float(z), float(sign * (seen[1] - due) / np.sqrt(due + 1))
