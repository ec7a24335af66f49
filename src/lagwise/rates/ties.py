"""Events of two types with the same timestamp."""

import numpy as np

from lagwise.edges import CONFIRMED, Edge, Scope
from lagwise.rates.model import Fit, Term
from lagwise.rates.readout import Readout, strength_of
from lagwise.rates.search import log_p_value
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Stream
from lagwise.responses import Windows

_LEAST_TIES = 3
# In the finest steps of the times: how long the effect of a tie takes.
_AT_ONCE = 0.01


def ties(fit: Fit, sources: Sources, scope: Scope) -> dict[int, Readout]:
    """For each variable whose events share the target's times, the surest such instant link."""
    price, found = -CONFIRMED if scope.complete else -scope.bar, dict[int, Readout]()
    for term in _tied_terms(fit, sources):
        if term.values.sum() >= _LEAST_TIES and term.values @ (1 / fit.rate) > term.mass:
            trial = fit.with_term(term, term.values.sum() / 2).fitted()
            fit = trial if trial.log_likelihood - fit.log_likelihood > price else fit
    tied = [_read_out(fit, place) for place, term in enumerate(fit.terms) if term.high == 0]
    for readout in sorted(tied, key=lambda one: one.edge.log_p):
        found.setdefault(readout.edge.source, readout)
    return found


def _tied_terms(fit: Fit, sources: Sources) -> list[Term]:
    """The most promising first."""
    target, terms = fit.target, []
    for source, tied in zip(sources.streams, sources.tied(target.times), strict=True):
        if tied and source.exposure and source.variable != target.stream.variable:
            values = source.within(target.times, -0.25, 0.25)
            before, until = (target.exposure.until(source.times - back) for back in (0.25, 0))
            terms.append(
                Term(source, 0, 0, values, max((until > before).sum(), 1) * sources.edges[1])
            )
    return sorted(terms, key=lambda t: -(t.values @ (1 / fit.rate)) / t.mass * t.values.sum())


def _read_out(fit: Fit, place: int) -> Readout:
    source, stream, size = fit.terms[place].source, fit.target.stream, float(fit.sizes[place])
    assert isinstance(source, Stream)
    gain = fit.log_likelihood - fit.keep(np.arange(len(fit.terms)) != place).fitted().log_likelihood
    # A state has two streams, either of which may be tied.
    tries = 2 ** (source.of_state + stream.of_state)
    edge = Edge(
        source=source.variable,
        target=stream.variable,
        test="rates",
        instant=True,
        log_p=float(log_p_value(gain, tries)),
        strength=strength_of(gain, len(fit.target.times)) * source.sign * stream.sign,
    )
    shape = Windows((0.0, _AT_ONCE * fit.target.timeline.unit), (0.0, size / len(source.times)))
    return Readout(edge, shape, None if tries > 1 else size**0.5 / len(source.times))
