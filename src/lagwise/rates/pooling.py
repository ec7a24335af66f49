"""Whether entities differ only through their causes.

A busy card has more disputes because it has more purchases. A base of its own, fitted to a few
disputes, would take the credit for much of that.
"""

from dataclasses import replace

import numpy as np

from lagwise.rates.model import Fit
from lagwise.rates.streams import Stream

# With more events than this in a typical entity, its own base does no harm.
_FEW = 10


def needs_no_own_bases(fit: Fit) -> bool:
    target = fit.target
    if target.shares_base or len(target.times) > _FEW * len(target.exposed):
        return False
    terms = [term for term in fit.terms if term.adds and term.source.variable in fit.variables]
    if not terms:
        return False
    pooled = Fit.constant(replace(target, pooled=True))
    for term in terms:
        pooled = pooled.with_term(term, len(target.times) / 2 / len(terms))
    pooled = pooled.fitted()
    due = pooled.base * target.exposed
    for term, size in zip(pooled.terms, pooled.sizes, strict=True):
        source = term.source
        assert isinstance(source, Stream)
        begin, end = (
            target.exposure.until(source.times + delay) for delay in (term.low, term.high)
        )
        masses = np.bincount(
            target.timeline.entities(source.times), source.weights * (end - begin), len(due)
        )
        due = due + size * masses / term.mass
    return target.are_alike(due)
