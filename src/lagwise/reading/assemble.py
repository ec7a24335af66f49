"""From the user's input to `Events`: read each table, name the variables, and join them."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from lagwise.errors import InputError, option, unknown
from lagwise.events import Events, TimeAxis, build_events
from lagwise.events.model import as_amounts
from lagwise.options import MAX_VARIABLES
from lagwise.reading.case_columns import with_candidates_aside, with_traits_aside
from lagwise.reading.case_logs import find_traits, with_known_traits, with_long_traits
from lagwise.reading.groups import split_groups
from lagwise.reading.known_layouts import find_layout, known_parts
from lagwise.reading.layouts import apply_layout
from lagwise.reading.log_shapes import find_log, known_milestones
from lagwise.reading.logs import Log, refuse_unclear
from lagwise.reading.naming import name_apart
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.precedent import Precedent
from lagwise.reading.recording import codings_of, layout_of
from lagwise.reading.roles import Roles, find_roles
from lagwise.reading.sources import load_tables
from lagwise.reading.stacking import stack_entities, stack_periods
from lagwise.reading.table import Table, folded, is_blank
from lagwise.reading.ties import check_ties, is_crowded
from lagwise.reading.times import find_date_order, time_cells
from lagwise.reading.values import TableReadings
from lagwise.reading.variables import chooser, read_variables, skip_incomplete

# The name of each variable that the data offers, with the ways in which an option may spell it.
Offered = dict[str, set[str]]
_Part = tuple[Table, Roles, ReadOptions]
_Read = Mapping[Table, list[TableReadings]]


@dataclass(frozen=True, eq=False)
class _Reading:
    """The readings of some tables, with what they were made of and how their times were read."""

    logs: Mapping[Table, Log | None]
    parts: Mapping[Table, list[_Part]]
    read: _Read
    offered: Offered
    date_order: Any
    in_utc: bool | None

    def with_precedent(self, events: Events, traits: Sequence[str] = ()) -> Events:
        """The `events`, which came of these, with the roles that new data needs."""
        layouts = [
            layout_of(table, self.logs[table], [(part, roles) for part, roles, _ in parts])
            for table, parts in self.parts.items()
        ]
        precedent = Precedent(
            layouts=layouts,
            variables=codings_of(events, self.read),
            date_order=self.date_order,
            zone=events.axis.zone if self.in_utc else None,
            in_utc=self.in_utc,
            traits=list(traits),
        )
        return replace(events, roles=precedent.to_roles())


def read_events(
    data: Any,
    options: ReadOptions,
    epochs: bool | None = None,
    row_order: bool = False,
    traits: Sequence[str] | None = None,
    alone: bool = False,
) -> Events:
    """Read any supported input.

    `epochs` says whether large numeric times may be taken for dates; by default only in files.
    With `row_order`, a table needs no times. `traits` may name the columns that describe each
    case. With them given, even as none, no others are sought. One kind of event, or one column of
    labels, is enough only if it may stand `alone`.
    """
    tables = load_tables(data, options)
    events = read_tables(data, tables, options, options, epochs, row_order, traits, alone)
    del tables
    pa.default_memory_pool().release_unused()
    return events


def read_tables(
    data: Any,
    tables: list[Table],
    options: ReadOptions,
    checked: ReadOptions,
    epochs: bool | None,
    row_order: bool = False,
    traits: Sequence[str] | None = None,
    alone: bool = False,
) -> Events:
    """The events of the `tables` of the `data`. The names in `checked` must be found in them."""
    dropped = {name for table in tables for name in _drop_excluded(table, options)}
    # In place, so that the caller keeps no tables in memory beside their stack.
    tables[:] = stack_entities(tables, options)
    for table in tables:
        table.fitted = find_layout(table, options)
    tables[:] = stack_periods(tables, options)
    columns = [name for table in tables for name in table.columns]
    steps, events, problem = None, None, None
    try:
        steps = _read_steps(tables, options, epochs) if traits is None else None
        events = steps and _build(steps)
    except InputError as error:
        # The columns that were set aside may be needed, so the tables get a second chance.
        problem = error
    if steps and events and (found := find_traits(events, steps.read, options, steps.offered)):
        refuse_unclear(steps.logs, data, options)
        check_names(checked, steps.offered, dropped, columns)
        return steps.with_precedent(found.events, found.names)
    # They are no cases, and need not stay in memory while the tables are read again.
    del steps, events
    if traits:
        tables[:] = [with_traits_aside(table, options, traits) for table in tables]
    stated, logs = _find_logs(tables, options)
    if problem and any(log and log.doubts for log in logs.values()):
        # A bad cell is the cause, and not the traits that now seem to be measurements.
        raise problem
    refuse_unclear(logs, data, options)
    parts = {t: list(_parts(t, stated[t], logs[t], row_order)) for t in tables}
    reading = _read_parts(parts, logs, options, epochs)
    wanted = {t: [*filter(chooser(t, options, reading.offered), t.aside)] for t in reading.read}
    check_names(checked, reading.offered, dropped, columns)
    # New cases may all be at their first step.
    _check_count(reading.read, several=len(tables) > 1, alone=alone or traits is not None)
    events = _build(reading)
    if traits:
        events = with_known_traits(events, reading.read, wanted, options)
    return reading.with_precedent(with_long_traits(events) if traits is None or traits else events)


def _find_logs(
    tables: list[Table], options: ReadOptions
) -> tuple[dict[Table, ReadOptions], dict[Table, Log | None]]:
    """For each table, the options that its layout implies, and the log that it is found to be."""
    stated = dict.fromkeys(tables, options)
    logs: dict[Table, Log | None] = dict.fromkeys(tables)
    for table in (table for table in tables if not table.fitted):
        stated[table] = own = apply_layout(table, options)
        # To choose an amount as a trait does not make the table wide.
        aside = set(map(folded, table.aside))
        chosen = [name for name in as_names(own.columns) if folded(name) not in aside]
        log = known_milestones(table, own, table.precedent.milestones if table.precedent else ())
        logs[table] = log = log or find_log(table, replace(own, columns=chosen), len(tables) > 1)
        if log is not None:
            table.note(log.describe())
    return stated, logs


def _read_steps(tables: list[Table], options: ReadOptions, epochs: bool | None) -> _Reading | None:
    """The readings without the columns that may describe cases. None if there are no such.

    The tables are left as they were.
    """
    several = len(tables) > 1
    tables = [with_candidates_aside(table, options, several) for table in tables]
    if not any(table.aside for table in tables):
        return None
    stated, logs = _find_logs(tables, options)
    parts = {t: list(_parts(t, stated[t], logs[t], row_order=False)) for t in tables}
    if not all(roles.are_events for own in parts.values() for _, roles, _ in own):
        return None
    reading = _read_parts(parts, logs, options, epochs)
    _check_count(reading.read, several)
    return reading


def read_part(
    table: Table, options: ReadOptions, epochs: bool | None, log: Log | None
) -> tuple[Events, Offered]:
    """One file of a folder. It may lack any variable, or all, so no name is checked here."""
    parts = list(_parts(table, apply_layout(table, options), log, row_order=False))
    reading = _read_parts({table: parts}, {table: log}, options, epochs)
    if not any(reading.read.values()):
        none = np.empty(0, np.int64)
        empty = Events((), TimeAxis("number"), none, none, notes=_notes(reading.read))
        return empty, reading.offered
    return reading.with_precedent(_build(reading)), reading.offered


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
    by_table: Mapping[Table, list[_Part]],
    logs: Mapping[Table, Log | None],
    options: ReadOptions,
    epochs: bool | None,
) -> _Reading:
    parts = [part for own in by_table.values() for part in own]
    precedent = next(iter(by_table)).precedent
    order = options.date_order or find_date_order(
        [(table, time_cells(table, roles.time)) for table, roles, _ in parts if roles.time],
        precedent.date_order if precedent else None,
    )
    offered: Offered = {}
    read = {
        table: read_variables(
            table, roles, replace(own, date_order=order), epochs, offered, len(by_table) > 1
        )
        for table, roles, own in parts
    }
    zoned = {zoned for _, zoned in read.values()}
    if zoned >= {True, False}:
        raise InputError(
            "Some inputs give times with a UTC offset and some without. Name the zone of those "
            f"without it with {option('timezone', ...)}."
        )
    named = name_apart({table: readings for table, (readings, _) in read.items()})
    in_utc = next(iter(zoned - {None}), None)
    if in_utc is False:
        in_utc = all(table.was_read_in_utc for table in by_table)
    return _Reading(logs, by_table, named, offered, order, in_utc)


def _notes(read: _Read) -> tuple[str, ...]:
    return tuple(dict.fromkeys(note for table in read for note in table.notes))


def _zone_of(parts: list[_Part]) -> str | None:
    """The time zone that the user names, or else that of a typed column of times."""
    for table, roles, own in parts:
        typed = (getattr(table.columns[name].dtype, "tz", None) for name in roles.time)
        if zone := own.timezone or next((getattr(tz, "key", None) for tz in typed), None):
            return str(zone)
    return None


def _build(reading: _Reading) -> Events:
    parts, read = [part for own in reading.parts.values() for part in own], reading.read
    events = build_events([part for own in read.values() for part in own], _notes(read))
    if events.axis.kind == "datetime":
        events = replace(events, axis=replace(events.axis, zone=_zone_of(parts)))
    sized = {name for own in read.values() for part in own if part.sized for name in part.columns}
    events = replace(
        events, variables=tuple(as_amounts(v) if v.name in sized else v for v in events.variables)
    )
    precedent = next(iter(reading.parts)).precedent
    tied = {name for name, one in precedent.variables.items() if one.tied} if precedent else set()
    crowded = {variable.name for variable in events.variables if is_crowded(variable)} - tied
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
    if table.fitted:
        for part, roles, own in known_parts(table, table.fitted, options):
            skip_incomplete(part, roles)
            yield part, roles, own
        return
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


def _check_count(read: _Read, several: bool, alone: bool = False) -> None:
    readings = [part for own in read.values() for part in own]
    columns = {name: column for part in readings for name, column in part.columns.items()}
    least = 1 if alone else 2
    if len(columns) < least and not any(isinstance(c, np.ndarray) for c in columns.values()):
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
