"""For each kind of source and target, a record in which `x` acts on `y` with a known `effect`."""

import numpy as np
import pandas as pd
from systems import drifting


def _long(**series):
    parts = [
        pd.DataFrame({"time": times, "variable": name, "value": values})
        for name, (times, values) in series.items()
    ]
    return pd.concat(parts).sort_values("time")


def table(**columns):
    return pd.DataFrame(columns).rename_axis("time").reset_index()


def _spells(rng, rows):
    return np.cumsum(rng.random(rows) < 0.1) % 2


def _switching(rng, on, off):
    """A state that goes on and off with these chances in each row."""
    state, draws = np.zeros(len(on)), rng.random(len(on))
    for row in range(1, len(on)):
        state[row] = draws[row] > off[row] if state[row - 1] else draws[row] < on[row]
    return state


def _level(rng, x, effect):
    """Beside `z`, which always raises it."""
    z = drifting(rng, len(x), 0.7)
    y = effect * np.roll(x, 2) + 0.5 * np.roll(z, 1) + drifting(rng, len(x), 0.5)
    return y, z


def level_on_level(rng, effect, rows=400):
    y, z = _level(rng, x := drifting(rng, rows, 0.6), effect)
    return table(x=x, y=y, z=z)


def flag_on_level(rng, effect, rows=400):
    y, z = _level(rng, x := _spells(rng, rows), 3 * effect)
    return table(x=x, y=y, z=z)


def event_on_level(rng, effect, rows=600):
    times, doses = np.arange(rows, dtype=float), np.sort(rng.uniform(0, rows, rows // 10))
    since = times[:, None] - doses
    y = 4 * effect * np.where(since > 0, np.exp(-np.abs(since) / 3), 0).sum(1)
    return _long(x=(doses, np.nan), y=(times, y + drifting(rng, rows, 0.5)))


def _thinned(rng, span, rate):
    """Events at the `rate`, a function of time that stays under 2."""
    times = np.sort(rng.uniform(0, span, 2 * span))
    return times[2 * rng.random(len(times)) < rate(times)]


def event_on_event(rng, effect, span=1500):
    x = np.sort(rng.uniform(0, span, span // 10))

    def rate(times):
        is_soon = np.searchsorted(x, times) > np.searchsorted(x, times - 2)
        return 0.3 * np.exp(1.8 * effect * is_soon)

    return _long(x=(x, np.nan), y=(_thinned(rng, span, rate), np.nan))


def level_on_event(rng, effect, span=1000):
    x = drifting(rng, span, 0.8)
    y = _thinned(rng, span, lambda times: 0.3 * np.exp(0.4 * effect * x[times.astype(int)]))
    return _long(x=(np.arange(span, dtype=float), x), y=(y, np.nan))


def level_on_state(rng, effect, rows=1500):
    x = drifting(rng, rows, 0.9)
    push = np.exp(0.4 * effect * np.roll(x, 1))
    return table(x=x, y=_switching(rng, 0.05 * push, 0.05 / push))


def state_on_state(rng, effect, rows=2000):
    x = np.cumsum(rng.random(rows) < 0.03) % 2
    push = np.exp(3 * effect * (np.roll(x, 1) - 0.5))
    return table(x=x, y=_switching(rng, 0.05 * push, 0.05 / push))


def step_on_step(rng, effect, cases=300):
    """Half of the cases have `x`, which changes the chance of `y`."""
    events = []
    for case, t in enumerate(rng.uniform(0, 300, cases)):
        has_x = rng.random() < 0.5
        events.append((case, t, "open"))
        if has_x:
            events.append((case, t + rng.uniform(0, 1), "x"))
        if rng.random() < 0.5 + 0.4 * effect * has_x:
            events.append((case, t + rng.uniform(1, 5), "y"))
    return pd.DataFrame(events, columns=["case", "time", "activity"])


def trait_on_step(rng, effect, cases=300):
    events = []
    for case, t in enumerate(rng.uniform(0, 300, cases)):
        x = round(rng.uniform(10, 90), 1)
        events += [(case, t, "open", x), (case, t + rng.uniform(5, 6), "close", x)]
        if rng.random() < 0.5 + effect * (x - 50) / 100:
            events.append((case, t + rng.uniform(1, 5), "y", x))
    return pd.DataFrame(events, columns=["case", "time", "activity", "x"])


# Each generator, with the other edges of its graph.
KINDS = {
    level_on_level: ["z -> y"],
    flag_on_level: ["z -> y"],
    event_on_level: [],
    event_on_event: [],
    level_on_event: [],
    level_on_state: [],
    state_on_state: [],
    step_on_step: ["open -> x", "open -> y"],
    trait_on_step: ["open -> y", "open -> close"],
}
