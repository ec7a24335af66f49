"""`total=True`, and the commands' headlines."""

from pathlib import Path

import numpy as np
import pandas as pd
import processes
import pytest
import sums
from scipy.linalg import toeplitz
from sums import PAST, day

import lagwise
from lagwise.answers.sums import loops
from lagwise.equations.noise import Noise
from lagwise.series.readings import Times

pytestmark = pytest.mark.filterwarnings("ignore::lagwise.LagwiseWarning")


def rng(seed=0):
    return np.random.default_rng(seed)


def half(row):
    return (row["high"] - row["low"]) / 2


def row_of(table, name="y"):
    return table.set_index("variable").loc[name]


def test_the_loops_match_conditioning_on_the_readings():
    times, is_origin = np.sort(rng().uniform(0, 40, 30)), np.arange(30) == 17
    is_origin[:17] = True
    noise = Noise(1.0, fast_span=1.5, slow_span=12.0, white=0.7, baseline_variance=3.0)
    kalman = noise.filter(Times(times, np.array([0, 30])))
    apart = np.abs(times[:, None] - times)
    covariance = 2.5 * np.exp(-apart / 1.5) + 13 * np.exp(-apart / 12) + 0.7 * np.eye(30) + 3
    gain = np.linalg.solve(covariance[:18, :18], covariance[:18, 18:]).T
    left = covariance[18:, 18:] - gain @ covariance[:18, 18:]

    values, weights = rng(1).normal(size=30), np.r_[np.zeros(18), rng(2).random(12)]
    innovations = kalman.innovations(values, np.ones(30))
    errors = loops.errors_from_origins(innovations, kalman.kept, kalman.gains, is_origin)
    np.testing.assert_allclose(errors[18:], values[18:] - gain @ values[:18])
    impacts = loops.impacts_on_sum(weights, kalman.kept, kalman.gains, is_origin)
    assert impacts**2 @ kalman.variances == pytest.approx(weights[18:] @ left @ weights[18:])


def test_the_width_is_that_of_the_closed_form_through_a_cause_that_is_forecast():
    count, ahead, shocks = 4000, 20, rng()
    x = sums.wander(shocks, 0.8, count)
    table = sums.daily(x=x, y=2 * sums.lag(x, 0.6) + sums.wander(shocks, 0.5, count))
    at = [day(count + k) for k in range(ahead)]
    total = row_of(lagwise.fit(table, ["x -> y"]).predict(table, at=at, total=True))

    def passing(keep):
        return np.tril(toeplitz(keep ** np.arange(ahead)))

    of_x, own = (2 * 0.4 * passing(0.6) @ passing(0.8)).sum(0), passing(0.5).sum(0)
    assert half(total) == pytest.approx(1.96 * np.sqrt(of_x @ of_x + own @ own), rel=0.15)


@pytest.mark.parametrize("family", sums.FUTURES, ids=lambda family: family.__name__)
def test_forecast_totals_hold_the_truth_and_are_not_idly_wide(family):
    """An error over its interval's half has a root mean square of 0.51, if that is just right."""
    scores = []
    for seed in range(3):
        future = family(rng(seed))
        result = future.fit()
        for days in (3, 20, 100):
            total, real = future.asked(result, days)
            scores.append((real - total["value"]) / half(total))
    assert np.sum(np.abs(scores) > 1) <= 2
    assert 0.15 < np.sqrt(np.mean(np.square(scores))) < 0.9


def test_a_total_is_the_sum_of_the_rows_and_on_a_log_scale_of_the_means():
    at = [day(PAST + k) for k in range(100)]
    for family, ratio in ((sums.panel, 1), (sums.log_scale, np.exp(0.36 / 0.64 / 2))):
        future = family(rng())
        result = future.fit()
        total = result.predict(future.past, at=at, total=True)
        assert total.columns.tolist() == ["variable", "value", "low", "high"] and len(total) == 1
        rows = result.predict(future.past, at=at)
        assert total["value"][0] / rows["value"].sum() == pytest.approx(ratio, rel=0.05)


def test_shocks_that_entities_share_widen_the_total():
    """Twelve shops have 12 / 0.25 of their own for each day, and share 12^2 * 0.25 / 0.04."""
    future = sums.common_shocks(rng())
    total, _ = future.asked(future.fit(), 50)
    # The record has only nine such windows, which costs some width.
    assert 0.8 < half(total) / (1.96 * np.sqrt(50 * (48 + 900))) < 1.6


def test_events_add_up_over_the_time_that_is_asked_for():
    future = sums.events(rng())
    result, past = future.fit(), future.past

    def total(*days):
        at = [day(PAST - 1 + k) for k in days]
        return row_of(result.predict(past, at=at, total=True))["value"]

    assert total(10) == pytest.approx(30, rel=0.15)
    assert total(*range(1, 11)) == pytest.approx(total(10))
    assert total(*range(1, 6)) + total(*range(6, 11)) == pytest.approx(total(10), rel=0.01)


@pytest.mark.parametrize("family", sums.CHANGES, ids=lambda family: family.__name__)
def test_what_if_totals_hold_the_truth(family):
    held = []
    for seed in range(3):
        x, follow, graph = family(rng(seed))
        table = sums.daily(x=x, **follow(x))
        result = sums.fit_of(table, graph)
        for factor, first, last in ((0, 0, 299), (1.2, 100, 190)):
            asked = table, {"x": f"*{factor}"}, day(first), day(last)
            total = row_of(result.what_if(*asked, total=True))
            true = sums.rerun(follow, x, factor, first, last)
            held.append(total["low"] <= true <= total["high"])
            assert half(total) < abs(true - total["actual"])
    rows = result.what_if(*asked).query("variable == 'y'")
    rows = rows[rows["time"].between(day(first), day(last))]
    np.testing.assert_allclose(total[["actual", "value"]], rows[["actual", "value"]].sum())
    assert sum(held) >= 5


def test_a_what_if_counts_the_events_of_its_own_time():
    log, causes, brought = sums.alarms(rng())
    totals = lagwise.fit(log, ["x -> y"]).what_if(log, {"x": 0}, day(50), day(80), total=True)
    recorded = log[log["time"].between(day(50), day(80))]["variable"].value_counts()
    assert row_of(totals, "x").tolist() == [recorded["x"], 0, 0, 0]
    y, lost = row_of(totals), np.sum((causes >= 50) & (brought <= 80))
    assert y["actual"] == recorded["y"] and y["low"] <= y["actual"] - lost <= y["high"]
    assert half(y) < lost / 3


def test_what_closed_days_would_have_brought_is_in_doubt():
    table, true = sums.closures(rng())
    total = row_of(lagwise.fit(table, ["x -> y"]).what_if(table, {"x": 0}, total=True))
    assert total["low"] < true < total["high"]
    assert half(total) == pytest.approx(1.96 * 10 * table["x"].sum() ** 0.5, rel=0.4)


def test_a_stated_sign_keeps_a_total_to_its_side():
    x = sums.bursts(rng())
    table = sums.daily(x=x, y=500 + 0.02 * x + 8 * sums.wander(rng(1), 0, 300))
    result = lagwise.fit(table, ["x -> y"], knowledge={"signs": {"x -> y": "+"}})
    total = row_of(result.what_if(table, {"x": 0}, total=True))
    assert total["low"] < total["value"] <= total["high"] == pytest.approx(total["actual"])


def test_a_counter_totals_its_rise_across_a_reset():
    flow = 10 + sums.wander(rng(), 0.5, 400)
    meter = np.cumsum(2 * flow + 0.1 * sums.wander(rng(1), 0, 400))
    table = sums.daily(flow=flow, y=np.where(np.arange(400) < 250, meter, meter - meter[249]))
    result = lagwise.fit(table, ["flow -> y"], kinds={"y": "counter"})
    total = row_of(result.what_if(table, {"flow": "+1"}, day(200), day(299), total=True))
    assert total["actual"] == pytest.approx(meter[299] - meter[199], rel=0.02)
    assert total["value"] - total["actual"] == pytest.approx(200, rel=0.05)


def test_cases_are_counted():
    log = processes.invoices()
    past = log[log["time"] <= 600]
    result = processes.discover(past)
    totals = result.predict(past, at=[630, 660], total=True)
    rows = result.predict(past, at=[630, 660]).query("time == 660")
    later = log[log["case"].isin(past["case"]) & log["time"].between(601, 660)]
    for step in ("reminder", "payment"):
        total = row_of(totals, step)
        assert total["value"] == pytest.approx(rows.query("variable == @step")["chance"].sum())
        real = later.query("activity == @step")["case"].nunique()
        assert total["low"] <= real <= total["high"] and half(total) < real / 2
    halved = row_of(result.what_if(past, {"reminder": "*0.5"}, total=True), "reminder")
    assert halved["actual"] == (past["activity"] == "reminder").sum()
    assert halved["low"] < halved["actual"] / 2 < halved["high"]
    assert half(halved) == pytest.approx(1.96 * np.sqrt(halved["actual"]) / 2, rel=0.3)


def test_the_command_answers_for_a_time_that_spans_nothing(cli):
    sums.events(rng()).past.to_csv("log.csv", index=False)
    Path("graph.csv").write_text("source,target\nx,y\n")
    code, out, _ = cli("predict", "log.csv", "--graph", "graph.csv", "--at", "2021-01-01")
    assert code == 0 and "total" not in out


def test_total_is_a_flag():
    future = sums.white(rng())
    with pytest.raises(lagwise.InputError, match="True or False"):
        future.fit().predict(future.past, total="y")


def test_the_what_if_command_tells_the_total_of_its_own_time(cli):
    x, follow, _ = sums.straight(rng())
    x[135:140] = 60
    sums.daily(tv=x, revenue=follow(x)["y"]).to_csv("tv.csv", index=False)
    Path("graph.csv").write_text("source,target\ntv,revenue\n")
    assert cli("discover", "tv.csv", "--graph", "graph.csv", "--out", "saved")[0] == 0
    start, end = str(day(120).date()), str(day(139).date())
    _, out, _ = cli(
        "what-if", "--result", "saved", "--change", "tv=0", "--start", start, "--end", end
    )
    totals = lagwise.load("saved").what_if("tv.csv", {"tv": 0}, start, end, total=True)
    total, out = row_of(totals, "revenue"), " ".join(out.split())
    told = out.split("revenue would have been ")[1].split()
    assert float(told[0].replace(",", "")) == pytest.approx(total["actual"] - total["value"], 0.01)
    assert f"in total from {start} to {end}" in out and "% less" in out
    assert f"After {end} the change still acts" in out
    assert float(out.split("Each unit of tv adds ")[1].split()[0]) == pytest.approx(2, rel=0.1)


def test_the_pages_of_a_panel_show_all_and_those_that_differ_most(cli):
    x, follow, _ = sums.shops(rng())
    x[3] *= 3
    y = follow(x)["y"]
    y[5, -10:] += 150
    sums.daily(tv=x, revenue=y).to_csv("shops.csv", index=False)
    Path("graph.csv").write_text("source,target\ntv,revenue\n")
    flags = ["--entity", "entity", "--graph", "graph.csv"]
    assert cli("discover", "shops.csv", *flags, "--out", "saved")[0] == 0
    _, out, _ = cli("what-if", "--result", "saved", "--change", "tv=0")
    page = Path("lagwise-results/what-if.html").read_text()
    assert "over 8 entities" in " ".join(out.split()) and "2 more" in out
    assert "revenue, sum of 8 entities" in page and "revenue, in entity s03" in page
    _, out, _ = cli("predict", "--result", "saved", "--ahead", "14d", "--variables", "revenue")
    page = Path("lagwise-results/predictions.html").read_text()
    assert "revenue should total" in page and "in the 14 days before" in page
    assert "revenue, sum of 8 entities" in page and "revenue, in entity s05" in page


@pytest.mark.parametrize(
    ("offset", "frequency", "verb"), [(50, "D", "total"), (0, "D", "average"), (50, "B", "average")]
)
def test_the_mean_leads_where_a_sum_would_mislead(cli, offset, frequency, verb):
    time = pd.date_range("2021-01-04", periods=200, freq=frequency)
    pd.DataFrame({"time": time, "y": offset + rng().normal(size=200)}).to_csv("y.csv", index=False)
    Path("graph.csv").write_text("source,target\n")
    code, out, _ = cli("predict", "y.csv", "--graph", "graph.csv", "--ahead", "14d")
    assert code == 0 and f"y should {verb}" in " ".join(out.split())


def _weekly_sales():
    rng, time = np.random.default_rng(0), pd.date_range("2021-01-04", periods=156, freq="7D")
    tv = rng.uniform(0, 100, len(time))
    return pd.DataFrame({"time": time, "tv": tv, "sales": 900 + 2 * tv + rng.normal(0, 20, 156)})


@pytest.mark.filterwarnings("ignore::lagwise.LagwiseWarning")
@pytest.mark.parametrize("period", ["2022", "2022-02"])
def test_an_end_that_names_a_year_or_a_month_takes_in_all_of_it(period):
    table = _weekly_sales()
    inside = table.set_index("time").loc[period]
    result = lagwise.fit(table, ["tv -> sales"])
    totals = result.what_if(table, {"tv": 0}, start=period, end=period, total=True)
    assert totals.set_index("variable").loc["tv", "actual"] == pytest.approx(inside["tv"].sum())
    found = lagwise.impact(table, "sales", period, period, controls="tv")
    assert found.course["time"].tolist() == inside.index.tolist()


def test_a_total_at_more_times_than_there_are_readings_says_so():
    table = _weekly_sales()
    result, days = lagwise.fit(table, ["tv -> sales"]), pd.date_range("2024-01-01", periods=28)
    with pytest.warns(lagwise.LagwiseWarning) as said:
        result.predict(table, at=days, variables="sales", total=True)
    assert any("7 times as often" in str(one.message) for one in said)
