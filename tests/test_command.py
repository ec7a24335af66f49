"""The command and its report."""

import json
import re
import shlex
import sys

import numpy as np
import pandas as pd
import pytest
from browser import open_page
from systems import irregular, pairs

import lagwise
from lagwise.cli import build_parser
from lagwise.cli.console import console
from lagwise.errors import progress
from lagwise.report.command import repeat_run

NAMES = {"a": "<script>alert(1)</script>", "b": "=1+1", "c": "$x_1$ 温度"}


def test_the_example(cli):
    assert cli("example")[0] == 0
    code, out, _ = cli("inspect", "example.csv")
    assert code == 0
    assert all(
        word in out for word in ("watering_l", "impulse", "median gap", "Overlap", "to arrive")
    )
    assert cli("discover", "example.csv", "--out", "out")[0] == 0
    assert pairs(lagwise.load("out")) == {
        ("heating_kw", "temperature"),
        ("temperature", "humidity"),
        ("watering_l", "humidity"),
    }


def test_units_come_from_the_file(cli, tmp_path):
    names, rows = irregular(0).to_csv(index=False).split("\n", 1)
    (tmp_path / "data.csv").write_text(f"{names}\ns,kW,°C,%\n{rows}", encoding="utf-8")
    out = cli("discover", "data.csv", "--max-delay", "5", "--n-jobs", "1", "--out", "out")[1]
    assert re.search(r"rise of 1 kW in a raises b by [\d.]+ °C", out)
    assert len(pd.read_csv("out/pairs.csv")) == 6


def test_units_and_labels_are_given_by_flags(cli, tmp_path):
    irregular(0).to_csv("data.csv", index=False)
    flags = ["--units", "a=kW,b=°C", "--labels", "a=heating", "--labels", '"b=air, indoors"']
    flags += ["--max-delay", "5", "--n-jobs", "1"]
    out = cli("discover", "data.csv", *flags, "--out", "out")[1]
    assert re.search(r"rise of 1 kW in heating raises air, indoors by [\d.]+ °C", out)
    result = lagwise.load("out")
    assert ("a", "b") in pairs(result)
    assert "air, indoors" in [text.get_text() for text in result.plot().axes[0].texts]
    again = vars(build_parser().parse_args(shlex.split(repeat_run(result.options))[1:]))
    assert again["labels"] == result.options["labels"] == {"a": "heating", "b": "air, indoors"}
    assert re.search(r"\na +heating +level .* kW\n", cli("inspect", "data.csv", *flags)[1])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": {"aa": "kW"}}, "units: There is no variable 'aa'. Did you mean 'a'"),
        ({"labels": {"a": "b"}}, "2 variables are called 'b'"),
        ({"labels": {"a": " "}}, "labels takes a text for each variable"),
        ({"units": "kW"}, "units takes a text for each variable"),
    ],
)
def test_bad_units_and_labels_are_refused(options, message):
    with pytest.raises(lagwise.InputError, match=message):
        lagwise.discover(irregular(0), **options)


def test_the_help_opens_with_examples_and_the_usual_flags(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    opening = "\n".join(cli("discover", "--help")[1].splitlines()[:42])
    examples = re.findall(r"^ +lagwise (discover .*)", opening, re.MULTILINE)
    assert len(examples) >= 3
    for line in examples:
        build_parser().parse_args(shlex.split(line))
    flags = set(re.findall(r"^  (--[\w-]+)", opening, re.MULTILINE))
    assert {"--out", "--time", "--entity", "--max-delay", "--units"} <= flags
    assert not {"--kernel", "--max-conds-dim", "--seed"} & flags


def test_nothing_of_the_users_is_overwritten(cli, tmp_path):
    irregular(0).to_csv("edges.csv", index=False)
    before = (tmp_path / "edges.csv").read_bytes()
    assert cli("discover", "edges.csv", "--out", ".")[0] == cli("example", "edges.csv")[0] == 2
    assert (tmp_path / "edges.csv").read_bytes() == before


def test_a_failure_leaves_the_earlier_outputs_whole(cli, tmp_path, monkeypatch):
    irregular(0).to_csv("data.csv", index=False)
    cli("discover", "data.csv", "--out", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def full_disk(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(lagwise.Result, "report", full_disk)
    code, _, err = cli("discover", "data.csv", "--columns", "a,b", "--out", "out")
    assert (code, err.splitlines()[-1]) == (1, "error: No space left on device")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_long_work_shows_progress(cli, monkeypatch):
    irregular(0).to_csv("data.csv", index=False)
    monkeypatch.setattr("lagwise.cli.console._QUIET_SECONDS", 0)
    err = cli("discover", "data.csv", "--method", "window", "--windows", "0:3")[2]
    assert "... selecting parents" in err
    assert "\r" not in err


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("lagwise.cli.console._QUIET_SECONDS", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with console():
        progress.info("%s %d of %d", "resample", 1, 2)
        progress.info("fitting")
        progress.info("%s %d of %d", "resample", 2, 2)
        progress.info("drawing")
    err = capsys.readouterr().err
    assert re.search(r"\rresample 1 of 2 \|█+ +\|.*\rfitting \|█+ +\|.*\rdrawing \.\.\.", err)
    assert "\n" not in err


@pytest.mark.filterwarnings("error:Glyph")
def test_the_report_in_a_browser(cli, tmp_path):
    frame = irregular(0, rows=1200)
    frame["c"] += 1.5 * np.random.default_rng(0).normal(size=1200)
    frame["t"] = pd.Timestamp("2024-01-01") + pd.to_timedelta((frame["t"] * 1200).round(), "s")
    frame.rename(columns=NAMES).assign(flat=1).to_csv("my data.csv", index=False)
    flags = (
        "--max-delay 2h --no-instant --missing -1 --resamples 2 --period 8d --n-jobs 1 --out out"
    )
    assert cli("discover", "my data.csv", *flags.split())[0] == 0
    assert json.loads((tmp_path / "out/result.json").read_text())["variables"][:3] == [
        *NAMES.values()
    ]
    assert "'=1+1" in (tmp_path / "out/edges.csv").read_text(encoding="utf-8")
    with open_page() as page:
        seen = []
        for event in ("request", "dialog", "pageerror"):
            page.on(event, lambda happened: seen.append(happened))
        page.goto((tmp_path / "out/report.html").as_uri())
        first, second = (page.locator(f"[data-finding='{row}']") for row in (0, 1))
        assert f'in {NAMES["a"]} raises "=1+1" by' in first.inner_text()
        assert f"lowers {NAMES['c']} by" in second.inner_text()
        second.locator("summary").click()
        assert second.locator("figure:visible").count() == 0
        page.locator("#graph [data-edge='1'] text").click()
        assert second.locator("figure.fitted:visible polygon").count() == 1
        assert second.locator("figure.data:visible").count() == 2
        assert "flat" not in page.locator("#graph").text_content()
        assert page.locator("#series svg").count() == 4
        cell = page.locator("#grid").bounding_box()["width"] / 4
        page.locator("#grid").click(position={"x": 2.5 * cell, "y": 0.5 * cell})
        assert page.inner_text("#verdict").startswith(
            f"From {NAMES['a']} to {NAMES['c']}, no edge: they are linked, but =1+1 accounts"
        )
        page.select_option("#target", "flat")
        assert "could not be tested" in page.inner_text("#verdict")
        page.get_by_role("button", name="strength").click()
        assert page.locator("#edges td").first.inner_text() == "=1+1"
        page.locator("#least").fill(f"{lagwise.load('out').edges['strength'].abs().mean():.2g}")
        assert page.locator("#graph [data-edge]:visible").count() == 1
        assert page.locator("#timeline .found").count() >= 4
        assert "flat is constant" in page.inner_text("body")
        assert len(seen) == 1
        repeat = shlex.split(page.inner_text("#command"))
    assert cli(*repeat[1:])[0] == 0
    assert (tmp_path / repeat[-1] / "edges.csv").read_bytes() == (
        tmp_path / "out/edges.csv"
    ).read_bytes()


def test_the_report_says_when_nothing_was_found(tmp_path):
    lagwise.discover(np.random.default_rng(0).normal(size=(200, 2)), step=1).report(
        tmp_path / "r.html"
    )
    with open_page() as page:
        errors = []
        page.on("pageerror", lambda error: errors.append(error))
        page.goto((tmp_path / "r.html").as_uri())
        assert page.inner_text("h1") == "No edge found among 2 variables"
        assert page.is_visible("#nothing")
        assert not errors


def test_the_example_log(cli):
    code, out, _ = cli("example", "log.csv", "--events")
    assert code == 0
    assert cli(*out.split("Try: lagwise ")[1].split())[0] == 0
    edges = lagwise.load("outputs/example").edges
    assert list(edges["source"] + " " + edges["target"]) == [
        "power_dip router_restart",
        "router_restart ticket",
    ]
    assert list(edges["effect"]) == pytest.approx([0.6, 0.5], abs=0.15)
