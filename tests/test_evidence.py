"""What a result keeps of the raw data, on data whose pictures are known."""

import json

import numpy as np
import pandas as pd
import pytest
from systems import irregular

import lagwise
from lagwise.reading import ReadOptions, read_events
from lagwise.result.evidence import gather

EDGE = {"source": np.array([0]), "target": np.array([1]), "strength": np.ones(1)}


def evidence(data, kinds, delay, **options):
    events = read_events(data, ReadOptions(**options))
    kinds = dict(zip(events.names, kinds, strict=True))
    return gather(events, kinds, EDGE | {"delay": np.array([delay], float)}, False).content


def curve(content, end="target"):
    return dict(zip(*content["averages"]["0"][end], strict=True))


def test_the_average_of_levels_is_the_naive_one():
    a, b = np.random.default_rng(0).normal(size=(2, 900))
    a[:30] = a[-30:] = 0
    b[3:] += a[:-3]
    found = curve(evidence(pd.DataFrame({"a": a, "b": b}), ["level"] * 2, 3, step=1))
    steps = np.diff(a)
    rises = np.flatnonzero(steps >= np.quantile(steps, 0.8)) + 1
    assert max(found, key=found.get) == 3
    assert found == pytest.approx({delay: b[rises + int(delay)].mean() for delay in found}, 1e-4)


def test_events_are_counted_within_their_entity():
    starts = np.arange(50) * 7 // 2
    log = pd.DataFrame({"A": starts, "B": starts + 5, "C": starts + 20}).reset_index(names="case")
    log = log.melt("case", var_name="what", value_name="time")
    content = evidence(log, ["impulse"] * 3, 5, entity="case", variable="what")
    assert {delay: rate for delay, rate in curve(content).items() if rate} == {5: 1}
    assert len(content["overview"]["series"]["A"]["bins"]) == 50


def test_a_state_is_held_and_a_counter_gives_its_rate():
    time = np.arange(2000)
    on = time // 50 % 2
    total = np.cumsum(2 + 3 * np.roll(on, 4))
    total[1010:] -= total[1010]
    data = {"pump": (time[::50] / 2, on[::50]), "meter": (time / 2, total)}
    content = evidence(data, ["state", "counter"], 2)
    pump, meter = curve(content, "source"), curve(content)
    assert content["traits"]["pump"] == {"on": "1"}
    assert {value for delay, value in pump.items() if abs(delay) > 0.3} == {0, 1}
    assert meter == pytest.approx({delay: 10 if delay > 1.9 else 4 for delay in meter})


def test_the_overview_keeps_a_spike_at_its_time():
    a = np.zeros(1000)
    a[750] = 7
    series = evidence(pd.DataFrame({"a": a, "b": -a}), ["level"] * 2, 1, step=1)["overview"]
    own = series["series"]["a"]
    assert own["range"] == [0, 7]
    assert own["bins"][np.argmax(own["high"])] / len(own["bins"]) == 0.75


def test_columns_of_one_row_are_told_from_a_common_clock():
    rng, hours = np.random.default_rng(0), np.arange(2000)
    meals, tests = (np.sort(rng.choice(hours, 200, replace=False)) + at for at in (0, 0.5))
    times = dict.fromkeys(("glucose", "pulse", "steps", "heat"), hours)
    times |= {"sodium": tests, "urea": tests[5:], "fat": meals[8:], "carbs": meals}
    data = {name: (at, rng.random(len(at))) for name, at in times.items()}
    traits = evidence(data, ["level"] * 6 + ["impulse"] * 2, 1)["traits"]
    rows = {name: known["row"] for name, known in traits.items() if "row" in known}
    assert rows == {"sodium": "sodium", "urea": "sodium", "fat": "carbs", "carbs": "carbs"}


def test_its_size_does_not_grow_with_the_data():
    def size(rows):
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, 2)), columns=["a", "b"])
        return len(json.dumps(evidence(frame, ["level"] * 2, 1, step=1)))

    assert size(300_000) < 1.1 * size(3000)


def test_a_later_change_to_the_data_does_not_reach_the_report():
    def run():
        frame = irregular(0)
        data = {name: (frame["t"].to_numpy(), frame[name].to_numpy(copy=True)) for name in "abc"}
        return data, lagwise.discover(data, method="window", windows="0:1.5,1.5:2.5")

    data, result = run()
    data["a"][1][:] = 0
    assert result._evidence.content == run()[1]._evidence.content
