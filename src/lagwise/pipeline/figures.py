"""Which figures a study gets, and which of them go to MLflow."""

import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator, PercentFormatter

from lagwise.events import TimeAxis
from lagwise.files import atomic
from lagwise.pipeline.scores import OF_TASKS, forecast_totals, method_names
from lagwise.plots import data_figures, score_figures
from lagwise.plots.style import COLOURS, legend_below, panels, themed
from lagwise.simulate import Dataset
from lagwise.windows import parse_windows

# Jobs that differ only in these are one line in a figure.
_GRID_IN_LABEL = re.compile(r" (seeds|noise_ratios)=\S+")
# Without a date, the same figure gives the same bytes.
_METADATA = {"png": {}, "pdf": {"CreationDate": None}}


def draw_figures(
    study: Mapping[str, Any],
    scores: pd.DataFrame,
    data: Callable[[str, int, float], Dataset],
    folder: Path,
) -> None:
    """Write `png/` and `pdf/` under `folder`."""
    scores = scores.assign(run=[_GRID_IN_LABEL.sub("", label) for label in scores["run"]])
    scores = scores.drop_duplicates(["run", "seed", "noise_ratio"])
    if "mae_ratio" in scores:
        figures = {"forecasts": _forecast_scores(scores.assign(method=method_names(scores)))}
    elif OF_TASKS.keys() & set(scores):
        figures = {"scoreboard": _task_scores(scores.assign(method=method_names(scores)))}
    elif study["figures"] == "benchmark" and "f1" in scores:
        figures = {"benchmark": score_figures.benchmark(scores)}
    elif study["figures"] == "scoreboard" and {"f1_directed", "seconds"} & set(scores):
        figures = {
            "scoreboard": score_figures.scoreboard(scores.assign(method=method_names(scores)))
        }
    elif study["figures"] == "paper" and "shd" in scores:
        figures = score_figures.paper_results(scores)
        label, dataset = next(iter(study["datasets"].items()))
        if dataset["source"]["_target_"].endswith("PaperStream"):
            frames = {r: data(label, dataset["seeds"][0], r).frame for r in dataset["noise_ratios"]}
            figures["interarrival"] = data_figures.interarrival(frames)
            figures["traces"] = data_figures.traces(frames)
        layouts = {
            run["groups"]["windows"]: parse_windows(run["options"]["windows"], TimeAxis("number"))
            for run in study["runs"].values()
            if "windows" in run["groups"]
        }
        if layouts:
            figures["kernels"] = data_figures.kernels(next(iter(layouts.values())))
            figures["layouts"] = data_figures.layouts(layouts, dataset["source"].get("gap_mean"))
    else:
        figures = {"scores": score_figures.by_noise(scores)}
    for name, figure in figures.items():
        for suffix, metadata in _METADATA.items():
            with atomic(folder / suffix / f"{name}.{suffix}") as scratch:
                figure.savefig(scratch, dpi=110, metadata=metadata)


def draw_for_run(study: Mapping[str, Any], scores: pd.DataFrame, drawn: Path, folder: Path) -> None:
    """What one run gets: the figure of its own `scores`, and its study's from `drawn`."""
    if len(scores):
        shutil.copytree(drawn / "png", folder / "study", dirs_exist_ok=True)
        if study["figures"] != "scoreboard":
            score_figures.by_noise(scores).savefig(folder / "scores.png", dpi=90)


@themed()
def _task_scores(scores: pd.DataFrame) -> Figure:
    """A panel for each score, with a bar for each data set and method."""
    shown = [metric for metric in OF_TASKS if metric in scores]
    height = 0.8 + 0.17 * scores["data"].nunique() * scores["method"].nunique()
    figure, [row] = panels(1, len(shown), (2.8, height), sharey=True)
    for axes, metric in zip(row, shown, strict=True):
        palette = sns.color_palette(COLOURS, scores["method"].nunique())
        sns.barplot(
            scores, x=metric, y="data", hue="method", palette=palette, errorbar=None, ax=axes
        )
        for bars in axes.containers:
            axes.bar_label(bars, fmt="{:.2f}", padding=2, fontsize=8)
        axes.set(title=OF_TASKS[metric], xlabel="", ylabel="", xlim=(0, 1.17), xticks=[0, 0.5, 1])
        axes.legend().remove()
    legend_below(figure)
    return figure


@themed()
def _forecast_scores(scores: pd.DataFrame) -> Figure:
    """A row for each task, the worst on top. Bars start at the copy, so losses point right."""
    scores = scores.dropna(subset="mae_ratio")
    tasks = scores.groupby("data")["mae_ratio"].max().sort_values().index
    methods = scores.groupby("method", sort=False)
    height = 0.9 + 0.24 * len(tasks) * len(methods)
    figure, [[errors, bands]] = panels(1, 2, (4.8, height), sharey=True)
    thickness = 0.8 / len(methods)
    colours = sns.color_palette(COLOURS, len(methods))
    for number, (method, own) in enumerate(methods):
        by_task = pd.DataFrame({name: forecast_totals(x) for name, x in own.groupby("data")}).T
        rows = tasks.get_indexer(by_task.index) + 0.4 - (number + 0.5) * thickness
        ratios, held = by_task["mae_ratio_geomean"], by_task["band_coverage_mean"]
        style = {"height": thickness, "color": colours[number]}
        bars = errors.barh(rows, ratios - 1, left=1, label=_legend_of(str(method), own), **style)
        notes = np.where(by_task["refusals"] > 0, ", refused", "")
        labels = [f"{ratio:.2f}{note}" for ratio, note in zip(ratios, notes, strict=True)]
        errors.bar_label(bars, labels, padding=2, fontsize=8)
        bands.bar_label(bands.barh(rows, held, **style), fmt="{:.0%}", padding=2, fontsize=8)
    errors.axvline(1, color="black", linewidth=1)
    errors.set(title="Error over that of the better copy\n(above 1, the copy wins)", xscale="log")
    errors.set_xlim(min(scores["mae_ratio"].min(), 1) / 2, max(scores["mae_ratio"].max(), 1) * 2.5)
    errors.set_yticks(range(len(tasks)), tasks)
    errors.set_ylim(-0.6, len(tasks) - 0.4)
    errors.xaxis.set_major_locator(LogLocator(2))
    errors.xaxis.set_minor_locator(NullLocator())
    errors.xaxis.set_major_formatter("{x:.3g}")
    bands.axvline(0.95, color="black", linewidth=1, linestyle=":")
    bands.set(title="Readings within the 95% band", xlim=(0, 1.12))
    bands.xaxis.set_major_formatter(PercentFormatter(1))
    for axes in (errors, bands):
        axes.grid(False, axis="y")
    legend_below(figure)
    return figure


def _legend_of(method: str, scores: pd.DataFrame) -> str:
    totals = forecast_totals(scores)
    return (
        f"{method}: geometric mean {totals['mae_ratio_geomean']:.2f}, loses {totals['losses']} of "
        f"{totals['tasks']}, bands hold {totals['band_coverage_mean']:.0%}"
    )
