"""The findings as links that a user's knowledge can settle, and which of them need it most."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lagwise.result.grades import OPEN_MARKS, least_sure
from lagwise.result.stated import Pair
from lagwise.result.statements import COMPUTED, MAIN, Statement
from lagwise.result.tables import to_records

if TYPE_CHECKING:
    from lagwise.result.model import Result

_ARROWS = ("-->", "o->", "x->")


@dataclass(frozen=True)
class Link:
    """One finding, or one of the pairs in a finding such as an ending.

    row          its main row of `edges`
    strength     the size of that of its strongest part
    is_main      it is not just a link among the columns of one row
    arrows_also  the arrows that other findings draw between the same two variables
    is_mutual    its ends are steps that stop each other, so both ways hold
    """

    row: int
    source: str
    target: str
    mark: str
    grade: str
    strength: float
    is_main: bool
    arrows_also: tuple[Pair, ...]
    is_mutual: bool = False

    @property
    def pair(self) -> Pair:
        return self.source, self.target

    @property
    def back(self) -> Pair:
        return self.target, self.source

    @property
    def has_arrow(self) -> bool:
        return self.mark in _ARROWS

    @property
    def is_unsettled(self) -> bool:
        return self.mark in OPEN_MARKS or (self.grade == "weak" and not self.is_mutual)


def links_in(result: "Result", found: list[Statement]) -> list[Link]:
    """In the order of the findings. No knowledge changes a formula, so those are left out."""
    edges = to_records(result.edges)
    searched = []
    for statement in (one for one in found if one.section != COMPUTED):
        by_pair: dict[Pair, list[int]] = {}
        for row in statement.rows:
            by_pair.setdefault((edges[row]["source"], edges[row]["target"]), []).append(row)
        searched += [(statement, pair, rows) for pair, rows in by_pair.items()]
    arrows = Counter(pair for _, pair, rows in searched if edges[rows[0]]["mark"] in _ARROWS)
    links = []
    for statement, pair, rows in searched:
        edge = edges[rows[0]]
        own = Counter([pair] if edge["mark"] in _ARROWS else [])
        link = Link(
            row=rows[0],
            source=edge["source"],
            target=edge["target"],
            mark=edge["mark"],
            grade=least_sure(edges[row]["grade"] for row in rows),
            strength=max(abs(edges[row]["strength"]) for row in rows),
            is_main=statement.section == MAIN,
            arrows_also=tuple(way for way in (pair, pair[::-1]) if arrows[way] > own[way]),
            is_mutual=rows[0] in statement.mutual,
        )
        links.append(link)
    return links


def unsettled(links: list[Link]) -> list[Link]:
    """Links with no arrow and then weak arrows, the strongest first, and each pair once.

    Links among the columns of one row matter least, so they come last.
    """
    ranked = sorted(
        (link for link in links if link.is_unsettled),
        key=lambda link: (not link.is_main, link.has_arrow, -link.strength),
    )
    by_pair: dict[frozenset[str], Link] = {}
    for link in ranked:
        by_pair.setdefault(frozenset(link.pair), link)
    return list(by_pair.values())
