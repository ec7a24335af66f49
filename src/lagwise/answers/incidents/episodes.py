"""The stretches of a long record in which a variable strays from its equation.

A seed is a reading, or a few, whose residual could be surprising among all readings of the file.
It grows to both sides while the errors stay large, by a cumulative sum (Page, 1954). The stretch is
then judged as `root_causes` judges a window, but with the whole file's chances to be that odd.
"""

import numpy as np

from lagwise.answers.incidents.errors import Errors
from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.incidents.strays import judged, oddity_of
from lagwise.model.usual import SPANS

# In deviations: an error of half this size, to either side, speaks for a fault.
_PLAIN = 5.0
# A stretch is over after about so many ordinary readings.
_CALM = 8


def episodes(errors: Errors, rows: np.ndarray, count: int, p_value: float) -> list[Oddity]:
    """Those under the `p_value` among `count` readings. The `rows` are a run in each entity."""
    residual, free, found = errors.standard(slice(None)), 0, []
    for last, first, is_jump in _seeds(errors, rows, count, p_value):
        if first < free:
            continue
        begin, end = errors.series.at.starts[errors.entities[first] :][:2]
        low = max(free, rows[np.searchsorted(rows, begin)])
        high = rows[np.searchsorted(rows, end) - 1] + 1
        if is_jump:
            since, until = first, first + _length_of_jump(residual[first - 1 : high])
        else:
            since, until = low + _extent(residual[low:high], first - low, last - low)
        free = max(until, last + 1)
        surprise, chance, _ = judged(errors, np.arange(min(since, first), free), count)
        if chance < p_value:
            stretch = np.arange(since, until)
            found.append(oddity_of(errors, stretch, surprise, chance, -np.inf, until == end))
    return found


def _seeds(errors: Errors, rows: np.ndarray, count: int, p_value: float) -> list[list[int]]:
    """Each one's last row, its first, and whether it is a jump. The soonest to show comes first."""
    usual, scores = errors.usual, errors.scores(rows)
    kinds = [(span, mask, False) for span, mask in usual.may_surprise(scores, p_value, count)]
    kinds.append((1, usual.has_jumped(scores, p_value, count), True))
    seeds = np.hstack(
        [
            [rows[mask], _first_rows(errors, rows, mask, span), np.full(mask.sum(), is_jump)]
            for span, mask, is_jump in kinds
        ]
    )
    return list(seeds[:, np.lexsort((-seeds[2], -seeds[1], seeds[0]))].T.tolist())


def _first_rows(errors: Errors, rows: np.ndarray, mask: np.ndarray, span: int) -> np.ndarray:
    """Of the spans that end at the masked rows. None begins before its entity's first of `rows`."""
    lasts = rows[mask]
    earliest = rows[np.searchsorted(rows, lasts - errors.places[lasts])]
    return np.asarray(np.maximum(lasts - span + 1, earliest))


def _length_of_jump(residual: np.ndarray) -> int:
    """For how many readings it stays away from the first one, which came just before the jump."""
    jump = residual[1] - residual[0]
    return 1 + _reach(residual[2:], np.sign(jump), abs(jump), level=residual[0])


def _extent(residual: np.ndarray, first: int, last: int) -> np.ndarray:
    """Where the fault that shows from row `first` to `last` begins, and the row after its end."""
    seed = residual[first : last + 1]
    sign = np.sign(seed.clip(-_PLAIN, _PLAIN).sum()) or 1.0
    size = max(float(np.quantile(sign * seed, 0.75)), 1.0)
    size = max(min(size, _PLAIN), size / 2)
    # The last reading that speaks for the fault is the likeliest to lie within it.
    anchor = last - int(np.argmax(_evidence(seed[::-1], sign, size) > 0))
    earlier = _reach(residual[:anchor][::-1], sign, size)
    later = _reach(residual[anchor + 1 :], sign, size)
    return np.array([anchor - earlier, anchor + 1 + later])


def _reach(residual: np.ndarray, sign: float, size: float, level: float = 0.0) -> int:
    """Over how many of the first readings the fault goes on. It reads little more than those."""
    length = SPANS[-1]
    while True:
        totals = np.r_[0, np.cumsum(_evidence(residual[:length] - level, sign, size))]
        is_over = np.maximum.accumulate(totals) - totals > _CALM * size / 2
        if is_over.any():
            return int(totals[: is_over.argmax()].argmax())
        if length >= len(residual):
            return int(totals.argmax())
        length *= 4


def _evidence(residual: np.ndarray, sign: float, size: float) -> np.ndarray:
    """Above 0 for a reading that is nearer to a shift of this `size` than to none, or is wild."""
    shifted = np.minimum(sign * residual, size) - size / 2
    wild = np.minimum(np.abs(residual) - max(size, _PLAIN) / 2, size / 2)
    return np.asarray(np.maximum(shifted, wild).clip(-size))
