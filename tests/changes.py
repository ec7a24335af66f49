"""Generated records with a change whose true total is known.

`python tests/changes.py SEEDS [FAMILY...]` measures `impact` on them, for docs/impact.md.
"""

import sys
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lagwise


@dataclass
class Record:
    """Nothing was done to `y`. The change is to reach the rows from `start` on, where `reached`."""

    table: pd.DataFrame
    start: object
    options: dict = field(default_factory=dict)
    reached: object = True

    def changed(self, share):
        """The table with y raised by this share, and the total of that."""
        rise = share * self.table["y"].where((self.table["time"] >= self.start) & self.reached, 0)
        return self.table.assign(y=self.table["y"] + rise), float(rise.sum())

    def impact(self, share=0.0):
        table, total = self.changed(share)
        return lagwise.impact(table, "y", self.start, **self.options), total


def noise(rng, shape, memory=0.0):
    """Of variance 1, along the first axis."""
    shocks = rng.normal(size=shape)
    shocks[0] /= (1 - memory**2) ** 0.5
    return lfilter([(1 - memory**2) ** 0.5], [1, -memory], shocks, axis=0)


def daily(before, y, **controls):
    time = pd.date_range("2022-01-03", periods=len(y))
    table = pd.DataFrame({"time": time, "y": y, **controls})
    return Record(table, time[before], {"controls": list(controls)})


def regular(rng, before=200, after=30, memory=0.5):
    x = 100 + 10 * noise(rng, before + after, 0.95)
    return daily(before, 1.2 * x + 2 * noise(rng, len(x), memory), x=x)


def irregular(rng):
    """Each variable is read at times of its own."""
    x = 100 + 10 * noise(rng, 4000, 0.995)
    y = 1.2 * np.roll(x, 5) + 2 * noise(rng, len(x), 0.9)
    read = {k: np.where(rng.random(len(x)) < 0.1, v, np.nan) for k, v in {"x": x, "y": y}.items()}
    time = pd.date_range("2022-01-03", periods=len(x), freq="h")
    return Record(pd.DataFrame({"time": time, **read})[5:], time[3500], {"controls": ["x"]})


def trend(rng):
    return daily(200, 100 + 0.2 * np.arange(230) + 3 * noise(rng, 230, 0.5))


def walk(rng):
    return daily(200, 100 + rng.normal(size=230).cumsum())


def seasons(rng):
    day = np.arange(1160)
    week = np.array([0, 1, 2, 3, 8, 15, -10])[day % 7]
    return daily(1100, 100 + week + 15 * np.sin(day / 58.13) + 4 * noise(rng, len(day), 0.5))


def log_scale(rng):
    x = noise(rng, 500, 0.7)
    return daily(400, np.exp(3 + 0.7 * x + 0.7 * noise(rng, len(x))), x=x)


def growth(rng):
    return daily(300, np.exp(3 + 0.01 * np.arange(360) + 0.1 * noise(rng, 360, 0.5)))


def short(rng):
    return regular(rng, before=15, after=5, memory=0.0)


def short_trend(rng):
    return daily(15, 100 + 2 * np.arange(20) + 2 * noise(rng, 20))


def short_walk(rng):
    return daily(20, 100 + rng.normal(size=30).cumsum())


def seventy(rng):
    return regular(rng, before=70, after=30, memory=0.0)


def long_after(rng):
    return regular(rng, before=60, after=90)


def _factors(rng, times, count, memory):
    factors = np.c_[rng.normal(0.3, 1, times).cumsum(), 3 * noise(rng, (times, 2), 0.7)]
    shared = factors @ rng.normal(1, 0.5, (3, count))
    return rng.normal(100, 10, count) + shared + noise(rng, (times, count), memory)


def many_controls(rng):
    y, *others = _factors(rng, 31, 39, 0.6).T
    return daily(19, y, **{f"x{k}": x for k, x in enumerate(others)})


def idle_controls(rng):
    """They have nothing to do with a target that wanders, so they are poor placebos for it."""
    controls = {f"x{k}": noise(rng, 45) for k in range(20)}
    return daily(30, 100 + rng.normal(size=45).cumsum(), **controls)


def panel(values, before, treated):
    table = pd.DataFrame(values).rename_axis("time").reset_index()
    table = table.melt("time", var_name="entity", value_name="y").dropna()
    options = {"time": "time", "entity": "entity", "treated": list(range(treated)) or None}
    return Record(table, before, options, table["entity"] < (treated or np.inf))


def states(rng):
    return panel(_factors(rng, 31, 39, 0.6), 19, 1)


def _shops(rng, times, count):
    common = 0.2 * np.sin(np.arange(times) * 0.8976) + 0.03 * rng.normal(size=times).cumsum()
    sizes = rng.lognormal(5, 1.2, count)
    own = noise(rng, (times, count), 0.4) * (0.03 + sizes**-0.5)
    return sizes * np.exp(common[:, None] + own)


def unequal(rng):
    return panel(_shops(rng, 70, 30), 42, 10)


def ragged(rng):
    values = _shops(rng, 150, 16)
    return panel(np.where(rng.random(values.shape) < 0.5, values, np.nan), 110, 3)


def few_entities(rng):
    return panel(_shops(rng, 120, 4), 100, 1)


def few_and_two(rng):
    return panel(_shops(rng, 120, 6), 100, 2)


def all_treated(rng):
    return panel(_shops(rng, 120, 6), 100, 0)


def events(rng):
    """A log of events with a daily rhythm. Its `y` is their size."""
    seconds = np.sort(rng.uniform(0, 40 * 86400, 6000))
    seconds = seconds[rng.random(len(seconds)) < 0.6 + 0.4 * np.sin(seconds / 13751)]
    time = pd.Timestamp("2022-01-03") + pd.to_timedelta(seconds.round(), unit="s")
    table = pd.DataFrame({"time": time, "y": rng.lognormal(3, 0.5, len(time))})
    return Record(table, pd.Timestamp("2022-02-07"), {"kinds": {"y": "impulse"}})


FAMILIES = [
    *(regular, irregular, trend, walk, seasons, log_scale, growth, short, short_trend, seventy),
    *(long_after, many_controls, idle_controls, states, unequal, ragged, few_entities),
    *(short_walk, few_and_two, all_treated, events),
]


def scores(family, seeds):
    """Every other seed has a true effect of 10%. The width is as a share of the mean error."""
    rows = []
    for seed in seeds:
        found, total = family(np.random.default_rng(seed)).impact(0.1 * (seed % 2))
        course, size = found.course, found.course["actual"].sum() - total
        rows.append(
            {
                "held": found.low <= total <= found.high,
                "false": np.nan if total else float(found.p_value < 0.05),
                "found": float(found.p_value < 0.05) if total else np.nan,
                "band": np.nan
                if total
                else course["actual"].between(course["low"], course["high"]).mean(),
                "bias": (found.effect - total) / size,
                "error": abs(found.effect - total) / size,
                "margin": (found.high - found.low) / 2 / size,
            }
        )
    table = pd.DataFrame(rows)
    return table.mean().to_dict() | {"margin": table["margin"].median()}


if __name__ == "__main__":
    warnings.simplefilter("ignore", lagwise.LagwiseWarning)
    count, *names = sys.argv[1:]
    for one in FAMILIES:
        if not names or one.__name__ in names:
            figures = (f"{k} {v:.3f}" for k, v in scores(one, range(int(count))).items())
            print(f"{one.__name__:14}", *figures, flush=True)
