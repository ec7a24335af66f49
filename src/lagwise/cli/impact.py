"""`lagwise impact`."""

from typing import Any

from lagwise.answers.impact.answer import impact_of
from lagwise.answers.impact.question import Change
from lagwise.answers.tables import on_local_clock
from lagwise.cli.console import console
from lagwise.cli.questions import Question
from lagwise.errors import InputError, collect_warnings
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
        change = Change(target, start, end, controls, _treated(treated))
        with collect_warnings() as warnings:
            comparison = compared(question.files, change, question.options)
            impact = impact_of(comparison)
        zone, course = question.reading.get("timezone"), impact.course
        table = course.assign(time=on_local_clock(course["time"].to_numpy(), zone))
        question.write(
            table, Telling(comparison, impact, question.options, zone).answer(), warnings
        )


def _treated(words: list[str] | None) -> list[str] | dict[str, list[str]] | None:
    """Names, or pairs like group=treated. Several values of one column are alternatives."""
    if not words or not any("=" in word for word in words):
        return words
    described: dict[str, list[str]] = {}
    for word in words:
        column, sign, value = word.partition("=")
        if not sign:
            raise InputError(
                f"--treated takes names of entities, or pairs like group=treated, and not both; "
                f"got {','.join(words)}."
            )
        described.setdefault(column.strip(), []).append(value.strip())
    return described
