"""The paper's method."""

import sys
from functools import partial
from unittest import mock

import numpy as np

from benchmarks.data import (
    EXPERIMENT_4,
    GRIDS,
    NONLINEAR,
    THREE_WINDOWS,
    on_grid,
    stream,
    system,
    window,
)
from benchmarks.measure import alone, in_turns, seconds, show, timed
from lagwise.metrics import score
from lagwise.simulate import PaperStream


def moment_matrix(x, lags):
    """The plain way: stack the table with its shifts, up to twice the longest lag, and multiply."""
    stacked = np.hstack([x[2 * lags - k : len(x) - k] for k in range(2 * lags + 1)])
    return stacked.T @ stacked


def grids(given):
    import andrey
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    for number, (variables, rows, lags) in enumerate(GRIDS):
        x, ours = on_grid(variables, rows // given.shrink, lags)
        taken, rival, matrix = in_turns(
            ours, partial(andrey.pcmciplus, x, tau_max=lags), partial(moment_matrix, x, lags)
        )
        ratios = {
            "times_faster_than_andrey": rival / taken,
            "times_the_moment_matrix": taken / matrix,
        }
        if number == 0 or given.all_tigramite:
            search = PCMCI(DataFrame(x), ParCorr()).run_pcmciplus
            slow, theirs = timed(partial(search, tau_max=lags, pc_alpha=0.01))
            ratios["times_faster_than_tigramite"] = slow / taken
            if (ours().to_tigramite()["graph"] != theirs["graph"]).any():
                sys.exit("The graph differs from tigramite's.")
            print("The graph equals tigramite's.")
        show(f"{variables} x {len(x)}, {lags} lags", taken, **ratios)


def as_if_irregular(work):
    with mock.patch("lagwise.methods.window.grid_moments", return_value=None):
        return work()


def off_grid(given):
    """The grids' values, treated as any other clock, and with times moved by up to 0.3 rows."""
    import andrey

    for variables, rows, lags in GRIDS:
        x, ours = on_grid(variables, rows // given.shrink, lags)
        paired = partial(as_if_irregular, ours)
        if (ours().to_tigramite()["graph"] != paired().to_tigramite()["graph"]).any():
            sys.exit("The graph changes when the shared moment matrix is not used.")
        times = np.arange(len(x)) + np.random.default_rng(1).uniform(-0.3, 0.3, len(x))
        windows = {"width": 1, "count": lags, "offset": 0.5}
        jittered = window(system(variables, len(x)).assign(t=times), windows)
        rival, *taken = in_turns(
            partial(andrey.pcmciplus, x, tau_max=lags), paired, jittered, turns=2
        )
        for kind, own in zip(("as if irregular", "jittered"), taken, strict=True):
            case = f"{variables} x {len(x)}, {lags} lags, {kind}"
            show(case, own, times_faster_than_andrey=rival / own)


def growth_window(given):
    """On three seeds, since the links that chance adds decide how much the last passes take."""

    def gaussian(days, seed):
        frame = PaperStream(days=days).generate(seed, 4).frame
        return timed(window(frame, EXPERIMENT_4, kernel="gaussian"))[0]

    gaussian(500, 0)
    # The paper's data at 1:4 has 20 events a day.
    days = 5000 // given.shrink
    taken = np.array([(gaussian(days, seed), gaussian(10 * days, seed)) for seed in range(3)])
    names = ["seed 0", "seed 1", "seed 2", "mean"]
    for name, (small, large) in zip(names, [*taken, taken.mean(0)], strict=True):
        show(f"paper 1:4, gaussian, {200 * days:,} events, {name}", large, growth=large / small)


def three_windows(events):
    return window(stream(events), THREE_WINDOWS)


def scale(given):
    before = None
    for events in (10**power // given.shrink for power in (5, 6, 7)):
        taken, peak = alone(three_windows, events)
        ratios = {"peak_GB": peak, "allowed_GB": (3 * 15 * 8 * events + 1e9) / 1e9}
        show(
            f"{events:,} events", taken, **ratios, **({"growth": taken / before} if before else {})
        )
        before = taken


def entities(given):
    frame, windows = stream(2_000_000 // given.shrink), {"width": 1.5, "count": 3}
    one = seconds(window(frame, windows))
    many = seconds(window(frame.assign(who=np.arange(len(frame)) // 20), windows, entity="who"))
    show(f"{len(frame) // 20:,} entities of 20 events", many, times_one_entity=many / one)


def bursts(given):
    frame, sizes = system(15, 200_000 // given.shrink), np.array([1000, 10_000]) // given.shrink
    shares = np.sort(np.random.default_rng(1).random(len(frame)))
    for kernel in ("rectangular", "gaussian"):
        frames = (frame.assign(t=shares * 4 * len(frame) / size) for size in sizes)
        few, many = (seconds(window(f, THREE_WINDOWS, kernel=kernel, alpha=1e-4)) for f in frames)
        case = f"{len(frame):,} events, {sizes[1]:,} to a window, {kernel}"
        show(case, many, times_a_tenth_to_a_window=many / few)


def nonlinear(_):
    """The fast nonlinear test beside CMIknn, on a case small enough for that."""
    source = PaperStream(days=125, variables=4, graph=[[1, 2], [1, 3], [3, 4]], links=NONLINEAR)
    for test in ("linear", "nonlinear", "CMIknn"):
        runs = []
        for data in (source.generate(seed, 0.5) for seed in range(1000, 1003)):
            taken, result = timed(window(data.frame, [(5, 7)], test=test))
            runs.append((taken, score(result.edges, data.truth)["f1"]))
        taken, f1 = np.mean(runs, axis=0)
        show(f"4 variables, {test}", taken, F1=f1)


CASES = (grids, off_grid, growth_window, scale, entities, bursts, nonlinear)
