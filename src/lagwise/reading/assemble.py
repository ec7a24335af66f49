"""From the user's input to `Events`: read each table, name the variables, and join them."""

from collections.abc import Iterator, Mapping, Set
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from lagwise.errors import InputError, option, unknown
from lagwise.events import Events, TimeAxis, build_events
from lagwise.events.model import as_amounts
from lagwise.options import MAX_VARIABLES
from lagwise.reading.groups import split_groups
from lagwise.reading.layouts import apply_layout
from lagwise.reading.log_shapes import find_log
from lagwise.reading.logs import Log, refuse_unclear
from lagwise.reading.naming import name_apart
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import Roles, find_roles
from lagwise.reading.sources import load_tables
from lagwise.reading.stacking import stack_entities, stack_periods
from lagwise.reading.table import Table, folded, is_blank
from lagwise.reading.ties import check_ties, is_crowded
from lagwise.reading.times import find_date_order, time_cells
from lagwise.reading.values import TableReadings
from lagwise.reading.variables import read_variables, skip_incomplete

# The name of each variable that the data offers, with the ways in which an option may spell it.
Offered = dict[str, set[str]]
_Part = tuple[Table, Roles, ReadOptions]
_Read = Mapping[Table, list[TableReadings]]


def read_events(
    data: Any, options: ReadOptions, epochs: bool | None = None, row_order: bool = False
) -> Events:
    """Read any supported input.

    `epochs` says whether large numeric times may be taken for dates; by default only in files.
    With `row_order`, a table needs no times.
    """
    events = _read_whole(data, options, epochs, row_order)
    pa.default_memory_pool().release_unused()
    return events


def _read_whole(data: Any, options: ReadOptions, epochs: bool | None, row_order: bool) -> Events:
    tables = load_tables(data, options)
    dropped = {name for table in tables for name in _drop_excluded(table, options)}
    tables = stack_periods(stack_entities(tables, options), options)
    columns = [name for table in tables for name in table.columns]
    stated = {table: apply_layout(table, options) for table in tables}
    logs = {table: find_log(table, own, len(tables) > 1) for table, own in stated.items()}
    refuse_unclear(logs, data, options)
    for table, log in logs.items():
        if log is not None:
            table.note(log.describe())
    parts = [part for t in tables for part in _parts(t, stated[t], logs[t], row_order)]
    zone = _zone_of(parts)
    read, offered = _read_parts(parts, options, epochs, several=len(tables) > 1)
    check_names(options, offered, dropped, columns)
    _check_count(read, several=len(tables) > 1)
    found = [{**log.roles, "exclude": log.skipped} if log else {} for log in logs.values()]
    alike = all(roles == found[0] for roles in found)
    return replace(_build(parts, read, zone), roles=found[0] if alike else {})


def read_part(
    table: Table, options: ReadOptions, epochs: bool | None, log: Log | None
) -> tuple[Events, Offered]:
    """One file of a folder. It may lack any variable, or all, so no name is checked here."""
    parts = list(_parts(table, apply_layout(table, options), log, row_order=False))
    zone = _zone_of(parts)
    read, offered = _read_parts(parts, options, epochs, several=False)
    if not any(read.values()):
        none = np.empty(0, np.int64)
        return Events((), TimeAxis("number"), none, none, notes=_notes(read)), offered
    return _build(parts, read, zone), offered


def check_names(
    options: ReadOptions, offered: Offered, dropped: Set[str], columns: list[str]
) -> None:
    """Refuse a name in `columns` or `exclude` that is no variable and no `dropped` column."""
    known = {folded(name) for name in dropped}.union(*offered.values())
    for given, choices in ((options.columns, []), (options.exclude, columns)):
        for name in as_names(given):
            if folded(name) not in known:
                raise unknown("column or variable", name, dict.fromkeys([*offered, *choices]))


def _read_parts(
    parts: list[_Part], options: ReadOptions, epochs: bool | None, several: bool
) -> tuple[_Read, Offered]:
    order = options.date_order or find_date_order(
        [(table, time_cells(table, roles.time)) for table, roles, _ in parts if roles.time]
    )
    offered: Offered = {}
    read = {
        table: read_variables(
            table, roles, replace(own, date_order=order), epochs, offered, several
        )
        for table, roles, own in parts
    }
    if {zoned for _, zoned in read.values()} >= {True, False}:
        raise InputError(
            "Some inputs give times with a UTC offset and some without. Name the zone of those "
            f"without it with {option('timezone', ...)}."
        )
    return name_apart({table: readings for table, (readings, _) in read.items()}), offered


def _notes(read: _Read) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for table in read for note in table.notes))


def _zone_of(parts: list[_Part]) -> str | None:
    """The time zone that the user names, or else that of a typed column of times."""
    for table, roles, own in parts:
        typed = (getattr(table.columns[name].dtype, "tz", None) for name in roles.time)
        if zone := own.timezone or next((getattr(tz, "key", None) for tz in typed), None):
            return str(zone)
    return None


def _build(parts: list[_Part], read: _Read, zone: str | None) -> Events:
    events = build_events([part for own in read.values() for part in own], _notes(read))
    if events.axis.kind == "datetime":
        events = replace(events, axis=replace(events.axis, zone=zone))
    sized = {name for own in read.values() for part in own if part.sized for name in part.columns}
    events = replace(
        events, variables=tuple(as_amounts(v) if v.name in sized else v for v in events.variables)
    )
    crowded = {variable.name for variable in events.variables if is_crowded(variable)}
    for table, roles, own in parts:
        suspects = [
            (part, name) for part in read[table] for name in part.columns if name in crowded
        ]
        # The columns of a wide table share their rows, so a few stand for all.
        for part, name in suspects if roles.variable else suspects[::-1][:3]:
            check_ties(table, roles, own, part, name)
    return events


def _drop_excluded(table: Table, options: ReadOptions) -> list[str]:
    """Drop the excluded columns before any of them gets a role, and name all that are unread."""
    found = [column for name in as_names(options.exclude) if (column := table.find(name))]
    for role in ("time", "entity", "variable", "value"):
        for name in {table.find(name) for name in as_names(getattr(options, role))} & {*found}:
            raise InputError(
                f"{name!r} is given both as {option(role)} and in {option('exclude')}."
            )
    table.columns = {name: cells for name, cells in table.columns.items() if name not in found}
    if not table.columns:
        raise table.error(f"{option('exclude')} leaves no column.")
    excluded = {folded(name) for name in as_names(options.exclude)}
    return found + [name for name in table.unread if folded(name) in excluded]


def _parts(table: Table, options: ReadOptions, log: Log | None, row_order: bool) -> Iterator[_Part]:
    """The table's parts that have one time each, with their roles and the options for them."""
    if log is None:
        table.columns = {n: cells for n, cells in table.columns.items() if n not in table.keys}
    else:
        options = log.apply(table, options)
    for part in split_groups(table, options):
        roles = find_roles(part, options, row_order)
        skip_incomplete(part, roles)
        if part.is_part:
            # Other files have values in the columns that this one lacks.
            filled = [name for name in roles.rest if not is_blank(part.columns[name]).all()]
            roles = replace(roles, rest=filled)
        yield part, roles, options


def _check_count(read: _Read, several: bool) -> None:
    readings = [part for own in read.values() for part in own]
    columns = {name: column for part in readings for name, column in part.columns.items()}
    if len(columns) < 2 and not any(isinstance(c, np.ndarray) for c in columns.values()):
        named = [name for name, column in columns.items() if column is not None]
        named += [key for table in read for key in table.keys]
        hints = [f"Give {option('variable', name)} to count its events." for name in named]
        raise InputError(
            " ".join(["There is no numeric variable in the data.", *hints, *_notes(read)[:5]])
        )
    if len(columns) > MAX_VARIABLES:
        hint = f" Give {option('entity_per_file', True)} if each file is one entity." * several
        raise InputError(
            f"{len(columns)} variables are more than the limit of {MAX_VARIABLES}. Choose "
            f"some with {option('columns', ...)}.{hint}"
        )
