"""`lagwise predict`."""

from typing import Any

import pandas as pd

from lagwise.answers import doubts
from lagwise.answers.ahead import end_of_log, times_ahead
from lagwise.answers.backtests import Check, can_check, checked, length_of
from lagwise.answers.cases.outlook import outlook
from lagwise.answers.prediction import predictions
from lagwise.answers.times import in_model
from lagwise.answers.unseen import LEFT_OUT
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_local_time, rounded_chances
from lagwise.errors import InputError, collect_warnings, warn
from lagwise.events.model import LEAST_EVENTS
from lagwise.model.world import World
from lagwise.report.cases.outlook import of_outlook
from lagwise.report.forecasts import of_predictions
from lagwise.result import Result
from lagwise.result.sentences import Wording


def run(ahead: str | None, at: list[str] | None, variables: list[str] | None, **flags: Any) -> None:
    with console():
        if ahead is not None and at is not None:
            raise InputError("Give --ahead or --at, not both.")
        question = Question.of("predictions", flags)
        result, world = question.fitted()
        if world.model.process:
            _of_cases(question, result, world, ahead, at, variables)
            return
        with collect_warnings() as warnings:
            times = at if ahead is None else times_ahead(world, length_of(world.model, ahead))
            found = predictions(result, world, times, variables, is_checked=True)
            table = found.table()
            check = _check(result, world, table)
        answer = of_predictions(found, table, check, Wording(result))
        question.write(in_local_time(world, table, "time"), answer, warnings, result)


def _of_cases(
    question: Question,
    result: Result,
    world: World,
    ahead: str | None,
    at: Any,
    variables: list[str] | None,
) -> None:
    """Most cases are over, so the file leaves out the steps that are not going to come."""
    if ahead is not None:
        at = pd.Series(end_of_log(world, length_of(world.model, ahead)))
        at = at.dt.tz_localize("UTC") if at.dtype.kind == "M" else at
    with collect_warnings() as warnings:
        table, totals = outlook(result, world, at, variables)
        check = _check_cases(result, world, table)
    is_past = table["time"] <= end_of_log(world)[0]
    by_name = {world.model.names[step]: total for step, total in totals.items()}
    answer = of_outlook(world, table, by_name, check, Wording(result), has_horizon=at is not None)
    kept = table[(table["chance"] > 0) | (is_past & (table["value"] > 0))]
    kept = in_local_time(world, kept, "time", "when", "when_low", "when_high")
    question.write(rounded_chances(kept), answer, warnings, result)


def _check_cases(result: Result, world: World, table: pd.DataFrame) -> Check | None:
    asked = map(world.model.names.index, table["variable"].unique())
    targets = [index for index in asked if can_check(world, index)]
    (ended,) = in_model(world, end_of_log(world))
    beyond = in_model(world, table["time"].to_numpy()).max() - ended
    if not targets or beyond <= 0 or len(world.begin) < LEAST_EVENTS:
        return None
    try:
        check = checked(result, world, min(beyond, LEFT_OUT * (ended - world.begin.min())), targets)
    except InputError as error:
        warn(f"The predictions are not checked against later cases. {error}")
        return None
    if check.rows.empty:
        warn("The predictions are not checked: no later case was watched for so long.")
        return None
    doubts.warn_if_base_rate_wins(check.beaten)
    return check


def _check(result: Result, world: World, table: pd.DataFrame) -> Check | None:
    """A backtest as far ahead as the `table` goes, or as the data has room for."""
    model = world.model
    asked = map(model.names.index, table["variable"].unique())
    if not (targets := [index for index in asked if can_check(world, index)]):
        return None
    ended = max(world.readings_at(index).times.max() for index in targets)
    beyond = in_model(world, table["time"].to_numpy()).max() - ended
    gap = max(model.members[index].course.gap for index in targets)
    length = min(max(beyond, gap), LEFT_OUT * (ended - world.begin.min()))
    try:
        check = checked(result, world, length, targets)
    except InputError as error:
        warn(f"The predictions are not checked against time left out. {error}")
        return None
    doubts.warn_if_beaten(check.beaten)
    return check
