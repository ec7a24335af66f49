"""Tables of scores: one row for each cell, and their means with intervals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

KEYS = ["run", "data", "method", "kernel", "windows", "test", "seed", "noise_ratio"]
ORACLE_NOTE = "_oracle is at the best p-value threshold, which needs the truth."

# The scores of the tasks other than the graph, and their titles.
OF_TASKS = {
    "root_top5": "A root among the first k,\nmean over k = 1 to 5",
    "root_first": "A root in first place",
    "root_named": "Any root is named",
    "false_alarm": "A root is named\nwithout a fault",
    "explained": "Share of the variance simulated",
}
OF_FORECASTS = ["mae", "mae_copy", "mae_ratio", "band_coverage", "refused"]
_SCOREBOARD = ("f1_directed", "auroc", "average_precision", *OF_TASKS, "seconds")


def score_row(
    label: str, run: Mapping[str, Any], seed: int, noise_ratio: float, metrics: Mapping[str, float]
) -> dict[str, Any]:
    groups = {"kernel": "none", "windows": "none", **run["groups"], "data": run["data"]}
    return {"run": label, **groups, "seed": seed, "noise_ratio": noise_ratio, **metrics}


def metric_columns(scores: pd.DataFrame) -> list[str]:
    return [column for column in scores if column not in KEYS]


def intervals(scores: pd.DataFrame) -> dict[str, float]:
    """Each metric's mean and 95% interval. A seed counts once: its noise ratios share a stream."""
    summary = {}
    for name, values in scores.groupby("seed")[metric_columns(scores)].mean().items():
        if count := values.count():
            summary[f"{name}_mean"] = mean = float(values.mean())
            if count > 1:
                half = float(stdtrit(count - 1, 0.975) * values.sem())
                summary |= {f"{name}_low": mean - half, f"{name}_high": mean + half}
    return summary


def overview(scores: pd.DataFrame) -> pd.DataFrame:
    """The headline figures of each run. Time is a median: a process' first cell also loads code."""
    shown = ["edges", "shd", "shd_oracle", "f1", "f1_oracle", "any_false", "delay_error"]
    shown += [*OF_TASKS, *OF_FORECASTS]
    by_run = scores.groupby("run", sort=False)
    means = by_run[[name for name in shown if name in scores]].mean()
    timed = {"seconds": by_run["seconds"].median()} if "seconds" in scores else {}
    return means.assign(**timed).round(3)


def scoreboard(scores: pd.DataFrame) -> pd.DataFrame:
    """A row for each data set, and for each headline metric a column for each method."""
    shown = [name for name in _SCOREBOARD if name in scores]
    named = scores.assign(method=method_names(scores))
    return named.pivot_table(shown, "data", "method", sort=False).rename_axis(
        index=None, columns=[None, None]
    )


def forecast_totals(scores: pd.DataFrame) -> dict[str, float]:
    """The figures over all tasks. A row without scores is a cell that failed.

    The mean of the ratios is geometric, so that half the copy's error and twice its error cancel.
    """
    scored = scores.reindex(columns=OF_FORECASTS).dropna(subset="mae_ratio")
    ratios = scored["mae_ratio"]
    totals = {
        "mae_ratio_geomean": float(np.exp(np.log(ratios).mean())),
        "mae_ratio_worst": float(ratios.max()),
        "band_coverage_mean": float(scored["band_coverage"].mean()),
    }
    counts = {
        "tasks": len(scores),
        "losses": int((ratios > 1).sum()),
        "refusals": int(scored["refused"].sum()),
        "failures": len(scores) - len(scored),
    }
    return totals | counts if len(scored) else dict(counts)


def method_names(scores: pd.DataFrame) -> pd.Series:
    """Each row's method, with its settings if it ran in several ways on one data set."""
    settings = [
        run.rpartition(f" on {data}")[0]
        for run, data in zip(scores["run"], scores["data"], strict=True)
    ]
    ways = scores.groupby(["data", "method"])["run"].transform("nunique")
    return scores["method"].where(ways.groupby(scores["method"]).transform("max") == 1, settings)
