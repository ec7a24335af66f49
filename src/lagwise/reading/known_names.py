"""The names in new data that stand for those in the fitted data."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

from lagwise.reading.precedent import Coding, Precedent
from lagwise.reading.table import Table, folded
from lagwise.reading.units import split_unit


class Known(NamedTuple):
    """A variable of the fitted data, by its `name` there, and as its input `spelled` it."""

    name: str
    spelled: str
    coding: Coding


def counterparts(names: Iterable[str], fitted: Collection[str]) -> dict[str, str]:
    """For the names that have one, the fitted name: the same, but for its case or its unit."""
    names = list(names)
    found = {name: name for name in names if name in fitted}
    for key in (_plain, _without_unit):
        taken = set(found.values())
        free = [name for name in fitted if name not in taken]
        found |= _pairs([name for name in names if name not in found], free, key)
    return found


def known_variables(table: Table, names: Iterable[str]) -> dict[str, Known]:
    """Of the table's columns, or of the names in a long one, those that the fit had."""
    if table.precedent is None:
        return {}
    variables, layout = table.precedent.variables, table.fitted
    own = {name: name for name in variables} | (layout.renamed if layout else {})
    # A column that the fit skipped is no other spelling of a variable.
    skipped = [name for name in layout.columns if name not in own] if layout else []
    return {
        name: Known(own[fitted], fitted, variables[own[fitted]])
        for name, fitted in counterparts(names, dict.fromkeys([*own, *skipped])).items()
        if own.get(fitted) in variables
    }


def header_test(precedent: Precedent | None) -> Callable[[Sequence[str]], bool] | None:
    """What tells whether a row holds the names of fitted columns, if any are known."""
    layouts = precedent.layouts if precedent else []
    if not (known := {_without_unit(name) for layout in layouts for name in layout.columns}):
        return None

    def is_header(cells: Sequence[str]) -> bool:
        names = {_without_unit(cell.strip('#" ')) for cell in cells} - {""}
        return len(names & known) > max(len(names) / 2, 1)

    return is_header


def _pairs(names: list[str], fitted: list[str], key: Callable[[str], str]) -> dict[str, str]:
    """The names and the fitted names that are alone with their key."""
    if not names or not fitted:
        return {}
    here, there = Counter(map(key, names)), Counter(map(key, fitted))
    by_key = {key(name): name for name in fitted}
    return {name: by_key[key(name)] for name in names if here[key(name)] == there[key(name)] == 1}


def _plain(name: str) -> str:
    return re.sub(r"\s+", " ", folded(name)).rstrip(".")


def _without_unit(name: str) -> str:
    return _plain(split_unit(name)[0])
