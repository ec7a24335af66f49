"""`lagwise what-if`."""

import os
from typing import Any

import pandas as pd

from lagwise.answers.cases.rerun import rerun_cases
from lagwise.answers.counterfactual import reruns
from lagwise.answers.inputs import index_of, world_of
from lagwise.answers.tables import data_times
from lagwise.cli.console import console
from lagwise.cli.flags import cut_at_equals
from lagwise.cli.questions import Question, in_local_time, rounded_chances
from lagwise.errors import InputError, collect_warnings
from lagwise.report.cases.what_if import changed_rows, of_rerun
from lagwise.report.changes import of_what_if
from lagwise.result import Result
from lagwise.result.sentences import Wording


def run(change: list[str], start: str | None, end: str | None, **flags: Any) -> None:
    with console():
        plans = [text for one in change for _, text in _readings(one) if os.path.isfile(text)]  # noqa: PTH113
        question = Question.of("what-if", flags, plans)
        result, world = question.fitted()
        texts = dict(_split(one, world.model.names) for one in change)
        if len(texts) < len(change):
            raise InputError("--change names a variable twice. Give each one change.")
        changes = {
            name: _series(result, name, text) if text in plans else text
            for name, text in texts.items()
        }
        during = f" from {start}" * bool(start) + f" until {end}" * bool(end)
        if world.model.process:
            with collect_warnings() as warnings:
                table, totals = rerun_cases(result, world, changes, (start, end))
            by_name = {world.model.names[step]: total for step, total in totals.items()}
            answer = of_rerun(result, table, by_name, changes, during)
            table = rounded_chances(changed_rows(table))
            table = in_local_time(world, table, "time", "actual_when", "when")
        else:
            with collect_warnings() as warnings:
                found = reruns(result, world, changes, (start, end))
            table = found.table()
            answer = of_what_if(found, table, changes, during, Wording(result))
            table = in_local_time(world, table, "time")
        question.write(table, answer, warnings, result)


def _readings(change: str) -> list[tuple[str, str]]:
    """Each way to take it as NAME=CHANGE, the longest name first. Both sides may hold a "="."""
    cuts = [at for at, char in enumerate(change) if char == "="]
    pairs = [(change[:at].strip(), change[at + 1 :].strip()) for at in reversed(cuts)]
    if not all(cut_at_equals(change)):
        raise InputError(f"--change takes NAME=CHANGE, like heating=+2; got {change!r}.")
    return [pair for pair in pairs if all(pair)]


def _split(change: str, names: list[str]) -> tuple[str, str]:
    return next((pair for pair in _readings(change) if pair[0] in names), cut_at_equals(change))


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
