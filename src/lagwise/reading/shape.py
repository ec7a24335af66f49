"""What a table's columns hold, as far as that tells whether it is a log."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lagwise.errors import InputError
from lagwise.reading.logs import Log
from lagwise.reading.names import CASE_NAME, UNIT_NAMES, has_log_name
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.precedent import Notation
from lagwise.reading.roles import is_wordy
from lagwise.reading.table import Table, folded, is_blank, is_text
from lagwise.reading.time_columns import find_time, time_sort
from lagwise.reading.zones import find_zone


@dataclass(frozen=True, eq=False)
class Shape:
    """A table's columns. `times` has several if each could be the time, and else none.

    `rest` are those without a role; the time, its zone, units and a stated entity are not in it.
    """

    table: Table
    options: ReadOptions
    times: list[str]
    rest: list[str]
    several: bool

    @cached_property
    def ids(self) -> list[str]:
        return [name for name in self.rest if CASE_NAME.search(name)]

    @cached_property
    def wordy(self) -> list[str]:
        return [n for n in self.rest if n not in self.ids and is_wordy(self.table.columns[n])]

    @cached_property
    def numeric(self) -> list[str]:
        others = [name for name in self.rest if name not in (*self.ids, *self.wordy)]
        return [name for name in others if self.filled(name).any()]

    def stated(self, role: str) -> list[str]:
        return self.table.require_all(as_names(getattr(self.options, role)))

    def filled(self, name: str) -> np.ndarray:
        return ~is_blank(self.table.columns[name])

    def distinct(self, name: str) -> int:
        return int(self.table.columns[name].nunique())

    def log(self, how: str, roles: dict[str, str | None], doubts: list[str]) -> Log:
        """The log that skips every column without a role, and takes the first of its times."""
        roles = roles | {"time": next(iter(self.times), None)}
        named = {role: name for role, name in roles.items() if name is not None}
        skipped = [name for name in (*self.times, *self.rest) if name not in named.values()]
        timed = f", with {self.times[0]!r} as the time" if self.times else ""
        return Log(how + timed, named, skipped, doubts=[*self.times[1:], *doubts])


def shape_of(table: Table, options: ReadOptions, several: bool) -> Shape | None:
    """None if the table cannot be a log."""
    taken = table.require_all(as_names(options.entity))
    free = [name for name in table.columns if name not in taken]
    # Most tables are no logs, which their names and a column of numbers tell at little cost.
    numbers = (not (is_wordy(table.columns[n]) or time_sort(table.columns[n])) for n in free[1:])
    if not any(map(has_log_name, free)) and any(numbers):
        return None
    return sort_columns(table, options, several)


def sort_columns(table: Table, options: ReadOptions, several: bool) -> Shape | None:
    """The shape of any table. None if it has no time."""
    taken = table.require_all(as_names(options.entity))
    free = [name for name in table.columns if name not in taken]
    # Finding the time may join columns, so it is done on a copy.
    copy, times = replace(table, columns=dict(table.columns), notes=[], notation=Notation()), []
    try:
        taken += copy.parts_of(find_time(copy, free, options, row_order=False))
    except InputError:
        times = [name for name in free if _holds_dates(table.columns[name])]
        if len(times) < 2 or options.time is not None:
            return None
    rest = [name for name in free if name not in (*taken, *times)]
    if options.time is None and (late := [n for n in rest if _holds_dates(table.columns[n])]):
        # These are too seldom filled to be taken for the time.
        times = [n for n in free if n in (*taken, *times, *late) and _holds_dates(table.columns[n])]
        rest = [name for name in rest if name not in late]
    zone = find_zone(table, rest)
    rest = [name for name in rest if name != zone and not UNIT_NAMES.fullmatch(folded(name))]
    return Shape(table, options, times, rest, several)


def _holds_dates(cells: pd.Series) -> bool:
    if not is_text(cells):
        return cells.dtype.kind == "M"
    return time_sort(cells[~is_blank(cells)]) in ("date", "datetime")
