"""What the report shows beside the findings on cases."""

from collections import defaultdict
from typing import Any

from lagwise.report.chart import Chart, chart
from lagwise.report.findings import Curves, curves_of
from lagwise.report.table import Table
from lagwise.result import Result
from lagwise.result.cases.facts import CaseFacts, Effect
from lagwise.result.cases.phrases import chance_texts, percent, step_name
from lagwise.result.sentences import Edge, Wording
from lagwise.result.statements import Statement
from lagwise.result.tables import to_records


def case_findings(
    result: Result, facts: CaseFacts, wording: Wording, found: list[Statement]
) -> dict[str, list[Any]]:
    """As `findings`. One edge has a chart of its course, and several have a table of chances.

    Averages around a step are left out: they mix the cases that go on with those that have ended.
    """
    edges, responses = to_records(result.edges), curves_of(result.responses)
    sections = defaultdict(list)
    for statement in found:
        parts = [edges[row] for row in statement.rows]
        sized = [(edge, effect) for edge in parts if (effect := facts.effect(edge))]
        charts = _course(*sized[0], responses, wording) if len(sized) == 1 else []
        table = _chances(sized, wording) if len(sized) > 1 else None
        strength = max(abs(part["strength"]) for part in parts)
        sections[statement.section].append((statement, strength, charts, table))
    return sections


def steps_table(facts: CaseFacts, wording: Wording) -> Table:
    steps, endings = sorted(facts.steps.items(), key=lambda item: -item[1].share), facts.endings
    rows = [
        [
            wording.label(name) + (" (an ending)" if name in endings else ""),
            percent(step.share),
            percent(step.ends),
        ]
        for name, step in steps
    ]
    header = ["step", "cases that have it", "times that nothing follows"]
    return Table(header, rows, [[step.share] for _, step in steps], ["cases that have it"])


def _course(edge: Edge, effect: Effect, responses: Curves, wording: Wording) -> list[Chart]:
    """The curve of a trait is for one unit of it, which nobody can read."""
    pair = edge["source"], edge["target"]
    if effect.values or pair not in responses or not wording.has_effect(edge):
        return []
    curve, (source, target) = responses[pair][0], (step_name(end, wording) for end in pair)
    title = f"Estimate: the change in the chance that {target} has come (percentage points)"
    if not wording.terms[edge["target"]].once and effect.gain > 0:
        title = f"Estimate: the events of {target} that 100 cases have gained"
    span = (edge["delay_low"], edge["delay_high"]) if edge["kind"] == "lagged" else None
    return [
        chart(f"{title} after {source}", curve[0], 100 * curve[1:], wording.time_unit, span=span)
    ]


def _chances(sized: list[tuple[Edge, Effect]], wording: Wording) -> Table:
    rows = [
        [wording.label(edge["source"]), wording.label(edge["target"]), *chance_texts(effect)[::-1]]
        for edge, effect in sized
    ]
    bars = [list(effect.chances[::-1]) for _, effect in sized]
    return Table(["after", "the chance of", "without", "with"], rows, bars, ["without", "with"])
