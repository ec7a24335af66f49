"""The command and its report."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from browser import open_page
from systems import irregular, pairs

import lagwise

NAMES = {"a": "<script>alert(1)</script>", "b": "=1+1", "c": "$x_1$ 温度"}


def test_the_example(cli):
    assert cli("example")[0] == 0
    code, out, _ = cli("inspect", "example.csv")
    assert code == 0
    assert all(
        word in out for word in ("watering_l", "impulse", "median gap", "Overlap", "windows")
    )
    assert cli("discover", "example.csv", "--out", "out")[0] == 0
    assert pairs(lagwise.load("out")) == {
        ("heating_kw", "temperature"),
        ("temperature", "humidity"),
        ("watering_l", "humidity"),
    }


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
    assert "... choosing windows for b" in cli("discover", "data.csv")[2]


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
        strong, weak = page.locator("#findings li").all_inner_texts()
        assert (
            strong.startswith(f"Higher {NAMES['a']} is followed by higher =1+1 about 4")
            or "about 39" in strong
        )
        assert f"lower {NAMES['c']}" in weak
        page.locator("#graph [data-edge='1'] text").click()
        assert page.locator("figure:visible figcaption").inner_text() == weak
        assert page.locator("figure:visible circle").count() > 5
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
