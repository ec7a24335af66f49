"""A generated record of a campaign, whose true total is known."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

TARGET, START = "orders", "2025-09-01"
_DAYS_BEFORE, _DAYS_AFTER, _DAILY_GAIN = 245, 28, 40
TOTAL = _DAYS_AFTER * _DAILY_GAIN
STORY = (
    "It is a generated web shop: orders follow the market and the weekday, and rise with rain. "
    f"A campaign from {START} on brings {TOTAL:,} more orders in four weeks."
)


def example_campaign() -> pd.DataFrame:
    rng, days = np.random.default_rng(0), _DAYS_BEFORE + _DAYS_AFTER
    dates = pd.date_range(pd.Timestamp(START) - pd.Timedelta(days=_DAYS_BEFORE), periods=days)
    market = 100 + lfilter([2], [1, -0.95], rng.normal(size=days))
    rain = (rng.random(days) < 0.4) * rng.exponential(5, days)
    week = np.array([20, 10, 0, 0, -10, -40, 20])[dates.day_of_week]
    gain = np.where(dates >= START, _DAILY_GAIN, 0)
    orders = rng.poisson(4 * market + 3 * rain + week) + gain
    return pd.DataFrame(
        {"date": dates, TARGET: orders, "market": market.round(1), "rain_mm": rain.round(1)}
    )
