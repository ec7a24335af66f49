"""Events of two types with the same timestamp."""

import numpy as np

from lagwise.methods.auto.rates.model import Fit, Term
from lagwise.methods.auto.rates.sources import Sources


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
