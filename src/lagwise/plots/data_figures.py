"""The paper's figures of its data and its windows. Time is in hours."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from lagwise.events import TimeAxis
from lagwise.plots.style import COLOURS, layout_title, panels, ratio_label, themed
from lagwise.simulate.paper import STRUCTURES
from lagwise.windows import Bounds, make_kernel

_TRACED_EVENTS = 100


@themed()
def interarrival(frames: Mapping[float, pd.DataFrame]) -> Figure:
    columns = min(len(frames), 3)
    figure, grid = panels(-(-len(frames) // columns), columns, (3.6, 2.6), sharex=True)
    gaps = {ratio: np.diff(frame["time"]) for ratio, frame in frames.items()}
    bins = np.linspace(0, max(own.max() for own in gaps.values()), 50)
    for axes, (ratio, own) in zip(grid.flat, gaps.items(), strict=False):
        sns.histplot(own, bins=bins, color=COLOURS[0], ax=axes)
        axes.set(title=f"causal : noise = {ratio_label(ratio)}", xlabel="time between events (h)")
    return figure


@themed()
def traces(frames: Mapping[float, pd.DataFrame]) -> Figure:
    """The first events of each structure, at the least and the most noise."""
    ratios, names = sorted({min(frames), max(frames)}), list(frames[min(frames)])[1:]
    groups = {
        structure: [name for name in names if any(int(name[1:]) in edge for edge in edges)]
        for structure, edges in STRUCTURES.items()
    }
    groups["independent"] = [n for n in names if not any(n in own for own in groups.values())]
    groups = {structure: own for structure, own in groups.items() if own}
    figure, grid = panels(len(groups), len(ratios), (6, 1.9), sharex="col", sharey=True)
    for row, (structure, own) in zip(grid, groups.items(), strict=True):
        for axes, ratio in zip(row, ratios, strict=True):
            part = frames[ratio].head(_TRACED_EVENTS).set_index("time")[own]
            sns.lineplot(part, dashes=False, linewidth=0.9, legend=axes is row[-1], ax=axes)
            axes.set(title=f"{structure}, {ratio_label(ratio)}", xlabel="time (h)", ylabel="value")
        sns.move_legend(row[-1], "center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


@themed()
def kernels(windows: Sequence[Bounds]) -> Figure:
    shapes = {"rectangular": None, "generalized": 6, "gaussian": None}
    figure, grid = panels(len(windows), len(shapes), (3.8, 1.7), sharex=True, sharey=True)
    axis = TimeAxis("number", tick=windows[-1][1] / 1000)
    ticks = np.arange(1150)
    for row, bounds in zip(grid, windows, strict=True):
        for axes, (name, shape) in zip(row, shapes.items(), strict=True):
            weights = make_kernel(name, shape=shape).place(bounds, axis).weight(ticks)
            sns.lineplot(x=ticks * axis.tick, y=weights, color=COLOURS[0], ax=axes)
            axes.fill_between(ticks * axis.tick, weights, color=COLOURS[0], alpha=0.2)
            title = (
                f"{name}{f' (shape {shape})' if shape else ''}, {bounds[0]:g} to {bounds[1]:g} h"
            )
            axes.set(title=title, xlabel="delay (h)", ylabel="weight")
    return figure


@themed()
def layouts(windows: Mapping[str, Sequence[Bounds]], true_delay: float | None) -> Figure:
    figure, grid = panels(len(windows), 1, (8, 2), sharex=True)
    for axes, (name, bounds) in zip(grid[:, 0], windows.items(), strict=True):
        low, high = np.array(bounds).T
        colours = sns.color_palette("crest", len(low))
        axes.barh(np.arange(len(low)) + 1, high - low, left=low, color=colours)
        axes.set(title=layout_title(name), ylabel="window", yticks=sorted({1, len(low)}))
        if true_delay:
            axes.axvline(true_delay, color=COLOURS[3], linestyle="--", label="true delay")
    grid[-1, 0].set(xlabel="delay (h)", xlim=(0, None))
    if true_delay:
        grid[0, 0].legend(loc="lower right")
    return figure
