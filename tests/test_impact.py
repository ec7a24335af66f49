"""`impact` finds a known total, and its intervals and p-values are honest."""

import changes
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lagwise
from lagwise.answers.impact.placebos import Placebos
from lagwise.answers.impact.synthetic import _PENALTIES, blend
from lagwise.simulate import campaign


def record(family, seed=0):
    return family(np.random.default_rng(seed))


def holds(found, total):
    return found.low <= total <= found.high


def test_the_answer_adds_up():
    table = campaign.example_campaign()
    with pytest.warns(lagwise.LagwiseWarning, match="Taken as controls: market, rain_mm"):
        found = lagwise.impact(table, "orders", campaign.START)
    course, later = found.course, table[table["date"] >= campaign.START]
    assert list(course) == ["time", "actual", "expected", "low", "high"]
    assert course["time"].tolist() == later["date"].tolist()
    assert course["actual"].tolist() == later["orders"].tolist()
    assert found.effect == pytest.approx((course["actual"] - course["expected"]).sum())
    assert found.relative == pytest.approx(found.effect / course["expected"].sum())
    assert 0 < found.low < campaign.TOTAL < found.high
    assert found.p_value < 0.01
    assert "95% interval" in repr(found)


@pytest.mark.parametrize("family", [changes.regular, changes.states, changes.short])
def test_nothing_after_the_start_shapes_the_expectation(family):
    (plain, _), (changed, total) = record(family).impact(), record(family).impact(0.5)
    assert changed.effect - plain.effect == pytest.approx(total)
    assert changed.high - changed.low == pytest.approx(plain.high - plain.low)


def test_the_end_counts_and_what_follows_does_not():
    one = record(changes.regular)
    end = one.start + pd.Timedelta(days=9)
    found = lagwise.impact(one.table, "y", one.start, end, "x")
    cut = lagwise.impact(one.table[one.table["time"] <= end], "y", one.start, controls="x")
    assert len(found.course) == 10
    assert (found.effect, found.high) == pytest.approx((cut.effect, cut.high))


def test_intervals_hold_the_truth_and_p_values_are_honest():
    scores = pd.DataFrame([changes.scores(family, range(4)) for family in changes.FAMILIES])
    assert scores["held"].mean() >= 0.9
    assert scores["false"].mean() <= 0.1
    assert scores["found"].mean() >= 0.5
    assert 0.88 < scores["band"].mean() < 0.99
    assert (scores["margin"] / scores["error"]).median() < 5


@pytest.mark.parametrize("family", [changes.short, changes.short_trend, changes.long_after])
def test_a_record_too_short_for_whole_windows(family):
    scores = changes.scores(family, range(20))
    assert scores["held"] >= 0.9
    assert scores["found"] >= 0.7


def test_a_total_on_a_log_scale_is_not_one_of_medians():
    # The noise's median lies 22% below its mean.
    assert abs(changes.scores(changes.log_scale, range(0, 24, 2))["bias"]) < 0.1


def test_nor_is_one_of_small_counts_that_of_a_lognormal():
    assert abs(changes.scores(changes.events, range(0, 16, 2))["bias"]) < 0.05


def test_steady_controls_do_not_vouch_for_a_target_that_wanders():
    assert changes.scores(changes.idle_controls, range(30))["held"] >= 0.8


def test_one_untreated_entity_gives_the_plain_regression():
    wide = pd.DataFrame(changes._shops(np.random.default_rng(0), 60, 2))
    found, _ = changes.panel(wide, 50, 1).impact()
    line = stats.linregress(wide[1][:50], wide[0][:50])
    expected = line.intercept + line.slope * wide[1][50:]
    assert found.course["expected"].to_numpy() == pytest.approx(expected, rel=0.01)


def test_the_synthetic_control_against_a_slow_ridge():
    rng, blocks = np.random.default_rng(0), np.arange(15) // 2
    controls = rng.normal(size=(20, 25)) * rng.uniform(1, 9, 25) + rng.normal(size=(20, 1)) * 9
    target = controls[:15, :5].mean(1) + rng.normal(size=15)
    columns = controls / controls[:15].std(0)

    def ridge(rows, penalty):
        centred = columns - columns[:15][rows].mean(0)
        seen = centred[:15][rows]
        weights = np.linalg.solve(seen.T @ seen + penalty * np.eye(25), seen.T @ target[rows])
        return target[rows].mean() + centred @ weights

    def misses(penalty):
        return target - [ridge(blocks != block, penalty)[row] for row, block in enumerate(blocks)]

    best = min(_PENALTIES * 15 * 25, key=lambda penalty: np.sum(misses(penalty) ** 2))
    found = blend(controls, 0, target[:, None], blocks)
    assert found.misses[:, 0] == pytest.approx(misses(best))
    assert found.expected[:, 0] == pytest.approx(ridge(blocks >= 0, best)[15:])


def test_the_p_value_is_that_of_the_interval():
    placebos = Placebos("windows", np.ones((4, 1)), np.array([2.0]), 4)
    assert placebos.margins[-1] == pytest.approx(2 * 2.776, rel=1e-3)
    assert placebos.p_value(-placebos.margins[-1]) == pytest.approx(0.05)


def test_treated_entities_by_name_or_by_a_column():
    one = record(changes.unequal)
    table = one.table.assign(group=np.where(one.reached, "test", "rest"), flag=one.reached)
    ways = [range(10), [str(k) for k in range(10)], {"group": "test"}, {"flag": True}]
    found = [lagwise.impact(table, "y", 42, **one.options | {"treated": way}) for way in ways]
    assert len({one.effect for one in found}) == 1
    assert found[0].course.columns[0] == "entity"
    assert found[0].course["entity"].nunique() == 10


def test_treated_entities_with_controls_of_their_own():
    one, rng = record(changes.unequal), np.random.default_rng(1)
    sale = (rng.random(len(one.table)) < 0.3) & one.reached
    one.table = one.table.assign(sale=sale, y=one.table["y"] * (1 + sale))
    without, _ = one.impact()
    one.options["controls"] = "sale"
    found, _ = one.impact()
    assert holds(found, 0)
    assert found.high - found.low < 0.7 * (without.high - without.low)


def test_entities_that_stop_or_begin_late_are_named():
    one = record(changes.unequal)
    entity, time = one.table["entity"], one.table["time"]
    table = one.table[~((entity == 20) & (time > 45)) & ~((entity == 3) & (time < 40))]
    with pytest.warns(lagwise.LagwiseWarning) as said:
        found = lagwise.impact(table, "y", 42, **one.options)
    control, total = sorted(str(warning.message) for warning in said)[::-1]
    assert control.startswith("Not taken as a control") and control.endswith(": 20.")
    assert total.startswith("Left out of the total") and total.endswith(": 3.")
    assert "3" not in set(found.course["entity"])


def arrivals(rng, days, rate):
    seconds = rng.uniform(*days, rng.poisson(rate * (days[1] - days[0]))) * 86400
    return pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds.round(), unit="s")


@pytest.mark.parametrize("unit", ["s", "D"])
def test_events_are_counted(unit):
    rng = np.random.default_rng(0)
    usual, more = arrivals(rng, (0, 220), 20), arrivals(rng, (200, 220), 10)
    log = pd.DataFrame({"time": usual.append(more).floor(unit), "event": "ticket"})
    found = lagwise.impact(log, "ticket", "2024-07-19", variable="event")
    assert found.course["actual"].sum() == (log["time"] >= "2024-07-19").sum()
    assert found.low > 0
    assert holds(found, len(more))


def test_events_that_stop_are_a_loss():
    rng = np.random.default_rng(0)
    times = {"crash": arrivals(rng, (0, 200), 3), "login": arrivals(rng, (0, 220), 9)}
    log = pd.concat(pd.DataFrame({"time": own, "event": name}) for name, own in times.items())
    found = lagwise.impact(log, "crash", "2024-07-19", variable="event")
    assert found.relative == pytest.approx(-1)
    assert found.high < 0
    assert holds(found, -60)


@pytest.mark.parametrize("kept", [1.0, 0.5])
def test_a_counter_has_the_total_of_its_rises(kept):
    rng, hours = np.random.default_rng(0), np.arange(1000)
    use = 5 + np.sin(hours * np.pi / 12) + rng.normal(0, 0.3, 1000) - (hours > 900)
    meter = use.cumsum() - np.where(hours >= 300, use[:300].sum(), 0)
    table = pd.DataFrame({"time": hours / 4, "meter": meter})
    table = table[(rng.random(1000) < kept) | (hours == 999)]
    with pytest.warns(lagwise.LagwiseWarning, match="taken for a counter"):
        found = lagwise.impact(table, "meter", 225)
    assert found.course["actual"].sum() == pytest.approx(use[901:].sum(), rel=0.01)
    assert found.high < 0
    without = np.sum(5 + np.sin(hours[901:] * np.pi / 12))
    assert found.course["expected"].sum() == pytest.approx(without, rel=0.01)


def test_a_flag_counts_its_readings_or_its_hours():
    rng = np.random.default_rng(0)
    time = pd.date_range("2024-01-01", periods=6000, freq="30min")
    is_on = changes.noise(rng, 6000, 0.7) + (time >= time[5400]) > 0.5
    polled = pd.DataFrame({"time": time, "pump": np.where(is_on, "on", "off"), "site": 1})
    logged = polled[np.r_[True, np.diff(is_on)[:-1], True]]
    readings, hours = (lagwise.impact(table, "pump", time[5400]) for table in (polled, logged))
    assert readings.course["actual"].sum() == is_on[5400:].sum()
    assert hours.course["actual"].sum() == pytest.approx(is_on[5400:-1].sum() / 2)
    gain = 600 * (stats.norm.cdf(0.5) - stats.norm.cdf(-0.5))
    assert readings.low > 0 and holds(readings, gain)
    assert hours.low > 0 and holds(hours, gain / 2)


@pytest.mark.parametrize("before", [25, 200])
def test_a_control_of_labels(before):
    rng = np.random.default_rng(0)
    sky = np.r_[rng.choice(["cloud", "rain", "sun"], before), ["rain"] * 5]
    y = 50 + 20 * (sky == "rain") - 5 * (sky == "sun") + rng.normal(size=len(sky))
    found, _ = changes.daily(before, y, sky=sky).impact()
    assert abs(found.effect) < 10


def test_what_is_no_control_is_left_out_by_default():
    rng, one = np.random.default_rng(1), record(changes.regular)
    y = one.table["y"] + rng.normal(0, 5, len(one.table)) + 20 * (one.table["time"] >= one.start)
    table = one.table.assign(
        y=y,
        later=y.shift(2) + rng.normal(size=len(y)),
        spend=(one.table["time"] >= one.start) * 100.0,
    )
    with pytest.warns(lagwise.LagwiseWarning) as said:
        found = lagwise.impact(table, "y", one.start)
    text = " ".join(str(warning.message) for warning in said)
    assert "shows y to drive it: later." in text
    assert "never changes before the start: spend." in text
    assert "Taken as controls: x." in text
    assert holds(found, 600)


def test_the_parts_of_a_computed_target_are_no_controls():
    rng = np.random.default_rng(0)
    shop, web = rng.normal(100, 5, (2, 220)).round(2) + 10 * (np.arange(220) >= 200)
    one = changes.daily(200, shop + web, shop=shop, web=web)
    with pytest.warns(lagwise.LagwiseWarning, match="y is computed from it"):
        assert holds(lagwise.impact(one.table, "y", one.start), 400)


@pytest.mark.parametrize("controls", [["x"], []])
def test_a_target_without_noise(controls):
    one = record(changes.regular)
    y = 2 * one.table["x"] if controls else 500.0 - one.table.index
    found = lagwise.impact(
        one.table.assign(y=y + (one.table["time"] >= one.start)), "y", one.start, controls=controls
    )
    assert (found.low, found.high) == pytest.approx((30, 30), abs=0.5)


def test_a_long_table_with_a_column_that_describes_entities():
    one = record(changes.unequal)
    table = one.table.assign(group=np.where(one.reached, "test", "rest"), variable="y")
    options = one.options | {"treated": {"group": "test"}, "variable": "variable", "value": "value"}
    found = lagwise.impact(table.rename(columns={"y": "value"}), "y", 42, **options)
    assert found.effect == one.impact()[0].effect


def test_a_poor_fit_is_called_so():
    one = changes.daily(40, 100 + np.random.default_rng(0).normal(size=400).cumsum())
    with pytest.warns(lagwise.LagwiseWarning, match="too poor to tell"):
        one.impact()


def test_the_geo_experiment(real_data):
    options = {"treated": {"group": "treated"}, "entity": "geo"}
    for end in ("2015-03-15", None):
        found = lagwise.impact(real_data / "geo/sales.csv", "sales", "2015-02-16", end, **options)
        assert found.effect == pytest.approx(147_337, rel=0.1)
        assert 0 < found.low < 147_337 < found.high
