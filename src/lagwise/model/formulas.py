"""The equation of a computed column, which is its formula."""

from collections.abc import Sequence

from lagwise.model.schema import Estimate, Member
from lagwise.responses import Curve, Factor, Response, Rows
from lagwise.series.derived import Formula


def estimates_of_formula(
    formula: Formula, members: Sequence[Member]
) -> tuple[list[Estimate], float]:
    """With the constant beside them. The formula numbers its variables as the `members` stand."""
    terms = list(zip(formula.sources, formula.weights, strict=True))
    if formula.product:
        factors = tuple(Factor(source, power=power) for source, power in terms)
        return [Estimate(Response(formula.sources[0], Curve(), Rows(formula.offset), factors))], 0.0
    gap, estimates = members[formula.variable].course.gap, []
    for source, weight in terms:
        shape = Rows(weight, formula.rows, formula.lead, gap)
        response = Response(source, Curve(members[source].mean), shape)
        estimates.append(Estimate(response, sized=not formula.bound))
    return estimates, formula.offset + sum(
        weight * members[source].mean for source, weight in terms
    )
