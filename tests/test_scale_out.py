"""Partitioned Parquet data, and a real Dask cluster on loopback."""

import os
import signal
import sys
import threading
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from systems import assert_same, irregular

import lagwise

WINDOW = {"method": "window", "windows": [(0, 1.5), (1.5, 3)], "kernel": "gaussian"}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    local = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
    )
    with local, Client(local, set_as_default=False) as client:
        yield client


@pytest.fixture
def must_be_used(cluster):
    """The results are the same without the cluster, so they cannot tell."""

    def tasks():
        return cluster.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)

    before = tasks()
    yield
    assert tasks() > before


def write_parts(frame, folder, keys):
    for key, part in frame.groupby(keys):
        (folder / f"part={key}").mkdir(parents=True)
        part.sample(frac=1, random_state=0).to_parquet(
            folder / f"part={key}" / "0.parquet", index=False
        )
    return folder


@pytest.mark.parametrize("split", ["time", "entity", "both", "mid-time"])
def test_parts_give_the_result_of_the_whole(split, tmp_path, monkeypatch):
    frame, options = irregular(0, rows=1500, gaps=0.1, entities=5), WINDOW | {"entity": "who"}
    keys = {
        "time": frame["t"] // 40,
        "entity": frame["who"] // 2,
        "both": frame["t"] // 90 + 10 * (frame["who"] % 2),
    }
    if split == "mid-time":
        frame = frame.melt(["t", "who"]).dropna().sort_values(["t", "variable"], ignore_index=True)
        keys[split] = np.arange(len(frame)) // 500
    whole = lagwise.discover(frame, **options)
    monkeypatch.setattr("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0)
    parts = lagwise.discover(write_parts(frame, tmp_path, keys[split]), **options)
    assert_same(whole, parts, tolerance=1e-9)
    assert list(parts.sampling["events"]) == list(whole.sampling["events"])


def test_parts_that_overlap_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0)
    with pytest.raises(lagwise.InputError, match="overlaps an earlier file"):
        lagwise.discover(write_parts(irregular(0), tmp_path, np.arange(400) % 2), **WINDOW)


def test_parts_on_a_cluster(cluster, must_be_used, tmp_path):
    frame = irregular(0, rows=1500)
    folder = write_parts(frame, tmp_path, frame["t"] // 400)
    remote = lagwise.discover(folder, cluster=cluster.scheduler.address, **WINDOW)
    assert_same(lagwise.discover(frame, **WINDOW), remote, tolerance=1e-9)


def test_a_sweep_on_a_cluster(cluster, must_be_used, command, tmp_path):
    tables = []
    for name, where in (
        ("serial", "n_jobs=1"),
        ("remote", f"cluster='{cluster.scheduler.address}'"),
    ):
        (tmp_path / name).mkdir()
        done = command(
            "run", "seeds=[0,1]", "noise_ratios=[1]", "data.days=60", where, folder=tmp_path / name
        )
        assert done.returncode == 0, done.stderr
        tables.append(
            pd.read_csv(tmp_path / name / "outputs/runs/lagwise/scores.csv").drop(columns="seconds")
        )
    pd.testing.assert_frame_equal(*tables)


def test_resamples_survive_the_death_of_a_worker(cluster):
    frame, options = irregular(1, rows=150), WINDOW | {"resamples": 150}
    victim, killed = next(iter(cluster.run(os.getpid).values())), threading.Event()

    def kill_midway():
        for _ in range(5000):
            if any(cluster.processing().values()):
                os.kill(victim, signal.SIGKILL)
                return killed.set()
            time.sleep(0.005)

    threading.Thread(target=kill_midway, daemon=True).start()
    remote = lagwise.discover(frame, cluster=cluster.scheduler.address, **options)
    assert killed.is_set()
    pd.testing.assert_frame_equal(remote.edges, lagwise.discover(frame, n_jobs=1, **options).edges)


def test_without_dask_the_setting_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lagwise.InputError, match="needs Dask"):
        lagwise.discover(irregular(0), resamples=2, cluster="tcp://127.0.0.1:8786")
