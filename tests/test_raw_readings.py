"""What the equations on raw readings must get right: odd causes, curves and computed columns."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from systems import discover, drifting, listed, on_rows, pairs, true_pairs

import lagwise
from lagwise.simulate import Signals

ROWS = 2000
ODD_CAUSES = {
    "skewed": lambda rng: np.exp(0.5 * drifting(rng, ROWS, 0.6)),
    "stormy": lambda rng: drifting(rng, ROWS, 0.5) * np.where(np.arange(ROWS) % 500 < 200, 4, 1),
    "spiky": lambda rng: drifting(rng, ROWS, 0.5) + 15 * (rng.random(ROWS) < 0.01),
}


@pytest.mark.parametrize("cause", ODD_CAUSES)
def test_an_odd_cause_keeps_its_effects_and_does_not_link_them(cause):
    rng = np.random.default_rng(0)
    x = ODD_CAUSES[cause](rng)
    y, z = (50 + 2 * np.roll(x, delay) + rng.normal(size=ROWS) for delay in (2, 5))
    result = on_rows(x=x, y=y, z=z)
    assert listed(result, "delay") == [["x", "y", 2], ["x", "z", 5]]
    np.testing.assert_allclose(result.edges["effect"], 2, rtol=0.1)


def test_a_saturating_response_has_its_sign_and_its_curve():
    rng = np.random.default_rng(0)
    x = drifting(rng, ROWS, 0.8)
    result = on_rows(x=x, y=3 * np.tanh(np.roll(x, 3)) + 0.5 * drifting(rng, ROWS, 0.5))
    assert listed(result, "mark", "delay") == [["x", "y", "-->", 3]]
    assert (result.edges[["strength", "effect_low"]] > 0).all(axis=None)
    values, curve = np.array([-3, -2, -1, 0, 1, 2, 3]), result.curves
    np.testing.assert_allclose(
        np.interp(values, curve["value"], curve["effect"]),
        3 * (np.tanh(values) - np.tanh(np.median(x))),
        atol=0.35,
    )


@pytest.mark.parametrize("seed", range(3))
def test_an_instant_response_that_levels_off_gets_no_arrow_back(seed):
    rng = np.random.default_rng(seed)
    x = np.exp(0.05 * drifting(rng, ROWS, 0.99))
    y = 100 * x**6 / (1 + x**6) + rng.normal(size=ROWS)
    edges = listed(on_rows(x=x + 0.01 * rng.normal(size=ROWS), y=y), "mark")
    assert edges
    assert ["y", "x", "-->"] not in edges


def test_a_lasting_effect_holds_the_slow_part_however_often_the_target_is_read():
    rng, times = np.random.default_rng(0), np.arange(6000)
    x = drifting(rng, 6000, 0.5)
    y = np.roll(x, 2) + 3 * lfilter([0, 0, 1 / 40], [1, 1 / 40 - 1], x)
    y += 0.2 * rng.normal(size=6000)
    for every in (1, 10):
        edges = lagwise.discover({"x": (times, x), "y": (times[::every], y[::every])}).edges
        assert set(edges["source"]) == {"x"}
        assert edges["effect"].sum() == pytest.approx(4, rel=0.1)


@pytest.mark.parametrize(
    "source",
    [
        Signals(variables=5, edges=4, length=800, weights=(1, 1.3)),
        Signals(variables=5, edges=4, length=800, weights=(1, 1.3), heavy_tails=True),
    ],
    ids=["gaussian", "heavy"],
)
def test_graphs_with_true_edges_rarely_get_a_false_one(source):
    false = found = 0
    for seed in range(10):
        data = source.generate(seed, 0)
        result = discover(data)
        true = len(pairs(result) & true_pairs(data))
        false, found = false + (len(result.edges) > true), found + true
    assert false <= 2
    assert found >= 30


def test_a_hub_is_not_replaced_by_a_hidden_driver():
    rng = np.random.default_rng(0)
    paths = {"hub": drifting(rng, 6000, 0.95)}
    for delay, name in enumerate("abcde", 2):
        paths[name] = drifting(rng, 6000, 0.85, 0.3 * np.roll(paths["hub"], 4 * delay))
    data = {}
    for name, path in paths.items():
        times = np.flatnonzero(rng.random(6000) < 0.3)
        data[name] = times, path[times] + 0.4 * rng.normal(size=len(times))
    result = lagwise.discover(data)
    assert sorted(listed(result)) == [["hub", name] for name in "abcde"]
    assert result.hidden.empty


@pytest.fixture(scope="module")
def measured():
    rng = np.random.default_rng(0)
    a, c = drifting(rng, (2, 600), 0.6)
    return pd.DataFrame({"a": a, "b": drifting(rng, 600, 0.5, np.roll(a, 2)), "c": c}).round(2) + 20


COMPUTED = {
    "a + c": lambda table: table["a"] + table["c"],
    "a - c": lambda table: table["a"] - table["c"],
    "2 * a + 1.5 * c + 32": lambda table: 2 * table["a"] + 1.5 * table["c"] + 32,
    "the mean of a over the last 7 rows": lambda table: table["a"].rolling(7).mean().round(2),
}


@pytest.mark.parametrize("formula", COMPUTED)
def test_a_computed_column_has_the_edges_of_its_formula_and_no_others(measured, formula):
    result = lagwise.discover(measured.assign(z=COMPUTED[formula](measured)), step=1)
    assert result.derived.to_numpy().tolist() == [["z", formula]]
    inputs = sorted({"a", "c"} & set(formula.split()))
    assert sorted(listed(result)) == sorted([["a", "b"], *([name, "z"] for name in inputs)])


def test_a_column_that_only_fits_a_typing_error_is_no_input():
    a, b, other = np.random.default_rng(0).normal(100, 15, (3, 600)).round()
    mix = (a + 2 * b) / 3
    other[50] += 150
    mix[50] += 0.3
    table = pd.DataFrame({"a": a, "b": b, "other": other, "mix": mix.round(2)})
    result = lagwise.discover(table, step=1)
    assert sorted(listed(result)) == [["a", "mix"], ["b", "mix"]]


def test_a_rare_count_is_an_input_of_its_total():
    a, b, rare = np.random.default_rng(0).poisson([[200], [300], [0.02]], (3, 600))
    result = lagwise.discover(
        pd.DataFrame({"a": a, "b": b, "rare": rare, "all": a + b + rare}), step=1
    )
    assert result.derived.to_numpy().tolist() == [["all", "a + b + rare"]]


def test_a_days_extremes_follow_from_its_mean(measured):
    below, above = np.random.default_rng(1).exponential(0.3, (2, len(measured)))
    table = measured.assign(low=measured["a"] - below, high=measured["a"] + above)
    result = lagwise.discover(table, step=1)
    assert set(result.derived["variable"]) == {"low", "high"}
    assert sorted(listed(result)) == [["a", "b"], ["a", "high"], ["a", "low"]]


def test_a_close_effect_is_not_a_computed_column(measured):
    noise = np.random.default_rng(1).normal(0, 0.1, len(measured))
    assert lagwise.discover(measured.assign(z=measured["a"] + noise), step=1).derived.empty


@pytest.mark.parametrize("seed", range(3))
def test_joining_once_is_a_cause_and_not_an_effect(seed):
    rng = np.random.default_rng(seed)
    who, week = np.divmod(np.arange(4000), 10)
    joined = (week >= rng.integers(2, 16, 400)[who]) * 1
    use = rng.normal(50, 10, 400)[who] - week / 2 + 8 * joined + rng.normal(0, 4, 4000)
    table = pd.DataFrame({"who": who, "t": week, "joined": joined, "use": use})
    result = lagwise.discover(table, time="t", entity="who")
    assert listed(result, "kind", "mark") == [["joined", "use", "instant", "-->"]]
    assert result.edges["effect"][0] == pytest.approx(8, rel=0.15)


def test_a_law_that_comes_once_is_found_with_its_effect():
    law = (np.arange(500) >= 320) * 1
    result = on_rows(law=law, y=drifting(np.random.default_rng(0), 500, 0.3) - 5 * law)
    assert listed(result, "mark") == [["law", "y", "-->"]]
    assert result.edges["effect"][0] == pytest.approx(-5, rel=0.2)


@pytest.mark.parametrize("rows_a_day", [1, 4])
def test_nothing_causes_a_column_that_the_calendar_fixes(rows_a_day):
    rng = np.random.default_rng(0)
    times = pd.date_range("2030-01-01", periods=500 * rows_a_day, freq=f"{24 // rows_a_day}h")
    open_day = (times.day_of_week < 5) & np.repeat(rng.random(500) > 0.04, rows_a_day)
    visits = 20 + 2 * open_day + drifting(rng, len(times), 0.4)
    result = lagwise.discover(pd.DataFrame({"time": times, "open": open_day * 1, "visits": visits}))
    assert listed(result, "mark") == [["open", "visits", "-->"]]
    assert result.edges["effect"][0] == pytest.approx(2, rel=0.2)
