"""What-ifs against a true rerun with the same noise, and total effects against closed forms."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import plants
import pytest
from plants import beside, of

import lagwise
from lagwise.result.stored import StoredModel


@pytest.fixture(scope="module")
def loop():
    data = plants.controlled(0)
    return data, lagwise.discover(data)


@pytest.fixture(scope="module")
def chain():
    data = plants.sampled_chain(0)
    return data, lagwise.discover(data)


def miss(answer, truth, variable):
    """The error as a share of the true change."""
    both = of(beside(answer, truth), variable)
    return (both["value"] - both["true"]).abs().mean() / (
        both["true"] - both["actual"]
    ).abs().mean()


CHANGES = {
    "+2": lambda x: x + 2,
    "*0.5": lambda x: x / 2,
    1.5: lambda x: 1.5 + 0 * x,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_runs_through_a_chain_and_a_control_loop(loop, change):
    data, result = loop
    inside = lambda t: (t >= 500) & (t <= 1500)  # noqa: E731
    truth = plants.controlled(0, change=lambda t, x: np.where(inside(t), CHANGES[change](x), x))
    answer = result.what_if(data, {"x": change}, start=500, end=1500)
    assert list(answer) == ["time", "variable", "actual", "value", "low", "high"]
    assert miss(answer, truth, "x") < 1e-9
    assert max(miss(answer, truth, name) for name in "myu") < 0.1
    before = answer[answer["time"] < 500]
    np.testing.assert_allclose(before["value"], before["actual"], atol=1e-3)
    assert answer.attrs["held_out"].keys() == set("myu")


def test_a_change_does_not_fade_between_irregular_readings(chain):
    data, result = chain
    truth = plants.sampled_chain(0, change=lambda t, a: a + (t >= 10_000) * (t <= 20_000))
    answer = result.what_if(data, {"a": "+1"}, start=1000, end=2000)
    assert max(miss(answer, truth, name) for name in "bc") < 0.1
    late = of(beside(answer, truth), "c").query("1200 < time < 2000")
    assert ((late["low"] < late["true"]) & (late["true"] < late["high"])).all()


def test_a_series_is_followed(loop):
    data, result = loop
    wave = pd.Series(3 * np.sin(np.arange(2000) / 40))
    truth = plants.controlled(0, change=lambda t, x: wave.to_numpy())
    assert miss(result.what_if(data, {"x": wave}), truth, "y") < 0.1


@pytest.mark.parametrize("changes", [{}, {"x": "+0"}, {"y": "*1"}])
def test_no_change_gives_back_the_record(loop, changes):
    data, result = loop
    both = beside(result.what_if(data, changes), data)
    assert len(both) == len(data)
    for column in ("actual", "value", "low", "high"):
        np.testing.assert_allclose(both[column], both["true"], atol=1e-9)


def test_nothing_moves_upstream_or_past_a_variable_that_is_held(loop):
    data, result = loop
    answer = result.what_if(data, {"x": "+2", "y": "+0"})
    for name in "yu":
        np.testing.assert_allclose(of(answer, name)["value"], of(answer, name)["actual"])
    assert (of(answer, "m")["value"] - of(answer, "m")["actual"]).mean() > 3


def test_total_effects_sum_all_paths(loop):
    effects = loop[1].total_effects().set_index(["source", "target"])
    closed = 2 / (1 + 3 * 0.5)
    truths = {
        ("x", "m"): 5 / 3,
        ("x", "y"): 5 / 3 * closed,
        ("m", "u"): -closed / 2,
        ("y", "u"): -0.5,
    }
    for pair, truth in truths.items():
        assert effects.loc[pair, "effect"] == pytest.approx(truth, rel=0.1)
        assert (
            effects.loc[pair, "effect_low"]
            < effects.loc[pair, "effect"]
            < effects.loc[pair, "effect_high"]
        )
    assert ("y", "x") not in effects.index


def test_counters_and_states_follow():
    data = plants.pump_station(0)
    result = lagwise.fit(data, ["flow -> meter", "flow -> valve"])
    answer, truth = result.what_if(data, {"flow": "+0.4"}), plants.pump_station(0, boost=0.4)
    assert miss(answer, truth, "meter") < 0.1
    valve = of(beside(answer, truth), "valve")
    assert valve["value"].between(0, 1).all()
    moved = valve[["value", "true"]].mean() - valve["actual"].mean()
    assert moved["value"] == pytest.approx(moved["true"], rel=0.3)


def test_halving_the_doses_of_each_patient():
    data = plants.patients(0)
    answer = lagwise.discover(data).what_if(data, {"dose": "*0.5"})
    assert miss(answer, plants.patients(0, scale=0.5), "level") < 0.1


@pytest.mark.parametrize(("change", "added"), [(0, -1200), ("*2", 1200)])
def test_events_are_taken_away_and_added(change, added):
    data = plants.alarms(0)
    alarm = of(lagwise.discover(data).what_if(data, {"fault": change}), "alarm")
    counts = alarm[["actual", "value"]].sum() * alarm["time"].diff().median()
    assert counts["actual"] == pytest.approx(len(of(data, "alarm")), rel=0.01)
    assert counts["value"] - counts["actual"] == pytest.approx(added, rel=0.1)
    assert (alarm["low"] >= 0).all()


def test_a_case_gets_a_chance():
    data = plants.orders(0)
    paid = of(lagwise.discover(data).what_if(data, {"checked": 0}), "paid")
    final = paid.groupby("entity")[["actual", "value"]].last()
    assert final["actual"].mean() == pytest.approx(0.5, abs=0.04)
    assert final["value"].mean() == pytest.approx(0.3, abs=0.04)


def test_only_a_doubtful_answer_gets_a_warning(chain):
    data, result = chain
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result.what_if(data, {"a": "+0.2"})
    with pytest.warns(lagwise.LagwiseWarning, match="a reaches 40, outside the range"):
        result.what_if(data, {"a": 40})
    loose = replace(result, edges=result.edges.assign(mark="o-o"))
    with pytest.warns(lagwise.LagwiseWarning, match="between b and c has no direction"):
        loose.what_if(data, {"b": "+0.1"})
    hidden = replace(result, hidden=pd.DataFrame({"driver": "hidden 1", "variable": ["b", "c"]}))
    with pytest.warns(lagwise.LagwiseWarning, match="hidden driver moves both b and c"):
        hidden.what_if(data, {"a": "+0.1"})
    with pytest.warns(lagwise.LagwiseWarning, match="explain little of the variance of a"):
        lagwise.fit(
            data.assign(value=np.random.default_rng(0).normal(size=len(data))), ["c -> a"]
        ).what_if(data, {"c": "+0.1"})


@pytest.mark.parametrize("factor", [-1, 8])
def test_an_unstable_loop_is_refused(loop, factor):
    """With the sign turned it runs away, and with eight times the gain it swings ever wider."""
    data, result = loop
    model = result._model.get("auto")
    members = list(model.members)
    index = model.names.index("u")
    equation = members[index].equation
    [estimate] = equation.estimates
    shape = estimate.response.shape
    shape = replace(shape, weights=tuple(factor * w for w in shape.weights))
    stronger = replace(estimate, response=replace(estimate.response, shape=shape))
    members[index] = replace(members[index], equation=replace(equation, estimates=(stronger,)))
    wild = replace(result, _model=StoredModel(model=replace(model, members=tuple(members))))
    for ask in (wild.total_effects, lambda: wild.what_if(data, {"x": "+1"})):
        with pytest.raises(
            lagwise.InputError, match=r"unstable: a change that goes round [uy], [uy]"
        ):
            ask()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"xx": 1},), "no variable 'xx'. Did you mean 'x'"),
        (({"x": "twice"},), "Cannot read 'twice' as a change of x"),
        (({"x": np.nan},), "Cannot read nan"),
        (("x=1",), "map a variable to its change"),
        (({"x": 1}, 900, 800), "start=900 lies after end=800"),
        (({"x": 1}, 5000), "outside the data, which runs from 0 to 1999"),
        (({"x": 1}, "2024-01-01"), "the data's times are plain numbers"),
    ],
)
def test_a_bad_change_is_named(loop, arguments, message):
    with pytest.raises(lagwise.InputError, match=message):
        loop[1].what_if(loop[0], *arguments)


@pytest.fixture(scope="module")
def shop():
    """The price lowers the sales, rain takes 25 more, and two columns are computed."""
    rng, days = np.random.default_rng(0), 500
    price, weather = rng.uniform(4, 6, days).round(2), rng.choice(["cloudy", "rain", "sun"], days)
    sold = np.rint(350 - 30 * price - 25 * (weather == "rain") + rng.normal(0, 10, days))
    visits = rng.integers(800, 1500, days)
    table = {"price": price, "weather": weather, "sold": sold, "visits": visits}
    table |= {"revenue": (price * sold).round(2), "share": (sold / visits).round(6)}
    return pd.DataFrame({"day": pd.date_range("2031-01-01", periods=days), **table})


def test_products_and_ratios_are_computed_columns_and_follow(shop):
    result = lagwise.discover(shop)
    formulas = dict(result.derived.to_numpy())
    assert formulas == {"revenue": "price * sold", "share": "sold / visits"}
    answer = result.what_if(shop, {"price": "+10%"}).pivot(index="time", columns="variable")[
        "value"
    ]
    np.testing.assert_allclose(answer["price"], 1.1 * shop["price"])
    np.testing.assert_allclose(answer["revenue"], answer["price"] * answer["sold"], atol=0.01)


def test_a_label_in_a_known_graph_and_a_plan(shop):
    result = lagwise.fit(shop, ["price -> sold", "weather -> sold"])
    sold = of(
        result.what_if(shop, {"weather": "rain"}, start="01/02/2031 00:00", date_order="dmy"),
        "sold",
    )
    dry = ((shop["weather"] != "rain") & (shop["day"] >= "2031-02-01")).to_numpy()
    np.testing.assert_allclose(sold["value"] - sold["actual"], -25 * dry, atol=4)
    plan = shop[["day", "price", "weather"]][:20].assign(
        day=shop["day"][:20] + pd.Timedelta(days=600)
    )
    expected = of(result.predict(plan), "sold")["value"]
    np.testing.assert_allclose(
        expected, 350 - 30 * plan["price"] - 25 * (plan["weather"] == "rain"), atol=5
    )
    with pytest.raises(lagwise.InputError, match="Did you mean 'price'"):
        lagwise.fit(shop, [("Price", "sold"), ("weather", "sold")])


def test_larger_doses_are_not_more_doses():
    data = plants.patients(0, count=4)
    answer = of(lagwise.discover(data).what_if(data, {"dose": "+2"}), "dose")
    np.testing.assert_allclose(np.sort(answer["value"]), np.sort(of(data, "dose")["value"]) + 2)
