"""Which of a result's variables and edges to draw, and how each looks."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from typing import Any

from lagwise.errors import InputError, unknown
from lagwise.plots.cases import flow_of
from lagwise.plots.drawing import COMPUTED, HIDDEN, NEGATIVE, POSITIVE, UNSIGNED, Drawing, shortened
from lagwise.plots.placement import placed
from lagwise.result import Result
from lagwise.result.cases.facts import case_facts
from lagwise.result.digits import delay_text
from lagwise.result.sentences import Wording
from lagwise.result.tables import to_records
from lagwise.result.words import left_out

# The widths of a page and of a phone.
WIDE, NARROW = 960, 360

_MOST_EDGES = 60
_MOST_HIDDEN_ARROWS = 24
_HIDDEN_ARROW = {"kind": "hidden", "mark": "-->", "label": "", "colour": HIDDEN}


def lay_out(
    result: Result,
    variables: Iterable[str] | None = None,
    min_strength: float = 0,
    room: float = WIDE,
) -> Drawing:
    """The variables that were searched, with the strongest edges and arrows of hidden drivers."""
    names = _chosen(result, variables)
    if not isinstance(min_strength, Real) or not min_strength >= 0:
        raise InputError(f"min_strength must be a number, 0 or more, not {min_strength!r}.")
    wording, edges, reached = Wording(result), {}, {}
    for row, edge in enumerate(to_records(result.edges)):
        if edge["source"] in names and edge["target"] in names:
            edges[row] = edge | _look(edge, wording)
    for row, own in enumerate(to_records(result.hidden)):
        if own["variable"] in names:
            ends = {"source": own["driver"], "target": own["variable"]}
            reached[~row] = own | ends | _HIDDEN_ARROW
    drawn, notes, boxes = {}, [], {}
    if facts := case_facts(result.options):
        flow = flow_of(facts, wording)
        edges = {
            row: _restyled(edges[row], own) for row, own in flow.arrows.items() if row in edges
        }
        boxes = {name: replace(b, detail=shortened(b.detail)) for name, b in flow.boxes.items()}
        notes += [flow.note] if flow.note else []
    for found, most, what in (
        (edges, _MOST_EDGES, "edges"),
        (reached, _MOST_HIDDEN_ARROWS, "arrows from hidden drivers"),
    ):
        rows = _strongest(found, min_strength)
        drawn |= {row: found[row] for row in rows[:most]}
        if len(rows) > most:
            notes.append(f"Only the {most} strongest of {len(rows)} {what} are drawn.")
    return replace(
        placed(names, drawn, boxes, wording.label, room), note=" ".join(notes), of_cases=bool(facts)
    )


def _chosen(result: Result, variables: Iterable[str] | None) -> dict[str, None]:
    """The names to draw, as an ordered set."""
    unused = set(left_out(result))
    if variables is None:
        return dict.fromkeys(name for name in result.variables if name not in unused)
    names = dict.fromkeys([variables] if isinstance(variables, str) else variables)
    if not names:
        raise InputError("variables is empty. Name at least one variable to draw.")
    for name in names:
        if name not in result.variables:
            raise unknown("variable", name, result.variables)
        if name in unused:
            raise InputError(f"{name} was left out of the search, so it is not in the graph.")
    return names


def _strongest(edges: dict[int, dict[str, Any]], least: float) -> list[int]:
    """Rows by strength. The first arrow of each hidden driver leads, so that every one is drawn."""
    rows = [row for row, edge in edges.items() if abs(edge["strength"]) >= least]
    rows.sort(key=lambda row: ("computed" in edges[row], -abs(edges[row]["strength"])))
    rows.sort(key=lambda row: edges[row].get("rank", 0))
    first = {edges[row]["source"]: row for row in reversed(rows) if row < 0}
    return list(dict.fromkeys([*first.values(), *rows]))


def _look(edge: dict[str, Any], wording: Wording) -> dict[str, Any]:
    """An edge into a computed column is no finding, so it is drawn faintly."""
    if edge["target"] in wording.formulas:
        return {"label": "computed", "colour": COMPUTED, "computed": True}
    label = "instant" if edge["kind"] == "instant" else delay_text(edge, wording.time_unit)
    signed = POSITIVE if edge["strength"] >= 0 else NEGATIVE
    return {"label": label, "colour": signed if wording.is_signed(edge) else UNSIGNED}


def _restyled(edge: dict[str, Any], arrow: dict[str, Any]) -> dict[str, Any]:
    """An edge between steps, with the look that `flow_of` gives it."""
    if "sign" not in arrow:
        return edge | arrow
    signed = POSITIVE if arrow["sign"] > 0 else NEGATIVE
    colour = signed if arrow["sign"] else UNSIGNED
    return edge | arrow | {"colour": colour, "label": shortened(arrow["label"])}
