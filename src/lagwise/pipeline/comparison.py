"""A saved view of MLflow's table of runs: the parameters that differ, beside the main scores."""

import hashlib
import json
from collections.abc import Sequence
from contextlib import suppress

import pandas as pd
from mlflow import MlflowClient
from mlflow.entities import Run

from lagwise.pipeline.scores import OF_TASKS
from lagwise.pipeline.store import STORE_ERRORS

# Without the query the UI opens on its view for language models, which shows no runs.
_RUNS_PAGE = "/#/experiments/{}/runs?workflowType=machine_learning"
_PARENTS = "tags.level = 'configuration'"
_PARENTS_AND_TOTALS = "tags.level != 'cell'"
_GROUPS = ["data", "method", "kernel", "windows", "test"]
# The paper's own metric comes first: the SHD at the best threshold.
_METRICS = ("shd_oracle", "shd", "f1", "f1_directed", "auroc", *OF_TASKS, "edges", "seconds")
_SCORES = [f"{metric}_mean" for metric in _METRICS]
_OF_FORECASTS = (
    "mae_ratio_mean",
    "mae_ratio_geomean",
    "band_coverage_mean",
    "mae_ratio_worst",
    "losses",
    "refusals",
    "mae_mean",
    "mae_copy_mean",
    "refused_mean",
)
_COUNTS = ("edges", "variables", "warnings")


def comparison_page(client: MlflowClient, experiment: str) -> str | None:
    """The address within the UI, or None if the experiment has no runs."""
    parents = client.search_runs([experiment], _PARENTS)
    if not (runs := parents or client.search_runs([experiment])):
        return None
    totals = client.search_runs([experiment], "tags.level = 'totals'")
    logged = {key for run in (*runs, *totals) for key in run.data.metrics}
    scores = [key for key in (*_OF_FORECASTS, *_SCORES, *_COUNTS) if key in logged]
    shown = _PARENTS_AND_TOTALS if totals else _PARENTS
    metrics = [f"metrics.`{key}`" for key in scores]
    # However many parameters differ, the headline scores stay on the screen.
    columns = [*metrics[:2], *(f"params.`{key}`" for key in _swept(runs)), *metrics[2:]]
    columns += ["attributes.`Dataset`", "attributes.`Source`"]
    widths = {column: _width(column.split("`")[1], least=110) for column in columns}
    longest = max((str(run.info.run_name) for run in runs), key=len)
    view = {
        "searchFilter": shown if parents else "",
        "selectedColumns": columns,
        "columnOrder": ["attributes.`Run Name`", *columns],
        "columnWidths": widths | {"attributes.`Run Name`": _width(longest, least=240)},
    }
    page, state = _RUNS_PAGE.format(experiment), json.dumps(view)
    key = hashlib.sha256(state.encode()).hexdigest()[:16]
    # A team's server may be read-only, and then the plain page must do.
    with suppress(*STORE_ERRORS):
        client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{key}", state)
        page += f"&viewStateShareKey={key}"
    return page


def _width(text: str, least: int) -> int:
    """Pixels for the text and the icons beside it, short of crowding out the scores."""
    return min(max(50 + 7 * len(text), least), 480)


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
