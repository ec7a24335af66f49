"""The plainest forecasts: a copy of the last reading, or of the last season."""

from collections.abc import Sequence

import numpy as np

from lagwise.series.readings import Readings, Times
from lagwise.series.sums import places_in


def copies(
    series: Readings, origins: np.ndarray, times: np.ndarray, periods: Sequence[float]
) -> np.ndarray:
    """Shape (1 + periods, times). Each time is foretold from its entity's rows up to its origin.

    The origins rise. Where a season reaches back before the entity began, the last reading serves.
    """
    at, found = series.at, [series.values[origins]]
    starts, first = np.searchsorted(origins, at.starts), at.starts[at.entities()[origins]]
    half = series.course.gap / 2
    for period in periods:
        then = times - period * np.ceil((times - at.times[origins] - half) / period).clip(1)
        rows = places_in(at, Times(then + half, starts)) - 1
        found.append(series.values[np.where(rows < first, origins, np.minimum(rows, origins))])
    return np.array(found)
