"""Changes of two states that are logged in either order.

A logger that polls each signal in turn often stamps an effect just before its cause. Taken at face
value, such changes need an edge back, and further edges from the steps before them.
"""

import numpy as np

from lagwise.methods.auto.rates.model import Target, Term, adding
from lagwise.methods.auto.rates.sources import Sources
from lagwise.methods.auto.rates.streams import Stream

# How long before the source's change a window may begin, in shares of its end.
_EARLY = (0.25, 0.5, 1)


def in_either_order(target: Target, sources: Sources, term: Term) -> list[Term]:
    """The term and its like that begin before the source; none if the target mostly comes first."""
    source, own = term.source, target.stream
    if not (term.adds and source.of_state and own.of_state) or source.variable == own.variable:
        return [term]
    assert isinstance(source, Stream)
    # A rise that follows a rise is the same link as a fall that follows a fall.
    couples = [
        (a, b)
        for a in sources.streams
        if a.variable == source.variable
        for b in sources.streams
        if b.variable == own.variable and a.sign * b.sign == source.sign * own.sign
    ]
    before, after = (
        sum(a.within(b.times, low, high).sum() for a, b in couples)
        for low, high in ((-term.high - 0.25, -0.25), (0, term.high))
    )
    if before > after:
        return []
    if term.low >= term.high / 2 or not before:
        return [term]
    return [term, *(adding(target, source, -low, term.high) for low in np.dot(_EARLY, term.high))]
