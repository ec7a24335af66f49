"""The default method."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import lagwise
from benchmarks.data import EXPERIMENT_4, GRIDS, NONLINEAR, on_grid, stream, window
from benchmarks.measure import alone, in_turns, seconds, show
from lagwise.metrics import score
from lagwise.simulate import Cascades, PaperStream, Signals


def signals(variables, readings):
    """Own Poisson clocks, and as many edges as variables."""
    return Signals(variables=variables, edges=variables, length=readings).generate(0, 0)


def auto(data):
    return partial(lagwise.discover, data.frame, **data.reading)


def auto_on_signals(variables, readings):
    return auto(signals(variables, readings))


def grid_and_andrey(frame):
    """Interpolate onto a grid at the mean gap, and search 10 lags."""
    import andrey

    series = dict(iter(frame.groupby("variable")))
    grid = np.linspace(frame["time"].min(), frame["time"].max(), len(frame) // len(series))
    x = pd.DataFrame({name: np.interp(grid, s["time"], s["value"]) for name, s in series.items()})
    return andrey.pcmciplus(x, tau_max=10).structure


def edges_of(structure):
    rows = [
        (source, target, "lagged" if lag else "instant", "-->" if kind == "directed" else "o-o")
        for lag in structure.lags
        for source, target, kind in structure.lag(lag).oriented_edges()
        if source != target
    ]
    edges = pd.DataFrame(rows, columns=["source", "target", "kind", "mark"])
    return edges.assign(p_value=0.0, delay=np.nan)


def own_clocks(given):
    """F1 is that of who drives whom, at any delay."""
    for variables in (40, 80):
        data = signals(max(variables // given.shrink, 3), 3000)
        ours, theirs = auto(data), partial(grid_and_andrey, data.frame)
        taken, rival = in_turns(ours, theirs, turns=2)
        found = ours().edges, edges_of(theirs())
        f1, rival_f1 = (score(edges, data.truth)["f1_directed"] for edges in found)
        case = f"{len(data.truth)} variables on own clocks"
        show(f"{case}, grid + andrey", rival, F1=rival_f1)
        show(f"{case}, auto", taken, F1=f1, times_grid_and_andrey=taken / rival)


def wide(given):
    counts = [max(variables // given.shrink, 3) for variables in (80, 500)]
    (few, _), (many, peak) = (alone(auto_on_signals, count, 3000) for count in counts)
    show(f"{counts[1]} variables, auto", many, **{f"times_{counts[0]}": many / few}, peak_GB=peak)


def growth(kind, datasets):
    small, large = in_turns(*map(auto, datasets), turns=1)
    few, many = (len(data.frame) for data in datasets)
    show(f"{many:,} {kind}, auto", large, growth=large / small, times_the_events=many / few)


def growth_levels(given):
    growth("readings of 10 levels", [signals(10, n // given.shrink) for n in (10**4, 10**5)])


def growth_events(given):
    # Two in three events are spontaneous, and the rest their effects.
    sources = (
        Cascades(types=50, edges=50, events=n * 2 // 3 // given.shrink) for n in (10**5, 10**6)
    )
    growth("events of 50 types", [source.generate(0, 0) for source in sources])


def auto_on_stream(events):
    return partial(lagwise.discover, stream(events))


def auto_on_file(path):
    return partial(lagwise.discover, path)


def ten_million(given):
    """As rows of 15 values in memory, and as single readings of 10 variables in a Parquet file."""
    events = 10**7 // given.shrink
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "readings.parquet")
        signals(10, events // 10).frame.to_parquet(path)
        for kind, values, run in (
            ("rows of 15 values", 15 * events, (auto_on_stream, events)),
            ("readings on own clocks", events, (auto_on_file, path)),
        ):
            taken, peak = alone(*run)
            allowed = 2 * 8 * values / 1e9 + 0.5
            show(f"{events:,} {kind}, auto", taken, peak_GB=peak, allowed_GB=allowed)


def paper(_):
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


def rivers(given):
    if given.rivers is None:
        return print("rivers: skipped; give --rivers")
    frame = pd.read_csv(given.rivers, index_col=0, parse_dates=True)
    frame = frame.where(np.random.default_rng(0).random(frame.shape) < 0.3)
    taken = seconds(window(frame, {"width": "4h", "count": 6}))
    auto = seconds(partial(lagwise.discover, frame, max_delay="24h"))
    show("thinned rivers, auto", auto, times_window=auto / taken)


CASES = (own_clocks, wide, growth_levels, growth_events, ten_million, paper, rivers)
