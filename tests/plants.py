"""Systems that can be run again with the same noise, and with a change."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

GRAPH = ["x -> m", "m -> y", "u -> y", "y -> u"]


def controlled(seed, rows=2000, change=None, gain=0.5):
    """x drives m, m drives y, and the controller u pushes y back. `change(t, x)` alters x."""
    shocks = np.random.default_rng(seed).standard_normal((4, rows))
    time, x = np.arange(rows), lfilter([1], [1, -0.9], shocks[0])
    x = change(time, x) if change else x
    m, y, u = np.zeros((3, rows))
    for t in range(3, rows):
        m[t] = 0.7 * m[t - 1] + 0.5 * x[t - 3] + 0.5 * shocks[1, t]
        y[t] = 0.9 * y[t - 1] + 0.2 * m[t - 2] + 0.3 * u[t - 1] + 0.3 * shocks[2, t]
        u[t] = -gain * y[t - 2] + 0.4 * shocks[3, t]
    return pd.DataFrame({"time": time, "x": x, "m": m, "y": y, "u": u}).melt("time")


def sampled_chain(seed, change=None, length=30_000):
    """a drives b, and b drives c. Each is read at random times of its own, about 10 apart."""
    rng = np.random.default_rng(seed)

    def memory(values, span):
        return lfilter([1 / span], [1, 1 / span - 1], values)

    time, shocks = np.arange(length), rng.standard_normal((3, length))
    a = 20 + 9 * memory(shocks[0], 40)
    a = change(time, a) if change else a
    b = 1.5 * memory(np.roll(a - 20, 30), 25) + 2 * memory(shocks[1], 20)
    c = -2 * memory(np.roll(b, 50), 15) + 3 * memory(shocks[2], 20)
    wide = pd.DataFrame({"time": time / 10, "a": a, "b": b, "c": c}).melt("time")
    return wide[rng.random(len(wide)) < 0.1].reset_index(drop=True)


def pump_station(seed, boost=0.0, rows=3000):
    """A level `flow` adds to a `meter`, and makes a `valve` likelier to be open."""
    rng = np.random.default_rng(seed)
    flow = 10 + lfilter([0.3], [1, -0.95], rng.standard_normal(rows)) + boost
    meter = np.cumsum(2 * np.roll(flow, 2) + 0.5 * rng.standard_normal(rows))
    urge = np.roll(flow, 3) - 10 + lfilter([0.2], [1, -0.9], rng.standard_normal(rows))
    frame = {"time": np.arange(rows), "flow": flow, "meter": meter, "valve": (urge > 0) * 1.0}
    return pd.DataFrame(frame).melt("time")


def alarms(seed, count=1500, length=30_000.0):
    """Each `fault` brings 0.8 `alarm` events after 1 to 3, beside 500 that come by themselves."""
    rng = np.random.default_rng(seed)
    faults = rng.uniform(0, length, count)
    caused = np.repeat(faults, rng.poisson(0.8, count))
    times = {
        "fault": faults,
        "alarm": np.r_[caused + rng.uniform(1, 3, len(caused)), rng.uniform(0, length, 500)],
    }
    return pd.concat(pd.DataFrame({"time": t, "variable": name}) for name, t in times.items())


def orders(seed, count=1200):
    """Half of the orders are `checked`. Of those 70% are `paid`, and of the others 30%."""
    rng = np.random.default_rng(seed)
    placed, checked = rng.uniform(0, 2000, count), rng.random(count) < 0.5
    check_time = placed + rng.uniform(1, 4, count)
    alone, helped = rng.random(count) < 0.3, checked & (rng.random(count) < 4 / 7)
    paid_time = np.where(
        alone, placed + rng.uniform(8, 12, count), check_time + rng.uniform(14, 16, count)
    )
    steps = {
        "placed": (placed, np.ones(count, bool)),
        "checked": (check_time, checked),
        "paid": (paid_time, alone | helped),
    }
    return pd.concat(
        pd.DataFrame({"entity": np.flatnonzero(done), "time": times[done], "variable": name})
        for name, (times, done) in steps.items()
    )


def patients(seed, scale=1.0, count=12):
    """Each `dose` raises a `level` that fades over 8 hours, above the patient's own baseline."""
    rng, start, parts = np.random.default_rng(seed), pd.Timestamp("2031-03-01"), []
    for patient in range(count):
        given, read = np.sort(rng.uniform(0, 600, 25)), np.sort(rng.uniform(0, 600, 200))
        sizes, since = scale * rng.uniform(1, 5, 25), read[:, None] - given - 1
        level = 50 + 10 * rng.normal() + rng.normal(size=200)
        level += (3 * sizes * np.exp(-since.clip(0) / 8) * (since > 0)).sum(1)
        for name, hours, values in (("dose", given, sizes), ("level", read, level)):
            time = start + pd.to_timedelta(np.rint(hours * 3600), unit="s")
            rows = {"entity": f"p{patient}", "time": time, "variable": name, "value": values}
            parts.append(pd.DataFrame(rows))
    return pd.concat(parts, ignore_index=True)


def beside(answer, truth):
    """The answer's rows, with the `true` value of each."""
    keys = [key for key in ("entity", "time", "variable") if key in truth]
    both = answer.merge(truth.rename(columns={"value": "true"}), on=keys)
    assert len(both) and both.notna().all(axis=None)
    return both


def of(table, variable):
    return table[table["variable"] == variable]


def workshop(seed, rows=600):
    """A curve, a log, a product, a cause with wild readings, and two computed columns."""
    rng = np.random.default_rng(seed)
    a, b, c = 10 + lfilter([0.6], [1, -0.8], rng.standard_normal((3, rows)))
    noise = rng.standard_normal((4, rows))
    table = pd.DataFrame(
        {
            "a": a,
            "b": b,
            "c": c + 15 * (rng.random(rows) < 0.02),
            "bent": 3 * np.tanh(2 * np.roll(a - 10, 2)) + 0.2 * noise[0],
            "logged": np.exp(np.roll(b - 10, 1) + 0.2 * noise[1]),
            "mixed": np.roll((a - 10) * (b - 10), 1) + 0.3 * noise[2],
            "tame": 2 * np.roll(c, 3) + 0.2 * noise[3],
        }
    ).round(3)
    computed = table.assign(both=table["a"] + table["b"], mean=table["a"].rolling(5).mean())
    return computed.round(4).rename_axis("time").reset_index()


def shop_visits(seed, days=200):
    """Ten shops with 300 to 3,000 visits a day, which vary by 5%. A tenth of them order."""
    rng, time = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=days)
    shops = []
    for k, size in enumerate(np.geomspace(300, 3000, 10)):
        swings = lfilter([0.04], [1, -0.5], rng.standard_normal(days))
        visits = rng.poisson(size * np.where(time.day_of_week > 4, 1.3, 1) * np.exp(swings))
        columns = {"visits": visits, "orders": rng.binomial(visits, 0.1)}
        shops.append(pd.DataFrame({"time": time, "shop": f"s{k}", **columns}))
    return pd.concat(shops, ignore_index=True)


def office(seed, weeks, holidays):
    """Its load is 14, and about 40 more in working hours. The `holidays` are numbers of days."""
    rng = np.random.default_rng(seed)
    time = pd.date_range("2024-01-01", periods=168 * weeks, freq="h")

    def swings(keep):
        return lfilter([(1 - keep**2) ** 0.5], [1, -keep], rng.standard_normal(len(time)))

    is_working = (time.day_of_week < 5) & ~np.isin(time.day_of_year - 1, holidays)
    busy = is_working * np.clip(np.minimum(time.hour - 5, 20 - time.hour) / 3, 0, 1).to_numpy()
    outside = 5 * swings(0.99)
    load = 14 + busy * (40 + 0.8 * outside + 4 * swings(0.9)) + swings(0.95) + swings(0) / 2
    return pd.DataFrame({"time": time, "outside": outside, "load": load})
