"""Hydra, joblib and MLflow, through the real command."""

import json
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest
from browser import open_page
from systems import irregular

import lagwise
from lagwise.pipeline.store import connect
from lagwise.pipeline.study import CONF, make_study

SMALL = ["seeds=[0,1]", "noise_ratios=[0,1]", "data.days=60", "n_jobs=1"]
OPTIONS = sorted(f"{path.parent.name}={path.stem}" for path in CONF.glob("*/*.yaml"))
NEED_A_PATH = ("data=file", "data=folder", "experiment=scoreboard")


def runs(level, experiment="lagwise"):
    client, identity = connect(experiment)
    return client, client.search_runs([identity], f"tags.level = '{level}'" if level else "")


def scores(folder):
    return pd.read_csv(folder / "outputs/runs/lagwise/scores.csv").drop(columns="seconds")


@contextmanager
def started(*words, folder):
    process = subprocess.Popen(
        [sys.executable, "-m", *words],
        cwd=folder,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def wait_for(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("waited two minutes in vain")


@pytest.mark.parametrize("option", [option for option in OPTIONS if option not in NEED_A_PATH])
def test_every_option_composes(option):
    assert make_study([option, "seeds=[0]"], multirun=False)["runs"]


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("metod=auto", "metod"),
        ("kernel=gaussian,gausian", "gausian"),
        ("data.dayz=3", "dayz"),
        ("method.alpha=0.01,much", "much"),
        ("method.collider_rule=majorty", "Did you mean 'majority'"),
        ("windows.width=4,-1", "above 0"),
        ("data.graph=[[F1,F99]]", "F99"),
        ("seeds=[]", "seeds"),
    ],
)
def test_a_typo_fails_before_any_work(cli, tmp_path, override, message):
    code, _, err = cli("run", "-m", override)
    assert (code, message in err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_a_sweep_is_logged_and_survives_a_move(cli, tmp_path, monkeypatch):
    before, after = tmp_path / "what? #1", tmp_path / "moved"
    before.mkdir()
    monkeypatch.chdir(before)
    assert cli("run", "-m", "kernel=rectangular,gaussian", *SMALL)[0] == 0
    before.rename(after)
    monkeypatch.chdir(after)
    (client, parents), children = runs("configuration"), runs("cell")[1]
    assert (len(parents), len(children)) == (2, 8)
    for parent in parents:
        own = [c.data for c in children if c.data.tags["mlflow.parentRunId"] == parent.info.run_id]
        metrics = parent.data.metrics
        assert metrics["shd_low"] <= metrics["shd_mean"] == sum(c.metrics["shd"] for c in own) / 4
        assert {c.params["kernel"] for c in own} == {parent.data.params["kernel"]}
        assert {c.params["noise_ratio"] for c in own} == {"0", "1"}
        assert len({c.tags["data_fingerprint"] for c in own}) == 4
        files = {file.path for file in client.list_artifacts(parent.info.run_id)}
        assert {"config.yaml", "scores.csv", "scores.png"} <= files
    stored = client.download_artifacts(children[0].info.run_id, "result.json", str(tmp_path))
    assert len(lagwise.load(stored).edges) == children[0].data.metrics["edges"]
    assert "0 computed, 4 skipped" in cli("run", *SMALL)[1]
    assert not before.exists()


def test_two_sweeps_at_once_agree_whatever_n_jobs(tmp_path):
    run = ("lagwise", "run", *SMALL[:3])
    with (
        started(*run, "n_jobs=1", folder=tmp_path) as one,
        started(*run, "n_jobs=2", "name=other", folder=tmp_path) as two,
    ):
        assert (one.wait(), two.wait()) == (0, 0)
    other = pd.read_csv(tmp_path / "outputs/runs/other/scores.csv").drop(columns="seconds")
    pd.testing.assert_frame_equal(scores(tmp_path), other)


def test_a_failed_cell_is_marked_and_the_others_finish(cli):
    # Six days hold too few events for windows this long, unless noise events are added.
    code, _, err = cli(
        "run", "seeds=[0]", "noise_ratios=[0,4]", "data.days=6", "windows.count=12", "n_jobs=1"
    )
    assert (code, "Too few events" in err) == (1, True)
    cells = {run.data.params["noise_ratio"]: run for run in runs("cell")[1]}
    assert (cells["0"].info.status, cells["4"].info.status) == ("FAILED", "FINISHED")
    assert "Too few events" in cells["0"].data.tags["error"]


def test_a_killed_sweep_resumes(cli, tmp_path):
    sweep = [
        "run",
        "method=auto",
        "seeds=[0,1,2,3,4,5,6,7]",
        "noise_ratios=[2]",
        "data.days=200",
        "n_jobs=1",
    ]
    with started("lagwise", *sweep, folder=tmp_path):
        wait_for(lambda: len(list(tmp_path.glob("outputs/cells/*/done.json"))) >= 2)
    finished = list(tmp_path.glob("outputs/cells/*/done.json"))
    finished[0].with_name("result.json").write_text('{"format": 1, "edg')
    code, out, _ = cli(*sweep)
    assert (code, len(scores(tmp_path))) == (0, 8)
    assert f"{len(finished) - 1} skipped" in out


def test_your_own_file_with_its_true_edges(cli, tmp_path):
    irregular(0).to_csv("mine.csv", index=False)
    Path("true.csv").write_text("source,target,delay\na,b,2\nb,c,2\n")
    own = ["data=file", "data.path=mine.csv", "method=auto", "n_jobs=1"]
    assert cli("run", *own, "data.truth=true.csv")[0] == 0
    assert scores(tmp_path)["shd"].tolist() == [0]
    assert cli("run", *own, "knowledge={targets:[c]}", "resamples=2")[0] == 0
    assert scores(tmp_path)["edges"].tolist() == [1]


def test_the_benchmarks_rivals_run(cli, tmp_path):
    small = [
        "data=fast",
        "data.variables=2",
        "data.edges=1",
        "seeds=[0]",
        "noise_ratios=[0]",
        "n_jobs=1",
    ]
    assert (
        cli("run", "-m", *small, "method=resampled,window", "windows=gaps", "figures=benchmark")[0]
        == 0
    )
    assert (scores(tmp_path)["recall"] == 1).all()
    assert (tmp_path / "outputs/runs/lagwise/pdf/benchmark.pdf").exists()


def test_discover_tracks_any_name(cli):
    irregular(0).rename(columns={"a": "温度 (°C)=\n%"}).to_csv("my=data.csv", index=False)
    assert cli("discover", "my=data.csv", "--kinds", '"温度 (°C)=\n%=level"', "--track")[0] == 0
    client, [run] = runs(None, "discover")
    assert run.data.metrics["edges"] == 2
    assert "report.html" in {file.path for file in client.list_artifacts(run.info.run_id)}


def test_a_teams_server(cli, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (tmp_path / "server").mkdir()
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    flags = f"--backend-store-uri sqlite:///team.db --host 127.0.0.1 --port {port} --workers 1"
    with started("mlflow", "server", *flags.split(), folder=tmp_path / "server"):

        def listening():
            with socket.socket() as probe:
                return probe.connect_ex(("127.0.0.1", port)) == 0

        wait_for(listening)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        assert cli("run", *SMALL)[0] == 0
        assert len(runs("cell")[1]) == 4
        assert f"http://127.0.0.1:{port}/#/experiments/" in cli("ui")[1]
    assert len(list((tmp_path / "server").rglob("result.json"))) == 4
    assert not (tmp_path / "mlruns").exists()


def test_runs_can_be_compared_in_the_ui(cli, tmp_path):
    assert cli("ui")[0] == 2
    cli("run", "-m", "kernel=rectangular,gaussian", *SMALL)
    chosen = [run.info.run_id for run in runs("cell")[1] if run.data.params["seed"] == "0"]
    with open_page() as page, started("lagwise", "ui", folder=tmp_path) as ui:
        link = re.search(r"http://127\.0\.0\.1:\S+", ui.stdout.readline())[0]
        page.goto(link)
        page.get_by_text("window gaussian exp1 on paper").first.wait_for(timeout=60_000)
        page.goto(f'{link.split("#")[0]}#/compare-runs?runs={json.dumps(chosen)}&experiments=["1"]')
        for name, values in (("kernel", ("gaussian", "rectangular")), ("noise_ratio", ("0", "1"))):
            row = page.locator("tr", has=page.get_by_text(name, exact=True)).last
            assert sorted(row.inner_text().split()[1:]) == sorted(values * 2)
