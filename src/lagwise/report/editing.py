"""What a reader can change in the report, as data for its scripts."""

from dataclasses import asdict, dataclass
from typing import Any

from lagwise.report.command import around_knowledge
from lagwise.report.open_directions import Remedy, excluded_by, heading, open_directions
from lagwise.result import Result
from lagwise.result.links import Link, links_in, unsettled
from lagwise.result.sentences import Wording
from lagwise.result.stated import Pair, Stated, stated_in
from lagwise.result.statements import Statement
from lagwise.result.words import left_out


@dataclass(frozen=True)
class Choice:
    """A button with this `label`. It states the edges, which `meaning` tells in words."""

    label: str
    meaning: str
    required: list[Pair]
    forbidden: list[Pair]


@dataclass(frozen=True)
class Row:
    """A link on the page. `finding` is its main row of `edges`."""

    finding: int
    heading: str
    remedies: list[Remedy]
    choices: list[Choice]


def editing(result: Result, wording: Wording, found: list[Statement]) -> dict[str, Any]:
    """`leading` are the open directions that matter most, and `others` all other links."""
    links, stated = links_in(result, found), stated_in(result)
    directions = open_directions(result, wording, links)
    rows = {
        link: Row(
            finding=link.row,
            heading=heading(link, wording),
            remedies=directions.links.get(link, []),
            choices=_choices(link, stated, wording),
        )
        for link in dict.fromkeys([*unsettled(links), *links])
    }
    unused = {*left_out(result), *wording.formulas, *stated.planned}
    return {
        "directions": directions,
        "leading": [row for link, row in rows.items() if link in directions.links],
        "others": [row for link, row in rows.items() if link not in directions.links],
        "variables": [
            (index, name) for index, name in enumerate(result.variables) if name not in unused
        ],
        "data": {
            "stated": asdict(stated),
            "run": asdict(around_knowledge(result.options)),
            "names": [[name, wording.terms[name].name] for name in result.variables],
            "choices": {row.finding: list(map(asdict, row.choices)) for row in rows.values()},
        },
    }


def _choices(link: Link, stated: Stated, wording: Wording) -> list[Choice]:
    source, target = (wording.terms[end].name for end in link.pair)
    forth, back = f"{source} drives {target}", f"{target} drives {source}"
    neither = f"{source} and {target} do not drive each other"
    both_ways = Choice("Forbid both ways", neither, [], [link.pair, link.back])
    if not link.has_arrow:
        return [
            Choice(forth, forth, [link.pair], excluded_by(link.pair, link, stated)),
            Choice(back, back, [link.back], excluded_by(link.back, link, stated)),
            both_ways,
        ]
    return [
        Choice("Confirm", forth, [link.pair], excluded_by(link.pair, link, stated)),
        Choice("Turn", f"{back}, and not the other way round", [link.back], [link.pair]),
        Choice("Forbid", f"{source} does not drive {target}", [], [link.pair]),
        both_ways,
    ]
