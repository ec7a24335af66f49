"""A response that is even within each window of delay, as those of the model of rates are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lagwise.series.readings import Readings, Times


@dataclass(frozen=True, eq=False)
class Impulses(Readings):
    """`values` are the events' sizes. Each row stands for `counts` events, or a share of one."""

    counts: np.ndarray


@dataclass(frozen=True)
class Steps:
    """By each of the `delays`, a cause has had these `effects`. Between them they grow evenly.

    The effect of an event is the number of events that it adds. That of a level or a state, whose
    readings hold until the next, is the change after a lasting rise of one unit from its `centre`.
    """

    source: int
    delays: tuple[float, ...]
    effects: tuple[float, ...]
    centre: float = 0.0

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.source,)

    def cause(self, paths: Mapping[int, Readings]) -> Readings:
        source = paths[self.source]
        if isinstance(source, Impulses):
            return source.with_values(source.counts)
        return source.with_values(source.values - self.centre)

    def of(self, cause: Readings, at: Times, width: float = 0.0) -> np.ndarray:
        """Its part of the target at these times, or its mean over the `width` before each."""
        slopes = np.diff(self.effects) / np.diff(self.delays)
        bends = np.diff(slopes, prepend=0, append=0)
        sums, part = RunningSums.of(cause), np.zeros(len(at))
        for delay, bend in zip(self.delays, bends, strict=True):
            if not bend:
                continue
            if cause.course.form != "impulse":
                part += bend * sums.ramps(at, delay + width / 2)
            elif width:
                part += bend * (sums.ramps(at, delay) - sums.ramps(at, delay + width)) / width
            else:
                part += bend * sums.steps(at, delay)
        return part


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
