"""Which column tells the time, the entity, the variable and the value."""

from dataclasses import dataclass

import pandas as pd

from lagwise.errors import option
from lagwise.reading.column import MAX_LABELS
from lagwise.reading.names import (
    AMOUNT_NAME,
    CASE_NAME,
    ENTITY_NAME,
    UNIT_NAMES,
    VALUE_NAMES,
    VARIABLE_NAMES,
)
from lagwise.reading.numbers import sample_text
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, as_text, folded, is_blank, is_text
from lagwise.reading.time_columns import find_time
from lagwise.reading.zones import find_zone


@dataclass(frozen=True)
class Roles:
    """`time` is empty when rows are a stated step apart. `rest` are the other columns."""

    time: list[str]
    zone: str | None
    entity: str | None
    variable: str | None
    value: str | None
    rest: list[str]

    @property
    def are_events(self) -> bool:
        """Whether each row is an event, with an amount or without any value."""
        if self.variable is None:
            return not self.rest
        return self.value is None or bool(AMOUNT_NAME.fullmatch(folded(self.value)))


def find_roles(table: Table, options: ReadOptions, row_order: bool) -> Roles:
    """With `row_order`, a table without times is read in the order of its rows."""
    entity, variable = (
        None if given is None else table.key(given) for given in (options.entity, options.variable)
    )
    value = None if options.value is None else table.require(str(options.value))
    free = [name for name in table.columns if name not in (entity, variable, value)]
    time = [] if options.step is not None else find_time(table, free, options, row_order)
    taken = [name for name in (*time, entity, variable, value) if name is not None]
    if len(set(taken)) < len(taken):
        raise table.error("time, entity, variable and value must be different columns.")
    chosen = {table.find(name) for name in as_names(options.columns)}
    rest = [name for name in table.columns if name not in taken]
    zone = find_zone(table, [name for name in rest if name not in chosen]) if time else None
    rest = [name for name in rest if name != zone]
    if variable is None and not chosen & set(rest):
        variable, value = _long_form(table, rest, value)
    elif variable is not None and value is None:
        value = _value(table, rest, as_names(options.exclude))
    rest = [name for name in rest if name not in (variable, value)]
    roles = Roles(time, zone, entity, variable, value, rest)
    if entity is None and not options.entity_per_file and not chosen & set(rest):
        _check_no_entity(table, roles)
    return roles


def is_wordy(cells: pd.Series) -> bool:
    """Whether most cells are words, and not numbers with or without a unit."""
    if not is_text(cells):
        return False
    text = sample_text(cells)
    words = text.str.contains(r"[^\d\s.,+\-eE]")
    measured = text[text.str.match(r"[-+<>$€£]?[\d.,]*\d(?:$|\s?[^\d\s.,:_-])")]
    return bool(words.mean() > 0.5 and measured.nunique() <= max(text.nunique() / 2, 20))


def _repeats(cells: pd.Series) -> bool:
    return bool(cells.nunique() <= len(cells) / 10)


def _long_form(table: Table, rest: list[str], value: str | None) -> tuple[str | None, str | None]:
    """The variable and value columns, where their names say that the table is long."""
    rest = [n for n in rest if not UNIT_NAMES.fullmatch(folded(n)) and not ENTITY_NAME.search(n)]
    values = [value] if value else [name for name in rest if folded(name) in VALUE_NAMES]
    named = [name for name in rest if folded(name) in VARIABLE_NAMES and name not in values]
    if table.has_header and not values and not named:
        return None, None
    wordy = [name for name in rest if name not in values and is_wordy(table.columns[name])]
    named = [name for name in named if name in wordy or (values and _repeats(table.columns[name]))]
    numeric = [name for name in rest if name not in wordy]
    if not values and len(numeric) == 1 and (len(wordy) == len(named) == 1 or not table.has_header):
        values = numeric
    elif not value and len(numeric) > 1 and not named:
        return None, None
    found = named or wordy
    if len(found) > 1:
        found = [name for name in found if table.columns[name].nunique() > 1] or found
    if len(values) == 1 and len(found) == 1:
        return found[0], values[0]
    if value or (values and found):
        names = option("variable", found[0] if len(found) == 1 else found or ...)
        raise table.error(
            f"if each row holds one variable's name and its value, give {names} or whichever "
            "columns hold the names. If each column is a variable of its own, list them with "
            f"{option('columns', ...)}."
        )
    return None, None


def _value(table: Table, rest: list[str], excluded: list[str]) -> str | None:
    """The value column of a long table. Without one, the rows are events to count."""
    if table.traits:
        # The steps of cases with traits are events, so other numbers were skipped before too.
        rest = [name for name in rest if AMOUNT_NAME.fullmatch(folded(name))]
    found = [name for name in rest if folded(name) in VALUE_NAMES] or [
        name for name in rest if not is_wordy(table.columns[name]) and not ENTITY_NAME.search(name)
    ]
    if len(found) > 1:
        raise table.error(
            f"{' and '.join(map(repr, found))} could each be the value. Give "
            f"{' or '.join(option('value', name) for name in found[:5])} to choose. To count the "
            f"events and ignore these, give {option('exclude', [*excluded, *found])}."
        )
    return found[0] if found else None


def _check_no_entity(table: Table, roles: Roles) -> None:
    for name in filter(CASE_NAME.search, roles.rest):
        ids = table.columns[name][~is_blank(table.columns[name])]
        if not ENTITY_NAME.search(name) and not _are_many_ids(ids):
            continue
        if not 1 < ids.nunique() <= len(ids) / 2 or not _spans_variables(table, roles, name):
            continue
        others = [n for n in roles.rest if n != name and not UNIT_NAMES.fullmatch(folded(n))]
        entity = (
            f"Give {option('entity', name)} if each id is a separate patient, account or machine."
        )
        if roles.variable is None and len(others) == 1 and not is_wordy(table.columns[others[0]]):
            variable = f"Give {option('variable', name)} if it names what {others[0]!r} measures."
            hints = f"{variable} {entity}"
        elif roles.variable is None:
            hints = f"{entity} If not, list the variables with {option('columns', ...)}."
        else:
            both = option("variable", [roles.variable, name])
            hints = f"{entity} Give {both} if each id is a separate variable."
        raise table.error(
            f"column {name!r} seems to hold ids, so the rows are not one series. {hints}"
        )


def _are_many_ids(cells: pd.Series) -> bool:
    """A column named like "card" or "machine" may also be a state or a measurement."""
    distinct = as_text(cells.drop_duplicates())
    return len(distinct) > MAX_LABELS and not distinct.str.fullmatch(r"-?\d*[.,]\d*[1-9]").any()


def _spans_variables(table: Table, roles: Roles, name: str) -> bool:
    """Whether the ids can be entities. Those of sensors go with one variable, or lack for some."""
    ids = table.columns[name]
    if roles.variable is not None:
        return bool(ids.groupby(table.columns[roles.variable], observed=True).nunique().max() > 1)
    known = ~is_blank(ids)
    filled = (~is_blank(table.columns[other]) for other in roles.rest if other != name)
    counts = [ids[known & rows].nunique() for rows in filled if rows.sum() >= 10]
    return not counts or (min(counts) > 0 and max(counts) > 1)
