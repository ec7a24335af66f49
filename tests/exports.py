"""Two variables, and ways to write and read them in the tests of the reader."""

import warnings

import numpy as np
import pandas as pd

import lagwise
from lagwise.events.sampling import describe_sampling
from lagwise.reading import ReadOptions, read_events

RNG = np.random.default_rng(14)
ROWS = 60
TIMES = pd.date_range("2024-03-13", periods=ROWS, freq="90min")
X, Y = RNG.normal(20, 3, ROWS).round(2), RNG.normal(50, 9, ROWS).round(1)
CLEAN = pd.DataFrame({"time": TIMES, "x": X, "y": Y})


def save(folder, content, name="data.csv"):
    """A frame as CSV, or text as it is."""
    text = content if isinstance(content, str) else content.to_csv(index=False)
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def read(data, **options):
    """The long table, and all warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = lagwise.read(data, **options)
    assert all(warning.category is lagwise.LagwiseWarning for warning in caught)
    return table, "\n".join(str(warning.message) for warning in caught)


def values(table, name):
    return table.loc[table["variable"] == name, "value"].to_numpy()


def assert_reads(data, expected=CLEAN, **options):
    """Check that `data` reads as the wide table `expected`, and return the warnings."""
    table, said = read(data, **options)
    long = expected.melt("time").dropna()
    found, wanted = (t.sort_values(["variable", "time"], ignore_index=True) for t in (table, long))
    assert list(found["variable"]) == list(wanted["variable"])
    assert list(found["time"]) == list(wanted["time"])
    pd.testing.assert_series_equal(found["value"], wanted["value"], check_dtype=False)
    return said


def units(data, **options):

    rows = describe_sampling(read_events(data, ReadOptions(**options)))
    return {row["variable"]: row["unit"] for row in rows}


START = pd.Timestamp("2025-02-03")


def moments(rng, rows):
    return START + pd.to_timedelta(np.sort(rng.choice(10**7, rows, replace=False)), "s")


def payments(rows=300, cards=25):
    rng = np.random.default_rng(3)
    return pd.DataFrame(
        {
            "card": rng.integers(1000, 1000 + cards, rows),
            "time": moments(rng, rows),
            "type": rng.choice(["sale", "refund", "dispute"], rows, p=[0.6, 0.25, 0.15]),
            "amount": rng.lognormal(3, 0.7, rows).round(2),
        }
    )


def orders(rows=40):
    rng = np.random.default_rng(4)
    paid = moments(rng, rows)
    sent = paid + pd.to_timedelta(rng.integers(60, 3000, rows), "min")
    returned = (sent + pd.Timedelta("9D")).where(np.arange(rows) % 4 == 1)
    ids = [f"A{row}" for row in range(rows)]
    return pd.DataFrame({"order_id": ids, "paid": paid, "sent": sent, "returned": returned})


def trades(rows=200):
    rng = np.random.default_rng(5)
    symbols = rng.choice(["AAA", "BBB"], rows)
    prices = np.where(symbols == "AAA", 20, 70) + rng.normal(0, 1, rows).round(2)
    return pd.DataFrame({"time": moments(rng, rows), "symbol": symbols, "price": prices})
