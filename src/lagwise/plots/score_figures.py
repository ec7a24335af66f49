"""Figures of scores. Bands and bars are 95% intervals over seeds."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import stdtrit

from lagwise.plots.style import (
    COLOURS,
    NOISE_AXIS,
    layout_title,
    legend_below,
    panels,
    ratio_label,
    themed,
)

_LEVELS = {"_oracle": "best threshold (needs the truth)", "": "fixed level"}
_METRICS = {"shd": "SHD", "f1": "F1", "recall": "Recall", "precision": "Precision"}
_DEFAULT = "auto (the default method)"
_METHODS = {"pcmciplus": "PCMCI+ on rows", "auto": _DEFAULT}
_ORDER = ["PCMCI+ on rows", "rectangular", "gaussian"]
# Good methods all lie at 0. Lines and hollow marks of different shapes show through each other.
_MARKS = "osD^v<>ph"
_DEFAULT_LOOK = {"color": "black", "marker": ".", "linestyle": (0, (2, 4)), "zorder": 3}
_RIVALS = {
    "auto": "auto, no tuning",
    "resampled": "grid + PCMCI+, best step and fill",
    "window": "the paper's method",
    "pcmciplus": "PCMCI+ on rows",
}


@themed()
def paper_results(scores: pd.DataFrame) -> dict[str, Figure]:
    return {
        "shd": _by_layout(scores, ["shd"], "", "All edges"),
        "recall_precision": _by_layout(scores, ["recall", "precision"], "", "All edges"),
        "lagged": _by_layout(
            scores, ["shd", "recall", "precision"], "_lagged", "Lagged edges only"
        ),
    }


@themed()
def by_noise(scores: pd.DataFrame) -> Figure:
    """SHD of each run; where the truth is unknown, the number of edges."""
    shown = {f"shd{suffix}": f"SHD, {level}" for suffix, level in _LEVELS.items()}
    shown = shown if "shd" in scores else {"edges": "Edges found"}
    figure, [row] = panels(1, len(shown), (4.5, 3.2), sharey=True)
    runs = list(scores["run"].unique())
    for axes, (metric, title) in zip(row, shown.items(), strict=True):
        _lines(axes, scores, metric, "run", _looks(runs))
        axes.set(title=title, ylabel="", xlabel="noise ratio")
        axes.set_xticks(
            axes.get_xticks(), [f"{r:g}" for r in sorted(scores["noise_ratio"].unique())]
        )
    legend_below(figure)
    return figure


@themed()
def benchmark(scores: pd.DataFrame) -> Figure:
    """F1 by kind of data. Each method is shown with the best of its runs on that data."""
    figure, grid = panels(2, 1, (11, 3), sharex=True, sharey=True)
    for axes, (suffix, level) in zip(grid[::-1, 0], _LEVELS.items(), strict=True):
        metric = f"f1{suffix}"
        means = scores.groupby(["data", "method", "run"], sort=False)[metric].mean()
        best = [run for *_, run in means.groupby(["data", "method"]).idxmax()]
        part = scores[scores["run"].isin(best)].replace({"method": _RIVALS})
        order = [name for name in _RIVALS.values() if name in set(part["method"])]
        sns.barplot(
            part,
            x="data",
            y=metric,
            hue="method",
            order=scores["data"].unique(),
            hue_order=order,
            palette=COLOURS[: len(order)],
            errorbar=_interval,
            err_kws={"linewidth": 1},
            ax=axes,
        )
        axes.set(title=f"F1 at the {level}", xlabel="", ylabel="F1", ylim=(0, 1.03))
        axes.legend().remove()
    legend_below(figure)
    return figure


@themed()
def scoreboard(scores: pd.DataFrame) -> Figure:
    """A row for each data set, and a mark for each method."""
    titles = {"f1_directed": "F1 of the directed edges", "auroc": "AUROC", "seconds": "Seconds"}
    shown = [metric for metric in titles if metric in scores]
    rows, methods = list(scores["data"].unique()), list(scores["method"].unique())
    means = scores.groupby(["data", "method"], as_index=False)[shown].mean()
    figure, [row] = panels(1, len(shown), (3.6, 0.8 + 0.27 * len(rows)), sharey=True)
    for axes, metric in zip(row, shown, strict=True):
        sns.scatterplot(
            means,
            x=metric,
            y=means["data"].map(rows.index),
            hue="method",
            style="method",
            hue_order=methods,
            style_order=methods,
            palette=sns.color_palette("colorblind", len(methods)),
            s=60,
            alpha=0.85,
            ax=axes,
        )
        axes.set(title=titles[metric], xlabel="", ylabel="", ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(range(len(rows)), rows)
        axes.legend().remove()
        if metric == "seconds":
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
        else:
            axes.set_xlim(-0.03, 1.03)
    legend_below(figure)
    return figure


def _by_layout(scores: pd.DataFrame, metrics: list[str], edges: str, title: str) -> Figure:
    """A column for each layout of windows. Methods without windows appear in every column."""
    scores = scores.assign(line=_line_names(scores))
    looks = _looks(list(dict.fromkeys([*_ORDER, *scores["line"]])))
    layouts = sorted(set(scores["windows"]) - {"none"}) or ["none"]
    rows = [(metric, suffix) for metric in metrics for suffix in _LEVELS]
    figure, grid = panels(len(rows), len(layouts), (3.1, 2.7), sharex=True, sharey="row")
    for row, (metric, suffix) in zip(grid, rows, strict=True):
        for axes, layout in zip(row, layouts, strict=True):
            part = scores[scores["windows"].isin([layout, "none"])]
            _lines(axes, part, f"{metric}{edges}{suffix}", "line", looks)
            axes.set(xlabel=NOISE_AXIS, ylabel=f"{_METRICS[metric]}\n{_LEVELS[suffix]}")
            axes.set_title(layout_title(layout) if axes in grid[0] else "")
            if metric != "shd":
                axes.set_ylim(-0.03, 1.03)
    figure.suptitle(title)
    legend_below(figure)
    return figure


def _line_names(scores: pd.DataFrame) -> pd.Series:
    """The kernel or the method. Runs that would share a line get their whole labels."""
    names = scores["kernel"].where(scores["method"] == "window", scores["method"].replace(_METHODS))
    runs_in_line = scores.groupby([names, "windows"])["run"].transform("nunique")
    labels = [
        run.replace(f" {layout} ", " ", 1)
        for run, layout in zip(scores["run"], scores["windows"], strict=True)
    ]
    return names.where(runs_in_line == 1, labels)


def _looks(lines: list[str]) -> dict[str, dict[str, Any]]:
    """How each line is drawn, as keywords of matplotlib's `plot`."""
    colours = sns.color_palette("husl" if len(lines) > 10 else "colorblind", len(lines))
    return {
        line: _DEFAULT_LOOK if line == _DEFAULT else {"color": colour, "marker": mark}
        for line, colour, mark in zip(lines, colours, cycle(_MARKS))
    }


def _lines(
    axes: Axes, scores: pd.DataFrame, metric: str, by: str, looks: dict[str, dict[str, Any]]
) -> None:
    ratios = sorted(scores["noise_ratio"].unique())
    for line, look in looks.items():
        part = scores[scores[by] == line]
        if part[metric].notna().any():
            sns.lineplot(
                x=np.searchsorted(ratios, part["noise_ratio"]),
                y=part[metric].to_numpy(),
                label=line,
                legend=False,
                markerfacecolor="none",
                markeredgecolor=look["color"],
                markeredgewidth=1.3,
                errorbar=_interval,
                err_style="band" if len(ratios) > 1 else "bars",
                ax=axes,
                **look,
            )
    axes.set_xticks(range(len(ratios)), [ratio_label(ratio) for ratio in ratios])


def _interval(values: pd.Series) -> tuple[float, float]:
    half = stdtrit(len(values) - 1, 0.975) * values.sem()
    return max(values.mean() - half, 0), values.mean() + half
