"""`lagwise predict`."""

from typing import Any

import numpy as np

from lagwise.answers import tables
from lagwise.answers.prediction import predictions
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_local_time
from lagwise.errors import InputError, collect_warnings
from lagwise.model.world import World, even_times
from lagwise.report.answers import of_predictions
from lagwise.result.sentences import Wording

_MOST_TIMES = 200


def run(ahead: str | None, at: list[str] | None, variables: list[str] | None, **flags: Any) -> None:
    with console():
        if ahead is not None and at is not None:
            raise InputError("Give --ahead or --at, not both.")
        question = Question.of("predictions", flags)
        result, world = question.fitted()
        with collect_warnings() as warnings:
            table = predictions(
                result, world, at if ahead is None else _beyond(world, ahead), variables
            )
        table = in_local_time(world, table, "time")
        question.write(table, of_predictions(world, table, Wording(result)), warnings, result)


def _beyond(world: World, ahead: str) -> Any:
    """Even times after each entity's last row, about as dense as the readings."""
    model = world.model
    if (length := model.axis.delay(ahead, "ahead") / model.axis.tick) <= 0:
        raise InputError(f"--ahead must be more than 0; got {ahead}.")
    gap = min(member.course.gap for member in model.members)
    stride = length / np.clip(round(length / gap), 1, _MOST_TIMES)
    last = world.times(world.events.last)
    at = even_times(last + stride, last + length, stride)
    return tables.rows(world, at, tables.data_times(world, at)).pipe(_in_utc)


def _in_utc(rows: Any) -> Any:
    """The data's dates are in UTC, whatever zone its file was in."""
    is_date = rows["time"].dtype.kind == "M"
    return rows.assign(time=rows["time"].dt.tz_localize("UTC")) if is_date else rows
