"""What the clock alone explains of a series: its drift, and its cycles of any period."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.events import Clock
from lagwise.methods.auto.memory import ages, earlier, fit_memory

_DEGREES = (0, 1, 3, 6, 12)
_READINGS_PER_TERM = 20
_MOST_READINGS = 50_000
_MOST_CYCLES = 16
_MOST_BINS = 2**19
_LEAST_TURNS = 3
_PADDING = 4


@dataclass(frozen=True)
class Trend:
    """A polynomial over `begin` to `begin + span` ticks, and sines with `turns` cycles in it."""

    begin: int
    span: float
    degree: int = 0
    turns: tuple[float, ...] = ()

    def position(self, ticks: np.ndarray) -> np.ndarray:
        return (ticks - self.begin) / self.span

    def columns(self, ticks: np.ndarray) -> np.ndarray:
        """Shape (ticks, terms), with the constant first."""
        position = self.position(ticks)
        angles = 2 * np.pi * position[:, None] * np.array(self.turns)
        drift = np.polynomial.legendre.legvander(2 * position - 1, self.degree)
        return np.hstack([drift, np.cos(angles), np.sin(angles)])

    def removed(self, values: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        if not self.degree and not self.turns:
            return values - values.mean()
        some = slice(None, None, len(ticks) // _MOST_READINGS + 1)
        columns = self.columns(ticks[some])
        fit = np.linalg.lstsq(columns.T @ columns, columns.T @ values[some], rcond=1e-10)[0]
        parts = np.array_split(ticks, len(ticks) // _MOST_READINGS + 1)
        return values - np.concatenate([self.columns(part) @ fit for part in parts])


def fit_trend(values: np.ndarray, clock: Clock, drift: bool | None) -> Trend:
    """Find the cycles, and with `drift` None also whether there is a drift."""
    ticks = clock.ticks
    trend = Trend(int(ticks.min()), float(ticks.max() - ticks.min()) or 1.0)
    degrees = [d for d in _DEGREES if d * _READINGS_PER_TERM <= max(len(ticks), 20)]
    rest = replace(trend, degree=min(3, degrees[-1])).removed(values, ticks)
    most = min(_MOST_CYCLES, len(ticks) // (2 * _READINGS_PER_TERM))
    while len(trend.turns) < most and (found := _cycles(rest, trend, clock)):
        trend = replace(trend, turns=(*trend.turns, *found)[:most])
        rest = replace(trend, degree=min(3, degrees[-1])).removed(values, ticks)
    if drift is False:
        return trend
    for _ in range(2):
        degree = _degree(values, clock, trend, degrees[1:] if drift else degrees)
        if degree == trend.degree:
            break
        trend = replace(trend, degree=degree)
    return trend


def _carry(values: np.ndarray, clock: Clock) -> np.ndarray:
    return fit_memory(values, clock).carry(ages(clock)).clip(0, 0.998)


def _degree(values: np.ndarray, clock: Clock, trend: Trend, degrees: list[int]) -> int:
    """By BIC, after taking out what each reading owes to the one before, given `trend`."""
    richest, carry = (
        replace(trend, degree=degrees[-1]),
        _carry(trend.removed(values, clock.ticks), clock),
    )
    rows = np.arange(len(clock))[:: len(clock) // _MOST_READINGS + 1]
    now, before = (np.c_[richest.columns(clock.ticks[at]), values[at]] for at in (rows, rows - 1))
    fresh = (now - carry[rows, None] * before) / np.sqrt(1 - carry[rows, None] ** 2)
    gram, costs = fresh.T @ fresh, []
    for degree in degrees:
        terms = np.r_[: degree + 1, richest.degree + 1 : len(gram) - 1]
        fit = np.linalg.lstsq(gram[np.ix_(terms, terms)], gram[terms, -1], rcond=1e-10)[0]
        left = max(gram[-1, -1] - fit @ gram[terms, -1], 1e-12 * gram[-1, -1], 1e-300)
        costs.append(len(rows) * np.log(left) + degree * np.log(len(rows)) + 4 * (degree > 0))
    return degrees[int(np.argmin(costs))]


def _cycles(values: np.ndarray, trend: Trend, clock: Clock) -> list[float]:
    """Lines that stand out in the periodogram of what is new in each reading, strongest first.

    Weaker lines wait for the next call, since they may only be echoes of the strongest.
    """
    position = trend.position(clock.ticks)
    typical = max(np.median(gaps), gaps.mean() / 4) if len(gaps := clock.gaps()) else trend.span
    highest = int(min(trend.span / typical / 2, _MOST_BINS / 4))
    if highest < 4 * _LEAST_TURNS:
        return []
    bins = 1 << int(4 * highest).bit_length() - 1
    fresh = values - _carry(values, clock) * earlier(values, clock)
    binned = np.bincount((position * (bins - 1)).round().astype(int), fresh, bins)
    power = np.abs(np.fft.rfft(binned, _PADDING * bins)[: _PADDING * highest]) ** 2
    plain = power[::_PADDING]
    edges = np.unique(np.geomspace(1, highest, 3 * highest.bit_length()).astype(int))
    floors = [np.median(plain[max(int(k * 0.6) - 10, 1) : int(k * 1.5) + 15]) for k in edges]
    floor = np.interp(np.arange(len(power)) / _PADDING, edges, floors) / np.log(2) + 1e-300
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:])) + 1
    peaks = peaks[peaks >= _PADDING * _LEAST_TURNS]
    # A false line costs two terms and a missed one may cost an edge, so the bar is low. It is
    # lower still at multiples of a known line, where a cycle that is no sine has its overtones.
    at = peaks / _PADDING
    overtones = np.outer(trend.turns, np.arange(2, 9)).ravel()
    expected = (np.abs(at[:, None] - overtones) < 0.5).any(1)
    peaks = peaks[power[peaks] / floor[peaks] > np.where(expected, 4, np.log(at) + 7)]
    found: list[float] = []
    for peak in peaks[np.argsort(-power[peaks])]:
        low, top, high = np.sqrt(power[peak - 1 : peak + 2])
        turns = (peak + (low - high) / (low - 2 * top + high) / 2) / _PADDING * (bins - 1) / bins
        if found and power[peak] < power[peaks].max() / 10:
            break
        if all(abs(turns - other) > 0.3 for other in (*trend.turns, *found)):
            found.append(float(turns))
    return found
