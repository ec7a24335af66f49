"""From the user's input to `Events`: read each table, name the variables, and join them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from lagwise.errors import InputError, option, unknown
from lagwise.events import Events, build_events
from lagwise.options import MAX_VARIABLES
from lagwise.reading.groups import split_groups
from lagwise.reading.layouts import apply_layout
from lagwise.reading.logs import apply_log
from lagwise.reading.naming import name_apart
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import Roles, find_roles
from lagwise.reading.sources import load_tables
from lagwise.reading.stacking import stack_entities
from lagwise.reading.table import Table, folded
from lagwise.reading.ties import check_ties, is_crowded
from lagwise.reading.times import find_date_order, time_cells
from lagwise.reading.values import TableReadings
from lagwise.reading.variables import read_variables, skip_incomplete


def read_events(
    data: Any, options: ReadOptions, epochs: bool | None = None, row_order: bool = False
) -> Events:
    """Read any supported input.

    `epochs` says whether large numeric times may be taken for dates; by default only in files.
    With `row_order`, a table needs no times.
    """
    events = events_of(
        stack_entities(load_tables(data, options), options), options, epochs, row_order
    )
    pa.default_memory_pool().release_unused()
    return events


def events_of(
    tables: list[Table],
    options: ReadOptions,
    epochs: bool | None,
    row_order: bool = False,
    partial: bool = False,
) -> Events:
    """With `partial` the tables are a part of the data, so a chosen variable may be absent."""
    several = len(tables) > 1
    dropped = {name for table in tables for name in _without_excluded(table, options)}
    parts = [part for table in tables for part in _parts(table, options, row_order)]
    order = options.date_order or find_date_order(
        [(table, time_cells(table, roles.time)) for table, roles, _ in parts if roles.time]
    )
    offered: dict[str, set[str]] = {}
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
    for name in [*as_names(options.columns), *as_names(options.exclude)]:
        if (
            not partial
            and name not in dropped
            and not any(folded(name) in spellings for spellings in offered.values())
        ):
            raise unknown("column or variable", name, offered)
    named = name_apart({table: readings for table, (readings, _) in read.items()})
    readings = [part for own in named.values() for part in own]
    notes = list(dict.fromkeys(note for table in read for note in table.notes))
    _check_count(readings, notes, several, [key for table in read for key in table.keys])
    events = build_events(readings, notes)
    crowded = {variable.name for variable in events.variables if is_crowded(variable)}
    for table, roles, own in parts:
        suspects = [
            (part, name) for part in named[table] for name in part.columns if name in crowded
        ]
        # The columns of a wide table share their rows, so a few stand for all.
        for part, name in suspects if roles.variable else suspects[::-1][:3]:
            check_ties(table, roles, own, part, name)
    return events


def _without_excluded(table: Table, options: ReadOptions) -> list[str]:
    """Drop the excluded columns before any of them gets a role, and return their names."""
    found = {name: column for name in as_names(options.exclude) if (column := table.find(name))}
    kept = {name: cells for name, cells in table.columns.items() if name not in found.values()}
    if not kept:
        raise table.error(f"{option('exclude')} leaves no column.")
    table.columns = kept
    return list(found)


def _parts(
    table: Table, options: ReadOptions, row_order: bool
) -> Iterator[tuple[Table, Roles, ReadOptions]]:
    """The table's parts that have one time each, with their roles and the options for them."""
    options = apply_log(table, apply_layout(table, options))
    for part in split_groups(table, options):
        roles = find_roles(part, options, row_order)
        skip_incomplete(part, roles)
        yield part, roles, options


def _check_count(
    readings: list[TableReadings], notes: list[str], several: bool, keys: list[str]
) -> None:
    columns = {name: column for part in readings for name, column in part.columns.items()}
    if len(columns) < 2 and not any(isinstance(c, np.ndarray) for c in columns.values()):
        named = [name for name, column in columns.items() if column is not None] + keys
        hints = [f"Give {option('variable', name)} to count its events." for name in named]
        raise InputError(
            " ".join(["There is no numeric variable in the data.", *hints, *notes[:5]])
        )
    if len(columns) > MAX_VARIABLES:
        hint = f" Give {option('entity_per_file', True)} if each file is one entity." * several
        raise InputError(
            f"{len(columns)} variables are more than the limit of {MAX_VARIABLES}. Choose "
            f"some with {option('columns', ...)}.{hint}"
        )
