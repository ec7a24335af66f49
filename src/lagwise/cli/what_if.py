"""`lagwise what-if`."""

from pathlib import Path
from typing import Any

import pandas as pd

from lagwise.answers.cases.rerun import rerun_cases
from lagwise.answers.counterfactual import reruns
from lagwise.answers.inputs import index_of, world_of
from lagwise.answers.tables import data_times
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_local_time, rounded_chances
from lagwise.errors import InputError, collect_warnings
from lagwise.report.cases.what_if import changed_rows, of_rerun
from lagwise.report.changes import of_what_if
from lagwise.result import Result
from lagwise.result.sentences import Wording


def run(change: list[str], start: str | None, end: str | None, **flags: Any) -> None:
    with console():
        texts = dict(map(_split, change))
        if len(texts) < len(change):
            raise InputError("--change names a variable twice. Give each one change.")
        plans = {name: text for name, text in texts.items() if Path(text).is_file()}
        question = Question.of("what-if", flags, list(plans.values()))
        result, world = question.fitted()
        changes = texts | {name: _series(result, name, path) for name, path in plans.items()}
        during = f" from {start}" * bool(start) + f" until {end}" * bool(end)
        if world.model.process:
            with collect_warnings() as warnings:
                table, totals = rerun_cases(result, world, changes, (start, end))
            by_name = {world.model.names[step]: total for step, total in totals.items()}
            answer = of_rerun(result, table, by_name, changes, during)
            for column in ("time", "actual_when", "when"):
                table = in_local_time(world, table, column)
            table = rounded_chances(changed_rows(table))
        else:
            with collect_warnings() as warnings:
                found = reruns(result, world, changes, (start, end))
            table = in_local_time(world, found.table(), "time")
            answer = of_what_if(found, table, changes, during, Wording(result))
        question.write(table, answer, warnings, result)


def _split(change: str) -> tuple[str, str]:
    name, _, text = change.partition("=")
    if not name.strip() or not text.strip():
        raise InputError(f"--change takes NAME=CHANGE, like heating=+2; got {change!r}.")
    return name.strip(), text.strip()


def _series(result: Result, name: str, path: str) -> pd.Series:
    """The variable's readings in a file that is laid out as the data is."""
    plan = world_of(result, path, {})
    if (index := index_of(plan.model, name)) not in plan.variables:
        raise InputError(f"{path} has no {name} to follow.")
    readings = plan.paths[index]
    times = pd.Index(data_times(plan, readings.at, index))
    return pd.Series(
        readings.values, times.tz_localize("UTC") if times.dtype.kind == "M" else times
    )
