"""A result's findings, in the order in which a reader needs them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lagwise.result.caveats import Caveats
from lagwise.result.sentences import Edge, Wording
from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

MAIN, ONE_ROW, COMPUTED = "Findings", "Links among the columns of one row", "Computed columns"
# In their order, each with what a reader should know of it.
SECTIONS = {
    MAIN: "The surest links come first.",
    ONE_ROW: "Like the nutrients of one meal or the readings of one gauge, these may move together "
    "only because they describe the same thing.",
    COMPUTED: "These follow from other columns, so only those others were searched.",
}


@dataclass(frozen=True)
class Statement:
    """One finding. `rows` are its rows of `edges`, the main one first.

    `direction` says what its `grade` means for it. Both are empty if the method gives no grade.
    """

    rows: list[int]
    section: str
    sentence: str
    caveats: list[str]
    grade: str
    direction: str


def statements(result: "Result", wording: Wording) -> list[Statement]:
    """By section. Within one, links with a direction and a sign lead, and the surest of those.

    Strength only breaks ties: on a densely read target even a large effect has little of it.
    """
    edges, caveats = to_records(result.edges), Caveats(result, wording)
    groups: dict[tuple[str, ...], list[int]] = {}
    for row in sorted(range(len(edges)), key=lambda row: _rank(edges[row], wording)):
        source, target, mark = (edges[row][key] for key in ("source", "target", "mark"))
        key = (target,) if target in wording.formulas else (source, target, mark)
        groups.setdefault(key, []).append(row)
    found = []
    for rows in groups.values():
        edge = edges[rows[0]]
        statement = Statement(
            rows=rows,
            section=_section([edges[row] for row in rows], wording),
            sentence=wording.sentence(edge),
            caveats=caveats.of(edge),
            grade=wording.grade(edge),
            direction=caveats.direction(edge),
        )
        found.append(statement)
    return sorted(found, key=lambda statement: list(SECTIONS).index(statement.section))


def _rank(edge: Edge, wording: Wording) -> tuple[bool, float, float]:
    unsettled = edge["mark"] != "-->" or not edge["strength"] or wording.only_required(edge)
    return unsettled, edge["p_value"], -abs(edge["strength"])


def _section(parts: list[Edge], wording: Wording) -> str:
    edge = parts[0]
    if edge["target"] in wording.formulas:
        return COMPUTED
    if any(part["kind"] == "lagged" for part in parts) or wording.only_required(edge):
        return MAIN
    source, target = wording.ends(edge)
    one_row = source.row is not None and source.row == target.row
    return ONE_ROW if one_row or _of_one_file(edge, wording) else MAIN


def _of_one_file(edge: Edge, wording: Wording) -> bool:
    """Files with the same columns, such as one for each gauge, give the names `file.column`."""
    file, _, column = edge["source"].rpartition(".")
    if not file or edge["target"].rpartition(".")[0] != file:
        return False
    return sum(name.endswith(f".{column}") for name in wording.terms) > 1
