"""Which column tells the time, the entity, the variable and the value."""

import re
from dataclasses import dataclass

import pandas as pd

from lagwise.reading.numbers import is_missing, parse_numbers
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, as_text, folded, is_text
from lagwise.reading.times import CLOCK, DATE, TIME_NAME

_VARIABLE_NAMES = {
    "variable",
    "var",
    "parameter",
    "param",
    "name",
    "metric",
    "series",
    "signal",
    "sensor",
    "channel",
    "measure",
    "measurement",
    "key",
    "tag",
    "feature",
    "itemid",
}
VALUE_NAMES = {"value", "val", "values", "reading", "result", "wert", "valor", "valeur", "valuenum"}
_UNIT_NAMES = {"unit", "units", "uom", "valueuom"}
_ENTITY_NAME = re.compile(
    r"(?i:(^|[\W_])id|^(entity|patient|subject|customer|user|account))$|[a-z]I[dD]$"
)


@dataclass(frozen=True)
class Roles:
    """`time` is empty when rows are a stated step apart. `rest` are the other columns."""

    time: list[str]
    entity: str | None
    variable: str | None
    value: str | None
    rest: list[str]


def find_roles(table: Table, options: ReadOptions, row_order: bool) -> Roles:
    """With `row_order`, a table without times is read in the order of its rows."""
    entity, variable, value = (
        None if name is None else table.require(str(name))
        for name in (options.entity, options.variable, options.value)
    )
    free = [name for name in table.columns if name not in (entity, variable, value)]
    time = [] if options.step is not None else _time(table, free, options, row_order)
    taken = [name for name in (*time, entity, variable, value) if name is not None]
    if len(set(taken)) < len(taken):
        raise table.error("time, entity, variable and value must be different columns.")
    rest = [name for name in free if name not in time]
    chosen = {table.find(name) for name in as_names(options.columns)}
    if variable is None and not chosen & set(rest):
        variable, value = _long_form(table, rest, value)
    elif variable is not None and value is None:
        value = _value(table, rest)
    rest = [name for name in rest if name not in (variable, value)]
    if entity is None and not options.entity_per_file and not chosen & set(rest):
        _check_no_entity(table, rest)
    return Roles(time, entity, variable, value, rest)


def _sample(cells: pd.Series) -> pd.Series:
    text = as_text(cells.iloc[:: len(cells) // 200 + 1])
    return text[~is_missing(text)]


def _time_sort(cells: pd.Series) -> str | None:
    """ "date" for days alone, "datetime", "clock" for times of day and durations, or None."""
    if cells.dtype.kind == "m":
        return "clock"
    if cells.dtype.kind in "biuf" or (text := _sample(cells)).empty:
        return None
    if text.str.match(DATE.pattern).mean() >= 0.8:
        timed = text.str.replace(r"00:00(:00)?$", "", regex=True).str.contains(r":\d")
        return "datetime" if timed.any() else "date"
    return "clock" if text.str.fullmatch(CLOCK.pattern).mean() >= 0.8 else None


def holds_times(cells: pd.Series) -> bool:
    return cells.dtype.kind in "Mm" or _time_sort(cells) == "datetime"


def _time(table: Table, free: list[str], options: ReadOptions, row_order: bool) -> list[str]:
    if stated := as_names(options.time):
        if len(stated) == 1 and table.find(stated[0]) is None:
            stated = stated[0].split(",")
        if len(stated) > 2:
            raise table.error("time is one column, or a date and a clock column.")
        names = [table.require(name) for name in stated]
        return names + [clock for clock in free if clock == f"{names[0]} (clock)"]
    sorts = {name: sort for name in free if (sort := _time_sort(table.columns[name]))}
    if sorted(sorts.values()) == ["clock", "date"]:
        return sorted(sorts, key=sorts.__getitem__, reverse=True)
    found = [name for name, sort in sorts.items() if sort != "clock"] or list(sorts)
    if table.index in found and not table.from_file:
        found = [str(table.index)]
    if not found:
        found = [name for name in free if TIME_NAME.search(name)]
        found = [name for name in found if name != "T"] or found
    if not found and table.index in free and not table.from_file:
        found = [] if is_text(table.columns[str(table.index)]) else [str(table.index)]
    if not found and not table.has_header:
        rising = [name for name in free if _rises(table, name, options)]
        found = rising[:1] if rising[:1] == free[:1] else rising
    if len(found) > 1:
        raise table.error(
            f"{' and '.join(map(repr, found))} could each be the time. Choose with --time, or if "
            "each has columns of its own, save each group as a file."
        )
    if not found and not row_order:
        raise table.error(
            f"no column looks like the time (there are: {', '.join(free[:20])}). Name it with "
            "--time, or give the step between rows with --step."
        )
    return found


def _rises(table: Table, name: str, options: ReadOptions) -> bool:
    numbers = pd.Series(parse_numbers(table, name, options)[0])
    return bool((numbers.diff() >= 0).mean() > 0.9 and numbers.nunique() > 20)


def _wordy(cells: pd.Series) -> bool:
    return is_text(cells) and _sample(cells).str.contains(r"[^\d\s.,+\-eE]").mean() > 0.5


def _repeats(cells: pd.Series) -> bool:
    return bool(cells.nunique() <= len(cells) / 10)


def _long_form(table: Table, rest: list[str], value: str | None) -> tuple[str | None, str | None]:
    """The variable and value columns, where their names say that the table is long."""
    rest = [n for n in rest if folded(n) not in _UNIT_NAMES and not _ENTITY_NAME.search(n)]
    values = [value] if value else [name for name in rest if folded(name) in VALUE_NAMES]
    wordy = [name for name in rest if name not in values and _wordy(table.columns[name])]
    named = [name for name in rest if folded(name) in _VARIABLE_NAMES and name not in values]
    named = [name for name in named if name in wordy or (values and _repeats(table.columns[name]))]
    numeric = [name for name in rest if name not in wordy]
    if not values and len(numeric) == 1 and (len(wordy) == len(named) == 1 or not table.has_header):
        values = numeric
    elif not value and len(numeric) > 1 and not named:
        return None, None
    found = named or wordy
    if len(values) == 1 and len(found) == 1:
        return found[0], values[0]
    if value or (values and found):
        raise table.error(
            "if the table is long, name the column of variable names with --variable. If it is "
            "wide, list its variables with --columns."
        )
    return None, None


def _value(table: Table, rest: list[str]) -> str | None:
    """The value column of a long table. Without one, the rows are events to count."""
    found = [name for name in rest if folded(name) in VALUE_NAMES] or [
        name for name in rest if not _wordy(table.columns[name]) and not _ENTITY_NAME.search(name)
    ]
    if len(found) > 1:
        raise table.error(
            f"{' and '.join(map(repr, found))} could each be the value. Choose with --value."
        )
    return found[0] if found else None


def is_row_label(table: Table, name: str) -> bool:
    """Whether the column only numbers or names the rows."""
    labelled = name == table.index or folded(name) in ("index", "row", "unnamed: 0", "#")
    return bool(labelled or _ENTITY_NAME.search(name)) and table.columns[name].is_unique


def _check_no_entity(table: Table, rest: list[str]) -> None:
    for name in rest:
        if _ENTITY_NAME.search(name) and 1 < table.columns[name].nunique() <= len(table) / 2:
            raise table.error(
                f"column {name!r} seems to tell entities apart. If so, give --entity {name}. If "
                "not, name the variables' columns with --columns, or its role with --variable."
            )
