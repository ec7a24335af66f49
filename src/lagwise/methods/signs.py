"""The stated signs that the default method has to refuse."""

from collections.abc import Collection, Sequence

import numpy as np

from lagwise.edges import Scope
from lagwise.errors import InputError, option
from lagwise.events import Events
from lagwise.series.derived import Formula


def require_order(scope: Scope, unordered: Collection[int]) -> None:
    """The `unordered` variables are taken as labels, so nothing raises or lowers them."""
    for pair in np.argwhere(scope.signs).tolist():
        for name in (scope.names[end] for end in pair if end in unordered):
            raise InputError(
                f"{'->'.join(scope.names[end] for end in pair)} can have no sign, since the values "
                f"of {name} are taken as labels with no order. Leave out the sign. Or, if they "
                f"are numbers or only two, make it a level or a state with {option('kinds')}."
            )


def require_formulas_agree(formulas: Sequence[Formula], events: Events, signs: np.ndarray) -> None:
    """A formula is exact, so it cannot yield to a sign."""
    for formula in formulas:
        target = events.names[formula.variable]
        for source, weight in zip(formula.sources, formula.weights, strict=True):
            if signs[source, formula.variable] * weight < 0:
                name = events.names[source]
                raise InputError(
                    f"Contradiction: {name}->{target} has the other sign in the formula that "
                    f"{target} is computed by: {formula.text(events.names)}."
                )
