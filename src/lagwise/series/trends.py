"""What the clock alone explains of a series: its drift, and its cycles of any period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.events import Clock
from lagwise.series.cycles import (
    best_jump,
    find_lines,
    folds_of,
    of_calendar,
    sawtooth,
    with_exact_weeks,
)
from lagwise.series.memory import Pairs, ages, earlier

_DEGREES = (0, 1, 3, 6, 12)
_READINGS_PER_TERM = 20
_MOST_READINGS = 50_000
_MOST_LINES = 16
_MOST_JUMPS = 10
_JUMP_READINGS = 10_000
_LITTLE_MEMORY = 0.5
_LONG_MEMORY = 0.9
# The turns of a jump that does not repeat.
_ONCE = 0.999
_SAME_PERIOD, _NOTABLE_CORRELATION = 0.03, 0.25


@dataclass(frozen=True)
class Trend:
    """Over `begin` to `begin + span` ticks: a polynomial, sines with `turns` cycles, and jumps.

    A jump is a sawtooth's turns and phase. A series that `wanders` has kept its slow part.
    """

    begin: int
    span: float
    degree: int = 0
    turns: tuple[float, ...] = ()
    jumps: tuple[tuple[float, float], ...] = ()
    wanders: bool = False

    @property
    def terms(self) -> int:
        """Beside the constant."""
        return self.degree + 2 * len(self.turns) + len(self.jumps)

    def position(self, ticks: np.ndarray) -> np.ndarray:
        return (ticks - self.begin) / self.span

    def columns(self, ticks: np.ndarray) -> np.ndarray:
        """Shape (ticks, terms), with the constant first."""
        position = self.position(ticks)
        ends = np.cumsum([self.degree + 1, len(self.turns), len(self.turns), len(self.jumps)])
        out = np.empty((ends[-1], len(ticks)))
        # Legendre's polynomials, by Bonnet's recursion.
        out[0], x = 1, 2 * position - 1
        for k in range(1, self.degree + 1):
            np.multiply(x, (2 - 1 / k) * out[k - 1], out=out[k])
            out[k] -= (1 - 1 / k) * out[max(k - 2, 0)]
        # Within one turn single precision is enough, and many times faster.
        turns = np.outer(self.turns, position)
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        out[ends[0] : ends[1]], out[ends[1] : ends[2]] = np.cos(angles), np.sin(angles)
        for row, jump in enumerate(self.jumps, ends[2]):
            out[row] = sawtooth(position, *jump)
        return out.T

    def removed(self, values: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        if not self.degree and not self.turns:
            return values - values.mean()
        some = slice(None, None, len(ticks) // _MOST_READINGS + 1)
        columns = self.columns(ticks[some])
        fit = np.linalg.lstsq(columns.T @ columns, columns.T @ values[some], rcond=1e-10)[0]
        if len(columns) == len(ticks):
            return values - columns @ fit
        parts = np.array_split(ticks, len(ticks) // _MOST_READINGS + 1)
        return values - np.concatenate([self.columns(part) @ fit for part in parts])


def merged(trends: Sequence[Trend], readings: int) -> Trend:
    """One trend with the terms of all, or with as many as so many `readings` can spare."""
    first, room = trends[0], min(readings // _READINGS_PER_TERM, 2 * _MOST_LINES)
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


def calendar_shares(trend: Trend, values: np.ndarray, ticks: np.ndarray) -> dict[float, float]:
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


class Readings:
    """One series, with what is worked out again and again as trends are tried on it."""

    def __init__(self, values: np.ndarray, clock: Clock) -> None:
        self.values, self.clock = values, clock
        self.pairs, self.ages = Pairs(clock), ages(clock)
        self._left: dict[Trend, tuple[np.ndarray, np.ndarray]] = {}

    def without(self, trend: Trend) -> np.ndarray:
        return self._after(trend)[0]

    def carry(self, trend: Trend) -> np.ndarray:
        """The share that each reading owes to the one before, once the trend is out."""
        return self._after(trend)[1]

    def _after(self, trend: Trend) -> tuple[np.ndarray, np.ndarray]:
        if trend not in self._left:
            rest = trend.removed(self.values, self.clock.ticks)
            found = rest, self.pairs.memory(rest).carry(self.ages).clip(0, 0.998)
            self._left = dict(list(self._left.items())[-1:]) | {trend: found}
        return self._left[trend]


def fit_trend(readings: Readings, drift: bool | None) -> Trend:
    """Find the cycles, and with `drift` None also whether there is a drift."""
    clock, ticks = readings.clock, readings.clock.ticks
    trend = Trend(int(ticks.min()), float(ticks.max() - ticks.min()) or 1.0)
    degrees = [d for d in _DEGREES if d * _READINGS_PER_TERM <= max(len(ticks), 20)]
    most = min(_MOST_LINES, len(ticks) // (2 * _READINGS_PER_TERM))
    while len(trend.turns) < most:
        rest = readings.without(smooth := replace(trend, degree=min(6, degrees[-1])))
        fresh = rest - readings.carry(smooth) * earlier(rest, clock)
        if not (found := find_lines(fresh, trend.position(ticks), clock, trend.turns)):
            break
        trend = replace(trend, turns=(*trend.turns, *found)[:most])
    trend = replace(trend, turns=of_calendar(with_exact_weeks(trend.turns)))
    # To a series that hardly forgets, a drift is more of the same, and prewhitening deals with it.
    if drift is None and readings.carry(replace(trend, degree=degrees[-1])).mean() > _LONG_MEMORY:
        return replace(trend, wanders=True)
    allowed = {None: degrees, True: degrees[1:], False: degrees[:1]}[drift]
    trend = _with_drift(readings, trend, allowed)
    # In a series that hardly forgets, a lasting shift is an ordinary shock, and may be a cause.
    forgets = readings.carry(trend).mean() < _LONG_MEMORY
    jumpy = _with_jumps(readings, trend, once=drift is not False and forgets)
    return _with_drift(readings, jumpy, allowed) if jumpy.jumps else trend


def _with_drift(readings: Readings, trend: Trend, degrees: list[int]) -> Trend:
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


def _with_jumps(readings: Readings, trend: Trend, once: bool) -> Trend:
    """Add jumps that repeat with a cycle that has overtones, and with `once` lasting ones."""
    values, clock = readings.values, readings.clock
    some = slice(None, None, len(clock) // _JUMP_READINGS + 1)
    ticks = clock.ticks[some]
    folds = folds_of(trend.turns) | ({_ONCE: 0.0} if once else {})
    while folds and len(trend.jumps) < min(_MOST_JUMPS, len(ticks) // _READINGS_PER_TERM):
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
    values: np.ndarray, clock: Clock, richest: Trend, carry: np.ndarray, degrees: list[int]
) -> int:
    """By BIC, after taking out the share `carry` that each reading owes to the one before."""
    rows = np.arange(len(clock))[:: len(clock) // _MOST_READINGS + 1]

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
