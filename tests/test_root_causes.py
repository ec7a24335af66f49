"""Faults with a known root, and times with none."""

import warnings

import numpy as np
import pandas as pd
import plants
import pytest
from plants import of
from scipy.signal import lfilter

import lagwise
from lagwise.model.signatures import Holding
from lagwise.model.usual import Scores, Usual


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
    assert list(table) == ["variable", "score", "p_value", "onset", "observed", "expected", "share"]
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
        assert named(table) == [root]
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
        usual = Usual.of(np.tile(rng.standard_t(freedom, 1000), (2, 1)), np.arange(1000))
        for window in rng.standard_t(freedom, (20, 50)):
            places, standard = np.arange(50), window / usual.deviations[0]
            scores = Scores(
                means=usual.mean_scores(np.tile(window, (2, 1)), places),
                held=usual.holding.part(standard, places),
                jumps=usual.jumps.scores(window, standard, places),
            )
            p_values.append(usual.p_value(scores, 50))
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


def test_a_cause_that_moves_the_alert_comes_before_a_louder_bystander(normal):
    data = line(1, {"a": 10, "e": 300})
    assert named(normal.root_causes(data, start=300)) == ["e", "a"]
    table = normal.root_causes(data, start=300, alert="d")
    assert named(table) == ["a", "e"]
    assert table["share"][:2].tolist() == pytest.approx([1, 0], abs=0.1)


def test_the_shares_are_those_of_the_paths(normal):
    """b is two steps of 1.5 from d, and c is one. So they add 12 * 2.25 and 18 * 1.5 to its 18."""
    table = normal.root_causes(line(1, {"b": 12, "c": 18, "d": 18}), start=300, alert="d")
    shares = table.set_index("variable")["share"]
    assert shares[["b", "c", "d"]].tolist() == pytest.approx([3 / 8, 3 / 8, 2 / 8], abs=0.03)
    assert shares[["a", "e"]].isna().all()
    assert "share" not in normal.root_causes(line(1, {"b": 12}), start=300)


@pytest.mark.parametrize("size", [1e15, 1e300, -1e308])
def test_an_enormous_reading_is_named_and_its_followers_are_not(normal, size):
    data = line(1)
    wild = (data["variable"] == "b") & data["time"].between(310, 319)
    table = normal.root_causes(data.assign(value=data["value"].mask(wild, size)), 300, alert="d")
    assert named(table) == ["b"]
    assert table["observed"][0] == pytest.approx(size)


def test_a_silent_cause_does_not_make_its_effect_odd(normal):
    data = line(1)
    silent = data[(data["variable"] != "b") | (data["time"] < 310)]
    assert named(normal.root_causes(silent, start=300)) == ["b"]


def test_a_broken_formula_is_a_root_unless_an_input_is():
    wide = line(2, rows=900).pivot(index="time", columns="variable", values="value").reset_index()
    wide = wide[["time", "a", "e"]].round(1).assign(total=lambda t: t["a"] + t["e"])
    result, late = lagwise.discover(wide[:800]), wide["time"] >= 850
    assert result.derived["variable"].unique().tolist() == ["total"]
    leak = result.root_causes(wide.assign(total=wide["total"] - 0.5 * late), start=840)
    assert named(leak) == ["total"]
    assert leak["observed"][0] - leak["expected"][0] == pytest.approx(-0.5)
    assert named(result.root_causes(wide.assign(a=wide["a"] + 30 * late), 840)) == ["a", "total"]
    followed = wide.assign(a=wide["a"] + 30 * late, total=wide["total"] + 30 * late)
    assert named(result.root_causes(followed, start=840)) == ["a"]
    assert named(result.root_causes(wide.assign(e=wide["e"].mask(wide["time"] == 860)), 840)) == []


def test_one_shop_is_judged_on_its_own_scale():
    """Also from that week's rows alone, and in a shop that the fit has not seen."""
    table, start = plants.shop_visits(0), pd.Timestamp("2024-06-01")
    result = lagwise.discover(
        table[(table["time"] < start) & (table["shop"] != "s9")], entity="shop"
    )
    week = table["time"].between(start, start + pd.Timedelta(days=6))
    for shop, rows in (("s0", week), ("s9", table["time"] <= start + pd.Timedelta(days=6))):
        factor = np.where(week & (table["shop"] == shop), 0.6, 1)
        found = result.root_causes(table.assign(visits=table["visits"] * factor)[rows], start)
        assert found.loc[0, ["entity", "variable"]].tolist() == [shop, "visits"]
        assert found["p_value"][0] < 0.05
        assert found["observed"][0] / found["expected"][0] == pytest.approx(0.6, rel=0.15)
        with pytest.warns(lagwise.LagwiseWarning, match="Nothing is out"):
            result.root_causes(table[rows], start)


def test_a_working_weekend_is_named_though_holidays_were_as_far_off():
    table = plants.office(0, weeks=5, holidays=[3, 9, 22])
    weekend = table["time"].iloc[-48]
    result = lagwise.fit(table[:-120], ["outside -> load"])
    loaded = table.assign(load=table["load"] + 40 * (table["time"] >= weekend))
    found = result.root_causes(loaded, start=weekend)
    assert named(found) == ["load"]
    assert found.loc[0, ["observed", "expected"]].tolist() == pytest.approx([54, 14], abs=3)


@pytest.mark.parametrize("memory", [0.0, 0.6, 0.95])
@pytest.mark.parametrize("at", [0, 30])
def test_one_shock_does_not_hold_and_a_step_does(memory, at):
    places, holding = np.arange(200), Holding(memory)
    shock = lfilter([1], [1, -memory], -1000.0 * (places == at))
    assert holding.part(shock, places) == pytest.approx(0, abs=1e-6)
    step = holding.part(10.0 * (places >= at), places)
    assert step[-1] == pytest.approx(10 - 10 * (1 - memory) * memory**2, abs=1e-2)


def test_a_column_that_appears_in_a_wide_table_is_a_root():
    wide = pd.DataFrame(np.random.default_rng(0).normal(size=(1050, 2)), columns=["a", "b"])
    wide = wide.assign(time=wide.index)
    late = wide[1000:].assign(retries=lambda t: (t["time"] % 3 + 5.0).where(t["time"] >= 1020))
    result = lagwise.discover(wide[:1000])
    assert named(result.root_causes(late, start=1010)) == ["retries"]
    with pytest.warns(lagwise.LagwiseWarning, match="does not know retries"):
        assert result.scan(late).empty


@pytest.mark.parametrize("span", [5, 10, 15])
def test_what_holds_is_a_running_median_within_each_entity(span):
    rng = np.random.default_rng(0)
    entities = [rng.normal(1, 1, length) for length in (3, 40, 1, 2, 8, 7, 20, 4)]
    places = np.concatenate([np.arange(len(own)) for own in entities])
    naive = [
        np.sort(np.r_[np.zeros(span), own[: k + 1]][-span:])[span // 2] * (k >= span // 2)
        for own in entities
        for k in range(len(own))
    ]
    assert Holding(0.0, span).part(np.concatenate(entities), places) == pytest.approx(naive)
