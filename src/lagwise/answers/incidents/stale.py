"""Errors that are larger than in the fit, and stay so to the end of the data.

If they set in at once, that is an incident that still goes on. If they were there from the first
reading, or crept in, the model is stale. Incidents are then sought on the errors' new scale.
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.incidents.errors import Errors
from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.incidents.strays import judged, oddity_of
from lagwise.model.usual import ENOUGH, HELD, SPANS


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

    The `rows` are a run in each entity.
    """
    runs = np.split(rows, np.flatnonzero(np.diff(errors.entities[rows])) + 1)
    runs = [run for run in runs if len(run) >= ENOUGH]
    values, is_open, found = errors.values.copy(), np.ones(len(errors.places), bool), []
    for run in runs:
        standard = errors.standard(run)
        if (worse := _worse_since(errors, standard, p_value / len(runs))) is None:
            continue
        since, ratio = worse
        late, off = run[since:], standard[:, since:]
        surprise, chance, _ = judged(errors, late[: SPANS[-1]], len(rows))
        is_sudden = since > 0 and chance < p_value
        centres = np.median(off, axis=1)
        sizes = np.median(np.abs(off - centres[:, None]), axis=1)
        oddity = oddity_of(errors, late, surprise, chance, -np.inf, lasts=True)
        found.append(Misfit(oddity, ratio, bool(abs(centres[0]) > sizes[0]), not since, is_sudden))
        growth = (sizes / _typical(errors)).clip(1)[:, None]
        values[:, late] = (values[:, late] - np.median(values[:, late], axis=1)[:, None]) / growth
        is_open[late] = not is_sudden
    return found, replace(errors, values=values), rows[is_open[rows]]


def _worse_since(errors: Errors, standard: np.ndarray, p_value: float) -> tuple[int, float] | None:
    """The first of the readings that are worse up to the end, and by what ratio.

    The last stretch shows a late change, and all readings together show a slight one.
    """
    usual, sizes = errors.usual, np.abs(standard)
    recent = np.median(sizes[:, -usual.stretch :], axis=1)
    worst = np.maximum(recent, np.median(sizes, axis=1))
    # A median of fewer readings than the fit's stretches had varies more.
    steadiness = min(sizes.shape[1] / usual.stretch, 1) ** 0.5
    chances = [
        tail.beyond(tail.median + (size - tail.median) * steadiness)
        for tail, size in zip(usual.typical, worst, strict=True)
    ]
    kind, typical = int(np.argmin(chances)), _typical(errors)
    halfway = (typical[kind] * worst[kind]) ** 0.5
    if 2 * len(chances) * chances[kind] >= p_value or recent[kind] <= halfway:
        return None
    # The lead of the ordinary readings over the others is greatest just before the change.
    lead = np.r_[0, np.cumsum(np.where(sizes[kind] > halfway, -1, 1))]
    since = int(lead[:-1].argmax()) if lead.max() >= HELD else 0
    return since, float(np.median(sizes[kind, since:]) / typical[kind])


def _typical(errors: Errors) -> np.ndarray:
    """The median sizes of the two errors in the fit, in deviations. A count's may be next to 0."""
    return np.array([max(tail.median, tail.excess) for tail in errors.usual.typical])
