"""`impact` refuses what it cannot answer, and its command writes a table and a page."""

import shlex
from pathlib import Path

import changes
import numpy as np
import pandas as pd
import pytest

import lagwise

ONE = changes.regular(np.random.default_rng(0))
TABLE, START = ONE.table, "2022-07-22"
PANEL = changes.unequal(np.random.default_rng(0)).table.assign(group=lambda x: x["entity"] % 2)
LATER = TABLE["time"] >= START


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (TABLE, {"target": "z"}, "no variable 'z'"),
        (TABLE, {"start": "2030-01-01"}, "start, 2030-01-01, lies outside the data"),
        (TABLE, {"start": "2020-01-01"}, "lies outside the data"),
        (TABLE, {"start": "soon"}, "Cannot read 'soon'"),
        (TABLE, {"start": None}, "must be one time"),
        (TABLE, {"start": "2022-01-03"}, "too little data before"),
        (TABLE, {"start": "2022-01-17"}, "known at 14 times, and 15 are needed"),
        (TABLE, {"end": "2022-07-01"}, "lies after end"),
        (TABLE, {"controls": ["x", "y"]}, "y is the target"),
        (TABLE, {"controls": "w"}, "no variable 'w'"),
        (TABLE, {"treated": "a"}, "the data has none"),
        (TABLE, {"method": "window", "max_delay": "2d"}, "Only the default method"),
        (TABLE, {"resamples": 5}, "resamples has no effect"),
        (TABLE, {"control": "x"}, "no option 'control'"),
        (TABLE.assign(x=TABLE["x"].mask(LATER)), {"controls": "x"}, "x has no reading after"),
        (TABLE.assign(x=TABLE["x"][:210]), {"controls": "x"}, "x is missing for much"),
        (TABLE.assign(x=TABLE["x"].where(LATER)), {"controls": "x"}, "fewer than 10 readings"),
        (TABLE.assign(x=(TABLE["x"] > 100)[:200] * 1.0), {"controls": "x"}, "no reading after"),
        (TABLE.assign(y=TABLE["y"].mask(LATER)), {}, "y has no reading from"),
        (TABLE.assign(y=np.resize(list("abc"), len(TABLE))), {}, "labels with no order"),
        (PANEL, {"treated": [1, 99]}, "no entity '99'"),
        (PANEL, {"treated": []}, "no treated entity"),
        (PANEL, {"treated": range(30)}, "Every entity is treated"),
        (PANEL, {"treated": {"group": 2}}, "no group '2'"),
        (PANEL, {"treated": {"grup": 1}}, "Did you mean 'group'"),
        (PANEL, {"treated": {"y": 1}}, "y does not describe whole entities"),
        (PANEL.query("entity == 0 or time < 42"), {"treated": 0}, "No untreated entity can"),
    ],
)
def test_bad_input(table, arguments, message):
    usual = {"start": 42, "entity": "entity"} if "entity" in table else {"start": START}
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.impact(table, **{"target": "y"} | usual | arguments)


def test_a_control_that_is_constant_before_the_start():
    with pytest.warns(lagwise.LagwiseWarning, match="control z never changes before"):
        found = lagwise.impact(TABLE.assign(z=LATER), "y", START, controls=["x", "z"])
    assert found.effect == ONE.impact()[0].effect


def test_a_log_of_cases_is_counted_without_its_cases():
    rng = np.random.default_rng(0)
    opened = pd.Timestamp("2024-01-01") + pd.to_timedelta(rng.integers(0, 2400, 900), unit="h")
    log = pd.concat(
        pd.DataFrame({"case": range(900), "activity": name, "time": opened + pd.Timedelta(wait)})
        for name, wait in {"open": "0h", "check": "1h", "close": "3h"}.items()
    )
    with pytest.raises(lagwise.InputError, match=r"log of cases.*exclude"):
        lagwise.impact(log, "close", "2024-04-01")
    found = lagwise.impact(log, "close", "2024-04-01", controls=[], exclude="case")
    assert found.low < 0 < found.high


@pytest.mark.parametrize("before", [20, 200])
def test_a_target_that_never_moved(before):
    found, _ = changes.daily(before, np.r_[np.zeros(before), 1.0, 3.0, 2.0]).impact()
    assert (found.effect, found.low, found.high) == (6, 6, 6)
    assert np.isnan(found.relative)


def test_the_example_and_its_page(cli):
    code, out, _ = cli("example", "--impact")
    code, out, err = cli(*shlex.split(out.split("Try: lagwise ")[1]))
    assert code == 0
    assert "orders ran above what was expected" in out
    assert "Taken as controls: market, rain_mm" in err
    assert len(pd.read_csv("outputs/example/impact.csv")) == 28
    assert Path("outputs/example/impact.html").read_text().count("<svg") == 3


def test_the_command_on_entities(cli):
    PANEL.to_csv("shops.csv", index=False)
    words = ["impact", "shops.csv", "--target", "y", "--start", 42, "--entity", "entity"]
    code, _, err = cli(*words, "--treated", "3,group=1")
    assert (code, Path("lagwise-results").exists()) == (2, False)
    assert "and not both" in err
    code, out, _ = cli(*words, "--treated", "group=1")
    assert code == 0
    assert "15 untreated entities" in out
    assert "Of 15 entities" in out


def test_the_command_keeps_the_local_clock(cli):
    TABLE.to_csv("days.csv", index=False)
    words = ["--start", START, "--controls", "", "--timezone", "Asia/Tokyo", "--units", "y=kg"]
    code, out, _ = cli("impact", "days.csv", "--target", "y", *words)
    assert code == 0
    assert f"From {START} to" in out
    assert "There are no controls" in out
    assert pd.read_csv("lagwise-results/impact.csv")["time"][0] == START


def test_a_date_as_the_end_of_hourly_readings_gets_a_warning():
    time = pd.date_range("2024-01-01", periods=600, freq="h")
    table = pd.DataFrame({"time": time, "load": np.random.default_rng(0).normal(50, 2, 600)})
    with pytest.warns(lagwise.LagwiseWarning, match="leaves out the later readings of that day"):
        found = lagwise.impact(table, "load", "2024-01-22", "2024-01-23")
    assert len(found.course) == 25
