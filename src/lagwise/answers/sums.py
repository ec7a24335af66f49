"""Sums and lines along the times of each entity."""

import numpy as np

from lagwise.model.steps import places_in
from lagwise.series.readings import Times


def steps_of(at: Times) -> np.ndarray:
    """The time since the one before in the same entity, or 0."""
    follows = np.diff(at.entities(), prepend=-1) == 0
    return np.asarray(np.diff(at.times, prepend=0) * follows)


def running_total(values: np.ndarray, at: Times) -> np.ndarray:
    """Within each entity."""
    totals = np.r_[0, np.cumsum(values)]
    return np.asarray(totals[1:] - totals[at.starts[at.entities()]])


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
