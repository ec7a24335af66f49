"""Finding the calendar of a series: its drift, its cycles of any period, and its jumps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.events import Clock
from lagwise.series.calendar import MOST_READINGS, Calendar
from lagwise.series.cycles import (
    best_jump,
    find_lines,
    folds_of,
    of_calendar,
    with_exact_weeks,
)
from lagwise.series.memory import Pairs, ages, earlier

_DEGREES = (0, 1, 3, 6, 12)
READINGS_PER_TERM = 20
_MOST_LINES = 16
_MOST_JUMPS = 10
_JUMP_READINGS = 10_000
_LITTLE_MEMORY = 0.5
_LONG_MEMORY = 0.9
# The turns of a jump that does not repeat.
_ONCE = 0.999
_SAME_PERIOD, _NOTABLE_CORRELATION = 0.03, 0.25


def merged(trends: Sequence[Calendar], readings: int) -> Calendar:
    """One trend with the terms of all, or with as many as so many `readings` can spare."""
    first, room = trends[0], min(readings // READINGS_PER_TERM, 2 * _MOST_LINES)
    turns: list[float] = []
    jumps: list[tuple[float, float]] = []
    # The strongest terms of each come first.
    for rank in range(max(_MOST_LINES, _MOST_JUMPS)):
        for own in trends:
            scale, shift = first.span / own.span, (own.begin - first.begin) / own.span
            turns += [
                x * scale
                for x in own.turns[rank : rank + 1]
                if all(abs(x * scale - y) > 0.1 for y in turns)
            ]
            jumps += [(x * scale, phase + shift * x) for x, phase in own.jumps[rank : rank + 1]]
    degree = max(own.degree for own in trends)
    return replace(first, degree=degree, turns=tuple(turns[:room]), jumps=tuple(jumps[: room // 2]))


def calendar_shares(trend: Calendar, values: np.ndarray, ticks: np.ndarray) -> dict[float, float]:
    """The share of the variance that each cycle has, by its period. The drift's is infinite."""
    some = slice(None, None, len(ticks) // _JUMP_READINGS + 1)
    columns, values = trend.columns(ticks[some]), values[some]
    parts = columns * np.linalg.lstsq(columns.T @ columns, columns.T @ values, rcond=1e-10)[0]
    turns = np.r_[[0] * (1 + trend.degree), trend.turns, trend.turns, [x for x, _ in trend.jumps]]
    turns[turns < 1] = 0
    return {
        trend.span / x if x else np.inf: float(parts[:, turns == x].sum(1).var() / values.var())
        for x in np.unique(turns)
    }


def shared_calendars(shares: Sequence[dict[float, float]]) -> np.ndarray:
    """Shape (series, series): whether like cycles or drifts alone could correlate them notably."""
    periods = np.array([period for one in shares for period in one]).clip(max=1e300)
    sizes = np.zeros((len(periods), len(shares)))
    owners = np.repeat(np.arange(len(shares)), [len(one) for one in shares])
    sizes[np.arange(len(periods)), owners] = [x**0.5 for one in shares for x in one.values()]
    alike = np.abs(np.log(periods)[:, None] - np.log(periods)) < _SAME_PERIOD
    return sizes.T @ alike @ sizes > _NOTABLE_CORRELATION


class Detrender:
    """One series, with what is worked out again and again as trends are tried on it."""

    def __init__(self, values: np.ndarray, clock: Clock) -> None:
        self.values, self.clock = values, clock
        self.pairs, self.ages = Pairs(clock), ages(clock)
        self._left: dict[Calendar, tuple[np.ndarray, np.ndarray]] = {}

    def without(self, trend: Calendar) -> np.ndarray:
        return self._after(trend)[0]

    def carry(self, trend: Calendar) -> np.ndarray:
        """The share that each reading owes to the one before, once the trend is out."""
        return self._after(trend)[1]

    def _after(self, trend: Calendar) -> tuple[np.ndarray, np.ndarray]:
        if trend not in self._left:
            rest = trend.removed(self.values, self.clock.ticks)
            found = rest, self.pairs.memory(rest).carry(self.ages).clip(0, 0.998)
            self._left = dict(list(self._left.items())[-1:]) | {trend: found}
        return self._left[trend]


def fit_trend(readings: Detrender, drift: bool | None) -> tuple[Calendar, bool]:
    """Find the cycles, and with `drift` None also whether there is a drift.

    Also tells whether the series wanders too much for a drift to be told from its memory.
    """
    clock, ticks = readings.clock, readings.clock.ticks
    trend = Calendar(int(ticks.min()), float(ticks.max() - ticks.min()) or 1.0)
    degrees = [d for d in _DEGREES if d * READINGS_PER_TERM <= max(len(ticks), 20)]
    most = min(_MOST_LINES, len(ticks) // (2 * READINGS_PER_TERM))
    while len(trend.turns) < most:
        rest = readings.without(smooth := replace(trend, degree=min(6, degrees[-1])))
        fresh = rest - readings.carry(smooth) * earlier(rest, clock)
        if not (found := find_lines(fresh, trend.position(ticks), clock, trend.turns)):
            break
        trend = replace(trend, turns=(*trend.turns, *found)[:most])
    trend = replace(trend, turns=of_calendar(with_exact_weeks(trend.turns)))
    # To a series that hardly forgets, a drift is more of the same, and prewhitening deals with it.
    if drift is None and readings.carry(replace(trend, degree=degrees[-1])).mean() > _LONG_MEMORY:
        return trend, True
    allowed = {None: degrees, True: degrees[1:], False: degrees[:1]}[drift]
    trend = _with_drift(readings, trend, allowed)
    # In a series that hardly forgets, a lasting shift is an ordinary shock, and may be a cause.
    forgets = readings.carry(trend).mean() < _LONG_MEMORY
    jumpy = _with_jumps(readings, trend, once=drift is not False and forgets)
    return _with_drift(readings, jumpy, allowed) if jumpy.jumps else trend, False


def _with_drift(readings: Detrender, trend: Calendar, degrees: list[int]) -> Calendar:
    """A drift looks like memory and memory like a drift, so each is fitted given the other.

    That starts from the richest drift only if it leaves little memory: a random walk has none.
    """
    richest = replace(trend, degree=degrees[-1])
    if readings.carry(richest).mean() < _LITTLE_MEMORY:
        trend = richest
    for _ in range(3):
        degree = _degree(readings.values, readings.clock, richest, readings.carry(trend), degrees)
        before, trend = trend, replace(trend, degree=degree)
        if trend.degree in (0, before.degree):
            break
    return trend


def _with_jumps(readings: Detrender, trend: Calendar, once: bool) -> Calendar:
    """Add jumps that repeat with a cycle that has overtones, and with `once` lasting ones."""
    values, clock = readings.values, readings.clock
    some = slice(None, None, len(clock) // _JUMP_READINGS + 1)
    ticks = clock.ticks[some]
    folds = folds_of(trend.turns) | ({_ONCE: 0.0} if once else {})
    while folds and len(trend.jumps) < min(_MOST_JUMPS, len(ticks) // READINGS_PER_TERM):
        basis = orthonormal(replace(trend, degree=max(trend.degree, 1)).columns(ticks))
        residual = values[some] - basis @ (values[some] @ basis)
        gain, turns, phase, fold = max(
            (*best_jump(residual, basis, trend.position(ticks), *fold), fold[0])
            for fold in folds.items()
        )
        # A series that is known to jump gets a lower bar for its further jumps.
        odds = np.log(len(ticks)) + 3 if trend.jumps else 2 * np.log(len(ticks)) + 6
        bar = odds * (residual @ residual - gain) / len(ticks)
        if gain <= bar:
            break
        jumpy = replace(
            trend, degree=max(trend.degree, turns == _ONCE), jumps=(*trend.jumps, (turns, phase))
        )
        # Memory makes a lasting shift cheap, by about this factor.
        carry = readings.carry(jumpy).mean()
        doubt = folds.pop(fold)
        if turns != _ONCE or gain > bar * (1 + carry) / (1 - carry):
            trend, folds[turns] = jumpy, doubt / 4
    return trend


def orthonormal(design: np.ndarray) -> np.ndarray:
    """A basis of the columns' span, shape (rows, rank)."""
    scaled = design / (np.linalg.norm(design, axis=0) + 1e-300)
    sizes, directions = np.linalg.eigh(scaled.T @ scaled)
    kept = sizes > 1e-11 * sizes[-1]
    # Stored by column, which makes the many projections on it several times faster.
    return ((directions[:, kept] / np.sqrt(sizes[kept])).T @ scaled.T).T


def _degree(
    values: np.ndarray, clock: Clock, richest: Calendar, carry: np.ndarray, degrees: list[int]
) -> int:
    """By BIC, after taking out the share `carry` that each reading owes to the one before."""
    rows = np.arange(len(clock))[:: len(clock) // MOST_READINGS + 1]

    def terms_at(at: np.ndarray) -> np.ndarray:
        return np.vstack([richest.columns(clock.ticks[at]).T, values[at]])

    now = terms_at(rows)
    before = np.roll(now, 1, axis=1) if len(rows) == len(clock) else terms_at(rows - 1)
    before *= carry[rows]
    now -= before
    now /= np.sqrt(1 - carry[rows] ** 2)
    gram, tried, terms = now @ now.T, np.array(degrees), np.arange(len(now) - 1)
    used = (terms <= tried[:, None]) | (terms > richest.degree)
    normal, across = gram[:-1, :-1] * used[:, None] * used[:, :, None], gram[-1, :-1] * used
    fits = np.linalg.pinv(normal, 1e-10, hermitian=True) @ across[:, :, None]
    left = (gram[-1, -1] - np.vecdot(fits[:, :, 0], across)).clip(1e-12 * gram[-1, -1] + 1e-300)
    costs = len(rows) * np.log(left) + tried * np.log(len(rows)) + 4 * (tried > 0)
    return degrees[costs.argmin()]
