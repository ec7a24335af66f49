"""The open directions that matter most, each with the flags that would settle it."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Any

from lagwise.errors import option, options_as_flags
from lagwise.result import Result
from lagwise.result.links import Link, unsettled
from lagwise.result.sentences import Wording
from lagwise.result.stated import Pair, Stated, stated_in

_MOST_LINKS = 5
_MOST_CAUSES = 3


@dataclass(frozen=True)
class Remedy:
    """If the user knows that `condition` holds, then adding `flags` to the command says so."""

    condition: str
    flags: str


@dataclass(frozen=True)
class OpenDirections:
    """`links` are the first few, `more` counts the rest, and `causes` settle several at once."""

    links: dict[Link, list[Remedy]]
    more: int
    causes: list[Remedy]


def open_directions(result: Result, wording: Wording, links: list[Link]) -> OpenDirections:
    """No flag contradicts the knowledge that the run had."""
    stated, ranked = stated_in(result), unsettled(links)
    remedies = {
        link: _either_way(link, stated, result.options, wording) for link in ranked[:_MOST_LINKS]
    }
    return OpenDirections(
        links=remedies,
        more=len(ranked) - len(remedies),
        causes=_outside_causes(ranked, stated, result.options, wording),
    )


def heading(link: Link, wording: Wording) -> str:
    source, target = wording.terms[link.source].name, wording.terms[link.target].name
    if not link.has_arrow:
        return f"{source} and {target}: no arrow"
    grade = f": {link.grade}{' arrow' if link.grade != 'known' else ''}" if link.grade else ""
    return f"{source} to {target}{grade}"


def excluded_by(way: Pair, link: Link, stated: Stated) -> list[Pair]:
    """What to forbid, so that the link runs this way.

    To require an edge does not rule out the one back, since two variables may drive each other.
    That one stays if it is a finding of its own, or if the user has claimed it.
    """
    back = way[1], way[0]
    return [] if back in link.arrows_also or back in stated.claimed else [back]


def _either_way(
    link: Link, stated: Stated, options: dict[str, Any], wording: Wording
) -> list[Remedy]:
    remedies = []
    for way in (link.pair, link.back):
        # An edge into a variable that is no target cannot be required.
        required = [way] if stated.is_target(way[1]) else []
        forbidden = excluded_by(way, link, stated)
        if stated.rules_out(way) or not (required or forbidden):
            continue
        source, target = (wording.terms[end].name for end in way)
        flags = _edge_flags(required, forbidden, stated, options)
        remedies.append(Remedy(f"{source} drives {target}", flags))
    return remedies


def _outside_causes(
    links: list[Link], stated: Stated, options: dict[str, Any], wording: Wording
) -> list[Remedy]:
    counts = Counter(end for link in links for end in link.pair)
    taken = {*(target for _, target in stated.claimed), *stated.exogenous, *stated.planned}
    shared = [name for name, count in counts.most_common() if count > 1 and name not in taken]
    return [
        Remedy(
            f"nothing in the data drives {wording.terms[name].name} ({counts[name]} links)",
            _exogenous_flag(name, stated, options),
        )
        for name in shared[:_MOST_CAUSES]
    ]


def _edge_flags(
    required: list[Pair], forbidden: list[Pair], stated: Stated, options: dict[str, Any]
) -> str:
    ends = {end for pair in required + forbidden for end in pair}
    if any("->" in end or not _fits_a_flag(end) for end in ends):
        statements = {
            "required": stated.required + required,
            "forbidden": stated.forbidden + forbidden,
        }
        return _knowledge_flag(statements, options)
    flags = [_flag("require", "->".join(pair)) for pair in required]
    flags += [_flag("forbid", "->".join(pair)) for pair in forbidden]
    return " ".join(flags)


def _exogenous_flag(name: str, stated: Stated, options: dict[str, Any]) -> str:
    """It takes the place of an earlier --exogenous, so it repeats those names."""
    names = [*stated.exogenous, name]
    if all(map(_fits_a_flag, names)):
        return _flag("exogenous", names)
    return _knowledge_flag({"exogenous": names}, options)


def _fits_a_flag(name: str) -> bool:
    """Flags strip the names, and a terminal must not be sent control characters."""
    return name == name.strip() and name.isprintable()


def _knowledge_flag(statements: dict[str, Any], options: dict[str, Any]) -> str:
    """It takes the place of an earlier --knowledge, so it repeats all that the run had."""
    text = json.dumps((options.get("knowledge") or {}) | statements, ensure_ascii=False)
    escaped = (char if char.isprintable() else f"\\U{ord(char):08x}" for char in text)
    return _flag("knowledge", "".join(escaped))


def _flag(name: str, value: str | list[str]) -> str:
    with options_as_flags():
        return option(name, value)
