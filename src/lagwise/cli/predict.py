"""`lagwise predict`."""

from typing import Any

import pandas as pd

from lagwise.answers import doubts
from lagwise.answers.ahead import times_ahead
from lagwise.answers.backtests import Check, can_check, checked, length_of
from lagwise.answers.prediction import predictions
from lagwise.answers.times import in_model
from lagwise.answers.unseen import LEFT_OUT
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_local_time
from lagwise.errors import InputError, collect_warnings, warn
from lagwise.model.world import World
from lagwise.report.forecasts import of_predictions
from lagwise.result import Result
from lagwise.result.sentences import Wording


def run(ahead: str | None, at: list[str] | None, variables: list[str] | None, **flags: Any) -> None:
    with console():
        if ahead is not None and at is not None:
            raise InputError("Give --ahead or --at, not both.")
        question = Question.of("predictions", flags)
        result, world = question.fitted()
        with collect_warnings() as warnings:
            times = at if ahead is None else times_ahead(world, length_of(world.model, ahead))
            table = predictions(result, world, times, variables, is_checked=True)
            check = _check(result, world, table)
        table = in_local_time(world, table, "time")
        answer = of_predictions(world, table, check, Wording(result))
        question.write(table, answer, warnings, result)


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
