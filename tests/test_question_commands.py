"""The commands predict, what-if and explain, and their pages."""

from pathlib import Path

import numpy as np
import pandas as pd
import plants
import pytest
from browser import open_page

import lagwise

START = pd.Timestamp("2031-07-01")


@pytest.fixture
def plant(cli):
    """A file in local time, a row each minute, where m is 15 too high from 14:05 on."""
    wide = plants.controlled(0, rows=900).pivot(index="time", columns="variable", values="value")
    wide.loc[845:, "m"] += 15
    wide.index = pd.Index(START + pd.to_timedelta(wide.index, unit="min"), name="at")
    wide[["x", "m"]].to_csv("plant.csv")
    wide[["x", "m"]][:800].to_csv("calm.csv")
    Path("graph.csv").write_text("source,target\nx,m\n")


def test_a_saved_result_and_a_file_give_the_same_answer(cli, plant):
    assert cli("discover", "calm.csv", "--graph", "graph.csv", "--out", "saved")[0] == 0
    assert "x explains 9" in Path("saved/report.html").read_text()
    code, out, _ = cli("predict", "--result", "saved", "--ahead", "10min", "--out", "one")
    assert code == 0 and "At 2031-07-01 13:29:00, m is expected to be" in out
    assert (
        cli("predict", "calm.csv", "--graph", "graph.csv", "--ahead", "10min", "--out", "two")[0]
        == 0
    )
    table = pd.read_csv("one/predictions.csv", parse_dates=["time"])
    pd.testing.assert_frame_equal(table, pd.read_csv("two/predictions.csv", parse_dates=["time"]))
    direct = lagwise.load("saved").predict("calm.csv", at=table["time"].unique())
    assert len(table) == 20
    np.testing.assert_allclose(table["value"], direct["value"])


def test_what_if_in_local_time(cli, plant):
    words = ["what-if", "calm.csv", "--timezone", "Europe/Lisbon", "--start", "2031-07-01 10:00"]
    code, out, _ = cli(*words, "--change", "x=+1")
    assert code == 0 and "What if x had been 1 higher?" in out and "m would have been 1.6" in out
    table = pd.read_csv("lagwise-results/what-if.csv")
    assert table.loc[table["value"] != table["actual"], "time"].min() == "2031-07-01 10:00:00"
    pd.read_csv("calm.csv").assign(x=lambda t: t["x"] + 1).to_csv("plan.csv", index=False)
    assert cli(*words, "--change", "x=plan.csv", "--out", "planned")[0] == 0
    np.testing.assert_allclose(
        pd.read_csv("planned/what-if.csv")["value"], table["value"], atol=1e-9
    )


@pytest.mark.parametrize("source", [[], ["--normal", "calm.csv"], ["--graph", "graph.csv"]])
def test_explain(cli, plant, source):
    code, out, _ = cli("explain", "plant.csv", "--start", "14:00", "--alert", "m", *source)
    assert code == 0 and "It most likely started in m" in out
    assert "From 2031-07-01 14:05:00 on, m was too high" in out
    assert pd.read_csv("lagwise-results/root-causes.csv")["variable"].tolist() == ["m", "x"]


def test_explain_says_when_all_is_well(cli, plant):
    code, out, _ = cli("explain", "calm.csv", "--start", "2031-07-01 12:30")
    assert code == 0 and out.startswith("Nothing out of the ordinary")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("explain plant.csv --start 00:10", "too little data before 00:10"),
        ("explain plant.csv --start 2030-01-01", "too little data before 2030-01-01"),
        ("explain plant.csv --start 2032-01-01", "outside the data"),
        ("explain plant.csv --start noon", "--start: the data's times are dates"),
        ("explain plant.csv --start 14:00 --alert mm", "Did you mean 'm'"),
        ("what-if calm.csv --change x", "--change takes NAME=CHANGE"),
        ("what-if calm.csv --change x=1 --change x=2", "names a variable twice"),
        ("predict", "Name the file"),
        ("predict calm.csv --method window", "Only the default method"),
        ("predict calm.csv --result nowhere", "Cannot read nowhere"),
        ("predict calm.csv --ahead 5", "not a delay with a unit"),
        ("predict calm.csv --out calm.csv", "not a writable folder"),
        ("discover calm.csv --graph calm.csv", "needs the columns source and target"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(cli, plant, words, message):
    code, _, err = cli(*words.split())
    assert code == 2 and message in err
    assert not list(Path().glob("lagwise-results/*"))


def test_the_pages_draw_what_they_say_and_escape_names(cli, plant):
    pd.read_csv("plant.csv").rename(columns={"x": "<b>x</b>"}).to_csv("plant.csv", index=False)
    assert cli("explain", "plant.csv", "--start", "14:00")[0] == 0
    assert cli("what-if", "plant.csv", "--change", "<b>x</b>=*2")[0] == 0
    with open_page() as page:
        page.goto(Path("lagwise-results/root-causes.html").absolute().as_uri())
        recorded, expected = (one.bounding_box() for one in page.locator("path.line").all())
        assert recorded["y"] < expected["y"] - 20
        assert page.locator("rect.span").bounding_box()["width"] > 50
        page.goto(Path("lagwise-results/what-if.html").absolute().as_uri())
        assert page.locator("h2").all_inner_texts() == ["<b>x</b>", "m"]
        assert page.locator("figure").count() == 4
