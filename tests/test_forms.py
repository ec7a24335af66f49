"""The ordinary things that an equation must be able to say, each with its right answer."""

import numpy as np
import pandas as pd
import pytest
import shops
from scipy.signal import lfilter
from shops import coverage, error, forecast

import lagwise

PLANNED = ["sale", "closed"]


def remembered(values, span):
    kept = np.exp(-1 / span)
    return lfilter([1 - kept], [1, -kept], values)


def daily(**columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame({"time": pd.date_range("2020-01-06", periods=count), **columns})


def effect_of(result, source):
    return result.edges.query("source == @source")["effect"].sum()


@pytest.fixture(scope="module")
def shop():
    table = shops.shop(0)
    return table, lagwise.fit(table[:1095], shops.GRAPH, planned=PLANNED)


@pytest.mark.parametrize("kept", [1.0, 0.6])
def test_a_profile_follows_the_local_clock_and_differs_on_flagged_days(kept):
    table = shops.school(0, kept=kept)
    past = int((table["time"] < "2024-03-25").sum())
    result = lagwise.fit(table[:past], ["holiday -> load"])
    after_the_change = forecast(result, table, past, "load").query("time > '2024-04-01'")
    assert table["holiday"][past:].any()
    assert error(after_the_change) < 5
    assert after_the_change["value"].max() > 100


def test_the_band_of_a_flagged_day_is_no_wider_than_its_errors_ask_for():
    table = shops.school(0)
    rows = forecast(lagwise.fit(table[:1512], ["holiday -> load"]), table, 1512, "load")
    flagged = rows[table["holiday"][1512:].to_numpy() == 1]
    assert (flagged["high"] - flagged["low"]).max() < 70 and coverage(flagged) > 0.85


def test_events_have_a_daily_profile():
    rng = np.random.default_rng(0)
    hours = np.sort(rng.uniform(0, 28 * 24, 24 * 28 * 24))
    hours = hours[(np.abs(hours % 24 - 13) < 4) | (rng.random(len(hours)) < 0.05)]
    other = rng.uniform(0, 28 * 24, 500)
    log = pd.DataFrame(
        {
            "time": pd.Timestamp("2024-01-01") + pd.to_timedelta(np.r_[hours, other], unit="h"),
            "event": ["visit"] * len(hours) + ["call"] * 500,
        }
    )
    result = lagwise.discover(log, variable="event")
    rows = result.predict(log, ["2024-01-30 03:00", "2024-01-30 12:00"], "visit")
    np.testing.assert_allclose(rows["value"] * 3600, [1.2, 24], atol=3)


def test_a_plan_that_nothing_uses_or_that_is_changed_in_the_future_gets_a_warning(shop):
    table, result = shop
    with pytest.warns(lagwise.LagwiseWarning, match="No edge leaves sale"):
        lagwise.fit(table, ["price -> sales"], planned="sale")
    plan = table.assign(sales=table["sales"][:1095])
    with pytest.warns(lagwise.LagwiseWarning, match="record of sales ends before the change"):
        result.what_if(plan, {"sale": 1}, start="2024-02-01")


def test_a_profile_follows_recent_weeks():
    rng, day = np.random.default_rng(0), np.arange(728)
    profile = np.cumsum(rng.normal(0, 1.5, (104, 7)), axis=0).ravel()
    table = daily(x=rng.normal(size=728), y=100 + profile + rng.normal(size=728))
    rows = forecast(lagwise.fit(table[:721], []), table, 721, "y")
    lifelong = table["y"][:721].groupby(day[:721] % 7).mean().to_numpy()
    assert error(rows) < np.abs(lifelong - rows["real"]).mean() / 2


def test_a_declared_season_is_used_with_numeric_time_and_few_cycles():
    rng, time = np.random.default_rng(0), np.arange(130)
    y = 10 * np.sin(2 * np.pi * time / 70) + rng.normal(0, 0.5, 130)
    table = pd.DataFrame({"time": time, "x": rng.normal(size=130), "y": y})
    told, untold = (lagwise.fit(table[:90], [], seasons=seasons) for seasons in ([70], None))
    assert error(forecast(told, table, 90, "y")) < 2 < error(forecast(untold, table, 90, "y"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"seasons": ["0d"]}, "longer than 0"),
        ({"seasons": ["often"]}, "seasons"),
        ({"planned": ["sael"]}, "Did you mean 'sale'"),
        ({"planned": ["sales"]}, "sales is planned"),
    ],
)
def test_bad_seasons_and_plans_are_named(options, message):
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.fit(shops.shop(0, 400), shops.GRAPH, **options)


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_trend_goes_on_and_a_random_walk_gets_none(seed):
    rng, day = np.random.default_rng(seed), np.arange(900)
    walk = np.cumsum(rng.normal(size=900))
    table = daily(grows=100 + 0.3 * day + rng.normal(0, 8, 900), walk=walk)
    result = lagwise.fit(table[:720], [])
    grows, walks = (forecast(result, table, 720, name) for name in ("grows", "walk"))
    assert grows["value"].iloc[-1] == pytest.approx(100 + 0.3 * 899, rel=0.02)
    assert coverage(grows) > 0.88
    assert abs(walks["value"].iloc[-1] - walk[719]) < 1.5 * 180**0.5
    widths = (walks["high"] - walks["low"]).to_numpy()
    assert (np.diff(widths) > -1e-9).all() and widths[-1] > 4 * widths[0]


def test_a_level_that_has_moved_stays_there():
    rng = np.random.default_rng(0)
    table = daily(x=rng.normal(size=700), y=50.0 + 30 * (np.arange(700) > 480))
    table["y"] += rng.normal(0, 3, 700)
    rows = forecast(lagwise.fit(table[:600], []), table, 600, "y")
    assert rows["value"].between(75, 85).all()


def test_closed_means_zero_and_a_plan_acts_ahead_of_its_day(shop):
    table, result = shop
    rows = forecast(result, table, 1095, "sales").set_index("time")
    assert (rows.loc["2024-04-30", ["value", "low", "high"]] == 0).all()
    rush = rows.loc["2024-04-28":"2024-04-29"]
    np.testing.assert_allclose(rush["value"], rush["real"], rtol=0.2)
    assert error(rows) < 0.07 * rows["real"].mean()
    assert "acts up to 2 days ahead" in repr(result)
    assert "closed switches sales off" in repr(result)


def test_a_cause_that_is_not_planned_never_acts_ahead(shop):
    table, _ = shop
    result = lagwise.fit(table[:1095], shops.GRAPH)
    changed = result.what_if(table, {"closed": 0}).query("variable == 'sales'")
    assert changed.query("value != actual")["time"].min() == pd.Timestamp("2021-05-01")


def test_a_yearly_flag_has_the_effect_of_its_day_and_of_no_other(shop):
    table, result = shop
    days = table[:1095].query("sale == 1")
    assert effect_of(result, "sale") == pytest.approx((days["sales"] * 0.6).mean(), rel=0.2)
    rows = result.what_if(table, {"sale": 0}).query("variable == 'sales'").reset_index()
    ratios = (rows["value"] + 1) / (rows["actual"] + 1)
    np.testing.assert_allclose(ratios[table["sale"] == 1], 0.4, atol=0.08)
    is_near = table["sale"].rolling(3, min_periods=1).max() == 1
    np.testing.assert_allclose(ratios[~is_near], 1, atol=0.02)


def test_what_ifs_contributions_and_forecasts_agree_on_a_closed_day(shop):
    table, result = shop
    day, before = pd.Timestamp("2022-05-01"), pd.Timestamp("2022-04-30")
    opened = result.what_if(table, {"closed": 0}).query("variable == 'sales'").set_index("time")
    parts = result.contributions(table, "sales").pivot(index="time", columns="part", values="value")
    price = table.set_index("time")["price"][day]
    usual = 200 * 0.6 * (1 + 0.15 * np.sin(121 / 58.13)) * price**-2
    assert opened["value"][day] == pytest.approx(usual, rel=0.15)
    assert opened["value"][before] / opened["actual"][before] == pytest.approx(1 / 1.5, rel=0.15)
    assert -parts["closed"][day] == pytest.approx(usual, rel=0.15)
    assert parts["unexplained"][day] == pytest.approx(0, abs=1e-6)
    np.testing.assert_allclose(parts.sum(axis=1), table["sales"], atol=1e-6)
    closed = result.what_if(table, {"closed": 1}, start="2022-06-01", end="2022-06-01")
    assert closed.set_index(["variable", "time"])["value"]["sales", pd.Timestamp("2022-06-01")] == 0


def test_a_cause_that_stops_before_the_plan_does_widens_the_band(shop):
    table, _ = shop
    whole = table.copy()
    whole.loc[1095:, ["price", "sales"]] = np.nan
    result = lagwise.fit(whole, shops.GRAPH, planned=PLANNED)
    known, unknown = (forecast(result, table, 1095, "sales", lost) for lost in ([], ["price"]))
    assert (unknown["high"] - unknown["low"]).mean() > 2 * (known["high"] - known["low"]).mean()
    assert coverage(unknown) > 0.9


def test_a_skewed_cause_that_is_not_known_acts_by_its_mean():
    rng = np.random.default_rng(0)
    rain = rng.exponential(6, 3000) * (rng.random(3000) < 0.35)
    table = daily(rain=rain, head=remembered(rain, 30) + rng.normal(0, 0.05, 3000))[300:]
    result = lagwise.fit(table, ["rain -> head"])
    far = result.predict(table, at=table["time"].iloc[-1] + pd.Timedelta("200D"), variables="head")
    assert far["value"].item() == pytest.approx(6 * 0.35, rel=0.2)


def test_a_plan_that_ends_too_early_gets_a_warning(shop):
    table, result = shop
    with pytest.warns(lagwise.LagwiseWarning, match="The plan for closed, sale ends"):
        result.predict(table[:1095], at=["2024-02-01"])


def test_a_brief_pulse_is_not_stretched_into_a_lasting_rise():
    rng = np.random.default_rng(0)
    pulse = (np.arange(2000) % 37 == 5) * 1.0
    y = 100 + 200 * remembered(pulse, 10) + rng.normal(size=2000)
    result = lagwise.fit(daily(pulse=pulse, y=y), ["pulse -> y"])
    peak = 200 * (1 - np.exp(-0.1))
    assert effect_of(result, "pulse") == pytest.approx(peak, rel=0.15)
    assert result.total_effects()["effect"].item() == pytest.approx(peak, rel=0.15)
    assert "for 1 day" in repr(result) and "lasting" not in repr(result)


def test_entities_have_their_own_level_and_scale():
    rng, markets = np.random.default_rng(0), []
    for size in (10, 30, 100, 300, 1000, 3000):
        price = rng.uniform(0.7, 1.2, 200)
        sales = size * price**-2 * np.exp(rng.normal(0, 0.1, 200))
        markets.append(daily(price=price, sales=sales).assign(entity=f"m{size}"))
    table = pd.concat(markets)
    rows = lagwise.fit(table, ["price -> sales"], entity="entity").what_if(table, {"price": "*0.9"})
    totals = rows.query("variable == 'sales'").groupby("entity")[["value", "actual"]].sum()
    np.testing.assert_allclose(totals["value"] / totals["actual"], 0.9**-2, rtol=0.04)


def test_a_quiet_entity_gets_a_narrow_band_and_a_loud_one_a_wide_band():
    rng = np.random.default_rng(0)
    table = pd.concat(
        daily(x=rng.normal(size=300), y=rng.normal(5 * size, size, 300) - 20).assign(entity=size)
        for size in (1, 2, 4, 8)
    )
    rows = lagwise.fit(table, [], entity="entity").predict(table, ["2020-11-10"], "y")
    np.testing.assert_allclose((rows["high"] - rows["low"]) / 3.92, [1, 2, 4, 8], rtol=0.3)


def test_an_amount_that_was_never_negative_has_no_negative_band():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    table = daily(x=x, y=np.abs(1.5 + 0.5 * x + rng.normal(size=500)))
    result = lagwise.fit(table, ["x -> y"])
    assert result.predict(table, variables="y")["low"].min() == 0
    assert result.what_if(table, {"x": "-3"}).query("variable == 'y'")["low"].min() == 0


@pytest.mark.parametrize("seed", range(3))
def test_given_causes_that_do_nothing_cannot_spoil_a_simulation(seed):
    rng, time = np.random.default_rng(seed), np.arange(1600)
    real = 8 * remembered(rng.normal(size=1600), 30)
    wakes = 0.01 * rng.normal(size=1600) + 30 * remembered(rng.normal(size=1600), 20) * (time > 850)
    drifts = np.cumsum(rng.normal(0, 0.05, 1600)) + time / 300
    y = 2 * remembered(real, 8) + 5 * remembered(rng.normal(size=1600), 60)
    table = pd.DataFrame({"time": time, "real": real, "wakes": wakes, "drifts": drifts, "y": y})
    result = lagwise.fit(table[:800], ["real -> y", "wakes -> y", "drifts -> y"])
    rows = forecast(result, table, 800, "y")
    assert ((rows["value"] - rows["real"]) ** 2).mean() < 0.2 * y[800:].var()
    idle = result.edges.query("source != 'real'")
    assert len(idle) == 2 and (idle["effect_low"] < 0).all() and (idle["effect_high"] > 0).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("drift", [lambda t: 16 * (t - 0.4) ** 2, lambda t: 2 * np.sin(7 * t)])
def test_a_drift_that_a_found_cause_shares_is_not_taken_for_its_slow_effect(drift, seed):
    rng, shared = np.random.default_rng(seed), drift(np.arange(1500) / 1500)
    x = 4 * remembered(rng.normal(size=1500), 10) + shared
    y = remembered(x, 3) + 1.5 * shared + rng.normal(0, 0.7, 1500)
    result = lagwise.discover({"x": x, "y": y}, step=1, knowledge={"exogenous": ["x"]})
    assert effect_of(result, "x") == pytest.approx(1, abs=0.2)


def test_seasons_gates_and_plans_survive_a_file(shop, tmp_path):
    table, result = shop
    result.save(tmp_path)
    stored = lagwise.load(tmp_path)
    pd.testing.assert_frame_equal(
        *(forecast(one, table, 1095, "sales") for one in (result, stored))
    )
    assert repr(stored) == repr(result)
