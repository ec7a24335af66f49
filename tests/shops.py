"""Invented sales and loads, whose right forecasts are known."""

import numpy as np
import pandas as pd

WEEK = np.array([1, 0.9, 0.9, 1, 1.2, 1.6, 0.6])
GRAPH = ["sale -> sales", "closed -> sales", "price -> sales"]


def shop(seed, days=1280):
    """One day of sale a year multiplies sales by 2.5, and the two days before a closure by 1.5."""
    rng, time = np.random.default_rng(seed), pd.date_range("2021-01-04", periods=days)
    sale = (time.day_of_year == 328).astype(int)
    closed = np.isin(time.day_of_year, (121, 359)).astype(int)
    price = np.repeat(rng.uniform(0.8, 1.1, days // 7 + 1), 7)[:days]
    usual = 200 * WEEK[time.day_of_week] * (1 + 0.15 * np.sin(time.day_of_year / 58.13))
    rush = 1 + 0.5 * (np.roll(closed, -1) + np.roll(closed, -2))
    sales = usual * price**-2 * (1 + 1.5 * sale) * rush * np.exp(rng.normal(0, 0.05, days))
    columns = {"sale": sale, "closed": closed, "price": price, "sales": sales * (1 - closed)}
    return pd.DataFrame({"time": time, **{name: np.array(x) for name, x in columns.items()}})


def school(seed, zone="Europe/Berlin", weeks=12, kept=1.0):
    """An hourly load of 110 from 8 to 16 on local workdays, and else 10. The clocks change once."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2024-01-22", periods=weeks * 168, freq="h", tz=zone)
    holiday = np.asarray(time.day_of_year % 11 == 5)
    is_open = (time.hour >= 8) & (time.hour < 16) & (time.day_of_week < 5) & ~holiday
    load = 10 + 100 * is_open + rng.normal(0, 2, len(time))
    table = pd.DataFrame({"time": time, "holiday": holiday.astype(int), "load": load})
    return table[rng.random(len(table)) < kept].reset_index(drop=True)


def forecast(result, table, past, target, unknown=()):
    """Of the rows from `past` on, beside what was `real`."""
    plan = table.astype({target: float})
    plan.loc[past:, [target, *unknown]] = np.nan
    found = result.predict(plan, at=table["time"][past:], variables=target)
    return found.assign(real=table[target][past:].to_numpy())


def error(rows):
    return (rows["value"] - rows["real"]).abs().mean()


def coverage(rows):
    return rows["real"].between(rows["low"], rows["high"]).mean()
