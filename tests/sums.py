"""Generated records whose totals are known: what came next, and what a change would have done.

`python tests/sums.py` prints how often the intervals of totals hold them.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lagwise

PAST, AHEAD = 500, 100


def wander(rng, keep, shape=PAST + AHEAD):
    """With shocks of variance 1, along the last axis."""
    return lfilter([1], [1, -keep], rng.normal(size=shape))


def lag(values, keep):
    return lfilter([1 - keep], [1, -keep], values)


def daily(**columns):
    """Columns of shape (shops, days) make a panel."""
    shape = np.shape(next(iter(columns.values())))
    time = pd.date_range("2021-01-04", periods=shape[-1])
    if len(shape) == 1:
        return pd.DataFrame({"time": time, **columns})
    shops = np.repeat([f"s{k:02}" for k in range(shape[0])], shape[1])
    columns = {name: np.ravel(values) for name, values in columns.items()}
    return pd.DataFrame({"entity": shops, "time": np.tile(time, shape[0]), **columns})


def day(number):
    return pd.Timestamp("2021-01-04") + pd.Timedelta(days=number)


@dataclass
class Future:
    """A `table` that goes on after day `PAST`. The total of its `y` is asked for."""

    table: pd.DataFrame
    graph: list = field(default_factory=list)
    options: dict = field(default_factory=dict)

    @property
    def past(self):
        return self.table[self.table["time"] <= day(PAST - 1)]

    def fit(self):
        return lagwise.fit(self.past, self.graph, **self.options)

    def asked(self, result, days):
        """The total of the next `days`, and what it really came to."""
        time = self.table["time"]
        later = self.table[(time > day(PAST - 1)) & (time <= day(PAST - 1 + days))]
        at = later["time"].unique()
        if "variable" in later:
            at, rows = [day(PAST - 1 + days)], later[later["variable"] == "y"]
            real = rows["value"].fillna(1).sum()
        elif self.options.get("kinds"):
            real = later["y"].iloc[-1] - self.past["y"].iloc[-1]
        else:
            real = later["y"].sum()
        return result.predict(self.past, at=at, variables="y", total=True).iloc[0], real


def white(rng):
    return Future(daily(y=50 + wander(rng, 0)))


def autocorrelated(rng):
    return Future(daily(y=50 + wander(rng, 0.8)))


def random_walk(rng):
    return Future(daily(y=200 + wander(rng, 1)))


def faint_walk(rng):
    return Future(daily(y=200 + 0.1 * wander(rng, 1) + wander(rng, 0)))


def trend(rng):
    return Future(daily(y=50 + 0.03 * np.arange(PAST + AHEAD) + wander(rng, 0.5)))


def seasons(rng):
    days = np.arange(PAST + AHEAD)
    cycles = 3 * np.sin(2 * np.pi * days / 7) + 5 * np.sin(2 * np.pi * days / 150)
    return Future(daily(y=50 + cycles + wander(rng, 0.5)))


def log_scale(rng):
    return Future(daily(y=np.exp(3 + 0.6 * wander(rng, 0.6))))


def irregular(rng):
    table = daily(y=50 + wander(rng, 0.85) + wander(rng, 0))
    table["time"] += pd.to_timedelta(rng.integers(0, 86_400, len(table)), unit="s")
    is_kept = (rng.random(len(table)) < 0.6) | (table.index == PAST)
    return Future(table[is_kept])


def forecast_causes(rng):
    x = wander(rng, 0.8)
    m = 2 * lag(x, 0.5) + 0.5 * wander(rng, 0.3)
    y = 50 + lag(m, 0.6) + 0.3 * wander(rng, 0)
    return Future(daily(x=x, m=m, y=y), ["x -> m", "m -> y"])


def feedback(rng):
    x, y = wander(rng, 0), wander(rng, 0)
    for k in range(1, len(x)):
        x[k] += 0.5 * x[k - 1] - 0.4 * y[k - 1]
        y[k] += 0.6 * y[k - 1] + 0.5 * x[k - 1]
    return Future(daily(x=x, y=50 + y), ["x -> y", "y -> x"])


def counter(rng):
    rises = 10 + wander(rng, 0.7)
    return Future(daily(y=np.cumsum(rises)), options={"kinds": {"y": "counter"}})


def _log(**days):
    rows = [pd.DataFrame({"time": times, "variable": name}) for name, times in days.items()]
    table = pd.concat(rows).sort_values("time", ignore_index=True)
    time = day(0) + pd.to_timedelta(table["time"], unit="D").dt.round("s")
    return table.assign(time=time, value=np.nan)


def events(rng):
    """Each x brings a y two times in three, after about a day."""
    end = PAST + AHEAD
    x = rng.uniform(0, end, rng.poisson(3 * end))
    brought = (x + rng.gamma(4, 0.25, len(x)))[rng.random(len(x)) < 2 / 3]
    y = np.r_[brought, rng.uniform(0, end, rng.poisson(end))]
    return Future(_log(x=np.r_[x, PAST - 1], y=y), ["x -> y"])


def amounts(rng):
    end = PAST + AHEAD
    table = _log(y=np.r_[rng.uniform(0, end, rng.poisson(4 * end)), PAST - 1])
    table["value"] = rng.gamma(2, 20, len(table))
    return Future(table, options={"kinds": {"y": "impulse"}})


def panel(rng, shared=0.0):
    own = wander(rng, 0.5, (12, PAST + AHEAD)) + shared * wander(rng, 0.8)
    return Future(daily(y=rng.uniform(30, 80, (12, 1)) + own), options={"entity": "entity"})


def common_shocks(rng):
    return panel(rng, shared=0.5)


def log_panel(rng):
    own = 0.2 * wander(rng, 0.5, (12, PAST + AHEAD)) + 0.05 * wander(rng, 0.9)
    return Future(daily(y=np.exp(rng.normal(4, 1, (12, 1)) + own)), options={"entity": "entity"})


FUTURES = [
    white,
    autocorrelated,
    random_walk,
    faint_walk,
    trend,
    seasons,
    log_scale,
    irregular,
    forecast_causes,
    feedback,
    counter,
    events,
    amounts,
    panel,
    common_shocks,
    log_panel,
]


def bursts(rng, shape=300):
    return np.repeat(rng.random(shape) < 0.4, 3, axis=-1)[..., :300] * rng.uniform(20, 80, shape)


def straight(rng):
    """Each of these gives x, a function from x to the other columns, and the graph."""
    noise = 8 * wander(rng, 0.6, 300)
    return bursts(rng), lambda x: {"y": 500 + 2 * lag(x, 0.6) + noise}, ["x -> y"]


def chain(rng):
    noises = 8 * wander(rng, 0.5, (2, 300))

    def follow(x):
        m = 200 + 1.5 * lag(x, 0.5) + noises[0]
        return {"m": m, "y": 300 + lag(m - 200, 0.4) + noises[1]}

    return bursts(rng), follow, ["x -> m", "m -> y"]


def curved(rng):
    noise = 15 * wander(rng, 0.3, 300)
    return bursts(rng), lambda x: {"y": 900 + 300 * lag(np.tanh(x / 50), 0.5) + noise}, ["x -> y"]


def curved_after_lag(rng):
    noise = 15 * wander(rng, 0.3, 300)
    return bursts(rng), lambda x: {"y": 900 + 300 * np.tanh(lag(x, 0.6) / 50) + noise}, ["x -> y"]


def multiplying(rng):
    noise = 0.1 * wander(rng, 0.5, 300)
    return bursts(rng), lambda x: {"y": np.exp(5 + 0.02 * lag(x, 0.5) + noise)}, ["x -> y"]


def shops(rng):
    """The shops advertise together, and share their shocks."""
    x = bursts(rng) * rng.uniform(0.5, 1.5, (8, 300))
    noise = 8 * wander(rng, 0.5, (8, 300)) + 8 * wander(rng, 0.7, 300) + rng.uniform(0, 200, (8, 1))
    return x, lambda x: {"y": 500 + lag(x, 0.5) + noise}, ["x -> y"]


CHANGES = [straight, chain, curved, curved_after_lag, multiplying, shops]


def closures(rng):
    """A shop that sells nothing while x is up, and the total if it had never been."""
    x, y = (rng.random(300) < 0.1).astype(int), 100 + 10 * wander(rng, 0.4, 300)
    return daily(x=x, y=y * (1 - x)), y.sum()


def alarms(rng):
    """A log in which each x brings a y two times in three, and the days of those pairs."""
    x = rng.uniform(0, 300, rng.poisson(600))
    causes = x[rng.random(len(x)) < 2 / 3]
    brought = causes + rng.gamma(4, 0.05, len(causes))
    return _log(x=x, y=np.r_[brought, rng.uniform(0, 300, rng.poisson(300))]), causes, brought


def rerun(follow, x, factor, first, last):
    """The total of y over these days, had x been so many times as much on them."""
    changed = np.array(x)
    changed[..., first : last + 1] *= factor
    return follow(changed)["y"][..., first : last + 1].sum()


def fit_of(table, graph):
    return lagwise.fit(table, graph, entity="entity" if "entity" in table else None)


def outcomes(seed):
    """The family, the question, the total and the truth. A change's are shares of its effect."""
    for family in FUTURES:
        future = family(np.random.default_rng(seed))
        result = future.fit()
        for days in (7, 100):
            total, real = future.asked(result, days)
            yield family.__name__, f"{days} days", *total[["value", "low", "high"]], real
    for family in CHANGES:
        x, follow, graph = family(np.random.default_rng(seed))
        table = daily(x=x, **follow(x))
        result, on = fit_of(table, graph), 100 + np.argmax(np.atleast_2d(x)[0, 100:] > 0)
        asked = {
            "none": (0, 0, 299),
            "a fifth more": (1.2, 100, 190),
            "a week off": (0, on, on + 6),
        }
        for name, (factor, first, last) in asked.items():
            totals = result.what_if(table, {"x": f"*{factor}"}, day(first), day(last), total=True)
            total, true = (
                totals.set_index("variable").loc["y"],
                rerun(follow, x, factor, first, last),
            )
            sizes = np.r_[total[["value", "low", "high"]], true] / abs(true - total["actual"])
            yield family.__name__, name, *sizes
    table, true = closures(np.random.default_rng(seed))
    totals = fit_of(table, ["x -> y"]).what_if(table, {"x": 0}, total=True)
    yield "closures", "none", *totals.set_index("variable").loc["y", ["value", "low", "high"]], true
    log, causes, brought = alarms(np.random.default_rng(seed))
    result = lagwise.fit(log, ["x -> y"])
    for name, (first, last) in {"none": (0, 301), "a week off": (50, 57)}.items():
        totals = result.what_if(log, {"x": 0}, day(first), day(last), total=True)
        total, lost = totals.set_index("variable").loc["y"], (causes >= first) & (brought <= last)
        yield "alarms", name, *total[["value", "low", "high"]], total["actual"] - lost.sum()


if __name__ == "__main__":
    warnings.simplefilter("ignore", lagwise.LagwiseWarning)
    found = [row for seed in range(200, 300) for row in outcomes(seed)]
    rows = pd.DataFrame(found, columns=["family", "asked", "value", "low", "high", "true"])
    rows["held"] = rows["true"].between(rows["low"], rows["high"])
    rows["half"], rows["miss"] = (rows["high"] - rows["low"]) / 2, abs(rows["true"] - rows["value"])
    groups = rows.groupby(["family", "asked"], sort=False)
    # Against the one width that would have held 95% of these truths.
    width = groups["half"].median() / groups["miss"].quantile(0.95)
    print(pd.DataFrame({"held": groups["held"].mean(), "width": width}).round(2).to_string())
