"""Which figures a study gets, and which of them go to MLflow."""

import re
import shutil
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from lagwise.events import TimeAxis
from lagwise.files import atomic
from lagwise.pipeline.scores import OF_TASKS, method_names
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
    if OF_TASKS.keys() & set(scores):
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
