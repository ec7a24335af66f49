"""What the tests of experiments share."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import pytest

from lagwise.pipeline.store import connect

SMALL = ["seeds=[0,1]", "noise_ratios=[0,1]", "data.days=60", "n_jobs=1"]
TINY = ["seeds=[0]", "noise_ratios=[0]", "data.days=60", "n_jobs=1"]


def runs(level, experiment="lagwise"):
    client, identity = connect(experiment)
    return client, client.search_runs([identity], f"tags.level = '{level}'" if level else "")


def names(experiment="lagwise"):
    return sorted(run.info.run_name for run in runs("configuration", experiment)[1])


def scores(folder=Path(), name="lagwise"):
    return pd.read_csv(folder / "outputs/runs" / name / "scores.csv").drop(columns="seconds")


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
