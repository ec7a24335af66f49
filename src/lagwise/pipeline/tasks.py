"""What is scored beside the graph: the roots of incidents, simulations and forecasts."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lagwise.api import read
from lagwise.errors import InputError
from lagwise.pipeline.answers import Marks
from lagwise.result import Result
from lagwise.simulate import Dataset
from lagwise.simulate.cases import Forecast, Incident, Simulation

# The methods that can do each task. Any but "largest_z" can find a graph.
METHODS = {
    "incidents": ("auto", "given", "largest_z"),
    "simulation": ("auto", "given"),
    "forecasts": ("auto", "given"),
}

_PLACES = 5
_TRAINING_SHARE = 2 / 3
_FITTED_SHARE = 3 / 4
_ORIGINS = 4
# A refused forecast counts as a clear loss. If it were left out, refusing would improve the mean.
_REFUSED = {"mae_ratio": 2.0, "band_coverage": 0.0, "refused": 1.0}


def posed(task: str, data: Dataset) -> Dataset:
    """The data with the cases that the task is about."""
    if task == "graph":
        return replace(data, cases=(), tables={})
    if task == "simulation" and not data.cases:
        return _split_in_time(data)
    kind, needed = {
        "incidents": (Incident, "data=faults, or a case.json that lists incidents"),
        "simulation": (Simulation, "data without incidents, or a case.json of inputs and outputs"),
        "forecasts": (Forecast, "data=routine, or data=forecast_folder"),
    }[task]
    if not data.cases or not isinstance(data.cases[0], kind):
        raise InputError(f"task={task} needs {needed}.")
    if isinstance(case := data.cases[0], Forecast):
        _check_forecast(data.frame, case)
    return data


def mark_incidents(data: Dataset, learn: Callable[[pd.DataFrame], Any], alpha: float) -> Marks:
    """`learn` makes of a normal table something with the `root_causes` of a `Result`."""
    learnt = cache(lambda name: learn(data.tables[name]))
    rows = []
    for case in data.cases:
        assert isinstance(case, Incident)
        try:
            ranked = learnt(case.normal).root_causes(
                data.tables[case.record], case.start, case.end, case.alert
            )
        except InputError as error:
            raise InputError(f"{case.record}, against {case.normal}: {error}") from error
        named = bool((ranked["p_value"] < alpha).any())
        rows.append(vars(case) | _places(case, list(ranked["variable"])) | {"named": named})
    return Marks(incident_scores(rows), rows)


def incident_scores(rows: list[dict[str, Any]]) -> dict[str, float]:
    """Each row has an incident's `roots`, the `place` of the first, and whether any was `named`."""
    faulty = [row for row in rows if row["roots"]]
    places = np.array([row["place"] or np.inf for row in faulty])
    outcomes = {
        "root_top5": places[:, None] <= np.arange(1, _PLACES + 1),
        "root_first": places == 1,
        "root_named": [row["named"] for row in faulty],
        "false_alarm": [row["named"] for row in rows if not row["roots"]],
    }
    return {name: float(np.mean(hits)) for name, hits in outcomes.items() if len(hits)}


def mark_simulation(data: Dataset, result: Result) -> Marks:
    """Nash and Sutcliffe's efficiency, 1 - mean squared error / variance, over the outputs."""
    [case], test = data.cases, data.tables["test"]
    assert isinstance(case, Simulation)
    keys = [key for key in ("entity", "time") if key in test]
    wanted = test[test["variable"].isin(case.outputs)]
    starts = wanted.groupby([*keys[:-1], "variable"]).head(1)
    known = data.tables["train"] if case.follows else starts
    told = pd.concat([known, test[test["variable"].isin(case.inputs)]])
    simulated = result.predict(told, at=wanted[keys], variables=case.outputs)
    both = wanted.merge(simulated, "left", [*keys, "variable"], suffixes=("", "_simulated"))
    rows = []
    for name, output in both.groupby("variable"):
        read_values = pd.to_numeric(output["value"], errors="coerce")
        if not read_values.var() > 0:
            raise InputError(f"The output {name} needs numbers that vary in the test table.")
        errors = read_values - output["value_simulated"].fillna(read_values.mean())
        rows.append({"output": name, "explained": 1 - (errors**2).mean() / read_values.var(ddof=0)})
    # Without a floor, one wild simulation would decide a mean over many records.
    return Marks({"explained": max(float(np.mean([row["explained"] for row in rows])), 0.0)}, rows)


def mark_forecast(data: Dataset, learn: Callable[[pd.DataFrame], Any]) -> Marks:
    """The mean absolute error of forecasts from several origins, over that of the better copy.

    `learn` makes of the early rows something with the `predict` of a `Result`.
    """
    [case], table = data.cases, data.frame
    assert isinstance(case, Forecast)
    origins, copy_error = _origins(table, case), _copy_error(table, case)
    try:
        result = learn(table.iloc[: origins[0]])
        rows = [_forecast_from(origin, table, case, result) for origin in origins]
    except InputError as error:
        return Marks({"mae_copy": copy_error} | _REFUSED, [{"refusal": str(error)}])
    means = pd.DataFrame(rows)[["mae", "band_coverage"]].mean()
    scores = {
        "mae": float(means["mae"]),
        "mae_copy": copy_error,
        "mae_ratio": float(means["mae"]) / copy_error,
        "band_coverage": float(means["band_coverage"]),
        "refused": 0.0,
    }
    return Marks(scores, rows)


def _forecast_from(origin: int, table: pd.DataFrame, case: Forecast, result: Any) -> dict[str, Any]:
    """The model sees the target before the row `origin`, and the causes up to the horizon."""
    known = table.iloc[: origin + case.horizon]
    target, times = known[case.target].astype(float), known["time"].iloc[origin:]
    told = known.assign(**{case.target: target.where(np.arange(len(known)) < origin)})
    forecast = result.predict(told, at=times, variables=case.target)
    value, low, high = forecast[["value", "low", "high"]].to_numpy(float).T
    if not np.isfinite(value).all():
        raise InputError(f"The forecast from {times.iloc[0]} has rows without a value.")
    actual = target.to_numpy()[origin:]
    return {
        "origin": str(times.iloc[0]),
        "mae": float(np.abs(value - actual).mean()),
        "band_coverage": float(np.mean((low <= actual) & (actual <= high))),
    }


def _origins(table: pd.DataFrame, case: Forecast) -> list[int]:
    """The first row of each forecast. The first follows the fit, and the last ends the table."""
    first, last = int(len(table) * _FITTED_SHARE), len(table) - case.horizon
    return [int(row) for row in np.linspace(first, last, _ORIGINS)]


def _copy_error(table: pd.DataFrame, case: Forecast) -> float:
    """Of repeating the last value or the last season, whichever is better over all origins."""
    values = table[case.target].to_numpy(float)
    origins, ahead = np.array(_origins(table, case))[:, None], np.arange(case.horizon)
    copies = (values[origins - period + ahead % period] for period in (1, case.season))
    return min(float(np.abs(copy - values[origins + ahead]).mean()) for copy in copies)


def _check_forecast(table: pd.DataFrame, case: Forecast) -> None:
    fitted = _origins(table, case)[0]
    limits = {"season": (case.season, fitted), "horizon": (case.horizon, len(table) - fitted)}
    for name, (rows, most) in limits.items():
        if rows > most:
            raise InputError(
                f"The {name} of {case.target} can be at most {most} rows, since {fitted} of its "
                f"{len(table)} complete rows are fitted; got {rows}."
            )
    if _copy_error(table, case) == 0:
        raise InputError(
            f"A copy forecasts {case.target} without any error, so there is no ratio to it. Leave "
            "this task out."
        )


def _places(case: Incident, variables: list[str]) -> dict[str, Any]:
    if case.part_before:
        variables = [name.partition(case.part_before)[0] for name in variables]
    order = list(dict.fromkeys(variables))
    place = next((k for k, name in enumerate(order, 1) if name in case.roots), None)
    return {"place": place, "ranked": order[:_PLACES]}


def _split_in_time(data: Dataset) -> Dataset:
    """The inputs are the causes that nothing drives, and the outputs all that is driven."""
    truth = data.truth
    if truth is None or not (inputs := set(truth["source"]) - set(truth["target"])):
        raise InputError("task=simulation needs a true graph with a cause that nothing drives.")
    table = read(data.frame, **data.reading)
    early = table["time"] <= table["time"].quantile(_TRAINING_SHARE)
    case = Simulation(sorted(inputs), sorted(set(truth["target"])), follows=True)
    return replace(data, cases=[case], tables={"train": table[early], "test": table[~early]})
