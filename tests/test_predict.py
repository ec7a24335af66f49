"""Fitting a known graph, predicting, splitting a target, and keeping all that in a file."""

import json
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import plants
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plants import beside, of

import lagwise
from lagwise.responses import Windows
from lagwise.series.readings import Course, Readings, Times


@pytest.fixture(scope="module")
def loop():
    return lagwise.fit(plants.controlled(0), plants.GRAPH)


@pytest.fixture(scope="module")
def chain():
    return lagwise.discover(plants.sampled_chain(0))


def held(both):
    return (
        ((both["low"] <= both["true"]) & (both["true"] <= both["high"]))
        .groupby(both["variable"])
        .mean()
    )


def explained(both):
    return 1 - ((both["value"] - both["true"]) ** 2).mean() / both["true"].var()


def test_a_known_graph_gets_its_effects_and_no_other_edge(loop):
    edges = loop.edges.set_index(["source", "target"])
    truths = {("x", "m"): (5 / 3, 3), ("m", "y"): (2, 2), ("u", "y"): (3, 1), ("y", "u"): (-0.5, 2)}
    assert set(edges.index) == set(truths)
    for pair, (effect, delay) in truths.items():
        assert edges.loc[pair, "effect_low"] - 0.02 < effect < edges.loc[pair, "effect_high"] + 0.02
        assert edges.loc[pair, "delay"] == delay


def test_an_edge_that_is_not_there_is_still_estimated():
    data = plants.sampled_chain(1)
    data.loc[data["variable"] == "c", "value"] = np.random.default_rng(0).normal(
        size=len(of(data, "c"))
    )
    result = lagwise.fit(data, ["a -> c"])
    (edge,) = result.edges.itertuples()
    assert (edge.source, edge.target) == ("a", "c")
    assert edge.p_value > 0.05 and abs(edge.effect) < 0.1
    assert result.skill.set_index("variable")["held_out"].max() < 0.01


def test_a_graph_comes_in_any_form(loop, tmp_path):
    data = plants.controlled(0, rows=300)
    table = pd.DataFrame(
        [edge.split(" -> ") for edge in plants.GRAPH], columns=["source", "target"]
    )
    table.to_csv(tmp_path / "graph.csv", index=False, sep=";")
    expected = lagwise.fit(data, plants.GRAPH).edges
    for graph in (
        table,
        tmp_path / "graph.csv",
        nx.DiGraph(table.values.tolist()),
        loop,
        loop.to_networkx(),
    ):
        pd.testing.assert_frame_equal(lagwise.fit(data, graph).edges, expected)
    for graph, message in [
        (["x -> z"], "no variable 'z'"),
        (nx.Graph([("x", "m")]), "no directions"),
        (table.rename(columns={"source": "from"}), "needs the columns source and target"),
        (tmp_path / "none.csv", "Cannot read the graph"),
        (3, "A graph is a list"),
    ]:
        with pytest.raises(lagwise.InputError, match=message):
            lagwise.fit(data, graph)


def test_bands_hold_new_readings(loop, chain):
    for result, new in ((loop, plants.controlled(1)), (chain, plants.sampled_chain(1))):
        both = beside(result.predict(new), new)
        assert len(both) == len(new)
        assert held(both).between(0.92, 0.98).all()


def test_a_simulation_needs_only_the_inputs(chain):
    new = plants.sampled_chain(1)
    late, early = new[new["time"] > 100], new[new["time"] <= 100]
    asked = {"at": of(late, "c")["time"], "variables": "c"}
    simulated = beside(chain.predict(pd.concat([early, of(late, "a")]), **asked), new)
    forecast = beside(chain.predict(early, **asked), new)
    assert explained(simulated) > 0.8
    assert abs(explained(forecast)) < 0.1
    assert held(forecast).between(0.9, 0.98).all()
    # What one record's band holds scatters by a point, so three are pooled.
    runs = []
    for other in map(plants.sampled_chain, (1, 2, 3)):
        known = other.query("time <= 100 or variable == 'a'")
        at = of(other.query("time > 100"), "c")["time"]
        runs.append(beside(chain.predict(known, at, "c"), other))
    assert held(pd.concat(runs, ignore_index=True)).between(0.9, 0.98).all()
    with pytest.warns(lagwise.LagwiseWarning, match="no b, so that is simulated"):
        assert explained(beside(chain.predict(of(new, "a"), **asked), new)) > 0.8


def test_a_control_loop_is_simulated(loop):
    new = plants.controlled(1)
    data = new[(new["variable"] == "x") | (new["time"] < 50)]
    both = beside(loop.predict(data, at=range(50, 2000), variables=["y", "u"]), new)
    assert min(explained(of(both, name)) for name in "yu") > 0.7
    assert held(both).between(0.9, 0.98).all()


def test_a_prediction_uses_nothing_later_nor_the_reading_itself(chain):
    new = plants.sampled_chain(1, length=3000)
    now = of(new, "b")["time"].iloc[150]
    unseen = (new["time"] > now) | ((new["time"] == now) & (new["variable"] == "b"))
    other = new.assign(value=new["value"] + 3 * unseen)
    records = new, other, new[new["time"] <= now]
    values = [chain.predict(data, at=[now], variables="b")["value"][0] for data in records]
    assert values == pytest.approx([values[0]] * 3)


def test_skill_is_the_share_that_the_causes_explain(loop):
    """The noise of m has the variance 0.25 / (1 - 0.7^2)."""
    truth = 1 - 0.25 / 0.51 / of(plants.controlled(0), "m")["value"].var()
    skill = loop.skill.set_index("variable")
    assert skill.loc["m"].tolist() == pytest.approx([truth, truth], abs=0.015)
    assert skill.loc["m", "held_out"] < skill.loc["m", "explained"]
    assert skill.loc["x"].tolist() == [0, 0]


def test_parts_are_the_true_ones(loop):
    new = plants.controlled(1)
    parts = loop.contributions(new, "u").pivot(index="time", columns="part", values="value")
    assert set(parts) == {"y", "calendar", "baseline", "unexplained"}
    np.testing.assert_allclose(parts.sum(axis=1), of(new, "u")["value"], atol=1e-9)
    assert (parts["y"] + 0.5 * of(new, "y")["value"].shift(2).to_numpy()).std() < 0.03
    assert parts["unexplained"].std() == pytest.approx(0.4, rel=0.05)


def test_parts_add_up_on_a_log_scale_and_for_counters_and_states():
    station = plants.pump_station(0)
    growth = pd.DataFrame({"time": np.arange(3000), "variable": "growth"})
    growth["value"] = np.exp(
        np.roll(of(station, "flow")["value"], 2)
        - 10
        + np.random.default_rng(1).normal(0, 0.1, 3000)
    )
    data = pd.concat([station, growth])
    result = lagwise.fit(data, [f"flow -> {name}" for name in ("meter", "valve", "growth")])
    assert result.options["chosen"]["transforms"]["growth"] == "log"
    for name in ("meter", "valve", "growth"):
        parts = result.contributions(data, name).pivot(index="time", columns="part", values="value")
        np.testing.assert_allclose(parts.sum(axis=1), of(data, name)["value"], atol=1e-6)
        assert parts["flow"].std() > parts["unexplained"].std()
    new = plants.pump_station(1)
    both = beside(result.predict(new), new)
    meter = of(both, "meter")[5:]
    assert (meter["value"] - meter["true"]).std() == pytest.approx(0.5, rel=0.1)
    assert 0.92 < held(both)["meter"] < 0.98
    assert of(both, "valve")["value"].between(0, 1).all()
    assert explained(of(both, "valve")) > 0.5


def test_new_entities_get_their_own_baselines():
    result, new = lagwise.discover(plants.patients(0)), plants.patients(1, count=4)
    answer = result.predict(new, variables="level")
    assert list(answer) == ["entity", "time", "variable", "value", "low", "high"]
    both = beside(answer, new)
    assert 0.92 < held(both)["level"] < 0.98
    assert (both["value"] - both["true"]).abs().median() < 0.8
    at = pd.DataFrame({"entity": ["p2"], "time": ["2031-04-30"]})
    (row,) = result.predict(new, at=at, variables="level").itertuples()
    own = of(new[new["entity"] == "p2"], "level")["value"]
    assert row.entity == "p2" and row.value == pytest.approx(own.mean(), abs=1.5)


def test_events_get_a_rate():
    result = lagwise.discover(plants.alarms(0))
    new = pd.DataFrame(
        {"time": [0, 100.5, 200, 300], "variable": ["alarm", "fault", "alarm", "fault"]}
    )
    rates = result.predict(new, at=[100, 102.5, 110], variables="alarm")["value"]
    assert rates.tolist() == pytest.approx([1 / 60, 0.4 + 1 / 60, 1 / 60], rel=0.25)


@pytest.mark.parametrize("seed", [0, 1])
def test_cases_get_a_chance(seed):
    """Order a was never checked, b was, and c is still to be, or not."""
    steps = [("a", 0, "placed"), ("b", 0, "placed"), ("b", 2.5, "checked"), ("c", 50, "placed")]
    new = pd.DataFrame(steps, columns=["entity", "time", "variable"])
    chances = lagwise.discover(plants.orders(seed)).predict(new, at=[4, 90], variables="paid")
    assert chances["value"].tolist() == pytest.approx([0, 0.3, 0, 0.7, 0, 0.5], abs=0.06)


def test_answers_survive_a_file(chain, tmp_path):
    chain.save(tmp_path)
    again, new = lagwise.load(tmp_path), plants.sampled_chain(1, length=3000)
    assert again._model.get("auto") == chain._model.get("auto")
    pd.testing.assert_frame_equal(again.predict(new), chain.predict(new))
    pd.testing.assert_frame_equal(again.skill, chain.skill)
    content = json.loads((tmp_path / "result.json").read_text())
    del content["model"]["members"][0]["course"]
    (tmp_path / "result.json").write_text(json.dumps(content))
    with pytest.raises(lagwise.InputError, match=r"damaged, at members\.0\.course"):
        lagwise.load(tmp_path).predict(new)


def test_new_data_is_read_as_the_old_was(tmp_path):
    wide = plants.controlled(0, rows=400).pivot(index="time", columns="variable", values="value")
    wide.assign(junk=1.5).rename_axis("hour").to_csv(tmp_path / "old.csv")
    wide.rename_axis("hour").to_csv(tmp_path / "new.csv")
    wide.rename_axis("other").to_csv(tmp_path / "renamed.csv")
    result = lagwise.fit(
        tmp_path / "old.csv", ["x -> m"], time="hour", time_unit="h", exclude="junk"
    )
    answer = result.predict(tmp_path / "new.csv")
    assert answer["time"].max() == pd.Timedelta(hours=399)
    pd.testing.assert_frame_equal(result.predict(tmp_path / "renamed.csv", time="other"), answer)
    read = lagwise.read(tmp_path / "new.csv", time="hour", time_unit="h")
    pd.testing.assert_frame_equal(result.predict(read), answer)


def test_a_result_without_equations_says_what_to_do():
    data = plants.controlled(0, rows=200)
    old = lagwise.load(Path(__file__).with_name("result_format_1.json"))
    for result in (old, lagwise.discover(data, method="window", windows=[(0, 4)])):
        for ask in (
            result.predict,
            lambda d, r=result: r.what_if(d, {}),
            lambda d, r=result: r.skill,
        ):
            with pytest.raises(lagwise.InputError, match=r"no fitted equations.*Run it again"):
                ask(data)


def test_what_is_missing_is_named(loop):
    data = plants.controlled(1, rows=200)
    with pytest.raises(lagwise.InputError, match="x is a cause of m, and the data has no x"):
        loop.predict(data[data["variable"] != "x"], variables="m")
    with pytest.raises(lagwise.InputError, match="no variable 'z'"):
        loop.contributions(data, "z")
    with pytest.raises(lagwise.InputError, match="times in this data are dates"):
        loop.predict(data.assign(time=pd.to_datetime(data["time"], unit="D")))
    with pytest.raises(lagwise.InputError, match="no reading option 'tim'"):
        loop.predict(data, tim="time")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(["impulse", "state"]))
def test_windows_agree_with_a_sum_over_all_rows(seed, form):
    rng = np.random.default_rng(seed)
    starts = np.array([0, 6, 6, 15])
    times = np.concatenate([np.sort(rng.uniform(0, 30, n)) for n in np.diff(starts)])
    cause = Readings(Times(times, starts), rng.normal(size=15), Course(form, 1, 1, 1))
    steps = Windows(tuple(np.sort(rng.uniform(0, 9, 4))), (0, *rng.normal(size=3)))
    at = Times(np.tile(np.linspace(0, 40, 9), 3), np.arange(4) * 9)
    expected = []
    for time, entity in zip(at.times, at.entities(), strict=True):
        rows = slice(*starts[entity : entity + 2])
        passed = [
            np.interp(time - times[rows] - back, steps.ends, steps.effects) for back in (0, 2)
        ]
        if form == "impulse":
            expected.append(cause.values[rows] @ (passed[0] - passed[1]) / 2)
        else:
            expected.append(np.diff(cause.values[rows], prepend=0) @ passed[0])
    np.testing.assert_allclose(steps.of(cause, at, 2 * (form == "impulse")), expected, atol=1e-9)


def test_a_stored_model_of_every_kind_still_answers():
    result = lagwise.load(Path(__file__).with_name("result_with_model.json"))
    station = plants.pump_station(1, rows=500)
    both = beside(result.predict(station, variables=["meter", "valve"]), station)
    assert min(explained(of(both, name)) for name in ("meter", "valve")) > 0.5
    effects = result.total_effects().set_index(["source", "target"])["effect"]
    assert effects["flow", "meter"] == pytest.approx(2, rel=0.05)
    assert effects["fault", "alarm"] == pytest.approx(0.8, rel=0.2)
    assert result.root_causes(station, start=400)["p_value"].min() > 0.05
