"""The data of a question, read as the fitted data was."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from lagwise.errors import option
from lagwise.events import Amounts, Events, Variable
from lagwise.reading.assemble import read_tables
from lagwise.reading.known_layouts import find_layout
from lagwise.reading.layouts import is_long_form
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.precedent import Precedent
from lagwise.reading.sources import load_tables
from lagwise.reading.table import Table
from lagwise.reading.times import has_offsets

# To state one of a pair sets aside the other, which the fit had.
_RIVALS = {"time": "step", "step": "time", "entity": "entity_per_file", "entity_per_file": "entity"}


def read_new_data(
    data: Any,
    stated: Mapping[str, Any],
    stored: Mapping[str, Any],
    precedent: Precedent,
    epochs: bool,
) -> Events:
    """The options `stated` with the question come before those `stored` with the result."""
    set_aside = {_RIVALS.get(name) for name, value in stated.items() if value is not False}
    stored = {**precedent.options, **stored}
    stored = {name: value for name, value in stored.items() if name not in set_aside}
    if "columns" in stored:
        # Files that were chosen by their names may now be one table.
        stored["columns"] = [*as_names(stored["columns"]), *precedent.variables]
    options = ReadOptions(**{**stored, **stated})
    tables = load_tables(data, options, precedent)
    if all(_is_recast(table, options, precedent) for table in tables):
        stored = _for_long_form(tables[0], stored, stated)
        options = ReadOptions(**{**stored, **stated})
    # New data need not have every column that was chosen or left out then.
    checked = ReadOptions(columns=stated.get("columns"), exclude=stated.get("exclude"))
    events = read_tables(data, tables, options, checked, epochs, traits=precedent.traits)
    notes = (*events.notes, *_clock_notes(precedent.in_utc, events.roles.get("in_utc")))
    variables = tuple(_as_fitted(variable, precedent) for variable in events.variables)
    return replace(events, variables=variables, notes=notes)


def _is_recast(table: Table, options: ReadOptions, precedent: Precedent) -> bool:
    """Whether it has the form that `lagwise.read` gives, and not that of the fitted data."""
    if not is_long_form(table):
        return False
    return find_layout(table, options) is None if precedent.layouts else not table.from_file


def _for_long_form(
    table: Table, stored: Mapping[str, Any], stated: Mapping[str, Any]
) -> dict[str, Any]:
    """The stored options that are about cells, and not about the fitted data's columns."""
    kept = {"time_unit", "timezone", "date_order", "not_missing"}
    if table.as_read is not None:
        return {name: stored[name] for name in stored.keys() & kept}
    times = table.columns["time"]
    is_naive = times.dtype.kind not in "iufm" and not has_offsets(times)
    if is_naive and "timezone" in stored and "timezone" not in stated:
        table.note(
            f"read its times as those of {stored['timezone']}, like the fitted data's. If they "
            f"came from lagwise.read, they are in UTC: give {option('timezone', 'UTC')}."
        )
    kept |= {"missing", "decimal"} if table.from_file else {"missing"}
    return {name: stored[name] for name in stored.keys() & kept}


def _clock_notes(fitted: bool | None, found: bool | None) -> list[str]:
    """Where only one of the two has times that are known to be in UTC."""
    if fitted and found is False:
        return [
            "The fitted data's times had a UTC offset, and these have none, so they are taken as "
            f"UTC. If they are local, name their zone with {option('timezone', ...)}."
        ]
    if found and fitted is False:
        return [
            "These times have a zone and were converted to UTC, but the fitted data's had none and "
            "were taken as written. Daily cycles are off, unless those were in UTC too."
        ]
    return []


def _as_fitted(variable: Variable, precedent: Precedent) -> Variable:
    """A few rows do not show whether their values are the sizes of events."""
    if (coding := precedent.variables.get(variable.name)) is None:
        return variable
    return (Amounts if coding.amounts else Variable)(**vars(variable))
