"""Taking and showing times and peaks of memory."""

import os
import re
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import lagwise

# In the environment, so that fresh processes see it too.
CPU_TIME = "LAGWISE_BENCHMARK_CPU_TIME"
# In seconds. Beside this, warming up is next to nothing.
_LONG = 20

warnings.simplefilter("ignore", lagwise.LagwiseWarning)


def timed(work):
    """The seconds of one call, and its result."""
    before = _now()
    result = work()
    return _now() - before, result


def _now():
    """CPU time includes that of the commands which this process has waited for."""
    if CPU_TIME not in os.environ:
        return time.perf_counter()
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def seconds(work, budget=3.0):
    """The best warm time: two runs, and more while the budget lasts. A long run is done once."""
    times, start = [], time.perf_counter()
    while (len(times) < 2 and sum(times) < _LONG) or time.perf_counter() - start < budget:
        times.append(timed(work)[0])
    return min(times)


def in_turns(*works, turns=4):
    """The best time of each. They take turns, so a busy spell of the machine hits them alike."""
    return np.min([[seconds(work, budget=1.0) for work in works] for _ in range(turns)], axis=0)


def alone(prepare, *arguments):
    """The seconds of the work that `prepare(*arguments)` gives, and its process's peak in GB."""
    with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
        return fresh.submit(_measure, prepare, arguments).result()


def _measure(prepare, arguments):
    taken = seconds(prepare(*arguments))
    # Not getrusage, whose peak includes that of the parent process. This needs Linux.
    peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return taken, int(peak) * 1024 / 1e9


def show(case, taken, **ratios):
    listed = "".join(f"; {name.replace('_', ' ')} {x:.3g}" for name, x in ratios.items())
    print(f"{case}: {taken:.3g} s{listed}", flush=True)
