"""Errors that are larger than in the fit, and stay so to the end of the data.

If they set in at once, that is an incident that still goes on. If they were there from the first
reading, or crept in, the model is stale. Incidents are then sought on the errors' new scale.
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.incidents.errors import Errors
from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.incidents.strays import judged, oddity_of
from lagwise.model.signatures import HELD
from lagwise.model.usual import ENOUGH, Usual

# Errors that grow so many times from one stretch to the next have not crept up.
_JUMP = 2


@dataclass(frozen=True, eq=False)
class Misfit:
    """From the `oddity`'s onset on, a typical error is `ratio` times that of the fit.

    It `is_shift` if most of that is to one side.
    """

    oddity: Oddity
    ratio: float
    is_shift: bool
    is_throughout: bool
    is_sudden: bool


def misfits(
    errors: Errors, rows: np.ndarray, p_value: float
) -> tuple[list[Misfit], Errors, np.ndarray]:
    """One for each entity that has one. With them, the errors and rows in which to seek incidents.

    The `rows` are a run in each entity. An incident needs the `p_value`, which is half of the
    variable's share of `alpha`. A stale model is another claim, and gets a whole share.
    """
    told = rows[errors.is_telling()[rows]]
    runs = np.split(told, np.flatnonzero(np.diff(errors.entities[told])) + 1)
    runs = [run for run in runs if len(run) >= ENOUGH]
    values, is_open, found = errors.values.copy(), np.ones(len(errors.places), bool), []
    # The median size in the fit. That of a count's residuals may be next to 0.
    typical = max(errors.usual.typical.median, errors.usual.typical.excess)
    for run in runs:
        standard = errors.standard(run)
        since = _worse_since(np.abs(standard), errors.usual, typical, 2 * p_value / len(runs))
        if since is None:
            continue
        late, before, after = np.arange(run[since], run[-1] + 1), standard[:since], standard[since:]
        surprise, chance, _ = judged(errors, late, len(rows))
        has_jumped = since > 0 and _size(after[:ENOUGH]) > _JUMP * _size(before[-ENOUGH:])
        shift = float(np.median(after))
        misfit = Misfit(
            oddity=oddity_of(errors, late, surprise, chance, -np.inf, lasts=True),
            ratio=_size(after) / typical,
            is_shift=abs(shift) > _size(after - shift),
            is_throughout=since == 0,
            is_sudden=has_jumped and chance < p_value,
        )
        found.append(misfit)
        values[:, late] -= np.median(values[:, late], axis=1)[:, None]
        values[:, late] /= max(_size(after - shift) / typical, 1.0)
        is_open[late] = not misfit.is_sudden
    return found, replace(errors, values=values), rows[is_open[rows]]


def _worse_since(sizes: np.ndarray, usual: Usual, typical: float, p_value: float) -> int | None:
    """The first of the residuals whose `sizes` are too large up to the end, if there are any.

    The last stretch shows a late change, and all readings together show a slight one.
    """
    tail, recent = usual.typical, _size(sizes[-usual.stretch :])
    worst = max(recent, _size(sizes))
    # A median of fewer readings than the fit's stretches had varies more.
    steadiness = min(len(sizes) / usual.stretch, 1) ** 0.5
    chance = 2 * tail.beyond(tail.median + (worst - tail.median) * steadiness)
    halfway = (typical * worst) ** 0.5
    if chance >= p_value or recent <= halfway:
        return None
    # The lead of the ordinary readings over the others is greatest just before the change.
    lead = np.r_[0, np.cumsum(np.where(sizes > halfway, -1, 1))]
    return int(lead[:-1].argmax()) if lead.max() >= HELD else 0


def _size(residual: np.ndarray) -> float:
    return float(np.median(np.abs(residual)))
