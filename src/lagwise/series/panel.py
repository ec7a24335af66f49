"""The usual values of a variable in each entity of a panel."""

import numpy as np
import pandas as pd

from lagwise.series.readings import Readings


def usual_values(readings: Readings, owners: np.ndarray) -> np.ndarray:
    """Shape (3, owners): the 10% point, the mean and the 90% point; NaN without a reading.

    Where those points meet, the extremes stand in. A long record is fitted in stretches, so
    `owners` has the entity that each belongs to.
    """
    groups = pd.Series(readings.values).groupby(owners[readings.at.entities()])
    low, high = groups.quantile(0.1), groups.quantile(0.9)
    columns = [
        low.where(low < high, groups.min()),
        groups.mean(),
        high.where(low < high, groups.max()),
    ]
    return pd.concat(columns, axis=1).reindex(range(owners.max() + 1)).to_numpy().T
