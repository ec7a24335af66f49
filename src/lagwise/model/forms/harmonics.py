"""Which seasons a series may have, and how finely each one's profile can be told.

A harmonic is real as far as the cycles of the record agree on it. Harmonics are judged in octaves,
and each octave is shrunk by its share of noise (blockwise James and Stein; Cai, 1999).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import fdtrc

from lagwise.events import TimeAxis
from lagwise.events.axis import DAY, WEEK, YEAR
from lagwise.series.calendar import Calendar
from lagwise.series.cycles import fundamentals
from lagwise.series.readings import Readings, Times
from lagwise.series.seasons import LocalTime, Season
from lagwise.series.sums import entity_means, places_in

# A week is told by the hour, and so many harmonics tell a day by the quarter.
_OF_A_WEEK, _OF_OTHERS = 84, 48
_LEAST_CYCLES = 1.4
_GROUPS = 16
# The level at which a season shows, and that at which a further octave of it does.
_SHOWS, _SHOWS_TOO = 0.05, 0.1


@dataclass(frozen=True)
class Clockwork:
    """The local `clock` of dates, the `second` in ticks, and the `periods` that were declared."""

    clock: LocalTime | None
    second: float | None
    periods: tuple[float, ...] = ()

    @classmethod
    def of(cls, axis: TimeAxis, origin: int, seasons: Any) -> "Clockwork":
        """Tick `origin` of the data is time 0. The `seasons` are as the user gave them."""
        periods = tuple(period / axis.tick for period in axis.periods(seasons))
        clock = LocalTime(origin * axis.tick, axis.tick, axis.zone)
        second = None if axis.kind == "number" else 1 / axis.tick
        return cls(clock if axis.kind == "datetime" else None, second, periods)

    def season(self, period: float) -> Season:
        """A whole number of hours follows the local clock, and so do a month and a year."""
        if not self.second:
            return Season(period)
        seconds = period / self.second
        is_civil = any(abs(x - round(x)) < 1e-9 for x in (seconds / 3600, YEAR / seconds))
        return Season(period, self.clock if is_civil else None)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A `season` without weights, and the `shrinkage` of each. A `declared` one always stays."""

    season: Season
    shrinkage: np.ndarray
    declared: bool = False
    found: bool = False


def candidates(series: Readings, clockwork: Clockwork, found: Calendar) -> list[Candidate]:
    """The day, the week, the year, the declared seasons, and the cycles that were `found`."""
    span, second = float(np.ptp(series.at.times)), clockwork.second
    civil = [DAY * second, WEEK * second] if second else []
    civil += [YEAR * second] if second and clockwork.clock else []
    civil = [one for one in civil if not np.isclose(one, clockwork.periods).any()]
    periods = sorted({*civil, *clockwork.periods})
    taken: list[Candidate] = []
    for period in [*periods, *_other_periods(found, series.course.gap, periods)]:
        declared = period in clockwork.periods
        if span < _LEAST_CYCLES * period and not declared:
            continue
        most = _OF_A_WEEK if round(period / DAY / (second or np.inf)) == 7 else _OF_OTHERS
        harmonics = _new_harmonics(series.at, period, most, [one.season for one in taken])
        season = replace(clockwork.season(period), harmonics=harmonics)
        if harmonics and (one := shown(season, series.at, swings(series, period), declared)):
            taken.append(replace(one, found=period not in periods))
    return taken


def swings(series: Readings, period: float) -> np.ndarray:
    """The values less a line, and less their mean over one period around each."""
    at, entities = series.at, series.at.entities()
    times, values = (one - entity_means(one, at) for one in (at.times, series.values))
    values = values - times * (times @ values) / (times @ times + 1e-300)
    first, last = at.times[at.starts[entities]], at.times[at.starts[entities + 1] - 1]
    half = series.course.gap / 2
    begins = Times(
        np.maximum(np.minimum(at.times - period / 2, last + half - period), first - half), at.starts
    )
    low, high = places_in(at, begins), places_in(at, begins, -period)
    totals = np.r_[0, np.cumsum(values)]
    return np.asarray(values - (totals[high] - totals[low]) / (high - low).clip(1))


def shown(
    season: Season, at: Times, values: np.ndarray, declared: bool = False
) -> Candidate | None:
    """The season with those of its harmonics that show in the values, if any do."""
    harmonics, turns = np.array(season.harmonics), season.turns(at.times)
    cycles = np.floor(turns - turns.min() + 1e-9).astype(np.int64)
    count = min(int(cycles.max()) + 1, _GROUPS)
    groups, bins = cycles * count // (cycles.max() + 1), 16 * int(harmonics[-1])
    cells = groups * bins + np.rint(turns * bins).astype(np.int64) % bins
    sums = np.fft.rfft(np.bincount(cells, values, count * bins).reshape(count, bins))[:, harmonics]
    shares = np.bincount(groups, values != 0, count) / max(int(np.count_nonzero(values)), 1)
    octaves = np.unique(np.ceil(np.log2(harmonics)), return_inverse=True)[1]
    sizes, freedom = np.bincount(octaves), np.count_nonzero(shares) - 1
    if freedom < 1:
        # With one cycle, only the user's word speaks for it.
        return Candidate(season, np.repeat(harmonics / 10, 2), True) if declared else None
    total = sums.sum(0)
    scatter = np.sum(np.abs(sums - shares[:, None] * total) ** 2 / shares.clip(1e-9)[:, None], 0)
    noise = np.bincount(octaves, scatter) / freedom + 1e-24 * (values @ values) + 1e-300
    ratios = np.bincount(octaves, np.abs(total) ** 2) / noise
    chances = fdtrc(2 * sizes, 2 * sizes * freedom, ratios)
    if chances.min() * len(chances) > _SHOWS and not declared:
        return None
    kept = (chances < _SHOWS_TOO) | (chances == chances.min())
    kept[0] = True
    kept = kept[octaves]
    shrinkage = 1 / (ratios[octaves][kept] - 1).clip(0.5) + 1e-6
    season = replace(season, harmonics=tuple(harmonics[kept].tolist()))
    return Candidate(season, np.repeat(shrinkage, 2), declared)


def _new_harmonics(at: Times, period: float, most: int, known: Sequence[Season]) -> tuple[int, ...]:
    """Those that the readings can tell from each other, and from those of the `known` seasons."""
    gaps, span = np.diff(at.times), float(np.ptp(at.times))
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return ()
    closest = np.quantile(gaps[:: len(gaps) // 2000 + 1], 0.1)
    harmonics = np.arange(1, int(min(most, period / closest / 2 + 1e-6, len(at) / 6)) + 1)
    for season in known:
        ratios = harmonics * season.period / period
        is_apart = np.abs(ratios - np.rint(ratios)) * span / season.period > 0.5
        harmonics = harmonics[is_apart | ~np.isin(np.rint(ratios), season.harmonics)]
    return tuple(harmonics.tolist())


def _other_periods(found: Calendar, gap: float, known: Sequence[float]) -> list[float]:
    """Those of the lines in the series' spectrum that no `known` period has for a harmonic."""
    periods: list[float] = []
    for turns in [*fundamentals(found.turns), *found.turns]:
        cycles = found.span / np.array([*known, *periods])
        multiples = np.rint(turns / cycles)
        is_harmonic = (np.abs(turns - multiples * cycles) < 0.5) & (multiples <= _OF_A_WEEK)
        if not (is_harmonic & (cycles >= _LEAST_CYCLES)).any():
            whole = max(round(found.span / turns / gap), 1) * gap
            periods.append(whole if abs(found.span / whole - turns) < 0.1 else found.span / turns)
    return periods
