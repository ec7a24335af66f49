"""On random graphs: every number comes from the one stored model, and none from later rows."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from systems import drifting, listed

import lagwise

ROWS = 700
CURVES = (lambda x: x, lambda x: 2 * np.tanh(x), lambda x: np.exp(x / 2))
NUMBERS = ["delay", "effect", "effect_low", "effect_high", "mean_delay"]
seeds = st.integers(0, 11)
few = settings(max_examples=12)


@cache
def system(seed):
    """Five levels with curved, slow and instant links, some with wild readings; and their result.

    On odd seeds each is read at times of its own.
    """
    rng, columns = np.random.default_rng(seed), {}
    for name in "abcde":
        values = drifting(rng, ROWS, 0.5)
        for source in (source for source in columns if rng.random() < 0.4 or name == "b"):
            cause = CURVES[rng.integers(3)](columns[source] / columns[source].std())
            span = rng.choice([1, 4])
            cause = lfilter([1 / span], [1, 1 / span - 1], np.roll(cause, rng.integers(4)))
            values += rng.choice([-1.5, 1.5]) * cause
        columns[name] = values
    columns["a"] = columns["a"] + 12 * (rng.random(ROWS) < 0.02 * (seed % 3 == 0))
    table = pd.DataFrame(columns).rename_axis("time").reset_index().melt("time")
    if seed % 2:
        table = table.assign(time=table["time"] + rng.uniform(0, 0.2, len(table)))
        table = table[rng.random(len(table)) < 0.8].reset_index(drop=True)
    result = lagwise.discover(table, n_jobs=1)
    assert len(result.edges)
    return table, result


@few
@given(seeds)
def test_a_fit_of_the_discovered_graph_gives_the_same_effects(seed):
    table, result = system(seed)
    again = lagwise.fit(table, result, n_jobs=1)
    assert listed(again, "kind") == listed(result, "kind")
    np.testing.assert_allclose(again.edges[NUMBERS], result.edges[NUMBERS], rtol=1e-9)


@few
@given(seeds)
def test_the_bare_pairs_give_effects_within_the_intervals(seed):
    table, result = system(seed)
    again = lagwise.fit(table, [tuple(pair) for pair in listed(result)], n_jobs=1)
    found, bare = (
        one.edges.groupby(["source", "target"])[NUMBERS].sum() for one in (result, again)
    )
    assert bare["effect"].between(found["effect_low"], found["effect_high"]).all()


@few
@given(seeds)
def test_total_effects_are_the_sums_over_all_paths_of_the_edges(seed):
    result, places = system(seed)[1], {name: k for k, name in enumerate("abcde")}
    direct = np.zeros((5, 5))
    for edge in result.edges.itertuples():
        direct[places[edge.source], places[edge.target]] += edge.effect
    sums = np.linalg.inv(np.eye(5) - direct)
    for row in result.total_effects().itertuples():
        i, j = places[row.source], places[row.target]
        assert row.effect == pytest.approx(sums[i, j] / sums[i, i], rel=1e-9)


@few
@given(seeds)
def test_a_response_ends_at_its_edges_effect_which_has_the_sign_of_its_test(seed):
    result = system(seed)[1]
    keys = ["source", "target", "kind"]
    last = result.responses.groupby(keys).last()
    edges = result.edges.set_index(keys).loc[last.index]
    assert len(edges) == len(result.edges)
    np.testing.assert_array_equal(last[NUMBERS[1:4]], edges[NUMBERS[1:4]])
    assert (edges["effect"] * edges["strength"] > 0).all()
    model = result._model.get("auto")
    for edge in model.graph:
        estimates = model.members[edge.target].estimates
        for response in (one.response for one in estimates if one.instant == edge.instant):
            if response.source == edge.source and not response.curve.knots:
                assert response.shape.total * edge.strength > 0


@few
@given(seeds, st.integers(0, ROWS - 2))
def test_later_rows_change_no_prediction(seed, now):
    table, result = system(seed)
    changed = table.assign(value=table["value"] + 30 * (table["time"] > now + 0.5))
    one, other = (result.predict(data, at=[now + 0.5]) for data in (table, changed))
    pd.testing.assert_frame_equal(one, other, rtol=1e-9)


@pytest.mark.parametrize("cause", ["product", "counter"])
def test_nor_do_they_through_a_cause_that_is_worked_out_between_its_readings(cause):
    rng, steps = np.random.default_rng(0), np.arange(4000)
    a, b = drifting(rng, (2, 4000), 0.95) / 3
    y = np.roll(a * b if cause == "product" else a, 1) + drifting(rng, 4000, 0.5) / 10
    paths = {"a": a, "b": b, "y": y} if cause == "product" else {"a": np.cumsum(a + 9), "y": y}
    table = pd.DataFrame({"time": steps + rng.uniform(0, 0.1, 4000), **paths}).melt("time")
    table = table[rng.random(len(table)) < 0.4]
    result = lagwise.discover(table) if cause == "product" else lagwise.fit(table, ["a -> y"])
    assert cause in {*result.sampling["kind"], *(key[:-1] for key in result.options["chosen"])}
    for now in range(2000, 2010):
        changed = table.assign(value=table["value"] + 5 * (table["time"] > now + 0.5))
        one, other = (result.predict(d, at=[now + 0.5], variables="y") for d in (table, changed))
        assert one["value"][0] == pytest.approx(other["value"][0], rel=1e-9)


FORMULAS = {
    "sum": lambda table: 2 * table["a"] - table["b"] + 7,
    "ratio": lambda table: table["a"] / table["b"],
    "product of three": lambda table: table["a"] * table["b"] / table["c"],
    "rolling mean": lambda table: table["b"].rolling(6).mean(),
}


@pytest.mark.parametrize("formula", FORMULAS)
@pytest.mark.parametrize("regular", [True, False])
def test_a_computed_column_is_evaluated_exactly(formula, regular):
    rng, compute = np.random.default_rng(0), FORMULAS[formula]
    inputs = pd.DataFrame(100 + 9 * drifting(rng, (3, 400), 0.5).T, columns=list("abc")).round(1)
    time = np.arange(400) if regular else np.cumsum(rng.uniform(0.5, 1.5, 400))
    table, tripled = inputs.assign(time=time, z=compute(inputs)), inputs.assign(b=3 * inputs["b"])
    found = lagwise.discover(table)
    for result in (found, lagwise.fit(table, found.edges.query("target == 'z'"))):
        changed = result.what_if(table, {"b": "*3"}).query("variable == 'z'")
        np.testing.assert_allclose(changed["value"], compute(tripled).dropna(), rtol=1e-9)
        predicted = result.predict(tripled.assign(time=time), at=time[10:], variables="z")
        np.testing.assert_allclose(predicted["value"], compute(tripled)[10:], rtol=1e-9)
        edges = result.edges.query("target == 'z'").set_index("source")["effect"]
        totals = result.total_effects().query("target == 'z'").set_index("source")["effect"]
        pd.testing.assert_series_equal(totals, edges, check_like=True)


def test_an_effect_beside_a_hidden_driver_is_stored_as_the_joint_model_corrected_it(tmp_path):
    rng = np.random.default_rng(1)
    driver = drifting(rng, 3000, 0.8)
    table = pd.DataFrame(
        {f"v{k}": drifting(rng, 3000, 0.5, np.roll(driver, k % 3)) for k in range(6)}
    )
    table["v2"] += 0.3 * np.roll(table["v0"], 3)
    result = lagwise.discover(table, step=1)
    result.save(tmp_path)
    assert listed(result) == [["v0", "v2"]]
    assert result.edges["effect"][0] == pytest.approx(0.3, abs=0.06)
    changed = lagwise.load(tmp_path).what_if(table, {"v0": "+1"}).query("variable == 'v2'").iloc[-1]
    others = (
        result.total_effects()["effect"][0],
        changed["value"] - changed["actual"],
        lagwise.fit(table, tmp_path, step=1).edges["effect"][0],
    )
    assert others == pytest.approx([result.edges["effect"][0]] * 3, rel=0.01)


def test_other_data_takes_only_the_pairs_from_a_result():
    table, result = system(0)
    other = table.assign(value=table["value"] * np.where(table["variable"] == "e", -2, 1))
    pairs = [tuple(pair) for pair in listed(result)]
    pd.testing.assert_frame_equal(lagwise.fit(other, result).edges, lagwise.fit(other, pairs).edges)
