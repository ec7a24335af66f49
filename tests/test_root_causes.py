"""Faults with a known root, and times with none."""

import warnings

import numpy as np
import pandas as pd
import plants
import pytest
from plants import of
from scipy.signal import lfilter

import lagwise
from lagwise.model.usual import Usual


def line(seed, faults=None, rows=400, start=300):
    """a drives b, b drives c and c drives d, beside a lone e and a constant. A fault is a shift."""
    rng, time = np.random.default_rng(seed), np.arange(rows)
    table, cause = {"time": time, "fixed": 7.0}, np.zeros(rows)
    for name in "abcde":
        own = lfilter([1], [1, -0.6], rng.standard_normal(rows))
        own += (faults or {}).get(name, 0) * (time >= start)
        table[name] = cause = own + 1.5 * np.r_[0, 0, cause[:-2]] * (name != "e")
    return pd.DataFrame(table).melt("time")


@pytest.fixture(scope="module")
def normal():
    return lagwise.discover(line(0, rows=2000))


def named(table):
    return table.loc[table["p_value"] < 0.05, "variable"].tolist()


@pytest.mark.parametrize("root", "abcde")
def test_the_root_is_named_and_its_followers_are_not(normal, root):
    table = normal.root_causes(line(1, {root: 12}), start=290, end=340, alert="d")
    assert list(table) == ["variable", "score", "p_value", "onset", "observed", "expected"]
    assert named(table) == [root] == table["variable"][:1].tolist()
    first = table.iloc[0]
    assert first["onset"] == pytest.approx(300, abs=3)
    assert first["observed"] - first["expected"] == pytest.approx(12, rel=0.3)


def test_two_roots(normal):
    table = normal.root_causes(line(1, {"a": 12, "c": -12}), start=300, alert="d")
    assert set(named(table)) == set(table["variable"][:2]) == {"a", "c"}


def test_the_alert_comes_after_a_root_upstream_of_it(normal):
    table = normal.root_causes(line(1, {"b": 12, "d": 200}), start=300, alert="d")
    assert table["variable"][:2].tolist() == ["b", "d"]


def test_five_readings_are_enough_even_with_none_before(normal):
    data = line(1, {"b": 14}, rows=305)
    for part in (data, data[data["time"] >= 300]):
        assert normal.root_causes(part, start=300, alert="d")["variable"][0] == "b"


def test_a_small_shift_shows_when_it_lasts(normal):
    assert named(normal.root_causes(line(1, {"e": 3}, rows=500), start=300)) == ["e"]


def test_an_early_start_and_another_call_give_the_same_root(normal):
    data = line(1, {"b": 12})
    table = normal.root_causes(data, start=300)
    pd.testing.assert_frame_equal(normal.root_causes(data.sample(frac=1), start=300), table)
    assert named(normal.root_causes(data, start=200)) == named(table) == ["b"]


def test_a_graph_without_edges():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(600, 3)), columns=list("xyz"))
    wide = wide.assign(time=wide.index, y=wide["y"] + 9 * (wide.index >= 590))
    result = lagwise.discover(wide[:500])
    assert result.edges.empty
    assert named(result.root_causes(wide[500:], start=580, alert="z")) == ["y"]


def test_a_constant_a_new_variable_a_silence_and_a_stuck_sensor(normal):
    data = line(1)
    late = data["time"] >= 310
    moved = data.assign(value=data["value"] + late * (data["variable"] == "fixed"))
    new = pd.concat([data, of(data[late], "a").assign(variable="retries")])
    silent = data[~(late & (data["variable"] == "e"))]
    stuck = data.assign(value=data["value"].mask(late & (data["variable"] == "b"), 0.25))
    for record, root in ((moved, "fixed"), (new, "retries"), (silent, "e"), (stuck, "b")):
        table = normal.root_causes(record, start=300, alert="d")
        assert table["variable"][0] == root
        # c follows the true b, which the stuck sensor no longer shows.
        assert named(table) in ([root], ["b", "c"])
        assert table["onset"][0] == pytest.approx(310, abs=1)
    all_along = pd.concat([data, of(data, "a").assign(variable="extra")])
    assert named(normal.root_causes(all_along, start=300)) == []


def test_events_that_surge_or_stop():
    result, calm = lagwise.discover(plants.alarms(0)), plants.alarms(1, count=300, length=6000.0)
    calm = pd.concat([of(calm, "fault"), of(calm, "alarm")[:-400]])
    rng = np.random.default_rng(2)
    extra = rng.uniform(5000, 5500, 400)
    surge = pd.DataFrame({"time": extra, "variable": "fault"})
    answered = pd.DataFrame({"time": extra[:320] + rng.uniform(1, 3, 320), "variable": "alarm"})
    stopped = calm[(calm["variable"] == "fault") | (calm["time"] < 4000)]
    assert named(result.root_causes(calm, start=4000)) == []
    assert named(result.root_causes(pd.concat([calm, surge, answered]), start=4000)) == ["fault"]
    assert named(result.root_causes(pd.concat([calm, answered]), start=4000)) == ["alarm"]
    assert named(result.root_causes(stopped, start=4000)) == ["alarm"]


def test_a_counter_and_a_state():
    result = lagwise.fit(plants.pump_station(0), ["flow -> meter", "flow -> valve"])
    data = plants.pump_station(1, rows=600)
    since = (data["time"] - 500).clip(0)
    leak = data.assign(value=data["value"] + 5 * since * (data["variable"] == "meter"))
    jammed = data.assign(value=data["value"].mask((data["variable"] == "valve") & (since > 0), 2))
    assert named(result.root_causes(leak, start=480)) == ["meter"]
    assert named(result.root_causes(jammed, start=480)) == ["valve"]


def test_the_entity_is_named():
    result, data = lagwise.discover(plants.patients(0)), plants.patients(1, count=3)
    ill = (data["entity"] == "p1") & (data["variable"] == "level") & (data["time"] > "2031-03-20")
    table = result.root_causes(data.assign(value=data["value"] + 30 * ill), start="2031-03-19")
    assert table.loc[0, ["entity", "variable"]].tolist() == ["p1", "level"]
    assert abs(table["onset"][0] - pd.Timestamp("2031-03-20")) < pd.Timedelta(hours=12)


def test_your_graph_leads_to_the_root_among_constants():
    """Nothing moved in the normal data, so only the graph can tell which change matters."""
    data = line(0).assign(value=lambda t: t["value"].where(t["variable"].isin(["d", "e"]), 1.0))
    moved = data["variable"].isin(["a", "b", "fixed"]) & (data["time"] >= 380)
    incident = data.assign(value=data["value"] + moved)
    graph = pd.DataFrame({"source": ["b", "b", "unrecorded"], "target": ["d", "a", "b"]})
    with pytest.warns(lagwise.LagwiseWarning, match="lacks these variables.*: unrecorded"):
        result = lagwise.fit(data, graph)
    assert result.root_causes(incident, start=370, alert="d")["variable"][0] == "b"


def test_normal_times_seldom_get_a_root(normal):
    record = line(5, rows=12_000)
    starts = range(100, 12_000, 100)
    windows = (record[record["time"].between(start - 50, start + 49)] for start in starts)
    with pytest.warns(lagwise.LagwiseWarning, match="Nothing is out of the ordinary"):
        alarms = [
            bool(named(normal.root_causes(w, s))) for w, s in zip(windows, starts, strict=True)
        ]
    assert np.mean(alarms) <= 0.05
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        normal.root_causes(line(1, {"b": 12}), start=300)


@pytest.mark.parametrize("freedom", [2.5, 1000])
def test_p_values_hold_for_light_and_heavy_tails(freedom):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(60):
        usual = Usual.of(np.tile(rng.standard_t(freedom, 1000), (2, 1)))
        for window in rng.standard_t(freedom, (20, 50)):
            p_values.append(usual.p_value(usual.scores(np.tile(window, (2, 1)))))
    assert 0.01 < np.mean(np.array(p_values) < 0.05) < 0.07
    assert np.mean(np.array(p_values) < 0.005) < 0.01


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"start": 900}, "incident lies outside the data, which runs from 0 to 399"),
        ({"start": 300, "end": 200}, "lies after"),
        ({"start": 300.2, "end": 300.8}, "no reading from 300.2 to 300.8"),
        ({"start": 300, "alert": "dd"}, "no variable 'dd'. Did you mean 'd'"),
        ({"start": None}, "Say when the incident began"),
    ],
)
def test_a_bad_question_is_named(normal, asked, message):
    with pytest.raises(lagwise.InputError, match=message):
        normal.root_causes(line(1), **asked)
