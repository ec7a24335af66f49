"""Which sources a state still needs, once the others may take over their part.

Its rises and its falls are searched apart, and greedily. In a machine that repeats one sequence,
each then finds its own few steps that foretell it, where one cause would explain both.
"""

from collections.abc import Sequence

from lagwise.rates.model import Fit
from lagwise.rates.search import Search

# The log-likelihood that each term is charged, where two models differ in their number.
_PER_TERM = 3.0
# How many more terms the rivals may use than the source did.
_SPARE = 3


def with_needed_sources(searches: Sequence[Search], fits: Sequence[Fit]) -> Sequence[Fit]:
    """Backward elimination over the streams of one variable, from the weakest source up."""
    own, present = fits[0].target.stream.variable, set().union(*(fit.variables for fit in fits))
    if len(present) < 2:
        return fits
    gains = {v: sum(fit.gain_of(v) for fit in fits if v in fit.variables) for v in sorted(present)}
    for variable in sorted(gains, key=gains.__getitem__):
        rivals = present - {variable}
        rests = [
            _replaced(search, fit, variable, rivals | {own})
            for search, fit in zip(searches, fits, strict=True)
        ]
        loss = _worth(fits) - _worth(rests) + _PER_TERM
        if loss < searches[0].price(rests[0], variable):
            fits, present = rests, rivals
    return fits


def _worth(fits: Sequence[Fit]) -> float:
    return sum(fit.log_likelihood - _PER_TERM * len(fit.terms) for fit in fits)


def _replaced(search: Search, fit: Fit, variable: int, rivals: set[int]) -> Fit:
    """The best fit with further terms of `rivals` in place of those of `variable`."""
    if variable not in fit.variables:
        return fit
    rest = fit.without(variable).fitted().rebased().fitted()
    while len(rest.terms) < len(fit.terms) + _SPARE:
        if (more := search.extended(rest, rivals, _PER_TERM)) is rest:
            break
        rest = more
    return rest
