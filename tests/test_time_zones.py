"""Questions and answers on a clock that goes back an hour on 27 October 2024."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import lagwise
from lagwise.answers.times import as_times, through
from lagwise.reading import ReadOptions, read_events
from lagwise.series.kinds import follows_the_date

ZONE = "Europe/Berlin"
TIMES = pd.date_range("2024-10-12", "2024-10-30", freq="h", tz=ZONE)
BOTH = ["2024-10-27 02:00:00+02:00", "2024-10-27 02:00:00+01:00"]


@pytest.fixture(scope="module")
def data():
    x, noise = np.random.default_rng(0).normal(size=(2, len(TIMES)))
    return pd.DataFrame({"time": TIMES.tz_localize(None), "x": x, "y": np.roll(x, 1) + noise / 9})


@pytest.fixture(scope="module")
def result(data):
    return lagwise.fit(data, ["x -> y"], timezone=ZONE)


@pytest.fixture
def ask(cli, data, result):
    data.to_csv("data.csv", index=False)
    result.save("saved")
    return lambda command, *words: cli(command, "data.csv", "--result", "saved", *words)


def written(name, column="time"):
    return pd.read_csv(f"lagwise-results/{name}.csv")[column].tolist()


def test_aware_times_survive_the_trip_and_naive_ones_stay_in_utc(data, result):
    naive, aware = (result.predict(data, variables="y", tz_aware=flag) for flag in (False, True))
    assert naive["time"].tolist() == TIMES.tz_convert(None).tolist()
    assert aware["time"].tolist() == TIMES.tolist() and str(aware["time"].dt.tz) == ZONE
    with warnings.catch_warnings(action="error"):
        for at in (aware, aware["time"], data["time"]):
            again = result.predict(data, at=at, variables="y")
            pd.testing.assert_frame_equal(again, naive, check_dtype=False)


def test_every_answer_can_carry_the_zone(data, result):
    columns = [
        result.what_if(data, {"x": "+1"}, tz_aware=True)["time"],
        result.contributions(data, "y", tz_aware=True)["time"],
        result.root_causes(data, "2024-10-28", tz_aware=True)["onset"],
        lagwise.impact(data, "y", "2024-10-26", timezone=ZONE, tz_aware=True).course["time"],
    ]
    assert {str(column.dt.tz) for column in columns} == {ZONE}


def test_naive_times_of_an_answer_get_a_warning_when_they_come_back(data, result):
    times = result.predict(data, variables="y")["time"]
    for at in (times[:50], times[100:110].to_numpy(), list(times[:3])):
        with pytest.warns(lagwise.LagwiseWarning, match="tz_aware=True"):
            result.predict(data, at=at, variables="y")
    with pytest.warns(lagwise.LagwiseWarning, match="start has timestamps without a zone"):
        result.what_if(data, {"x": "+1"}, start=times[100])


def test_times_with_and_without_offsets(data, result):
    with pytest.warns(lagwise.LagwiseWarning, match="Some of the times state an offset"):
        table = result.predict(data, at=[*BOTH, "2024-10-27 05:00"], variables="y")
    assert table["time"].dt.hour.tolist() == [0, 1, 4]


def test_a_plan_on_the_local_clock_may_pass_the_hour_twice(data, result):
    table = result.what_if(data, {"x": data.set_index("time")["x"] + 1})
    moved = table[table["variable"] == "x"]
    np.testing.assert_allclose(moved["value"] - moved["actual"], 1)


def test_files_have_offsets_over_that_hour(ask, cli, data):
    assert ask("predict", "--at", ",".join(BOTH), "--variables", "y")[0] == 0
    assert written("predictions") == BOTH
    assert ask("what-if", "--change", "x=+1", "--start", BOTH[1])[0] == 0
    assert pd.to_datetime(written("what-if"), utc=True).unique().tolist() == TIMES.tolist()
    assert cli("impact", "data.csv", "--timezone", ZONE, "--target=y", "--start", BOTH[0])[0] == 0
    assert written("impact")[:2] == BOTH
    data.assign(y=data["y"] + 30 * (pd.Timestamp(BOTH[1]) <= TIMES)).to_csv("data.csv", index=False)
    assert ask("explain", "--start", "2024-10-26")[0] == 0
    assert written("root-causes", "onset")[0] == BOTH[1]


def test_a_sum_over_entities_does_not_count_that_hour_twice(cli):
    rng, times = np.random.default_rng(0), TIMES[:355].tz_localize(None)
    shops = [
        pd.DataFrame({"time": times, "shop": shop, "x": x, "y": 100 + x + rng.normal(size=355)})
        for shop, x in zip("ab", rng.normal(size=(2, 355)), strict=True)
    ]
    pd.concat(shops).to_csv("shops.csv", index=False)
    Path("graph.csv").write_text("source,target\nx,y\n")
    words = ["shops.csv", "--entity=shop", "--timezone", ZONE, "--graph=graph.csv", "--ahead=12h"]
    code, out, _ = cli("predict", *words, "--variables=y")
    assert code == 0 and "peaks at" not in out
    assert set(BOTH) < set(written("predictions")) and len(set(written("predictions"))) == 12


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["explain", "--start", "2024-10-27 02:00"], f"is meant: {BOTH[0]} or {BOTH[1]}"),
        (["what-if", "--change=x=1", "--end", "2024-10-27 02:30"], "--end: 2024-10-27 02:30:00 c"),
        (["predict", "--at", "2025-03-30 02:30"], "does not exist in Europe/Berlin"),
        (["predict", "--at", "01/02/2025"], "could have the day or the month first"),
        (["predict", "--ahead", "9000y"], "--ahead goes past the year"),
    ],
)
def test_a_time_is_refused_for_its_true_cause(ask, words, message):
    code, _, err = ask(*words)
    assert code == 2 and message in err


def test_years_ahead(cli, data):
    data.assign(time=pd.date_range("2024-01-01 02:30", periods=len(data), freq="7D")).to_csv(
        "weeks.csv", index=False
    )
    Path("graph.csv").write_text("source,target\nx,y\n")
    assert (
        cli("predict", "weeks.csv", "--graph=graph.csv", "--timezone", ZONE, "--ahead=2y")[0] == 0
    )
    assert len(set(written("predictions"))) == 104


def test_days_and_months_end_where_the_clocks_change_at_midnight(data):
    events = read_events(data, ReadOptions(timezone=ZONE))
    (day,) = as_times(events, {"timezone": "America/Santiago"}, "2024-09-08", "start")
    assert day == np.datetime64("2024-09-08T04:00")
    cairo = {"timezone": "Africa/Cairo"}
    (end,) = as_times(events, cairo, through(events, cairo, "2024-10"), "end")
    assert end == np.datetime64("2024-10-31T21:59:59.999999")


@pytest.mark.parametrize(("begins", "follows"), [(0, True), (7, False)])
def test_a_holiday_begins_at_local_midnight(data, begins, follows):
    days = (data["time"] - pd.Timedelta(hours=begins)).dt.day
    events = read_events(data.assign(holiday=days.isin([14, 27]) * 1), ReadOptions(timezone=ZONE))
    assert follows_the_date(events.variables[events.index("holiday")], events.axis) == follows
