"""Speed and memory, as ratios from one run. Every program gets the same data and all the cores."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import lagwise
from lagwise.simulate import PaperStream

GRIDS = [(15, 10_000, 10), (50, 10_000, 5), (100, 20_000, 5)]
EXPERIMENT_4 = {"width": 2, "stride": 1, "count": 12}
THREE_WINDOWS = {"width": 4, "count": 3}
NONLINEAR = ("squared", "cosine", "threshold")

warnings.simplefilter("ignore", lagwise.LagwiseWarning)


def seconds(work, budget=3.0):
    """The best warm time: at least two runs, and more while the budget lasts."""
    times, start = [], time.perf_counter()
    while len(times) < 2 or time.perf_counter() - start < budget:
        before = time.perf_counter()
        work()
        times.append(time.perf_counter() - before)
    return min(times)


def in_turns(*works):
    """The best time of each. They take turns, so a busy spell of the machine hits them alike."""
    return np.min([[seconds(work, budget=1.0) for work in works] for _ in range(4)], axis=0)


def show(case, taken, **ratios):
    listed = "".join(f"; {name.replace('_', ' ')} {x:.3g}" for name, x in ratios.items())
    print(f"{case}: {taken:.3g} s{listed}", flush=True)


def system(variables, rows):
    """Each variable remembers itself, and follows an earlier one at a lag of 0 to 3 rows."""
    rng = np.random.default_rng(0)
    x = np.empty((variables, rows))
    for j in range(variables):
        drive = rng.normal(size=rows)
        if j:
            drive += rng.choice([-0.3, 0.3]) * np.roll(x[rng.integers(j)], j % 4)
        x[j] = lfilter([1], [1, -0.4], drive)
    return pd.DataFrame(x.T, copy=False)


def window(frame, windows, **options):
    return partial(lagwise.discover, frame, method="window", windows=windows, **options)


def on_grid(variables, rows, lags):
    frame = system(variables, rows)
    return frame.to_numpy().copy(), window(
        frame.assign(t=np.arange(rows)), {"width": 1, "count": lags}
    )


def moment_matrix(x, lags):
    """The plain way: stack the table with its shifts, up to twice the longest lag, and multiply."""
    stacked = np.hstack([x[2 * lags - k : len(x) - k] for k in range(2 * lags + 1)])
    return stacked.T @ stacked


def grids(all_tigramite):
    import andrey
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    for number, (variables, rows, lags) in enumerate(GRIDS):
        x, ours = on_grid(variables, rows, lags)
        taken, rival, matrix = in_turns(
            ours, partial(andrey.pcmciplus, x, tau_max=lags), partial(moment_matrix, x, lags)
        )
        ratios = {
            "times_faster_than_andrey": rival / taken,
            "times_the_moment_matrix": taken / matrix,
        }
        graph = ours().to_tigramite()["graph"]
        if number == 0 or all_tigramite:
            start = time.perf_counter()
            theirs = PCMCI(DataFrame(x), ParCorr()).run_pcmciplus(tau_max=lags, pc_alpha=0.01)
            ratios["times_faster_than_tigramite"] = (time.perf_counter() - start) / taken
            if (graph != theirs["graph"]).any():
                sys.exit("The graph differs from tigramite's.")
            print("The graph equals tigramite's.")
        case = f"{variables} x {rows}, {lags} lags"
        show(case, taken, **ratios)
        with mock.patch("lagwise.methods.window.grid_moments", return_value=None):
            if (graph != ours().to_tigramite()["graph"]).any():
                sys.exit("The graph changes when the shared moment matrix is not used.")
            paired = seconds(ours)
        show(f"{case}, as if irregular", paired, times_faster_than_andrey=rival / paired)


def paper():
    frame = PaperStream().generate(0, 4).frame
    first, gaussian, rectangular, auto = in_turns(
        on_grid(*GRIDS[0])[1],
        window(frame, EXPERIMENT_4, kernel="gaussian"),
        window(frame, EXPERIMENT_4, kernel="rectangular"),
        partial(lagwise.discover, frame),
    )
    for kernel, taken in (("gaussian", gaussian), ("rectangular", rectangular)):
        show(f"paper 1:4, experiment 4, {kernel}", taken, times_the_first_grid=taken / first)
    show("paper 1:4, auto", auto, times_rectangular=auto / rectangular)
    frame = PaperStream(links=NONLINEAR).generate(0, 0.5).frame
    linear, bent = in_turns(
        *(partial(lagwise.discover, frame, test=t) for t in ("linear", "nonlinear"))
    )
    show("paper 2:1, auto, nonlinear", bent, times_linear=bent / linear)


def rivers(path):
    if path is None:
        return print("rivers: skipped; give --rivers")
    frame = pd.read_csv(path, index_col=0, parse_dates=True)
    frame = frame.where(np.random.default_rng(0).random(frame.shape) < 0.3)
    taken = seconds(window(frame, {"width": "4h", "count": 6}))
    auto = seconds(partial(lagwise.discover, frame, max_delay="24h"))
    show("thinned rivers, auto", auto, times_window=auto / taken)


def stream(events):
    """Irregular events, three to a window of `THREE_WINDOWS`."""
    frame = system(15, events)
    frame["t"] = np.cumsum(np.random.default_rng(1).exponential(4 / 3, events))
    return frame


def timed_stream(events):
    work = window(stream(events), THREE_WINDOWS)
    taken = seconds(work)
    # Not getrusage, whose peak includes that of the parent process. This needs Linux.
    return taken, int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024


def scale():
    before = None
    for events in (10**5, 10**6, 10**7):
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            taken, peak = fresh.submit(timed_stream, events).result()
        ratios = {"peak_GB": peak / 1e9, "allowed_GB": (3 * 15 * 8 * events + 1e9) / 1e9}
        show(
            f"{events:,} events", taken, **ratios, **({"growth": taken / before} if before else {})
        )
        before = taken


def entities():
    frame, windows = stream(2_000_000), {"width": 1.5, "count": 3}
    one = seconds(window(frame, windows))
    many = seconds(window(frame.assign(who=np.arange(len(frame)) // 20), windows, entity="who"))
    show("100,000 entities of 20 events", many, times_one_entity=many / one)


def bursts():
    for kernel in ("rectangular", "gaussian"):
        taken = []
        frame = system(15, 200_000)
        shares = np.sort(np.random.default_rng(1).random(len(frame)))
        for size in (1000, 10_000):
            frame["t"] = shares * 4 * len(frame) / size
            taken.append(seconds(window(frame, THREE_WINDOWS, kernel=kernel, alpha=1e-4)))
        case = f"200,000 events, 10,000 to a window, {kernel}"
        show(case, taken[1], times_1000_to_a_window=taken[1] / taken[0])


def start_up():
    with tempfile.TemporaryDirectory() as folder:
        run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
        run(["lagwise", "example"])
        for words, imports in (
            ("--help", "pandas"),
            ("discover example.csv --out out", "pandas, scipy.stats, matplotlib.pyplot"),
        ):
            taken = seconds(partial(run, ["lagwise", *words.split()]), 8)
            plain = seconds(partial(run, [sys.executable, "-c", f"import {imports}"]), 8)
            show(f"lagwise {words}", taken, times_the_imports=taken / plain)


def nonlinear():
    """The fast nonlinear test beside CMIknn, on a case small enough for that."""
    from lagwise.metrics import score

    source = PaperStream(days=125, variables=4, graph=[[1, 2], [1, 3], [3, 4]], links=NONLINEAR)
    for test in ("linear", "nonlinear", "CMIknn"):
        start, scores = time.perf_counter(), []
        for data in (source.generate(seed, 0.5) for seed in range(1000, 1003)):
            result = window(data.frame, [(5, 7)], test=test)()
            scores.append(score(result.edges, data.truth)["f1"])
        show(f"4 variables, {test}", (time.perf_counter() - start) / 3, F1=np.mean(scores))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("--all-tigramite", action="store_true", help="on the large grids too; slow")
    parser.add_argument("--rivers", type=Path, help="the CausalRivers file discharge.csv")
    parser.add_argument("cases", nargs="*", help="default: all")
    given = parser.parse_args()
    cases = {"grids": partial(grids, given.all_tigramite)}
    cases |= {case.__name__: case for case in (paper, scale, entities, bursts, start_up, nonlinear)}
    cases["rivers"] = partial(rivers, given.rivers)
    if not set(given.cases) <= cases.keys():
        parser.error(f"the cases are {', '.join(cases)}")
    print(f"{os.cpu_count()} cores")
    for name in given.cases or cases:
        cases[name]()
