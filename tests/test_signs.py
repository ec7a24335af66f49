"""Signs that the user states: no effect goes against one, and strong disagreement is told."""

import numpy as np
import pandas as pd
import pytest
import signed
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import lsq_linear
from systems import drifting

import lagwise
from lagwise.equations.monotone import monotone_slopes

UP, DOWN = ({"signs": {"x -> y": sign}} for sign in "+-")
GRAPH = ["x -> y", "z -> y"]
LOWERING = signed.level_on_level(np.random.default_rng(0), -1)


def rows_of(table, source="x"):
    return table[(table["source"] == source) & (table["target"] == "y")]


def disagreements(result):
    return [text for text in result.warnings if "the data disagrees" in text]


def change_in_y(result, data, change):
    rows = result.what_if(data, {"x": change}).query("variable == 'y'")
    return rows[["value", "low", "high"]].sub(rows["actual"], axis=0)


@pytest.mark.parametrize("kind", signed.KINDS)
def test_an_edge_against_its_sign_is_held_at_zero_or_not_found(kind):
    data, graph = kind(np.random.default_rng(0), -1), ["x -> y", *signed.KINDS[kind]]
    agreeing, held = (lagwise.fit(data, graph, knowledge=known) for known in (DOWN, UP))
    size = rows_of(agreeing.total_effects())["effect"].item()
    assert size < 0 and not disagreements(agreeing)

    total = rows_of(held.total_effects()).iloc[0]
    assert 0 <= total["effect"] < 1e-4 * -size
    assert total["effect_low"] == 0 and 1e-2 * -size < total["effect_high"] < -size
    assert rows_of(held.edges)["p_value"].item() == 1
    assert not (rows_of(held.responses)[["effect", "effect_low"]] < 0).any(axis=None)
    assert len(disagreements(held)) == 1

    found = lagwise.discover(data, knowledge=UP)
    assert rows_of(found.edges).empty and len(disagreements(found)) == 1
    assert rows_of(found.pairs)["verdict"].item() == "forbidden"


def test_a_true_sign_changes_nothing():
    free, known = (lagwise.discover(LOWERING, knowledge=known) for known in (None, DOWN))
    pd.testing.assert_frame_equal(free.edges, known.edges)


def test_a_sign_does_not_require_the_edge_and_chance_is_no_disagreement():
    for seed in range(3):
        data = signed.level_on_level(np.random.default_rng(seed), 0)
        assert rows_of(lagwise.discover(data, knowledge=UP).edges).empty
        fitted = lagwise.fit(data, GRAPH, knowledge=UP)
        assert rows_of(fitted.edges)["effect_low"].item() >= 0 and not disagreements(fitted)


def test_the_other_causes_are_fitted_without_it():
    data = LOWERING.assign(z=LOWERING["z"] + LOWERING["x"].shift(1, fill_value=0))
    held, without = lagwise.fit(data, GRAPH, knowledge=UP), lagwise.fit(data, ["z -> y"])
    effects = [rows_of(result.edges, "z")["effect"].item() for result in (held, without)]
    assert effects[0] == pytest.approx(effects[1], rel=1e-3)


def test_the_warning_tells_what_the_data_says_from_any_thread():
    (text,) = disagreements(lagwise.fit(LOWERING, GRAPH, knowledge=UP, n_jobs=2))
    assert "x cannot lower y" in text and "more x is followed by less y (strength -0." in text


def test_a_required_edge_stays():
    result = lagwise.discover(LOWERING, knowledge=UP | {"required": ["x -> y"]})
    assert 0 < rows_of(result.edges)["effect"].item() < 1e-4
    assert len(disagreements(result)) == 1


def test_the_graph_of_a_result_yields_to_a_sign():
    result = lagwise.fit(LOWERING, lagwise.discover(LOWERING), knowledge=UP)
    assert 0 < rows_of(result.edges)["effect"].item() < 1e-4


def test_an_effect_of_the_stated_sign_is_found_beside_a_stronger_one():
    rng = np.random.default_rng(0)
    x = rng.normal(size=1000)
    y = np.roll(x, 2) - 0.6 * x + drifting(rng, 1000, 0.5)
    result = lagwise.fit(signed.table(x=x, y=y), ["x -> y"], knowledge=DOWN)
    assert rows_of(result.edges)["effect"].item() == pytest.approx(-0.6, abs=0.35)
    assert len(disagreements(result)) == 1


@pytest.mark.parametrize("way", [1, -1])
def test_a_curve_bends_but_does_not_turn(way):
    rng = np.random.default_rng(0)
    x = drifting(rng, 600, 0.6)
    data = signed.table(x=x, y=way * (np.roll(x, 1) + 0.7) ** 2 + drifting(rng, 600, 0.5))
    free, known = (
        lagwise.fit(data, ["x -> y"], knowledge=known) for known in (None, UP if way > 0 else DOWN)
    )
    assert (way * np.diff(free.curves["effect"])).min() < 0
    rises = way * np.diff(known.curves["effect"])
    assert rises.min() > -1e-6 and rises[-1] > 10 * rises[0]
    assert (way * change_in_y(known, data, "+1")).min(axis=None) > -1e-6


def test_a_factor_with_a_sign_enters_no_product():
    rng = np.random.default_rng(0)
    x, z = (drifting(rng, 800, 0.9) for _ in range(2))
    data = signed.table(x=x, z=z, y=np.roll(x * z, 1) + drifting(rng, 800, 0.5))
    assert "products" in lagwise.discover(data).options["chosen"]
    assert "products" not in lagwise.discover(data, knowledge=UP).options["chosen"]


def test_a_gate_of_the_other_sign_is_no_gate():
    rng = np.random.default_rng(0)
    x = (rng.random(400) < 0.8).astype(float)
    data = signed.table(x=x, y=x * (20 + drifting(rng, 400, 0.5)))
    result = lagwise.fit(data, ["x -> y"], knowledge=DOWN, kinds={"x": "state", "y": "level"})
    assert -1e-3 < rows_of(result.edges)["effect"].item() < 0 and disagreements(result)


def test_a_sign_is_stored_and_cuts_the_band_of_a_what_if(tmp_path):
    lagwise.fit(LOWERING, GRAPH, knowledge={"signs": {("x", "y"): "+"}}).save(tmp_path / "r.json")
    result = lagwise.load(tmp_path / "r.json")
    up, down = (change_in_y(result, LOWERING, change) for change in ("+1", "-1"))
    assert up["low"].min() > -1e-9 and up["high"].max() > 0.05
    assert down["high"].max() < 1e-9 and down["low"].min() < -0.05
    assert rows_of(result.total_effects())["effect_low"].item() == 0


def test_a_backtest_refits_with_the_sign():
    free, held = (lagwise.fit(LOWERING, GRAPH, knowledge=known) for known in (None, UP))
    without = lagwise.fit(LOWERING, ["z -> y"])
    errors = [one.backtest(LOWERING, 3, ["y"])["error"].item() for one in (free, held, without)]
    assert errors[0] < 0.9 * errors[1] and errors[1] == pytest.approx(errors[2], rel=0.02)


def test_periods_keep_to_the_sign():
    result = lagwise.discover(LOWERING, knowledge=UP, period=200, n_jobs=1)
    assert rows_of(result.timeline).empty and not rows_of(result.timeline, "z").empty


def test_the_flag_adds_to_a_file(cli, tmp_path):
    LOWERING.to_csv("data.csv", index=False)
    (tmp_path / "known.yaml").write_text('signs: {"z -> y": "-"}')
    flags = "--knowledge", str(tmp_path / "known.yaml"), "--sign", "x->y=-", "--out", "out"
    code, _, err = cli("discover", "data.csv", *flags)
    assert code == 0 and "z cannot raise y" in err
    assert lagwise.load("out").edges["source"].tolist() == ["x"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"knowledge": {"signs": ["x -> y"]}}, "maps an edge to its sign"),
        ({"knowledge": {"signs": {"x -> y": "up"}}}, "got 'up'"),
        ({"knowledge": {"signs": {"x -> w": "+"}}}, "no variable 'w'"),
        ({"knowledge": {"signs": {"x -> y": "+", "x->y": "-"}}}, "both signs"),
        ({"knowledge": UP | {"forbidden": ["x -> y"]}}, "has a sign, but it is forbidden"),
        ({"knowledge": {"signs": {"colour -> y": "+"}}}, "labels with no order"),
        ({"knowledge": {"signs": {"z -> net": "+"}}}, "other sign in the formula"),
        ({"knowledge": UP, "method": "window", "windows": "0:1"}, "Only method 'auto'"),
        ({"knowledge": UP, "method": "lpcmci", "windows": "0:1"}, "Only method 'auto'"),
        ({"knowledge": UP, "method": "pcmciplus"}, "Only method 'auto'"),
    ],
)
def test_what_cannot_have_a_sign_is_refused(options, message):
    colour = np.random.default_rng(0).choice(["red", "green", "blue"], len(LOWERING))
    data = LOWERING.assign(colour=colour, net=3 * LOWERING["x"] - 2 * LOWERING["z"])
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.discover(data, **options)


@given(seed=st.integers(0, 10_000), knots=st.integers(1, 8))
def test_monotone_slopes_are_the_best_bounded_least_squares(seed, knots):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 1, 200)
    ends = np.linspace(0, 1, knots + 2)
    hinges, pieces = (x[:, None] - ends[:-1]).clip(0), x[:, None].clip(ends[:-1], ends[1:])
    y = hinges @ rng.normal(size=knots + 1) + rng.normal(0, 0.1, 200)
    table = np.column_stack([hinges, y])
    table -= table.mean(0)

    changes = monotone_slopes(table.T @ table)[0]
    slopes = np.cumsum(changes)
    assert (slopes * np.sign(slopes[0])).min() > -1e-9
    best = min(
        lsq_linear(pieces - pieces.mean(0), way * table[:, -1], (0, np.inf), "bvls").cost
        for way in (1, -1)
    )
    assert np.sum((table @ np.r_[changes, -1]) ** 2) / 2 == pytest.approx(best, rel=1e-3)
