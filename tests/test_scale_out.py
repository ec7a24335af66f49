"""Partitioned Parquet data, and a real Dask cluster on loopback."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from records import LONG, levels, take_as_long, write_parts
from systems import assert_same, irregular

import lagwise
from lagwise.reading import ReadOptions
from lagwise.reading.partitions import Partitions, find_partitions
from lagwise.reading.readers import readers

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


@pytest.fixture
def read_here(monkeypatch):
    """The files that the client reads. Workers are other processes, which this does not reach."""
    files, read = [], Partitions._read
    monkeypatch.setattr(Partitions, "_read", lambda s, file: files.append(file) or read(s, file))
    return files


@pytest.mark.parametrize("remote", [False, True])
@pytest.mark.parametrize("split", ["time", "entity", "both", "mid-time", "short"])
def test_parts_give_the_result_of_the_whole(split, remote, tmp_path, monkeypatch, request):
    frame, options = irregular(0, rows=1500, gaps=0.1, entities=5), WINDOW | {"entity": "who"}
    keys = {
        "time": frame["t"] // 40,
        "entity": frame["who"] // 2,
        "both": frame["t"] // 90 + 10 * (frame["who"] % 2),
    }
    if split == "mid-time":
        frame = frame.melt(["t", "who"]).dropna().sort_values(["t", "variable"], ignore_index=True)
        keys[split] = np.arange(len(frame)) // 500
    if split == "short":
        # A file's history lies in several others, and a task takes several files.
        frame = frame[frame["t"] < frame["t"].min() + 60]
        keys[split] = frame["t"] // 4
        monkeypatch.setattr("lagwise.reading.readers._ENOUGH_TASKS", 4)
    whole = lagwise.discover(frame, **options)
    if remote:
        options["cluster"] = request.getfixturevalue("cluster").scheduler.address
    monkeypatch.setattr("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0)
    parts = lagwise.discover(write_parts(frame, tmp_path, keys[split]), **options)
    assert_same(whole, parts, tolerance=1e-9)
    assert list(parts.sampling["events"]) == list(whole.sampling["events"])


def test_parts_that_overlap_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0)
    with pytest.raises(lagwise.InputError, match="overlaps an earlier file"):
        lagwise.discover(write_parts(irregular(0), tmp_path, np.arange(400) % 2), **WINDOW)


@pytest.mark.parametrize("visible", [True, False])
def test_workers_read_the_files_they_see(
    visible, cluster, must_be_used, read_here, tmp_path, monkeypatch
):
    frame = irregular(0, rows=1500)
    write_parts(frame, tmp_path / "parts", frame["t"] // 400)
    monkeypatch.chdir(tmp_path)
    # This link leads elsewhere in the workers, which started in another folder.
    folder = "parts" if visible else "/proc/self/cwd/parts"
    if not Path(folder).exists():
        pytest.skip("needs Linux")
    remote = lagwise.discover(folder, cluster=cluster.scheduler.address, **WINDOW)
    assert_same(lagwise.discover(frame, **WINDOW), remote, tolerance=1e-9)
    assert bool(read_here) != visible


def test_another_file_at_the_same_path_is_not_the_partition(tmp_path):
    folder = write_parts(irregular(0), tmp_path, np.arange(400) // 200)
    data = find_partitions(folder, ReadOptions(), None)
    irregular(1)[200:].to_parquet(data.files[1].path, index=False)
    assert [data.take([file]).visible() for file in range(2)] == [True, False]


def test_the_client_takes_over_midway(cluster, read_here, tmp_path):
    frame = irregular(0)
    data = find_partitions(write_parts(frame, tmp_path, np.arange(400) // 80), ReadOptions(), None)
    data.files[2] = data.files[2]._replace(fingerprint=b"that of no file")
    with readers(data, cluster.scheduler.address) as folder:
        totals = list(folder.map(lambda events: events.variables[0].values.sum()))
    np.testing.assert_allclose(totals, frame["a"].groupby(np.arange(400) // 80).sum())
    assert read_here == data.files[2:]


@pytest.mark.slow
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


def kill_a_worker(cluster, after):
    """Once `after` more tasks have come, kill a worker that is busy. The event tells if it was."""
    cluster.wait_for_workers(2)
    pids, killed = cluster.run(os.getpid), threading.Event()
    scheduler = cluster.cluster.scheduler
    enough = scheduler.n_tasks + after

    def watch():
        for _ in range(10_000):
            busy = [worker for worker, tasks in cluster.processing().items() if tasks]
            if busy and scheduler.n_tasks >= enough:
                os.kill(pids[busy[0]], signal.SIGKILL)
                return killed.set()
            time.sleep(0.005)

    threading.Thread(target=watch, daemon=True).start()
    return killed


def test_parts_survive_the_death_of_a_worker(cluster, read_here, tmp_path):
    frame = irregular(0, rows=3000)
    folder = write_parts(frame, tmp_path, np.arange(3000) // 150)
    # The survey takes 20 tasks, so this is in the pass that sums the moments.
    killed = kill_a_worker(cluster, after=26)
    remote = lagwise.discover(folder, cluster=cluster.scheduler.address, **WINDOW)
    assert killed.is_set()
    assert not read_here
    assert_same(lagwise.discover(frame, **WINDOW), remote, tolerance=1e-9)


def test_the_default_survives_the_death_of_a_worker(cluster, read_here, tmp_path, monkeypatch):
    take_as_long(monkeypatch)
    frame = levels(entities=1)
    folder = write_parts(frame, tmp_path, frame["time"].rank() // 3000)
    # The survey takes 10 tasks at most, so this is after it.
    killed = kill_a_worker(cluster, after=25)
    remote = lagwise.discover(folder, cluster=cluster.scheduler.address, **LONG)
    assert killed.is_set()
    assert not read_here
    assert_same(lagwise.discover(frame, **LONG), remote)


def test_resamples_survive_the_death_of_a_worker(cluster):
    frame, options = irregular(1, rows=150), WINDOW | {"resamples": 150}
    killed = kill_a_worker(cluster, after=0)
    remote = lagwise.discover(frame, cluster=cluster.scheduler.address, **options)
    assert killed.is_set()
    pd.testing.assert_frame_equal(remote.edges, lagwise.discover(frame, n_jobs=1, **options).edges)


def test_without_dask_the_setting_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(lagwise.InputError, match="needs Dask"):
        lagwise.discover(irregular(0), resamples=2, cluster="tcp://127.0.0.1:8786")


def test_a_scheduler_without_workers_says_how_to_start_one(monkeypatch):
    monkeypatch.setattr("lagwise.parallel._WAIT_SECONDS", 0.2)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as empty:
        address = empty.scheduler_address
        with pytest.raises(lagwise.InputError, match=f"no workers.*dask worker {address}"):
            lagwise.discover(irregular(0), resamples=2, cluster=address, **WINDOW)
