"""Which figures a study gets, and which of them go to MLflow."""

import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import pandas as pd
from mlflow.exceptions import MlflowException

from lagwise.errors import warn
from lagwise.events import TimeAxis
from lagwise.files import atomic
from lagwise.pipeline.scores import method_names
from lagwise.pipeline.store import connect
from lagwise.pipeline.study import Study
from lagwise.plots import data_figures, score_figures
from lagwise.simulate import Dataset
from lagwise.windows import parse_windows


def draw_figures(
    study: Study,
    scores: pd.DataFrame,
    data: Callable[[str, int, float], Dataset],
    parents: Mapping[str, str],
    folder: Path,
) -> None:
    """Write `png/` and `pdf/` under `folder`, and attach each run's own figure to its parent."""
    figures = {"scores": score_figures.by_noise(scores)}
    if study["figures"] == "benchmark" and "f1" in scores:
        figures = {"benchmark": score_figures.benchmark(scores)}
    elif study["figures"] == "scoreboard":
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
    for name, figure in figures.items():
        for suffix in ("png", "pdf"):
            with atomic(folder / suffix / f"{name}.{suffix}") as scratch:
                figure.savefig(scratch, dpi=110)
    client, _ = connect()
    for label, part in scores.groupby("run"):
        with tempfile.TemporaryDirectory() as own:
            if study["figures"] != "scoreboard":
                score_figures.by_noise(part).savefig(Path(own, "scores.png"), dpi=90)
            try:
                client.log_artifacts(parents[label], own)
                client.log_artifacts(parents[label], str(folder / "png"), "study")
            except MlflowException:
                warn(f"The MLflow run of {label} is not in this store, so it gets no figures.")
