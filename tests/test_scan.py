"""Incidents that nobody pointed at, models that have gone stale, and times with neither."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import plants
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import binom

import lagwise

ROWS = 1000


def plant(seed, rows=ROWS, freedom=1000):
    """heat raises temp 12 rows later. other is by itself, and fixed never moves."""
    rng = np.random.default_rng(seed)
    heat, own, other = lfilter([0.8], [1, -0.6], rng.standard_t(freedom, (3, rows + 12)))
    temp = 20 + 3 * heat[:-12] + own[12:] / 2
    columns = {"heat": 5 + heat[12:], "temp": temp, "other": other[12:], "fixed": 7.0}
    return pd.DataFrame({"time": np.arange(rows), **columns})


def shifted(table, name, size, first, last=np.inf):
    """A fault in heat reaches temp."""
    shift = size * table["time"].between(first, last)
    table = table.assign(**{name: table[name] + shift})
    return table.assign(temp=table["temp"] + 3 * shift.shift(12, fill_value=0) * (name == "heat"))


@pytest.fixture(scope="module")
def normal():
    return lagwise.discover(plant(0, 2000))


def scanned(result, data, **options):
    """The rows without their p-values, and the reasons to fit again."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lagwise.LagwiseWarning)
        table = result.scan(data, **options)
    assert (table["p_value"] < 0.05).all()
    return table.drop(columns="p_value").to_numpy().tolist(), table.attrs["stale"]


def test_a_calm_file_gives_an_empty_table_and_no_warning(normal):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        table = normal.scan(plant(1))
    assert list(table) == ["start", "end", "variable", "p_value"]
    assert table.empty


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    name=st.sampled_from(["heat", "temp", "other"]),
    size=st.sampled_from([-400, -25, 25, 1e6]),
    first=st.integers(20, 700),
    length=st.integers(1, 200),
)
def test_a_plain_fault_is_one_incident_with_its_own_times(normal, name, size, first, length):
    last = first + length - 1
    found = scanned(normal, shifted(plant(1), name, size, first, last))
    assert found == ([[first, last, name]], [])


def test_each_of_several_incidents_is_listed_also_within_one_that_goes_on(normal):
    data = shifted(shifted(plant(1), "heat", 15, 100, 130), "heat", -15, 400, 410)
    data = shifted(shifted(data, "other", 15, 600), "temp", 10, 800, 820)
    expected = [[100, 130, "heat"], [400, 410, "heat"], [600, 999, "other"], [800, 820, "temp"]]
    assert scanned(normal, data) == (expected, [])
    assert scanned(normal, data, start=300) == (expected[1:], [])


def test_what_begins_together_or_relapses_is_one_incident(normal):
    both = shifted(shifted(plant(1), "other", 60, 300, 330), "temp", 8, 301, 340)
    assert scanned(normal, both)[0] == [[300, 340, "other"]]
    twice = shifted(shifted(plant(1), "other", 20, 300, 330), "other", 20, 350, 380)
    assert scanned(normal, twice)[0] == [[300, 380, "other"]]


def test_each_silence_and_a_stuck_sensor(normal):
    data = plant(1)
    gone = data["time"].between(100, 150) | data["time"].between(500, 560)
    data = data.assign(heat=data["heat"].mask(gone))
    data = data.assign(other=data["other"].mask(data["time"].between(800, 850), 0.25))
    assert scanned(normal, data)[0] == [[99, 151, "heat"], [499, 561, "heat"], [800, 850, "other"]]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda t: t["temp"] + 4, "From the first reading on.* averages 2[34].* where (19|20)"),
        (lambda t: 20 + 2 * (t["temp"] - 20), "From the first reading on.* times as large"),
        (
            lambda t: t["temp"] + (t["time"] - 300).clip(0) / 100,
            "by degrees. Since about [34]",
        ),
    ],
    ids=["recalibrated", "a stronger effect", "a drift"],
)
def test_a_stale_model_is_no_incident_and_hides_none(normal, change, words):
    data = plant(1).assign(temp=change)
    with pytest.warns(lagwise.LagwiseWarning, match=f"stale for temp.*{words}.*fit again"):
        assert normal.scan(data).empty
    incidents, reasons = scanned(normal, shifted(data, "temp", 60, 700, 720))
    assert (incidents, len(reasons)) == ([[700, 720, "temp"]], 1)


def test_a_constant_that_moves_is_an_incident_only_where_chance_would_not_do_that(normal):
    data = shifted(plant(1), "fixed", 1, 20, 29)
    assert scanned(normal, data[:40]) == ([[20, 30, "fixed"]], [])
    incidents, [reason] = scanned(normal, data)
    assert not incidents
    assert re.match("fixed takes a value that the fitted data never had, first at 20", reason)


def test_an_absent_cause_is_told_and_makes_nothing_else_odd(normal):
    incidents, [reason] = scanned(normal, plant(1).assign(heat=np.nan))
    assert not incidents
    assert reason.startswith("The data has no heat")


@pytest.mark.parametrize("freedom", [3, 1000])
def test_normal_data_seldom_has_an_incident_however_long(freedom):
    """The short files lie mostly within the delay, where what the heat did is unknown."""
    results = [lagwise.fit(plant(seed, freedom=freedom), ["heat -> temp"]) for seed in range(4)]
    for rows in (20, 1000, 20_000):
        files = (plant(100 + run, rows, freedom) for run in range(20))
        alarms = [bool(scanned(results[k % 4], file)[0]) for k, file in enumerate(files)]
        assert sum(alarms) <= binom.ppf(0.9, 20, 0.05)


def test_a_trend_is_judged_from_where_the_fit_ended():
    rng, time = np.random.default_rng(0), np.arange(320)
    table = pd.DataFrame({"time": time, "other": rng.normal(size=320)})
    table["price"] = np.exp(time / 60) + np.cumsum(rng.normal(0, 0.01, 320))
    result = lagwise.discover(table[:300])
    assert [scanned(result, table[first : first + 5])[0] for first in (300, 305)] == [[], []]


def test_the_shop_is_named_from_a_week_of_rows():
    table = plants.shop_visits(1)
    result = lagwise.discover(table[table["time"] < "2024-07-01"], entity="shop")
    down = (table["shop"] == "s3") & table["time"].between("2024-07-04", "2024-07-09")
    new = table.assign(visits=table["visits"].mask(down, table["visits"] // 3))
    new = new.assign(orders=new["orders"].mask(down, new["orders"] // 3))
    days = [pd.Timestamp("2024-07-04"), pd.Timestamp("2024-07-09")]
    assert scanned(result, new[new["time"] >= "2024-07-01"]) == ([["s3", *days, "visits"]], [])


def test_a_burst_of_events():
    result, calm = lagwise.discover(plants.alarms(0)), plants.alarms(1)
    burst = pd.DataFrame({"time": np.linspace(9000, 9300, 300), "variable": "alarm"})
    assert scanned(result, calm) == ([], [])
    [[start, end, name]], _ = scanned(result, pd.concat([calm, burst]))
    assert (name, [start, end]) == ("alarm", pytest.approx([9000, 9300], abs=40))


def test_a_result_of_an_earlier_release_scans():
    result = lagwise.load(Path(__file__).parent / "result_with_curves.json")
    data = plants.workshop(1, rows=300)
    assert scanned(result, data) == ([], [])


@pytest.fixture
def saved(normal, cli):
    normal.save("model")
    plant(1).to_csv("calm.csv", index=False)
    shifted(plant(1), "temp", 10, 300, 330).to_csv("fault.csv", index=False)
    shifted(plant(1), "temp", 4, 0).to_csv("stale.csv", index=False)
    return lambda *words: cli("scan", *words, "--result", "model", "--out", "out")


def test_the_command_suits_a_scheduler(saved):
    code, out, _ = saved("fault.csv")
    assert code == 3
    assert "From 300 to 330, temp was too high" in out
    assert pd.read_csv("out/incidents.csv").iloc[0, :3].tolist() == [300, 330, "temp"]
    page = Path("out/incidents.html").read_text()
    assert re.findall('href="#(part-.)"', page) == re.findall('<h2 id="(.*?)">', page) == ["part-1"]
    code, out, _ = saved("stale.csv")
    assert code == 4
    assert "The model is stale for temp" in out
    # Last night's incident does not stay in the folder.
    assert saved("calm.csv") == (0, "", "")
    assert pd.read_csv("out/incidents.csv").empty
    assert sorted(file.name for file in Path("out").iterdir()) == [
        "incidents.csv",
        "incidents.html",
    ]


def test_a_scan_is_tracked(saved):
    from lagwise.pipeline.store import connect

    assert saved("fault.csv", "--track")[0] == 3
    client, experiment = connect("scan")
    [run] = client.search_runs([experiment])
    assert run.data.metrics == {"incidents": 1, "reasons_to_fit_again": 0}
    artifacts = client.list_artifacts(run.info.run_id)
    assert sorted(one.path for one in artifacts) == ["incidents.csv", "incidents.html"]


def test_what_cannot_be_scanned_is_refused(saved):
    code, _, err = saved("calm.csv", "--start", "5000")
    assert (code, "outside the data" in err, Path("out").exists()) == (2, True, False)
    with pytest.raises(lagwise.InputError, match="of cases"):
        lagwise.discover(plants.orders(0, 300)).scan(plants.orders(1, 50))


def test_a_jump_in_a_smooth_signal_is_found_within_its_wander():
    """The room wanders by 1 degree, in steps of 0.04. It is 2 too warm for 40 rows."""

    def room(seed):
        steps = np.random.default_rng(seed).standard_normal((2, 6000))
        temp = 20 + lfilter([0.045], [1, -0.999], steps[0])[3000:]
        return pd.DataFrame({"time": np.arange(3000), "temp": temp, "other": steps[1, 3000:]})

    result, new = lagwise.discover(room(0)), room(1)[:600]
    assert scanned(result, new) == ([], [])
    assert scanned(result, shifted(new, "temp", 2, 300, 339)) == ([[300, 339, "temp"]], [])
    assert scanned(result, shifted(new, "temp", 9999, 300, 300)) == ([[300, 300, "temp"]], [])


def test_one_row_for_each_shop_is_enough():
    table = plants.shop_visits(1)
    result = lagwise.discover(table[table["time"] < "2024-07-01"], entity="shop")
    day = table[table["time"] == "2024-07-02"]
    assert scanned(result, day) == ([], [])
    wrong = day.assign(orders=day["orders"].mask(day["shop"] == "s5", 1e12))
    assert [row[::3] for row in scanned(result, wrong)[0]] == [["s5", "orders"]]


def test_what_the_fit_was_told_of_its_file_is_not_told_every_night(tmp_path):
    for name, seed in (("fit.csv", 0), ("night.csv", 1)):
        (tmp_path / name).write_text("Export of the plant\n" + plant(seed).to_csv(index=False))
    with pytest.warns(lagwise.LagwiseWarning, match="skipped the text above"):
        result = lagwise.fit(tmp_path / "fit.csv", ["heat -> temp"])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert result.scan(tmp_path / "night.csv").empty


def test_explain_tells_the_incident_that_a_scan_found(saved, cli):
    """Of three rows, in a variable that has no edge, with calm rows after it."""
    shifted(plant(1), "other", -30, 300, 302).to_csv("short.csv", index=False)
    assert "From 300 to 302, other was too low" in saved("short.csv")[1]
    window = "--start=300", "--end=302", "--alert=other"
    _, out, _ = cli("explain", "short.csv", "--result=model", *window)
    assert "From 300 on, other was too low" in out
    assert "This is the alert itself." in out
