"""Data and runs that several cases share."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lagwise

GRIDS = [(15, 10_000, 10), (50, 10_000, 5), (100, 20_000, 5)]
EXPERIMENT_4 = {"width": 2, "stride": 1, "count": 12}
THREE_WINDOWS = {"width": 4, "count": 3}
NONLINEAR = ("squared", "cosine", "threshold")


def system(variables, rows):
    """Each variable remembers itself, and follows an earlier one at a lag of 0 to 3 rows."""
    rng = np.random.default_rng(0)
    x = np.empty((variables, rows))
    for j in range(variables):
        drive = rng.normal(size=rows)
        if j:
            drive += rng.choice([-0.3, 0.3]) * np.roll(x[rng.integers(j)], j % 4)
        x[j] = lfilter([1], [1, -0.4], drive)
    return pd.DataFrame(x.T, copy=False)


def stream(events):
    """Irregular events, three to a window of `THREE_WINDOWS`."""
    frame = system(15, events)
    frame["t"] = np.cumsum(np.random.default_rng(1).exponential(4 / 3, events))
    return frame


def window(frame, windows, **options):
    return partial(lagwise.discover, frame, method="window", windows=windows, **options)


def on_grid(variables, rows, lags):
    frame = system(variables, rows)
    return frame.to_numpy().copy(), window(
        frame.assign(t=np.arange(rows)), {"width": 1, "count": lags}
    )
