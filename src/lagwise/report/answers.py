"""An answer as sentences and charts, and what predictions and what-ifs share of that."""

from dataclasses import dataclass, field

import pandas as pd

from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.report.courses import Course
from lagwise.report.explained import scale_of
from lagwise.report.table import Table
from lagwise.report.timeline import Timeline
from lagwise.result.sentences import Wording


@dataclass(frozen=True)
class Part:
    """One variable's share of an answer. The `notes` qualify the `sentence`."""

    name: str
    sentence: str
    notes: list[str] = field(default_factory=list)
    charts: list[Course] = field(default_factory=list)
    table: Table | None = None


@dataclass(frozen=True)
class Answer:
    """`summary` comes before the `parts`, and `key` tells how to read the charts."""

    title: str
    summary: list[str]
    parts: list[Part]
    key: str
    timeline: Timeline | None = None


def by_variable(world: World, table: pd.DataFrame) -> list[tuple[Member, pd.DataFrame]]:
    members = {member.name: member for member in world.model.members}
    groups = table.dropna(subset="value").groupby("variable", sort=False)
    return [(members[str(name)], rows) for name, rows in groups]


def readable_scale(member: Member, wording: Wording, rows: pd.DataFrame) -> tuple[float, str]:
    if member.once:
        return 100.0, "%"
    if member.kind == "counter":
        return 1.0, wording.unit(member.name)
    return scale_of(member, wording, rows["value"].abs().mean())


def answered(member: Member, wording: Wording) -> str:
    label = wording.label(member.name)
    if member.kind == "impulse":
        return f"the chance of {label} in a case" if member.once else f"the rate of {label} events"
    if member.kind == "state" and (member.low, member.high) == (0, 1):
        return f"the chance that {label} is at {wording.terms[member.name].on}"
    return label


def title(what: str, unit: str, whose: str) -> str:
    return what + f" ({unit})" * bool(unit) + whose
