"""A variable that strays from its equation."""

import numpy as np

from lagwise.answers.incidents.errors import Errors
from lagwise.answers.incidents.oddity import Oddity, Window


def strays(errors: Errors, window: Window) -> list[Oddity]:
    """In the entity in which it is oddest during the window."""
    times, width = errors.series.at.times, errors.member.width
    rows = np.flatnonzero((window[0] <= times) & (times - width <= window[1]))
    if not len(rows):
        return []
    surprise, p_value, peak = judged(errors, rows, len(rows))
    own = rows[errors.entities[rows] == errors.entities[peak]]
    earlier = own[own <= peak][::-1]
    onward = own[own >= earlier[_step_length(errors.values[0, earlier]) - 1]]
    worst = onward[: _step_length(errors.values[0, onward])]
    lasts = len(onward) <= 1.1 * len(worst) + 1
    return [oddity_of(errors, worst, surprise, p_value, window[0], lasts)]


def judged(errors: Errors, rows: np.ndarray, count: int) -> tuple[float, float, int]:
    """The surprise of these `rows`, its p-value among `count` readings, and the oddest row."""
    scores = errors.scores(rows)
    peaks = np.abs([*scores.means[0], scores.held, scores.jumps]).max(0)
    surprise = float(np.abs(scores.means).max(axis=(1, 2)).min())
    return surprise, errors.usual.p_value(scores, count), int(rows[peaks.argmax()])


def oddity_of(
    errors: Errors, rows: np.ndarray, surprise: float, p_value: float, earliest: float, lasts: bool
) -> Oddity:
    """Of these `rows` of one entity. A cell's onset is its beginning, from the `earliest` time."""
    times = errors.series.at.times
    return Oddity(
        name=errors.member.name,
        form="strays",
        surprise=surprise,
        p_value=p_value,
        entity=int(errors.entities[rows[0]]),
        onset=float(max(times[rows[0]] - errors.member.width, earliest)),
        observed=float(np.sum(errors.series.values[rows] / len(rows))),
        expected=float(errors.expectation[rows].mean()),
        series=errors.series,
        expectation=errors.expectation,
        end=np.inf if lasts else float(times[rows[-1]]),
    )


def _step_length(residual: np.ndarray) -> int:
    """Over how many of the first readings a constant shift fits best."""
    return int(np.argmax(np.cumsum(residual) ** 2 / np.arange(1, len(residual) + 1))) + 1
