"""The doubt in how a response is bent, which the doubt in its size leaves out.

A size is an average over the record. A fifth more advertising in weeks that have much of it rests
on the slope at one end of a curve, and that is known far less well. So the residual is regressed on
further bends, as in Ramsey's (1969) test, to see how far they could move a total.
"""

from dataclasses import replace

import numpy as np

from lagwise.answers.expectation import Forecast
from lagwise.answers.rerun import Rerun
from lagwise.answers.sums.own import entity_variances
from lagwise.events.model import LEAST_EVENTS
from lagwise.responses import Curve, Lags, Paths, Response
from lagwise.series.readings import Impulses, Times

# A bend that the other columns explain but for this share of its length is none.
_ALIKE = 1e-3


def bend_error(
    rerun: Rerun, index: int, after: Paths, window: tuple[float, float]
) -> np.ndarray | None:
    """One standard error in the sum over the `window` of a level that follows a change.

    That is a shift on its equation's scale, at the rerun's times.
    """
    member, at, paths = rerun.members[index], rerun.at[index], rerun.world.paths
    responses = [one for one in member.responses if isinstance(one.shape, Lags)]
    moved = [one for one in responses if set(one.sources) & set(rerun.moved)]
    if member.cell or not (member.equation and moved):
        return None
    series, residual = Forecast(rerun.world).residuals(index)
    curved = [other for response in moved for other in _curved(response, paths)]
    if len(residual) < LEAST_EVENTS + len(responses) + len(curved) + len(moved):
        return None

    def columns(paths: Paths, at: Times) -> tuple[np.ndarray, np.ndarray]:
        """Those that were fitted; and bends before each shape, and after it."""
        parts = {one: one.of(paths, at) for one in responses}
        bends = [one.of(paths, at) for one in curved] + [parts[one] ** 2 for one in moved]
        return np.column_stack([np.ones(len(at)), *parts.values()]), np.column_stack(bends)

    kalman = member.equation.noise.filter(series.at)
    errors = kalman.whitened(residual)
    # The noise of small shops would otherwise pass for a bend, and be credited to the large ones.
    weights = entity_variances(member.equation, series.at, errors)[series.at.entities()] ** -0.5
    fitted, bends = (weights[:, None] * kalman.whitened(one) for one in columns(paths, series.at))
    units = np.linalg.norm(bends, axis=0) + 1e-300
    overlap = np.linalg.lstsq(fitted, bends, rcond=None)[0]
    left, lengths, right = np.linalg.svd((bends - fitted @ overlap) / units, full_matrices=False)
    is_new = lengths > _ALIKE
    # What the change does along each direction in which the record has one standard error.
    fitted_moves, bend_moves = map(np.subtract, columns(after, at), columns(rerun.before, at))
    moves = (bend_moves - fitted_moves @ overlap) / units @ (right[is_new].T / lengths[is_new])
    sums = moves[(window[0] <= at.times) & (at.times <= window[1])].sum(0)
    if not sums.any():
        return None
    # The fit may have had more readings than this data has.
    share = min(len(residual) / member.readings, 1)
    by_chance = sums / np.linalg.norm(sums) * (share * member.equation.variance) ** 0.5
    as_seen = share**0.5 * left[:, is_new].T @ (weights * errors)
    return np.asarray(moves @ max(by_chance, as_seen, key=lambda sizes: abs(sums @ sizes)))


def _curved(response: Response, paths: Paths) -> list[Response]:
    """With its cause as it is, and bent at either third of its distinct values."""
    cause = paths[response.source]
    if response.factors or isinstance(cause, Impulses) or not len(cause.values):
        return []
    thirds = np.quantile(np.unique(cause.values), [1 / 3, 2 / 3]).tolist()
    curves = [Curve(), *(Curve(knots=(knot,), bends=(1.0,)) for knot in thirds)]
    centred = (replace(curve, centre=float(curve(cause.values).mean())) for curve in curves)
    return [replace(response, curve=curve) for curve in centred]
