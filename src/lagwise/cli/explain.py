"""`lagwise explain`."""

from typing import Any

from lagwise import api
from lagwise.answers.incidents.roots import examine
from lagwise.answers.inputs import world_from, world_of
from lagwise.answers.times import as_times, before
from lagwise.cli.console import console
from lagwise.cli.questions import Question, in_local_time
from lagwise.errors import InputError, collect_warnings, unknown
from lagwise.methods.auto import LEAST_READINGS
from lagwise.model.world import World
from lagwise.parallel import threads
from lagwise.report.incident import of_incident
from lagwise.result import Result
from lagwise.result.sentences import Wording


def run(
    start: str, end: str | None, alert: str | None, normal: list[str] | None, **flags: Any
) -> None:
    with console():
        question = Question.of("root-causes", flags, normal or ())
        if question.saved and normal:
            raise InputError("Give --normal or --result, not both.")
        if question.saved or normal:
            result = question.saved or api.discover(normal, **question.options)
            world = world_of(result, question.files, question.reading)
        else:
            result, world = _from_earlier_data(question, start, end, alert)
        with collect_warnings() as warnings:
            incident = examine(result, world, (start, end), alert)
        table = in_local_time(world, incident.table(), "onset")
        question.write(table, of_incident(incident, Wording(result)), warnings, result)


def _from_earlier_data(
    question: Question, start: str, end: str | None, alert: str | None
) -> tuple[Result, World]:
    """What can be refused is refused before the search."""
    reading, options = api.split_options(question.options)
    with collect_warnings() as warnings, threads(options.n_jobs):
        events = api.events_for(question.files, reading, options)
        if alert is not None and alert not in events.names:
            raise unknown("variable", alert, events.names)
        if end is not None:
            as_times(events, question.reading, end, "end")
        earlier = before(events, question.reading, start)
        if (most := max(map(len, earlier.clocks), default=0)) < LEAST_READINGS:
            raise InputError(
                f"There is too little data before {start} to learn what is normal: no variable has "
                f"more than {most} readings, and {LEAST_READINGS} are needed. Give a file of a "
                "normal time with --normal."
            )
        used = api.options_used(question.files, reading, options)
        result = api.result_of(earlier, options, used, warnings)
    return result, world_from(result, events, question.reading)
