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
from lagwise.reading.layouts import apply_layout
from lagwise.reading.log_shapes import find_log, known_milestones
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
from lagwise.reading.variables import chooser, read_variables, skip_incomplete

# The name of each variable that the data offers, with the ways in which an option may spell it.
Offered = dict[str, set[str]]
_Part = tuple[Table, Roles, ReadOptions]
_Read = Mapping[Table, list[TableReadings]]


@dataclass(frozen=True, eq=False)
class _Reading:
    """The events of some tables, with what they were made of."""

    events: Events
    logs: Mapping[Table, Log | None]
    read: _Read
    offered: Offered


def read_events(
    data: Any,
    options: ReadOptions,
    epochs: bool | None = None,
    row_order: bool = False,
    traits: Sequence[str] | None = None,
    milestones: Sequence[str] = (),
    alone: bool = False,
) -> Events:
    """Read any supported input.

    `epochs` says whether large numeric times may be taken for dates; by default only in files.
    With `row_order`, a table needs no times. New data may be too short to show its layout, so
    `traits` may name the columns that describe each case, and `milestones` those with the times
    of its steps. With `traits` given, even as none, no others are sought. One kind of event, or
    one column of labels, is enough only if it may stand `alone`.
    """
    events = _read_whole(data, options, epochs, row_order, traits, milestones, alone)
    pa.default_memory_pool().release_unused()
    return events


def _read_whole(
    data: Any,
    options: ReadOptions,
    epochs: bool | None,
    row_order: bool,
    traits: Sequence[str] | None,
    milestones: Sequence[str],
    alone: bool,
) -> Events:
    tables = load_tables(data, options)
    dropped = {name for table in tables for name in _drop_excluded(table, options)}
    tables = stack_periods(stack_entities(tables, options), options)
    columns = [name for table in tables for name in table.columns]
    steps, problem = None, None
    try:
        steps = _read_steps(tables, options, epochs) if traits is None else None
    except InputError as error:
        # The columns that were set aside may be needed, so the tables get a second chance.
        problem = error
    if steps and (cases := _as_cases(steps, options)):
        refuse_unclear(steps.logs, data, options)
        check_names(options, steps.offered, dropped, columns)
        return cases
    # They are no cases, and need not stay in memory while the tables are read again.
    del steps
    if traits:
        tables = [with_traits_aside(t, options, traits, not milestones) for t in tables]
    stated, logs = _find_logs(tables, options, milestones)
    if problem and any(log and log.doubts for log in logs.values()):
        # A bad cell is the cause, and not the traits that now seem to be measurements.
        raise problem
    refuse_unclear(logs, data, options)
    parts = [part for t in tables for part in _parts(t, stated[t], logs[t], row_order)]
    zone = _zone_of(parts)
    read, offered = _read_parts(parts, options, epochs, several=len(tables) > 1)
    wanted = {t: [*filter(chooser(t, options, offered), t.aside)] for t in read}
    check_names(options, offered, dropped, columns)
    # New cases may all be at their first step.
    _check_count(read, several=len(tables) > 1, alone=alone or traits is not None)
    events = replace(_build(parts, read, zone), roles=_roles_of(logs))
    if traits:
        events = with_known_traits(events, read, wanted, options)
    return with_long_traits(events) if traits is None or traits else events


def _find_logs(
    tables: list[Table], options: ReadOptions, milestones: Sequence[str] = ()
) -> tuple[dict[Table, ReadOptions], dict[Table, Log | None]]:
    """For each table, the options that its layout implies, and the log that it is."""
    stated = {table: apply_layout(table, options) for table in tables}
    logs = {}
    for table, own in stated.items():
        # To choose an amount as a trait does not make the table wide.
        aside = set(map(folded, table.aside))
        chosen = [name for name in as_names(own.columns) if folded(name) not in aside]
        log = known_milestones(table, own, milestones)
        logs[table] = log = log or find_log(table, replace(own, columns=chosen), len(tables) > 1)
        if log is not None:
            table.note(log.describe())
    return stated, logs


def _roles_of(logs: Mapping[Table, Log | None]) -> dict[str, Any]:
    found = [{**log.roles, "exclude": log.skipped} if log else {} for log in logs.values()]
    return found[0] if all(roles == found[0] for roles in found) else {}


def _as_cases(steps: _Reading, options: ReadOptions) -> Events | None:
    """The steps with their traits, and with the roles that new data needs."""
    found = find_traits(steps.events, steps.read, options, steps.offered)
    if found is None:
        return None
    roles = _roles_of(steps.logs)
    roles["exclude"] = [*roles.get("exclude", []), *found.skipped]
    roles["traits"] = found.names
    if milestones := [name for log in steps.logs.values() if log for name in log.steps]:
        roles["milestones"] = milestones
    return replace(found.events, roles=roles)


def _read_steps(tables: list[Table], options: ReadOptions, epochs: bool | None) -> _Reading | None:
    """The events without the columns that may describe cases. None if there are no such.

    The tables are left as they were.
    """
    several = len(tables) > 1
    tables = [with_candidates_aside(table, options, several) for table in tables]
    if not any(table.aside for table in tables):
        return None
    stated, logs = _find_logs(tables, options)
    parts = [part for t in tables for part in _parts(t, stated[t], logs[t], row_order=False)]
    if not all(roles.are_events for _, roles, _ in parts):
        return None
    zone = _zone_of(parts)
    read, offered = _read_parts(parts, options, epochs, several)
    _check_count(read, several)
    return _Reading(_build(parts, read, zone), logs, read, offered)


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
