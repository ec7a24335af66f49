"""The default method on a folder of Parquet files."""

import os
import signal
import sys
import tempfile
import threading
import time
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import lagwise
from benchmarks.default import signals
from benchmarks.measure import alone, show, timed
from lagwise.reading.partitions import Partitions

FILES = 40
GRAPH = ["source", "target", "kind", "mark"]


def streamed(folder):
    def work():
        with mock.patch("lagwise.methods.streamed.choice._IN_MEMORY_CELLS", 0):
            return lagwise.discover(folder, n_jobs=1)

    return work


def kill_a_worker(client, after):
    """Once so many tasks have come, kill a worker that is busy. The event tells if it was."""
    pids, killed = client.run(os.getpid), threading.Event()

    def watch():
        while not killed.is_set() and client.status == "running":
            time.sleep(0.2)
            if client.cluster.scheduler.n_tasks >= after:
                for worker in [w for w, tasks in client.processing().items() if tasks][:1]:
                    os.kill(pids[worker], signal.SIGKILL)
                    killed.set()

    threading.Thread(target=watch, daemon=True).start()
    return killed


def on_cluster(folder):
    """The result, the client's own processor time, and how many files it read."""
    from distributed import Client, LocalCluster

    places = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    local = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **places)
    with local, Client(local, set_as_default=False) as client:
        killed = kill_a_worker(client, after=2 * FILES)
        with mock.patch.object(Partitions, "_read", autospec=True, wraps=Partitions._read) as read:
            before = time.thread_time()
            result = lagwise.discover(folder, cluster=local.scheduler.address, n_jobs=1)
            own = time.thread_time() - before
    if not killed.is_set():
        sys.exit("The run ended before a worker was killed.")
    return result, own, read.call_count


def folder(given):
    """Ten levels, partitioned by time: in memory, file by file, and on a cluster on loopback."""
    frame = signals(10, 10**6 // given.shrink).frame.sort_values("time")
    case = f"{len(frame):,} readings in {FILES} files"
    with tempfile.TemporaryDirectory() as path:
        for number, rows in enumerate(np.array_split(np.arange(len(frame)), FILES)):
            frame.iloc[rows].to_parquet(Path(path, f"{number:02}.parquet"), index=False)
        whole, expected = timed(partial(lagwise.discover, frame, n_jobs=1))
        show(f"{case}, in memory", whole)
        taken, peak = alone(streamed, path)
        show(f"{case}, streamed", taken, times_in_memory=taken / whole, peak_GB=peak)
        result, own, read = on_cluster(path)
    if not result.edges[GRAPH].equals(expected.edges[GRAPH]):
        sys.exit("The cluster's graph differs from that in memory.")
    print("A worker was killed midway, and the graph equals that in memory.")
    show(f"{case}, the client of a cluster", own, share_of_streamed=own / taken, files_read=read)


CASES = (folder,)
