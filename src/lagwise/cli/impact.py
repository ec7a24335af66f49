"""`lagwise impact`."""

from typing import Any

from lagwise.answers.impact.answer import impact_of
from lagwise.answers.impact.question import Change
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_time_of
from lagwise.errors import collect_warnings
from lagwise.impacts import compared
from lagwise.report.impact import Telling


def run(
    target: str,
    start: str,
    end: str | None,
    controls: list[str] | None,
    treated: list[str] | None,
    **flags: Any,
) -> None:
    with console():
        question = Question.of("impact", flags | {"result": None, "graph": None})
        change = Change(target, start, end, controls, treated)
        with collect_warnings() as warnings:
            comparison = compared(question.files, change, question.options)
            impact = impact_of(comparison)
        zone = question.reading.get("timezone")
        table = in_time_of(zone, impact.course, ["time"])
        question.write(
            table, Telling(comparison, impact, question.options, zone).answer(), warnings
        )
