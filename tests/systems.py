"""Small systems with a known graph, and ways to compare results."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lagwise
from lagwise.result.tables import in_numbers


def regular(seed, rows=250):
    """A random linear system on a grid, with instant links and lags of 1 and 2."""
    rng = np.random.default_rng(seed)
    n = rng.integers(4, 7)
    present = rng.random((3, n, n)) < np.array([0.45, 0.15, 0.08])[:, None, None]
    weights = present * rng.uniform(0.25, 0.5, present.shape) * rng.choice([-1, 1], present.shape)
    mix = np.linalg.inv(np.eye(n) - np.tril(weights[0], -1))
    x = rng.normal(size=(rows, n))
    for t in range(2, rows):
        x[t] = mix @ (x[t] + 0.7 * weights[1] @ x[t - 1] + 0.7 * weights[2] @ x[t - 2])
    return pd.DataFrame(x[:, rng.permutation(n)], columns=[f"v{i}" for i in range(n)])


def irregular(seed, rows=400, gaps=0.0, entities=1):
    """a drives b, and b drives c, after about 2 on a jittered clock. `gaps` empties cells."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(rows, 3))
    x[2:, 1] += 0.8 * x[:-2, 0]
    x[2:, 2] -= 0.8 * x[:-2, 1]
    frame = pd.DataFrame(x, columns=list("abc")).mask(rng.random(x.shape) < gaps)
    frame.insert(0, "t", np.round(np.cumsum(rng.uniform(0.7, 1.3, rows)), 3))
    if entities > 1:
        frame["who"] = np.arange(rows) * entities // rows
        frame["t"] = (frame["t"] - frame.groupby("who")["t"].transform("min")).round(3)
    return frame


def pairs(result, kind="lagged"):
    edges = result.edges[result.edges["kind"] == kind]
    return set(zip(edges["source"], edges["target"], strict=True))


def true_pairs(dataset):
    lagged = dataset.truth[dataset.truth["kind"] == "lagged"]
    return set(zip(lagged["source"], lagged["target"], strict=True))


def assert_same(one, other, unit=1.0, tolerance=1e-7):
    """The same links and statistics, where `other` counts time in `unit`s of `one`."""
    tables = [
        in_numbers(result.links).sort_values(["source", "target", "window_low", "window_high"])
        for result in (one, other)
    ]
    assert len(tables[0]) > 0
    tables[1][["window_low", "window_high"]] /= unit
    a, b = (table.reset_index(drop=True) for table in tables)
    pd.testing.assert_frame_equal(a, b, rtol=tolerance, atol=tolerance)


def discover(dataset, **options):
    return lagwise.discover(dataset.frame, **dataset.reading, **options)


def drifting(rng, n, keep, drive=0):
    return lfilter([1], [1, -keep], rng.normal(size=n) + drive)


def on_rows(**columns):
    return lagwise.discover(pd.DataFrame(columns), step=1)


def listed(result, *columns):
    return result.edges[["source", "target", *columns]].to_numpy().tolist()
