"""A saved view of MLflow's table of runs: the parameters that differ, beside the main scores."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run

from lagwise.pipeline.store import STORE_ERRORS

# Without the query the UI opens on its view for language models, which shows no runs.
_RUNS_PAGE = "/#/experiments/{}/runs?workflowType=machine_learning"
_PARENTS = "tags.level = 'configuration'"
_GROUPS = ["data", "method", "kernel", "windows", "test"]
_SCORES = ("shd_mean", "f1_mean", "f1_directed_mean", "auroc_mean", "edges_mean", "seconds_mean")
_COUNTS = ("edges", "variables", "warnings")


def comparison_page(client: MlflowClient, experiment: str) -> str | None:
    """The address within the UI, or None if the experiment has no runs."""
    parents = client.search_runs([experiment], _PARENTS)
    if not (runs := parents or client.search_runs([experiment])):
        return None
    scores = [key for key in (*_SCORES, *_COUNTS) if any(key in run.data.metrics for run in runs)]
    columns = [f"params.`{key}`" for key in _swept(runs)] + [f"metrics.`{key}`" for key in scores]
    columns += ["attributes.`Dataset`", "attributes.`Source`"]
    view = {
        "searchFilter": _PARENTS if parents else "",
        "selectedColumns": columns,
        "columnOrder": ["attributes.`Run Name`", *columns],
        "columnWidths": dict.fromkeys(columns, 110) | {"attributes.`Run Name`": 240},
    }
    page, state = _RUNS_PAGE.format(experiment), json.dumps(view)
    key = hashlib.sha256(state.encode()).hexdigest()[:16]
    # A team's server may be read-only, and then the plain page must do.
    with suppress(*STORE_ERRORS):
        client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{key}", state)
        page += f"&viewStateShareKey={key}"
    return page


def _swept(runs: Sequence[Run]) -> list[str]:
    """The parameters that differ, but for those that only follow from the choice of an option."""
    params = pd.DataFrame([run.data.params for run in runs])
    groups = [key for key in _GROUPS if key in params]
    chosen = params[groups].fillna("").agg(" ".join, axis=1) if groups else [0] * len(params)
    names = " ".join(f" {run.info.run_name}" for run in runs)
    differing = [key for key in params if params[key].nunique(dropna=False) > 1]
    settings = [
        key
        for key in sorted(set(differing) - set(groups))
        if f" {key.rpartition('.')[2]}=" in names
        or params[key].groupby(chosen).nunique(dropna=False).max() > 1
    ]
    return [key for key in groups if key in differing] + settings
