"""What is scored beside the graph: the roots of incidents, and simulations."""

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
from lagwise.simulate.cases import Incident, Simulation

# The methods that can do each task. Any but "largest_z" can find a graph.
METHODS = {"incidents": ("auto", "given", "largest_z"), "simulation": ("auto", "given")}

_PLACES = 5
_TRAINING_SHARE = 2 / 3


def posed(task: str, data: Dataset) -> Dataset:
    """The data with the cases that the task is about."""
    if task == "graph":
        return replace(data, cases=(), tables={})
    if task == "simulation" and not data.cases:
        return _split_in_time(data)
    kind, needed = {
        "incidents": (Incident, "data=faults, or a case.json that lists incidents"),
        "simulation": (Simulation, "data without incidents, or a case.json of inputs and outputs"),
    }[task]
    if not data.cases or not isinstance(data.cases[0], kind):
        raise InputError(f"task={task} needs {needed}.")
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
