"""A variable with two values, as a cause."""

from dataclasses import dataclass

import numpy as np

from lagwise.series.readings import Readings, Times

# A variable that leaves its usual value for less than this share of the time does so seldom.
SELDOM = 0.2


@dataclass(frozen=True)
class Flag:
    """It leaves its `usual` value for the `rare` one, and its longest spell there is its `stay`.

    It is there for this `share` of the time.
    """

    usual: float
    rare: float
    stay: float
    share: float

    @classmethod
    def of(cls, readings: Readings) -> "Flag":
        at, values = readings.at, readings.values
        opens = np.diff(at.entities(), prepend=-1) != 0
        until = np.where(np.roll(opens, -1), at.times + readings.course.gap, np.roll(at.times, -1))
        begins = np.flatnonzero(opens | (np.diff(values, prepend=np.nan) != 0))
        spells = np.add.reduceat(until - at.times, begins)
        is_high = values[begins] == values.max()
        is_rare = is_high if spells[is_high].sum() <= spells[~is_high].sum() else ~is_high
        rare, usual = values[begins[is_rare][0]], values[begins[~is_rare][0]]
        share = spells[is_rare].sum() / spells.sum()
        return cls(float(usual), float(rare), float(spells[is_rare].max()), float(share))

    def spell(self, like: Readings, gap: float, until: float) -> Readings:
        """Its longest spell alone, with the height 1, in readings `gap` apart up to `until`."""
        gap = max(gap, until / 1000)
        times = np.arange(-1, until / gap + 1) * gap
        values = (times >= 0) & (times < max(self.stay - gap / 2, gap / 2))
        return Readings(Times(times, np.array([0, len(times)])), values * 1.0, like.course)
