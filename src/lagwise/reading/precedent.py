"""What the reader decided about the fitted data, so that new data is read alike.

A day's export is too short to show its layout, its order of dates or its missing-value codes.
`Model.roles` keeps a `Precedent` in the types of JSON, so a new field needs a default.
"""

import zoneinfo
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from typing import Any, Literal

from lagwise.errors import InputError
from lagwise.reading.units import is_measure, split_unit

Piece = Literal[
    "year", "quarter", "month", "week", "day of year", "day", "hour", "minute", "second"
]
HourForm = Literal["hours", "hhmm", "share of a day"]


@dataclass
class Notation:
    """How a table writes its numbers, times and events. It is filled in as the table is read.

    marks    for each of "." and "," that its numbers have, the decimal mark that this went with
    epoch    the unit in which its times count from 1970
    pieces   by column, the pieces of its time; and the form of its `hour`
    dotted   its columns with times of day like 18.30
    staged   the activities of a process log that count only when they are complete
    """

    separator: str | None = None
    marks: dict[str, str] = field(default_factory=dict)
    epoch: str | None = None
    pieces: dict[str, Piece] = field(default_factory=dict)
    hour: HourForm | None = None
    dotted: list[str] = field(default_factory=list)
    staged: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not {*self.marks, *self.marks.values()} <= {".", ","}:
            raise ValueError("A mark is a point or a comma.")


@dataclass(frozen=True)
class Group:
    """The columns of one `time`, that of its `zone`, and the others that it serves."""

    time: list[str]
    zone: str | None
    columns: list[str]


@dataclass(frozen=True)
class Layout:
    """One input, with the roles of its `columns`. `steps` are those of a table of milestones.

    With a `value` and no `variable`, the rows are events of one type. `renamed` has the names of
    the variables that are called after the input's `stem`.
    """

    stem: str
    columns: list[str]
    groups: list[Group]
    entity: list[str]
    variable: list[str]
    value: str | None
    steps: list[str]
    renamed: dict[str, str]
    notation: Notation

    def __post_init__(self) -> None:
        if not self.groups and not self.steps:
            raise ValueError("A layout has groups of columns, or steps.")

    @property
    def has_only_times(self) -> bool:
        """Whether its rows are events that are called after the input."""
        served = any(group.columns for group in self.groups)
        return not (served or self.variable or self.value or self.steps)


@dataclass(frozen=True)
class Coding:
    """One variable: numbers in a `unit`, `labels`, or events that are only `counted`.

    `codes` stand for a missing reading. The numbers ran from `low` to `high`. If they are the sizes
    of events they are `amounts`, and an empty one gets the `usual`. It is `tied` if readings at
    one time were merged.
    """

    labels: list[str]
    counted: bool
    unit: str
    codes: list[float]
    low: float
    high: float
    amounts: bool
    usual: float | None
    tied: bool


@dataclass(frozen=True)
class Precedent:
    """`in_utc` says that the times had offsets or a `zone`. `traits` describe each case.

    Results that were stored without `layouts` have only the roles of a log: `milestones` and the
    reading options from `time` on.
    """

    layouts: list[Layout] = field(default_factory=list)
    variables: dict[str, Coding] = field(default_factory=dict)
    date_order: Literal["dmy", "mdy"] | None = None
    zone: str | None = None
    in_utc: bool | None = None
    traits: list[str] = field(default_factory=list)
    milestones: list[str] = field(default_factory=list)
    time: str | None = None
    entity: str | None = None
    variable: str | None = None
    value: str | None = None
    exclude: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        try:
            _ = self.zone and zoneinfo.ZoneInfo(self.zone)
        except (KeyError, OSError) as error:
            raise ValueError(f"There is no time zone {self.zone!r}.") from error

    @property
    def options(self) -> dict[str, Any]:
        """The reading options that it implies for any table."""
        names = ("time", "entity", "variable", "value", "exclude")
        implied = {name: getattr(self, name) for name in names} | {"timezone": self.zone}
        return {name: value for name, value in implied.items() if value}

    @property
    def columns_in_use(self) -> list[str]:
        """Those that told the time, the entity or the variable, or were a variable."""
        times = [name for layout in self.layouts for group in layout.groups for name in group.time]
        keys = [name for layout in self.layouts for name in (*layout.entity, *layout.variable)]
        return [*times, *keys, *(name for name in self.variables if name not in self.traits)]

    def with_units(self, declared: Mapping[str, str]) -> "Precedent":
        """A unit that the user declared stands in where the data had none, if it is known."""
        variables = {
            name: replace(coding, unit=declared[name])
            for name, coding in self.variables.items()
            if not (coding.unit or split_unit(name)[1]) and is_measure(declared.get(name, ""))
        }
        return replace(self, variables=self.variables | variables)

    def to_roles(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value or value is False}


def from_roles(roles: Mapping[str, Any]) -> Precedent:
    from pydantic import ValidationError

    try:
        precedent: Precedent = _adapter().validate_python(roles)
    except ValidationError as error:
        place = ".".join(map(str, ("roles", *error.errors()[0]["loc"])))
        raise InputError(f"The model in this result is damaged, at {place}.") from error
    return precedent


@cache
def _adapter() -> Any:
    from pydantic import TypeAdapter

    return TypeAdapter(Precedent)


def united(parts: Sequence[Precedent]) -> Precedent:
    """The precedent of a folder whose files, which share their columns, were read one by one."""
    variables: dict[str, Coding] = {}
    for part in parts:
        for name, new in part.variables.items():
            known = variables.get(name, new)
            if known.counted != new.counted:
                # A file that has only empty cells of a variable takes them for events to count.
                known = new = known if new.counted else new
            variables[name] = replace(
                known,
                labels=sorted({*known.labels, *new.labels}),
                codes=sorted({*known.codes, *new.codes}),
                low=min(known.low, new.low),
                high=max(known.high, new.high),
                amounts=known.amounts or new.amounts,
                tied=known.tied or new.tied,
            )
    order = next((part.date_order for part in parts if part.date_order), None)
    return replace(parts[0], variables=variables, date_order=order)
