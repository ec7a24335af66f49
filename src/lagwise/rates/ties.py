"""Events of two types with the same timestamp."""

from dataclasses import replace

import numpy as np

from lagwise.edges import Claim
from lagwise.rates.model import Fit, Term
from lagwise.rates.sources import Sources

_ACCOMPANIED = 0.9


def ties(fit: Fit, sources: Sources, price: float) -> dict[int, tuple[float, Term, float]]:
    """For each variable whose events share the target's times: the gain, the term and its size."""
    target, width = fit.target, sources.edges[1]
    found: dict[int, tuple[float, Term, float]] = {}
    terms = []
    for source, tied in zip(sources.streams, sources.tied(target.times), strict=True):
        if tied and source.exposure and source.variable != target.stream.variable:
            values = source.within(target.times, -0.25, 0.25)
            exposed = target.exposure.until(source.times) > target.exposure.until(
                source.times - 0.25
            )
            terms.append(Term(source, 0, 0, values, max(exposed.sum(), 1) * width))
    for term in sorted(
        terms, key=lambda term: -(term.values @ (1 / fit.rate)) / term.mass * term.values.sum()
    ):
        if term.values.sum() >= 3 and term.values @ (1 / fit.rate) > term.mass:
            trial = fit.with_term(term, term.values.sum() / 2).fitted()
            fit = trial if trial.log_likelihood - fit.log_likelihood > price else fit
    for term, size in zip(fit.terms, fit.sizes, strict=True):
        if term.high == 0:
            rest = fit.keep(np.array([other is not term for other in fit.terms])).fitted()
            own = fit.log_likelihood - rest.log_likelihood, term, float(size)
            found[term.source.variable] = max(
                found.get(term.source.variable, own), own, key=lambda row: row[0]
            )
    return found


def without_occasions(claims: list[Claim], sources: Sources) -> list[Claim]:
    """Types that hardly ever come alone are parts of one occasion, like the foods of a meal.

    What follows one of them follows the occasion: a pause, and then the next meal. So among them
    there is no lagged edge, and no arrow.
    """
    times = sources.happenings
    shared = times[1:][np.diff(times) == 0]
    timeline = sources.timeline
    if timeline.lattice and len(times) > timeline.exposure.total / 2:
        # So many events on so coarse a clock share their times by chance.
        return claims
    parts = {
        stream.variable
        for stream in sources.streams
        if stream.exposure and not stream.of_state and not stream.once
        if np.isin(stream.times, shared).mean() > _ACCOMPANIED
    }
    return [
        replace(claim.without_effect(), mark="o-o") if set(claim.pair) <= parts else claim
        for claim in claims
        if claim.instant or not set(claim.pair) <= parts
    ]
