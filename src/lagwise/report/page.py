"""The pages, filled in from a result."""

from pathlib import Path
from typing import Any

import jinja2

from lagwise.events.axis import describe_time
from lagwise.files import atomic
from lagwise.plots import drawing as look
from lagwise.plots import layout
from lagwise.report import chart, courses, timeline
from lagwise.report.answers import Answer
from lagwise.report.cases.findings import case_findings, steps_table
from lagwise.report.command import repeat_run
from lagwise.report.editing import editing
from lagwise.report.entities import entity_findings
from lagwise.report.explained import explained
from lagwise.report.findings import edge_rows, findings
from lagwise.report.matrix import matrix
from lagwise.report.series import series
from lagwise.result import Result, words
from lagwise.result.cases.facts import case_facts
from lagwise.result.digits import rough_delay
from lagwise.result.sentences import Wording
from lagwise.result.statements import MAIN, statements
from lagwise.result.tables import to_records


def write_report(result: Result, path: Path) -> None:
    wording = Wording(result)
    found, table = statements(result, wording), words.readable_edges(result, wording)
    facts = case_facts(result.options)
    page = _render(
        "report.html",
        result,
        wording=wording,
        sections=case_findings(result, facts, wording, found)
        if facts
        else findings(result, wording, found),
        steps=steps_table(facts, wording) if facts else None,
        table=table,
        edges=edge_rows(result, table, found),
        narrow_drawing=layout.lay_out(result, room=layout.NARROW),
        explained=[] if facts else explained(result, wording),
        by_entity=entity_findings(result, wording),
        matrix=matrix(result, wording),
        series=None if facts else series(result._evidence.content, wording),
        left_out=words.left_out(result),
        hidden=to_records(result.hidden),
        sampling=to_records(result.sampling),
        periods=to_records(result.periods),
        command=repeat_run(result.options),
        editing=editing(result, wording, found),
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def notebook_view(result: Result) -> str:
    """A piece of HTML without scripts or a style sheet, which notebooks strip or share."""
    wording = Wording(result)
    found = statements(result, wording)
    sections, rest = words.leading(result, found)
    rows = [row for statement in found for row in statement.rows]
    table = words.readable_edges(result, wording).iloc[rows]
    return _render(
        "notebook.html", result, wording=wording, sections=sections, rest=rest, table=table
    )


def answer_page(answer: Answer, warnings: list[str], learning: list[str]) -> str:
    """`learning` are the warnings of the result that gave the answer."""
    template = _environment().get_template("answer.html")
    return template.render(answer=answer, warnings=warnings, learning=learning)


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lagwise.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.globals["course_size"] = courses.WIDTH, courses.HEIGHT
    environment.globals["timeline_size"] = timeline.WIDTH, timeline.ROW
    return environment


def _render(template: str, result: Result, **content: Any) -> str:
    environment = _environment()
    gap_unit = "number" if result.time_unit == "rows" else result.time_unit
    environment.filters["delay"] = lambda x: "" if x is None else rough_delay(x, gap_unit)
    environment.filters["stamp"] = lambda x: describe_time(x, gap_unit)
    environment.globals |= {"words": words, "look": look, "size": (chart.WIDTH, chart.HEIGHT)}
    environment.globals |= {"MAIN": MAIN}
    drawing = layout.lay_out(result)
    return environment.get_template(template).render(result=result, drawing=drawing, **content)
