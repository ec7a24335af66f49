"""Panels: each entity's own effects, amounts among entities of unlike size, and shared noise."""

import numpy as np
import pandas as pd
import pytest
from panels import advertised, heated, priced
from scipy.stats import multivariate_normal

import lagwise
from lagwise.cli import main
from lagwise.model.forms import entities

pytestmark = pytest.mark.filterwarnings("ignore::lagwise.LagwiseWarning")
COLUMNS = ["entity", "source", "target", "effect", "effect_low", "effect_high", "elasticity"]


def fitted(table):
    source, target = table.columns[2:4]
    return lagwise.fit(table, [f"{source} -> {target}"], entity="shop")


def moved(result, table, changes):
    """By shop, the sums of the target as it was and as it would have been."""
    rows = result.what_if(table, changes).query("variable == @table.columns[3]")
    return rows.groupby("entity")[["actual", "value"]].sum()


@pytest.fixture(scope="module")
def chain():
    table, elasticity = priced(0)
    return table, elasticity, fitted(table)


def test_each_shop_gets_its_own_elasticity(chain):
    table, elasticity, result = chain
    found = result.entity_effects.sort_values("entity")
    assert list(found) == COLUMNS
    assert np.abs(found["elasticity"] - elasticity).mean() < 0.15
    means = table.groupby("shop")[["price", "sales"]].mean()
    in_units = elasticity * (means["sales"] / means["price"]).to_numpy()
    assert np.median(found["effect"] / in_units) == pytest.approx(1, abs=0.15)


def test_a_what_if_uses_each_shops_effect_in_any_order_and_after_loading(chain, tmp_path):
    table, elasticity, result = chain
    whole = moved(result, table, {"price": "+10%"})
    assert np.abs(whole["value"] / whole["actual"] - 1.1**elasticity).mean() < 0.015
    result.save(tmp_path)
    loaded = lagwise.load(tmp_path)
    some = pd.concat([table[table["shop"] == shop] for shop in ("s17", "s03")])
    pd.testing.assert_frame_equal(moved(loaded, some, {"price": "+10%"}), whole.loc[["s03", "s17"]])
    pd.testing.assert_frame_equal(loaded.entity_effects, result.entity_effects)


def test_a_new_shop_gets_the_common_effect(chain):
    table, elasticity, result = chain
    steepest = table[table["shop"] == f"s{elasticity.argmin():02}"]
    new = moved(result, steepest.assign(shop="new"), {"price": "+10%"}).iloc[0]
    assert new["value"] / new["actual"] == pytest.approx(1.1 ** elasticity.mean(), abs=0.015)


def test_thin_data_is_drawn_toward_the_common_effect():
    table, effect = heated(1, spread=0.5)
    extreme = f"s{np.abs(effect - 1).argmax():02}"
    thin = table[(table["shop"] != extreme) | (table["time"] < "2024-01-05")]
    (full, common), (few, _) = (
        (result.entity_effects.set_index("entity").loc[extreme], result.edges["effect"].sum())
        for result in map(fitted, (table, thin))
    )
    assert abs(few["effect"] - common) < abs(full["effect"] - common) / 2
    assert few["effect_high"] - few["effect_low"] > 1.5 * (full["effect_high"] - full["effect_low"])


def test_intervals_hold_each_shops_effect_however_far_shops_differ():
    held = []
    for spread, most_error in ((0.0, 0.05), (0.15, 0.11), (0.5, 0.15)):
        errors = []
        for table, effect in (heated(seed, spread) for seed in range(4)):
            found = fitted(table).entity_effects.sort_values("entity")
            held += list((found["effect_low"] <= effect) & (effect <= found["effect_high"]))
            errors += list(np.abs(found["effect"] - effect))
        assert np.mean(errors) < most_error
    assert np.mean(held) >= 0.9


@pytest.mark.parametrize("seed", range(5))
def test_the_drawing_together_equals_a_dense_gaussian_model(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(3, 12)
    information = rng.uniform(1, 100, count)
    slopes = rng.normal(0.2, np.hypot(rng.uniform(0, 0.5), information**-0.5))
    found = entities._drawn_together(information[None], (information * slopes)[None])
    chances, means = [], []
    for ratio in entities._SPREADS:
        # A mean that is all but unknown is one more variance that all entities share.
        prior = ratio / np.sqrt(information).mean() ** 2 * np.eye(count) + 1e4
        whole = prior + np.diag(1 / information)
        chances.append(multivariate_normal(cov=whole).pdf(slopes) * ratio / (1 + ratio) ** 2)
        means.append(prior @ np.linalg.solve(whole, slopes))
    np.testing.assert_allclose(found.sizes[0], np.average(means, 0, chances), atol=1e-3)


def test_a_long_panel_that_is_fitted_in_stretches_names_each_shop_once():
    table, effect = heated(0, spread=0.5, shops=4, days=3000)
    result = lagwise.fit(table, ["heat -> temp"], entity="shop", max_samples=6000)
    found = result.entity_effects.sort_values("entity")
    assert found["entity"].tolist() == ["s00", "s01", "s02", "s03"]
    np.testing.assert_allclose(found["effect"], effect, atol=0.15)


def test_a_panel_too_large_to_fit_whole_still_has_every_shops_effect():
    table, effect = heated(0, spread=0.5, shops=200, days=1000)
    found = fitted(table).entity_effects.sort_values("entity", key=lambda s: s.str[1:].astype(int))
    assert len(found) == 200
    assert np.std(found["effect"] - effect) < 0.07
    assert found["effect_low"].le(effect).mean() > 0.9 < found["effect_high"].ge(effect).mean()


def test_shops_that_lack_a_variable_are_no_trouble():
    table = advertised(0)
    table.loc[table["shop"].isin(["s00", "s23"]), "sales"] = np.nan
    table.loc[table["shop"] == "s01", "spend"] = np.nan
    found = fitted(table).entity_effects
    assert set(found["entity"]) == set(table["shop"]) - {"s00", "s23"}
    assert found["effect"].between(2.2, 3.8).all()


def test_two_causes_that_move_together_keep_their_own_departures():
    table, effect = heated(2, spread=0.5, days=200)
    sun = table["heat"] + np.random.default_rng(0).normal(0, 1.5, len(table))
    table = table.assign(sun=sun, temp=table["temp"] + sun)
    found = lagwise.fit(table, ["heat -> temp", "sun -> temp"], entity="shop").entity_effects
    by_source = found.pivot(index="entity", columns="source", values="effect")
    assert np.abs(by_source["heat"] - effect).mean() < 0.15
    assert np.abs(by_source["sun"] - 1).mean() < 0.06


def test_no_shop_goes_against_a_stated_sign():
    table, effect = heated(0, spread=1.5)
    assert fitted(table).entity_effects["effect"].min() == pytest.approx(effect.min(), abs=0.4)
    assert effect.min() < -0.4
    knowledge = {"signs": {"heat -> temp": "+"}}
    result = lagwise.fit(table, ["heat -> temp"], entity="shop", knowledge=knowledge)
    assert result.entity_effects["effect_low"].min() == 0
    sums = moved(result, table, {"heat": "+1"})
    assert (sums["value"] >= sums["actual"]).all()


def test_good_weeks_that_raise_all_prices_do_not_hide_the_elasticity():
    shares = []
    for table, elasticity in (priced(seed, follows=0.1) for seed in range(3)):
        shares.append(fitted(table).entity_effects["elasticity"].mean() / elasticity.mean())
    assert np.mean(shares) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("budget", ["planned", "follows"])
def test_money_brings_as_much_in_a_shop_of_any_size(budget):
    table = advertised(0, budget)
    result = fitted(table)
    assert result.edges["effect"].sum() == pytest.approx(3, rel=0.15)
    assert result.entity_effects["effect"].between(2.2, 3.8).all()
    assert "an entity of any size" in " ".join(str(result).split())
    spent = table.groupby("shop")["spend"].sum()
    for name in ("{}", "new {}"):
        sums = moved(result, table.assign(shop=table["shop"].map(name.format)), {"spend": 0})
        brought = (sums["actual"] - sums["value"]).to_numpy()
        np.testing.assert_allclose(brought, 3 * spent, rtol=0.3, atol=1e-6)


def test_a_cause_that_adds_a_share_is_not_taken_for_an_amount():
    table = advertised(0)
    spend = 50.0 * (table["spend"] > 0) * np.random.default_rng(0).uniform(0.5, 1.5, len(table))
    usual = table["sales"] - 3 * table["spend"]
    table = table.assign(spend=spend, sales=usual * np.exp(0.003 * spend))
    sums = moved(fitted(table), table, {"spend": 0})
    np.testing.assert_allclose(sums["value"], usual.groupby(table["shop"]).sum(), rtol=0.02)


def test_a_column_that_describes_each_shop_is_no_trouble():
    table = advertised(0)
    table["region"] = np.where(table["shop"] < "s12", "north", "south")
    edges = lagwise.discover(table, entity="shop").edges
    assert {"spend", "sales"} <= {*edges["source"], *edges["target"]}
    assert "region" not in set(edges["target"])


def test_data_without_entities_has_no_effects_by_entity_and_says_so(chain):
    one = chain[0].query("shop == 's00'").drop(columns="shop")
    with pytest.warns(lagwise.LagwiseWarning, match="sales are not told by entity"):
        found = lagwise.fit(one, ["price -> sales"]).entity_effects
    assert found.empty
    assert list(found) == COLUMNS


def test_the_command_tells_who_differs_and_leaves_no_stale_table(chain, tmp_path, capsys):
    table, elasticity, _ = chain
    path, out = tmp_path / "shops.csv", tmp_path / "out"
    command = ["discover", str(path), "--require", "price->sales", "--out", str(out)]
    table.to_csv(path, index=False)
    assert main([*command, "--entity", "shop"]) == 0
    written = pd.read_csv(out / "entity_effects.csv").sort_values("elasticity")
    assert len(written) == len(elasticity)
    assert f"% in {written['entity'].iloc[0]}," in " ".join(capsys.readouterr().out.split())
    assert "Effects by entity" in (out / "report.html").read_text()
    table.query("shop == 's00'").drop(columns="shop").to_csv(path, index=False)
    assert main(command) == 0
    assert not (out / "entity_effects.csv").exists()
