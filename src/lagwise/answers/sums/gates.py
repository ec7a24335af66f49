"""The doubt in what a closed time would have brought. Nothing was seen there but 0."""

import numpy as np

from lagwise.answers.expectation import Forecast
from lagwise.answers.rerun import Rerun
from lagwise.answers.sums.own import OwnErrors
from lagwise.responses import Paths


def gate_error(
    rerun: Rerun, index: int, after: Paths, window: tuple[float, float]
) -> np.ndarray | None:
    """One standard error in its sum over the times of the `window` that the change opens.

    That is a shift on its equation's scale, at the rerun's times.
    """
    equation, at = rerun.members[index].equation, rerun.at[index]
    if not (equation and equation.gates):
        return None
    is_opened = equation.openness(after, at) - equation.openness(rerun.before, at) > 0.5
    is_opened &= (window[0] <= at.times) & (at.times <= window[1])
    if not is_opened.any():
        return None
    errors = OwnErrors(Forecast(rerun.world), index, at.keep(is_opened))
    variance = errors.variances(errors.open_slopes).whole
    return np.where(is_opened, variance**0.5 / errors.open_slopes.sum(), 0.0)
