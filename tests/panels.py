"""Invented panels of shops, in which each shop's effect is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

WEEK = np.array([1.1, 1.2, 1.1, 1, 1, 0.7, 0.6])


def wander(rng, shops, days, kept):
    shocks = rng.normal(size=(shops, days + 50))
    return lfilter([(1 - kept**2) ** 0.5], [1, -kept], shocks)[:, 50:]


def table_of(**columns):
    """From arrays of shape (shops, days)."""
    shops, days = next(iter(columns.values())).shape
    keys = {
        "time": np.tile(pd.date_range("2024-01-01", periods=days), shops),
        "shop": np.repeat([f"s{k:02}" for k in range(shops)], days),
    }
    return pd.DataFrame(keys | {name: values.ravel() for name, values in columns.items()})


def demand(rng, shops, days, shared=None):
    """Shops differ in size and in noise, and have good and bad weeks together."""
    shared = wander(rng, 1, days, 0.9) if shared is None else shared
    own = np.exp(rng.normal(0, 0.5, (shops, 1))) * wander(rng, shops, days, 0.4)
    size = np.exp(rng.normal(6, 1.2, (shops, 1)))
    return size, size * np.resize(WEEK, days) * np.exp(0.1 * shared + 0.1 * own)


def priced(seed, shops=24, days=120, follows=0.0):
    """And each shop's elasticity. Prices rise by the share that `follows` when demand is good."""
    rng = np.random.default_rng(seed)
    shared, elasticity = wander(rng, 1, days, 0.9), -rng.uniform(0.5, 2, (shops, 1))
    price = np.exp(0.1 * wander(rng, shops, days, 0.7) + follows * shared)
    sales = demand(rng, shops, days, shared)[1] * price**elasticity
    return table_of(price=price, sales=sales), elasticity[:, 0]


def advertised(seed, budget="planned", shops=24, days=120):
    """Most shops run one campaign, and each unit that they spend brings 3.

    The budget is 5% of a shop's usual sales if it is "planned", and of the day's if it "follows".
    """
    rng = np.random.default_rng(seed)
    size, usual = demand(rng, shops, days)
    since = np.arange(days) - rng.integers(20, 70, (shops, 1))
    is_on = (since >= 0) & (since < 30) & (rng.random((shops, 1)) < 0.6)
    planned = size * rng.uniform(0.5, 1.5, (shops, days))
    spend = 0.05 * is_on * {"planned": planned, "follows": usual}[budget]
    return table_of(spend=spend, sales=usual + 3 * spend)


def heated(seed, spread, shops=24, days=100):
    """And each shop's effect of `heat` on `temp`, which `spread` around 1."""
    rng = np.random.default_rng(seed)
    heat, effect = 2 * wander(rng, shops, days, 0.7), rng.normal(1, spread, (shops, 1))
    noise = 2 * wander(rng, shops, days, 0.4) + wander(rng, 1, days, 0.9)
    return table_of(heat=heat, temp=rng.normal(0, 5, (shops, 1)) + effect * heat + noise), effect[
        :, 0
    ]
