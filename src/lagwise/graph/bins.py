"""A variable's ranks, averaged over bins of delay that grow with the delay."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from lagwise.series.readings import Readings, Times
from lagwise.series.sums import RunningSums

# In gaps between readings: where each bin ends. The first holds the instant alone.
_ENDS = np.array([1, 2, 3, 4, 6, 9, 15, 27, 51, 101])
# No bin reaches back further than this share of the readings, and each needs so many of them.
_SHARE, _READINGS = 1 / 12, 20


@dataclass(frozen=True, eq=False)
class Bins:
    """Bin k holds the delays from `ends[k - 1]` up to `ends[k]`, in `gap`s. The first is from 0."""

    ends: np.ndarray
    gap: float

    @classmethod
    def of(cls, at: Times, gap: float, reach: float = np.inf) -> "Bins":
        """As many as these readings can bear, of those that begin within `reach`."""
        of_an_entity = len(at) / np.count_nonzero(np.diff(at.starts))
        longest = min(len(at) * _SHARE, of_an_entity / 2)
        borne = min(np.searchsorted(_ENDS, longest, "right"), len(at) // _READINGS)
        within = np.searchsorted(_ENDS, reach / gap, "right") + 1
        return cls(_ENDS[: max(min(borne, within), 2)], gap)

    @property
    def widths(self) -> np.ndarray:
        return np.diff(self.ends, prepend=0)

    @property
    def begins(self) -> np.ndarray:
        return self.ends - self.widths

    def means(self, readings: Readings, at: Times) -> np.ndarray:
        """Shape (at, bins). A level or a state holds its value until its next reading."""
        sums = RunningSums.of(readings)
        now = sums.steps(at, 0, "right")
        if readings.course.form == "impulse":
            until = [now, *(sums.steps(at, end * self.gap, "right") for end in self.ends)]
            return np.asarray(-np.diff(until, axis=0).T / self.widths)
        until = [sums.ramps(at, (end - 1) * self.gap) for end in self.ends]
        return np.column_stack([now, -np.diff(until, axis=0).T / (self.widths[1:] * self.gap)])


def ranked(readings: Readings) -> Readings:
    """As normal scores, which no scale or wild reading changes. An impulse keeps its zero."""
    if readings.course.form == "impulse":
        return readings.with_values(readings.values / (np.abs(readings.values).mean() or 1))
    _, places, counts = np.unique(readings.values, return_inverse=True, return_counts=True)
    return standardised(readings, ndtri((counts.cumsum() - counts / 2) / len(places))[places])


def standardised(readings: Readings, values: np.ndarray) -> Readings:
    return readings.with_values((values - values.mean()) / (values.std() or 1))
