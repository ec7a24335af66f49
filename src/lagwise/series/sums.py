"""Sums and lines along the times of each entity."""

from dataclasses import dataclass

import numpy as np

from lagwise.series.readings import Readings, Times


def steps_of(at: Times) -> np.ndarray:
    """The time since the one before in the same entity, or 0."""
    follows = np.diff(at.entities(), prepend=-1) == 0
    return np.asarray(np.diff(at.times, prepend=0) * follows)


def running_total(values: np.ndarray, at: Times) -> np.ndarray:
    """Within each entity."""
    totals = np.r_[0, np.cumsum(values)]
    return np.asarray(totals[1:] - totals[at.starts[at.entities()]])


def entity_means(values: np.ndarray, at: Times) -> np.ndarray:
    """For each value, the mean of its entity's."""
    entities = at.entities()
    return np.asarray((np.bincount(entities, values) / np.bincount(entities).clip(1))[entities])


def interpolated(values: np.ndarray, known: Times, at: Times) -> np.ndarray:
    """On straight lines between the `known` times of each entity, and level beyond them."""
    entities = at.entities()
    first, last = known.starts[entities], known.starts[entities + 1] - 1
    after = places_in(known, at).clip(first, last)
    before = (after - 1).clip(first)
    gaps = known.times[after] - known.times[before]
    share = ((at.times - known.times[before]) / np.where(gaps > 0, gaps, 1)).clip(0, 1)
    return np.asarray(values[before] + share * (values[after] - values[before]))


def counted(rates: np.ndarray, at: Times, read: Times, tick: float) -> np.ndarray:
    """What these rates have added to a counter by each of its readings."""
    rated = np.diff(at.starts)[read.entities()] > 0
    rises = np.zeros(len(read))
    # A rate stands at the end of its gap or in the middle, so it is the first after the gap begins.
    begins = Times(read.times - steps_of(read), read.starts).keep(rated)
    places = places_in(at, begins, side="right").clip(max=at.starts[begins.entities() + 1] - 1)
    rises[rated] = rates[places] * steps_of(read)[rated] * tick
    return running_total(rises, read)


@dataclass(frozen=True, eq=False)
class RunningSums:
    """Of an impulse's values, or of the jumps of a held path, within each entity.

    `totals[k]` is the sum of all rows before k, and `moments[k]` that of each times its time since
    the `origins` of its entity.
    """

    at: Times
    origins: np.ndarray
    totals: np.ndarray
    moments: np.ndarray

    @classmethod
    def of(cls, readings: Readings) -> "RunningSums":
        at, values, entities = readings.at, readings.values, readings.at.entities()
        if readings.course.form != "impulse":
            follows = np.diff(entities, prepend=-1) == 0
            values = values - np.roll(values, 1) * follows
        origins = np.append(at.times, 0)[at.starts[:-1]]
        moments = values * (at.times - origins[entities])
        return cls(at, origins, np.r_[0, np.cumsum(values)], np.r_[0, np.cumsum(moments)])

    def steps(self, at: Times, delay: float, side: str = "left") -> np.ndarray:
        """The sum of the rows more than `delay` before each time; from the "right", or as much."""
        first = self.at.starts[at.entities()]
        return self.totals[places_in(self.at, at, delay, side)] - self.totals[first]

    def ramps(self, at: Times, delay: float) -> np.ndarray:
        """The integral of `steps` over time."""
        entities, places = at.entities(), places_in(self.at, at, delay)
        first, since = self.at.starts[entities], at.times - delay - self.origins[entities]
        totals = self.totals[places] - self.totals[first]
        return since * totals - (self.moments[places] - self.moments[first])


def places_in(known: Times, at: Times, delay: float = 0.0, side: str = "left") -> np.ndarray:
    """Where each of `at`, less the delay, would be put among the `known` times of its entity."""
    keys, wanted = known.times, at.times - delay
    if len(known.starts) > 2:
        # Complex numbers sort by their real part first.
        keys, wanted = known.entities() + 1j * keys, at.entities() + 1j * wanted
    return np.searchsorted(keys, wanted, "left" if side == "left" else "right")
