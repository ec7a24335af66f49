"""A result's findings, in the order in which a reader needs them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from lagwise.result.cases.facts import CaseFacts, case_facts
from lagwise.result.cases.groups import Group, groups_of
from lagwise.result.cases.phrases import step_name
from lagwise.result.cases.sentences import CaseWording
from lagwise.result.caveats import Caveats, listed
from lagwise.result.grades import least_sure
from lagwise.result.sentences import Edge, Wording
from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

MAIN, ONE_ROW, COMPUTED = "Findings", "Links among the columns of one row", "Computed columns"
SMALL = "Small effects"
# In their order, each with what a reader should know of it.
SECTIONS = {
    MAIN: "The surest links come first.",
    SMALL: "These are links too, but no large change in a chance or a wait is sure.",
    ONE_ROW: "Like the nutrients of one meal or the readings of one gauge, these may move together "
    "only because they describe the same thing.",
    COMPUTED: "These follow from other columns, so only those others were searched.",
}


@dataclass(frozen=True)
class Statement:
    """One finding. `rows` are its rows of `edges`, the main one first.

    `direction` says what its `grade` means for it. Both are empty if the method gives no grade.
    Steps that stop each other have no direction to settle: those rows are `mutual`.
    """

    rows: list[int]
    section: str
    sentence: str
    caveats: list[str]
    grade: str
    direction: str
    mutual: tuple[int, ...] = ()


def statements(result: "Result", wording: Wording) -> list[Statement]:
    """By section. Within one, links with a direction and a sign lead, and the surest of those.

    Strength only breaks ties: on a densely read target even a large effect has little of it.
    """
    edges, caveats = to_records(result.edges), Caveats(result, wording)
    if facts := case_facts(result.options):
        told = [_of_cases(group, facts, wording, caveats) for group in groups_of(facts, wording)]
        return sorted(told, key=lambda statement: statement.section == SMALL)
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


def _of_cases(group: Group, facts: CaseFacts, wording: Wording, caveats: Caveats) -> Statement:
    """One step is seen to follow another, so only a direction that is in doubt gets a remark."""
    mutual = tuple(
        row
        for row, edge in group.edges.items()
        if row in group.effects and facts.stop_each_other(edge["source"], edge["target"])
    )
    one_way = [edge for row, edge in group.edges.items() if row not in mutual]
    doubted = [edge for edge in one_way if edge["grade"] in ("weak", "open")]
    direction = caveats.direction(doubted[0]) if doubted else ""
    if doubted and doubted[0]["mark"] == "-->":
        targets = listed([step_name(edge["target"], wording) for edge in doubted])
        opening = "It" if len(doubted) == len(group.edges) else f"For {targets}, it"
        direction = f"{opening} could well be the other way round."
    return Statement(
        rows=list(group.edges),
        section=SMALL if group.is_small else MAIN,
        sentence=CaseWording(facts, wording).sentence(group),
        caveats=caveats.of_steps(list(group.edges.values())),
        grade=least_sure(edge["grade"] for edge in one_way),
        direction=direction,
        mutual=mutual,
    )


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
