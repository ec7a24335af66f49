"""How much: effects against known gains. Why not: the verdicts on pairs."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from systems import irregular

import lagwise

STEPS = 20_000
TIMES = np.arange(STEPS)


def wander(rng, drive=0, keep=0.95):
    return lfilter([1 - keep], [1, -keep], 6 * rng.normal(size=STEPS) + drive)


def read(rng, name, path, noise=0.0):
    times = TIMES[rng.random(STEPS) < 0.12]
    return pd.DataFrame(
        {"t": times, "what": name, "x": path[times] + rng.normal(0, noise, len(times))}
    )


def happens(name, counts):
    return pd.DataFrame({"t": np.repeat(TIMES, counts), "what": name})


def switches(name, on):
    rows = np.flatnonzero(np.diff(on, prepend=-1))
    return pd.DataFrame({"t": rows, "what": name, "x": on[rows]})


def level_to_level(rng, noise=0.0):
    x = wander(rng)
    return [
        read(rng, "x", 100 * x, 100 * noise),
        read(rng, "y", wander(rng, 2 * np.roll(x, 30))),
    ], 0.02


def noisy_level_to_level(rng):
    return level_to_level(rng, 0.6)


def state_to_level(rng):
    on = np.cumsum(rng.random(STEPS) < 0.005) % 2
    return [switches("x", on), read(rng, "y", wander(rng, -3 * np.roll(on, 30)))], -3


def impulse_to_level(rng):
    sizes = (rng.random(STEPS) < 0.01) * rng.lognormal(0, 0.6, STEPS)
    doses = pd.DataFrame({"t": TIMES, "what": "x", "x": sizes})[sizes > 0]
    return [doses, read(rng, "y", wander(rng, 40 * np.roll(sizes, 30)))], 2


def event_to_event(rng):
    x = (rng.random(STEPS) < 0.03) * 1
    return [
        happens("x", x),
        happens("y", 1 * (rng.random(STEPS) < 0.01 + np.convolve(x, [0] * 5 + [0.1] * 4)[:STEPS])),
    ], 0.4


def level_to_event(rng, noise=0.0):
    x = wander(rng, keep=0.99)
    rate = 0.1 * np.exp(np.roll(x, 30))
    return [read(rng, "x", x, noise), happens("y", 1 * (rng.random(STEPS) < rate))], rate.mean()


def noisy_level_to_event(rng):
    return level_to_event(rng, 0.25)


def state_to_event(rng):
    on = np.cumsum(rng.random(STEPS) < 0.005) % 2
    rate = 0.02 + 0.1 * np.roll(on, 30)
    return [switches("x", on), happens("y", 1 * (rng.random(STEPS) < rate))], 0.1


def event_to_state(rng):
    """An event switches it on unless it is on already, and it goes off by itself."""
    x = rng.random(STEPS) < 0.03
    pushed = np.roll(x & (rng.random(STEPS) < 0.5), 6) | (rng.random(STEPS) < 0.003)
    released, on = rng.random(STEPS) < 0.1, np.zeros(STEPS, int)
    for t in TIMES[1:]:
        on[t] = not released[t] if on[t - 1] else pushed[t]
    return [happens("x", 1 * x), switches("y", on)], 0.5 * (1 - on[np.roll(x, 5)].mean())


CASES = [
    level_to_level,
    noisy_level_to_level,
    state_to_level,
    impulse_to_level,
    event_to_event,
    level_to_event,
    noisy_level_to_event,
    state_to_event,
    event_to_state,
]


def measured(case, seeds):
    """For each seed, the relative error of the effect, and whether its interval holds the truth."""
    rows = []
    for seed in seeds:
        parts, true = case(np.random.default_rng(seed))
        frame = pd.concat(parts)
        result = lagwise.discover(
            frame, variable="what", value="x" if "x" in frame else None, n_jobs=1
        )
        edge = result.edges.query("source == 'x' and target == 'y'").iloc[0]
        rows.append((edge["effect"] / true - 1, edge["effect_low"] <= true <= edge["effect_high"]))
    return np.array(rows).T


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.__name__)
def test_effects_are_near_the_truth_and_their_intervals_hold_it(case):
    errors, held = measured(case, range(10))
    assert np.median(np.abs(errors)) < 0.1
    assert held.sum() >= 8


def test_the_peak_after_an_impulse_is_not_biased():
    errors, _ = measured(impulse_to_level, range(100, 130))
    assert abs(errors.mean()) < 0.08


def test_the_response_rises_to_the_effect_and_the_mean_delay_is_its_centre():
    parts, _ = level_to_level(np.random.default_rng(0))
    result = lagwise.discover(pd.concat(parts), variable="what", value="x")
    [edge], curve = result.edges.itertuples(), result.responses
    assert (edge.delay, edge.mean_delay) == pytest.approx((30, 49), rel=0.15)
    assert curve["effect"].iloc[-1] == edge.effect
    assert not curve.query("delay < 25")["effect"].any()
    assert np.interp(50, curve["delay"], curve["effect"]) == pytest.approx(
        0.02 * (1 - np.exp(-1)), rel=0.15
    )


METHODS = {
    "auto": {},
    "window": {"method": "window", "windows": {"width": 1.25, "count": 4}, "alpha": 1e-4},
    "lpcmci": {"method": "lpcmci", "windows": {"width": 1.25, "count": 4}, "alpha": 1e-4},
    "pcmciplus": {"method": "pcmciplus", "tau_max": 4, "alpha": 1e-4},
    "tigramite": {"method": "pcmciplus", "tau_max": 4, "alpha": 1e-4, "engine": "tigramite"},
}


@pytest.mark.parametrize("method", METHODS)
def test_every_pair_has_a_verdict(method):
    frame = irregular(0, rows=800).assign(z=np.random.default_rng(1).normal(size=800), flat=1.0)
    result = lagwise.discover(frame, knowledge={"forbidden": ["z->a"]}, **METHODS[method])
    table = result.pairs.set_index(["source", "target"])
    assert len(table) == 20
    asked = [("a", "b"), ("a", "c"), ("z", "c"), ("z", "a"), ("flat", "a")]
    assert list(table["verdict"][asked]) == ["edge", "explained", "weak", "forbidden", "untested"]
    assert table["explained_by"]["a", "c"] == "b"
    assert set(table["score"].nlargest(2).index) == {("a", "b"), ("b", "c")}
    assert result.edges["effect"].notna().all() == (method == "auto")
    assert result.responses.empty == (method != "auto")


@pytest.mark.parametrize(("on", "off"), [("running", "stopped"), ("High", "Low"), ("b", "a")])
def test_a_state_rises_by_starting(on, off):
    rng = np.random.default_rng(0)
    held = np.cumsum(rng.random(4000) < 0.03) % 2
    y = 5 * np.roll(held, 3) + rng.normal(size=4000)
    result = lagwise.discover(pd.DataFrame({"x": np.where(held, on, off), "y": y}), step=1)
    assert result.edges.query("source == 'x'")["effect"].sum() == pytest.approx(5, rel=0.1)
    assert f"x to {on} raises y" in str(result)


@pytest.mark.parametrize("left", [0, 0.5])
def test_the_interval_of_an_inhibition_holds_the_events_that_it_takes_away(left):
    def holds(rng):
        x = np.arange(250) * 2400 + rng.uniform(0, 1700, 250)
        y = np.sort(rng.uniform(x[0], 600_000, 3000))
        y = y[(y - x[np.searchsorted(x, y) - 1] > 600) | (rng.random(3000) < left)]
        log = pd.DataFrame({"time": np.r_[x, y], "what": ["x"] * len(x) + ["y"] * len(y)})
        edge = lagwise.discover(log, variable="what").edges.query("source == 'x'").iloc[0]
        return edge["effect_low"] <= -3 * (1 - left) <= edge["effect_high"]

    assert sum(holds(np.random.default_rng(seed)) for seed in range(10)) >= 8
