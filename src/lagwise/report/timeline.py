"""The coordinates of a timeline whose bars lead to the parts of a page."""

from collections.abc import Sequence
from dataclasses import dataclass

WIDTH, ROW = 760, 20
_MOST_ROWS, _LONGEST_NAME = 20, 26
# So narrow a bar can still be clicked.
_LEAST_WIDTH = 5


@dataclass(frozen=True)
class Spell:
    """From one share of the time to another. `part` is the number of what explains it, if any."""

    name: str
    begin: float
    end: float
    title: str
    part: int | None
    is_stale: bool = False


@dataclass(frozen=True)
class Bar:
    spell: Spell
    row: int
    x: float
    width: float


@dataclass(frozen=True)
class Timeline:
    """`across` are the places and texts of the time's labels."""

    rows: list[str]
    bars: list[Bar]
    across: list[tuple[float, str]]


def timeline(spells: Sequence[Spell], labels: Sequence[str]) -> Timeline:
    """A row for each name, but the last takes all that are left. The `labels` are evenly apart."""
    names = list(dict.fromkeys(spell.name for spell in spells))
    rows = {name: min(place, _MOST_ROWS - 1) for place, name in enumerate(names)}
    if len(names) > _MOST_ROWS:
        names[_MOST_ROWS - 1 :] = [f"{len(names) - _MOST_ROWS + 1} others"]
    bars = []
    # An incident is drawn over the stale time in which it lies.
    for spell in sorted(spells, key=lambda one: not one.is_stale):
        width = max((spell.end - spell.begin) * WIDTH, _LEAST_WIDTH)
        x = min(spell.begin * WIDTH, WIDTH - width)
        bars.append(Bar(spell, rows[spell.name], round(x, 1), round(width, 1)))
    across = [(WIDTH * k / (len(labels) - 1), label) for k, label in enumerate(labels)]
    return Timeline([_shortened(name) for name in names], bars, across)


def _shortened(name: str) -> str:
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
