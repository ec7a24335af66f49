"""Cells, joblib and MLflow, through the real command."""

import json
import os
import re
import signal
import socket
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from browser import open_page
from experiments import SMALL, TINY, names, runs, scores, started, wait_for
from matplotlib.colors import to_rgb
from systems import irregular

import lagwise
from lagwise.pipeline import store
from lagwise.pipeline.tracking import Tracker
from lagwise.plots import score_figures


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


@pytest.mark.parametrize(("folder", "relative"), [("my runs", False), ("what? #1", True)])
def test_the_store_is_found_where_sqlalchemy_does_not_decode(
    tmp_path, monkeypatch, folder, relative
):
    def as_in_version_2_0(uri):
        return SimpleNamespace(database=uri.removeprefix("sqlite:///").partition("?")[0])

    (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / folder)
    monkeypatch.setattr(store, "make_url", as_in_version_2_0)
    opened = Path(as_in_version_2_0(store.tracking_uri()).database)
    assert opened.absolute() == tmp_path / folder / "mlruns/mlflow.db"
    assert opened.is_absolute() != relative


@pytest.mark.slow
def test_sweeps_at_once_keep_apart_and_agree_whatever_n_jobs(cli, tmp_path, monkeypatch):
    kernels, together = ("gaussian", "rectangular"), tmp_path / "together"
    together.mkdir()
    run = ("lagwise", "run", *SMALL)
    with (
        started(*run, "kernel=gaussian", "n_jobs=2", folder=together) as one,
        started(*run, "kernel=rectangular", folder=together) as two,
    ):
        printed = [process.communicate()[0] for process in (one, two)]
    assert (one.returncode, two.returncode) == (0, 0)
    # Another folder, so that no cell is taken from the sweep with workers.
    assert "4 computed" in cli("run", *SMALL, "kernel=gaussian")[1]
    serial = scores(tmp_path)

    monkeypatch.chdir(together)
    folders = [Path(re.search(r"figures are in (\S+),", out)[1]) for out in printed]
    tables = [pd.read_csv(folder / "scores.csv").drop(columns="seconds") for folder in folders]
    assert [set(table["kernel"]) for table in tables] == [{kernel} for kernel in kernels]
    assert "4 computed" in printed[0]
    pd.testing.assert_frame_equal(tables[0], serial)
    client, parents = runs("configuration")
    assert len(parents) == 2
    for parent in parents:
        own = folders[kernels.index(parent.data.params["kernel"])] / "png/scores.png"
        uploaded = client.download_artifacts(parent.info.run_id, "study/scores.png", str(tmp_path))
        assert Path(uploaded).read_bytes() == own.read_bytes()


def test_a_new_version_of_a_library_computes_the_cells_again(cli, monkeypatch):
    assert "1 computed" in cli("run", *TINY)[1]
    real = metadata.version
    for library, outcome in (("seaborn", "1 skipped"), ("scipy", "1 computed")):
        monkeypatch.setattr(metadata, "version", lambda x, new=library: real(x) + "1" * (x == new))
        assert outcome in cli("run", *TINY)[1]


def test_runs_of_separate_commands_are_named_for_what_differs(cli):
    assert cli("run", *TINY)[0] == cli("run", *TINY, "seeds=[1]")[0] == 0
    label = "window rectangular exp1 on paper days=60"
    assert names() == [label, f"{label} with seeds=[1]"]
    assert len({run.info.run_name for run in runs("cell")[1]}) == 2


@pytest.mark.parametrize("label", ["plain", 'it\'s "100%" \\ 温度', "long " * 60])
def test_only_runs_with_the_same_settings_share_a_name(cli, label):
    tracker, given = Tracker(*store.connect("names")), []
    long = list(range(100))
    settings = [{"a": 1}, {"a": 2}, {}, {"a": long}, {"a": [*long, 0]}, {"a": 1}, {"a": 2}]
    for params in settings:
        given.append(tracker.name(label, params))
        run = tracker.client.create_run(tracker.experiment, run_name=given[-1])
        tracker.log(run.info.run_id, params, {})
    assert (len(set(given)), given[-2:]) == (5, given[:2])


def invented_scores(*runs):
    """Each run is its label, method, kernel and windows."""
    rows = [(*run, seed, ratio, seed) for run in runs for seed in (0, 1) for ratio in (0, 1)]
    columns = ["run", "method", "kernel", "windows", "seed", "noise_ratio", "shd"]
    return pd.DataFrame(rows, columns=columns).eval("shd_oracle = shd")


def test_a_legend_of_long_labels_is_whole_and_leaves_room_for_the_axes():
    labels = [f"run {k} with" + " a_long_setting=0.123" * k for k in range(12)]
    figure = score_figures.by_noise(invented_scores(*((x, "window", "a", "b") for x in labels)))
    figure.draw_without_rendering()
    [legend] = figure.legends
    assert [" ".join(text.get_text().split()) for text in legend.get_texts()] == labels
    box = legend.get_window_extent()
    assert all(figure.bbox.contains(*corner) for corner in box.corners())
    for axes in figure.axes:
        assert axes.get_tightbbox().y0 >= box.y1
        assert axes.bbox.height / figure.dpi > 2


def test_lines_of_the_papers_figure_that_coincide_can_be_told_apart():
    table = invented_scores(
        ("pcmciplus on paper", "pcmciplus", "none", "none"),
        ("window rectangular exp1 on paper", "window", "rectangular", "exp1"),
        ("window gaussian exp1 sigma=0.1 on paper", "window", "gaussian", "exp1"),
        ("window gaussian exp1 sigma=0.2 on paper", "window", "gaussian", "exp1"),
        ("auto on paper", "auto", "none", "none"),
    )
    *others, default = score_figures._by_layout(table, ["shd"], "", "").axes[0].lines
    assert (default.get_label(), default.get_linestyle()) == ("auto (the default method)", "--")
    assert len({line.get_marker() for line in (*others, default)}) == 5
    for line in others:
        assert line.get_markerfacecolor() == "none"
        assert np.linalg.norm(np.subtract(*map(to_rgb, (line.get_c(), default.get_c())))) > 0.5


def test_a_failed_cell_is_marked_and_the_others_finish(cli):
    # Six days hold too few events for windows this long, unless noise events are added.
    code, _, err = cli(
        "run", "seeds=[0]", "noise_ratios=[0,4]", "data.days=6", "windows.count=12", "n_jobs=1"
    )
    assert (code, "Too few events" in err) == (1, True)
    cells = {run.data.params["noise_ratio"]: run for run in runs("cell")[1]}
    assert (cells["0"].info.status, cells["4"].info.status) == ("FAILED", "FINISHED")
    assert "Too few events" in cells["0"].data.tags["error"]


def test_a_killed_sweep_resumes(cli, tmp_path, monkeypatch):
    Path("stalling.py").write_text(
        "import os, time, lagwise\n"
        "class Stalling:\n"
        "    def discover(self, table, seed):\n"
        "        time.sleep(600 * (seed == 3 and 'HURRY' not in os.environ))\n"
        "        return lagwise.discover(table, method='pcmciplus', tau_max=1)\n"
    )
    sweep = ["run", *TINY, "+method._target_=stalling.Stalling", "seeds=[0,1,2,3,4]"]
    with started("lagwise", *sweep, folder=tmp_path):
        wait_for(lambda: len(list(tmp_path.glob("outputs/cells/*/done.json"))) == 3)
    next(tmp_path.glob("outputs/cells/*/result.json")).write_text('{"format": 1, "edg')
    monkeypatch.setenv("HURRY", "1")
    code, out, _ = cli(*sweep)
    assert (code, len(scores(tmp_path)), "3 computed, 2 skipped" in out) == (0, 5, True)


def test_your_own_file_with_its_true_edges(cli, tmp_path):
    irregular(0).to_csv("mine.csv", index=False)
    Path("true.csv").write_text("source,target,delay\na,b,2\nb,c,2\n")
    own = ["data=file", "data.path=mine.csv", "method=auto", "n_jobs=1"]
    assert cli("run", *own, "data.truth=true.csv")[0] == 0
    assert scores(tmp_path)["shd"].tolist() == [0]
    assert cli("run", *own, "knowledge={targets:[c]}", "resamples=2")[0] == 0
    assert scores(tmp_path)["edges"].tolist() == [1]
    assert cli("run", *own, "data.reading.exclude=[c]")[0] == 0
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
    assert cli("discover", "my=data.csv", "--method", "pcmciplus", "--track")[0] == 0
    assert len({run.info.run_name for run in runs(None, "discover")[1]}) == 2
    assert "report.html" in {file.path for file in client.list_artifacts(run.info.run_id)}


@contextmanager
def teams_server(port, folder):
    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    def kill():
        os.killpg(server.pid, signal.SIGKILL)
        wait_for(lambda: not listening())

    flags = f"--backend-store-uri sqlite:///team.db --host 127.0.0.1 --port {port} --workers 1"
    with started("mlflow", "server", *flags.split(), folder=folder) as server:
        wait_for(listening)
        yield kill


@pytest.mark.slow
def test_a_teams_server_dies_and_the_next_run_logs_what_is_missing(cli, tmp_path, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder := tmp_path / "server").mkdir()
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    sweep, log, batches = ("run", "-m", "kernel=glob(*)", *TINY, "seeds=[0,1]"), Tracker.log, []

    def log_until_the_second_run_is_half_there(*arguments):
        batches.append(arguments)
        if len(batches) == 5:
            kill()
        log(*arguments)

    monkeypatch.setattr(Tracker, "log", log_until_the_second_run_is_half_there)
    with teams_server(port, folder) as kill:
        code, _, err = cli(*sweep)
    assert (code, "server does not answer" in err, "Traceback" in err) == (1, True, False)
    assert len(scores(tmp_path)) == 6
    assert cli(*sweep)[0] == 2

    with teams_server(port, folder):
        assert cli(*sweep)[0] == 0
        parents, children = runs("configuration")[1], runs("cell")[1]
        assert f"http://127.0.0.1:{port}/#/experiments/" in cli("ui")[1]
    assert (len(parents), len(children)) == (3, 6)
    assert {run.info.status for run in [*parents, *children]} == {"FINISHED"}
    assert all("shd" in child.data.metrics for child in children)
    assert len(list(folder.rglob("result.json"))) == 6
    assert len(list(folder.rglob("study/scores.png"))) == 3
    assert not (tmp_path / "mlruns").exists()
    assert not list((tmp_path / "outputs/unlogged").iterdir())


@pytest.mark.slow
def test_runs_can_be_compared_in_the_ui(cli, tmp_path):
    assert cli("ui")[0] == 2
    cli("run", "-m", "kernel=rectangular,gaussian", *SMALL)
    chosen = [run.info.run_id for run in runs("cell")[1] if run.data.params["seed"] == "0"]
    with open_page() as page, started("lagwise", "ui", folder=tmp_path) as ui:
        link = re.search(r"http://127\.0\.0\.1:\S+", ui.stdout.readline())[0]
        page.set_viewport_size({"width": 2400, "height": 900})
        page.goto(link)
        page.get_by_role("columnheader", name="shd_mean").first.wait_for(timeout=60_000)
        for column, values in {
            "params.`kernel`": ["gaussian", "rectangular"],
            "metrics.`shd_mean`": [f"{x:g}" for x in scores().groupby("kernel")["shd"].mean()],
            "metrics.`shd_oracle_mean`": [
                f"{x:g}" for x in scores().groupby("kernel")["shd_oracle"].mean()
            ],
            "attributes.`Dataset`": ["paper"] * 2,
            "attributes.`Source`": ["lagwise run"] * 2,
        }.items():
            cells = page.locator(f'[role="gridcell"][col-id="{column}"]')
            cells.nth(1).get_by_text(re.compile(r"\w")).first.wait_for()
            assert [text.split(" (")[0].strip() for text in cells.all_inner_texts()] == values
        page.goto(f'{link.split("#")[0]}#/compare-runs?runs={json.dumps(chosen)}&experiments=["1"]')
        for name, values in (("kernel", ("gaussian", "rectangular")), ("noise_ratio", ("0", "1"))):
            row = page.locator("tr", has=page.get_by_text(name, exact=True)).last
            assert sorted(row.inner_text().split()[1:]) == sorted(values * 2)
