"""From the user's input to `Events`: read each table, name the variables, and join them."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError, unknown
from lagwise.events import Events, Readings, TimeAxis, build_events
from lagwise.options import MAX_VARIABLES
from lagwise.reading.numbers import is_missing
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import VALUE_NAMES, Roles, find_roles
from lagwise.reading.sources import load_tables
from lagwise.reading.stacking import stack_entities
from lagwise.reading.table import Table, as_text, folded, is_text
from lagwise.reading.times import find_date_order, parse_times, time_cells
from lagwise.reading.values import long_readings, wide_columns

_FOOTER = r"(?i)(grand )?(totals?|sum(me)?|mean|average|gesamt)\b.*|end( of .*)?|\(?\d+ rows?.*"


def read_events(
    data: Any, options: ReadOptions, epochs: bool | None = None, row_order: bool = False
) -> Events:
    """Read any supported input.

    `epochs` says whether large numeric times may be taken for dates; by default only in files.
    With `row_order`, a table needs no times.
    """
    return events_of(
        stack_entities(load_tables(data, options), options), options, epochs, row_order
    )


def events_of(
    tables: list[Table],
    options: ReadOptions,
    epochs: bool | None,
    row_order: bool = False,
    partial: bool = False,
) -> Events:
    """With `partial` the tables are a part of the data, so a chosen variable may be absent."""
    roles = [find_roles(table, options, row_order) for table in tables]
    for table, found in zip(tables, roles, strict=True):
        _skip_incomplete(table, found)
    if options.date_order is None:
        columns = [(t, time_cells(t, r.time)) for t, r in zip(tables, roles, strict=True) if r.time]
        options = replace(options, date_order=find_date_order(columns))
    offered: dict[str, set[str]] = {}
    read = {
        table: _readings(table, found, options, epochs, offered, len(tables) > 1)
        for table, found in zip(tables, roles, strict=True)
    }
    if len({zoned for _, zoned in read.values()}) > 1:
        raise InputError(
            "Some inputs give times with a UTC offset and some without. Name the zone of those "
            "without it with --timezone."
        )
    for name in as_names(options.columns):
        if not partial and not any(folded(name) in spellings for spellings in offered.values()):
            raise unknown("column or variable", name, offered)
    parts = {table: readings for table, (readings, _) in read.items()}
    readings = _side_by_side(parts)
    notes = [note for table in tables for note in table.notes]
    columns_read = [column for part in readings for column in part.columns.values()]
    if len(columns_read) < 2 and not any(isinstance(c, np.ndarray) for c in columns_read):
        hints = [
            f"To count events by {name!r}, give --variable." for r in readings for name in r.columns
        ]
        raise InputError(
            " ".join(["There is no numeric variable in the data.", *hints, *notes[:5]])
        )
    if len(columns_read) > MAX_VARIABLES:
        hint = " If each file is one entity, give --entity-per-file." * (len(tables) > 1)
        raise InputError(
            f"{len(columns_read)} variables are more than the limit of {MAX_VARIABLES}. Choose "
            f"some with --columns.{hint}"
        )
    return build_events(readings, notes)


def _skip_incomplete(table: Table, roles: Roles) -> None:
    if roles.time:
        cells = time_cells(table, roles.time)
        if is_text(cells):
            text = as_text(cells)
            footer = np.zeros(len(text), bool)
            footer[-3:] = as_text(table.columns[roles.time[0]].iloc[-3:]).str.fullmatch(_FOOTER)
            table.skip(is_missing(text) | footer, "without a time")
        else:
            table.skip(cells.isna().to_numpy(), "without a time")
    for role, name in (("an entity", roles.entity), ("a variable", roles.variable)):
        if name is not None:
            cells = table.columns[name]
            blank = as_text(cells) == "" if is_text(cells) else cells.isna()
            table.skip(blank.to_numpy(), f"without {role}")
    if not len(table):
        raise table.error(" ".join(["no row is complete.", *table.notes]))


def _readings(
    table: Table,
    roles: Roles,
    options: ReadOptions,
    epochs: bool | None,
    offered: dict[str, set[str]],
    several: bool,
) -> tuple[list[Readings], bool]:
    """The table's variables, and whether its times are tied to UTC.

    `offered` collects each variable's name with the ways in which `columns` may spell it.
    """
    chosen = {folded(name) for name in as_names(options.columns)}

    def wanted(name: str) -> bool:
        spellings = {folded(name), folded(f"{table.stem}.{name}"), folded(table.stem)}
        offered.setdefault(name, set()).update(spellings)
        return options.columns is None or bool(chosen & spellings)

    entities: np.ndarray | pd.Categorical | None = None
    if options.entity_per_file:
        entities = table.stems
    elif roles.entity is not None:
        cells = table.columns[roles.entity]
        entities = pd.Categorical(as_text(cells)) if is_text(cells) else cells.to_numpy()
    if roles.time:
        epochs = table.from_file if epochs is None else epochs
        times, zoned = parse_times(table, roles.time, options, epochs)
    else:
        times, zoned = _steps(table, roles, options.step), False
    rows = Readings(times, {}, entities)
    if roles.variable is not None:
        return list(long_readings(table, roles, options, wanted, rows)), zoned
    if not roles.rest and several:
        return [replace(rows, columns={table.stem: None})] * wanted(table.stem), zoned
    columns = wide_columns(table, roles, options, wanted)
    if several and not table.has_header and not chosen and _ends_in_errors(columns):
        name = columns.popitem()[0]
        table.note(f"skipped {name}, which looks like the values' error. --columns can add it.")
    return [replace(rows, columns=columns)] * bool(columns), zoned


def _ends_in_errors(columns: dict[str, Any]) -> bool:
    """Whether two columns look like a measurement and its uncertainty."""
    if len(columns) != 2 or not all(isinstance(c, np.ndarray) for c in columns.values()):
        return False
    values, errors = columns.values()
    return bool(np.nanmin(errors) >= 0 and np.nanmedian(errors) < np.nanstd(values))


def _steps(table: Table, roles: Roles, step: Any) -> np.ndarray:
    """Times for rows that are `step` apart within each entity and variable."""
    keys = [table.columns[name] for name in (roles.entity, roles.variable) if name is not None]
    keys += [] if table.stems is None else [pd.Series(table.stems)]
    keys = [key.reset_index(drop=True) for key in keys]
    counts = keys[0].groupby(keys).cumcount().to_numpy() if keys else np.arange(len(table))
    try:
        size, timed = TimeAxis("number").delay(1 if step is None else step, "step"), False
    except InputError:
        size, timed = TimeAxis("duration").delay(step, "step"), True
    if size <= 0:
        raise InputError(f"step must be above 0; got {step!r}.")
    return counts * np.timedelta64(round(size * 1e9), "ns") if timed else counts * size


def _side_by_side(parts: dict[Table, list[Readings]]) -> list[Readings]:
    """Where tables share a name, or the name says nothing, the table's own name comes in."""
    names = {table: [name for r in rs for name in r.columns] for table, rs in parts.items()}
    uses = Counter(folded(name) for own in names.values() for name in set(own))

    def full_name(table: Table, name: str) -> str:
        vague = table.from_file and (not table.has_header or folded(name) in VALUE_NAMES)
        if len(parts) == 1 or not (vague or (uses[folded(name)] > 1 and table.stem != name)):
            return name
        return table.stem if len(names[table]) == 1 else f"{table.stem}.{name}"

    renamed = [
        replace(part, columns={full_name(table, name): c for name, c in part.columns.items()})
        for table, readings in parts.items()
        for part in readings
    ]
    for name, count in Counter(name for part in renamed for name in part.columns).items():
        if count > 1:
            raise InputError(f"Two inputs give a variable the name {name!r}. Rename a file.")
    return renamed
