"""The variables of one table whose roles are known, with their times and entities."""

import functools
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option
from lagwise.events import TimeAxis
from lagwise.reading.numbers import is_missing
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import Roles
from lagwise.reading.table import Table, as_text, folded, is_blank, is_text
from lagwise.reading.times import parse_times, time_cells
from lagwise.reading.values import TableReadings, Wanted, long_readings, wide_readings
from lagwise.reading.zones import in_utc

_FOOTER = r"(?i)(grand )?(totals?|sum(me)?|mean|average|gesamt)\b.*|end( of .*)?|\(?\d+ rows?.*"


def skip_incomplete(table: Table, roles: Roles) -> None:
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
            table.skip(is_blank(table.columns[name]), f"without {role}")
    if not len(table):
        raise table.error(" ".join(["no row is complete.", *table.notes]))


def chooser(table: Table, options: ReadOptions, offered: dict[str, set[str]]) -> Wanted:
    """What tells whether `columns` and `exclude` keep a variable, and adds it to `offered`."""
    chosen = {folded(name) for name in as_names(options.columns)}
    excluded = {folded(name) for name in as_names(options.exclude)}

    def wanted(name: str) -> bool:
        spellings = {folded(name), folded(f"{table.stem}.{name}"), folded(table.stem)}
        offered.setdefault(name, set()).update(spellings)
        if excluded & spellings:
            return False
        return options.columns is None or bool(chosen & spellings)

    return wanted


def read_variables(
    table: Table,
    roles: Roles,
    options: ReadOptions,
    epochs: bool | None,
    offered: dict[str, set[str]],
    several: bool,
) -> tuple[list[TableReadings], bool | None]:
    """The table's variables, and whether its times are in UTC, if they have a zone at all.

    `offered` collects each variable's name with the ways in which `columns` may spell it.
    """
    chosen = {folded(name) for name in as_names(options.columns)}
    wanted = chooser(table, options, offered)
    entities: np.ndarray | pd.Categorical | None = None
    if options.entity_per_file:
        entities = table.stems
    elif roles.entity is not None:
        cells = table.columns[roles.entity]
        entities = pd.Categorical(as_text(cells)) if is_text(cells) else cells.to_numpy()
    if roles.time:
        epochs = table.from_file if epochs is None else epochs
        times, zoned = parse_times(table, roles.time, options, epochs)
        if zoned is False:
            series = functools.partial(_series, table, roles, entities)
            stated = re.search(r"\b(utc|gmt)\b", folded(roles.time[0])) and roles.zone
            is_utc = stated or (options.timezone and table.was_read_in_utc)
            utc = times if is_utc else in_utc(table, times, roles.zone, options.timezone, series)
            times, zoned = (times, False) if utc is None else (utc, True)
    else:
        times, zoned = _steps(table, roles, options.step), None
    rows = TableReadings(times, {}, entities)
    if roles.variable is not None:
        return list(long_readings(table, roles, options, wanted, rows)), zoned
    if table.fitted.has_only_times if table.fitted else (not roles.rest and several):
        return [replace(rows, columns={table.stem: None})] * wanted(table.stem), zoned
    rows = wide_readings(table, roles, options, wanted, rows)
    is_guessed = not (table.has_header or table.fitted or chosen)
    if several and is_guessed and _ends_in_errors(rows.columns):
        (kept, values), (name, _) = rows.columns.items()
        rows = replace(rows, columns={kept: values})
        table.note(
            f"skipped {name}, which looks like the uncertainty of {kept}. To keep it, list it with "
            f"the other variables in {option('columns', ...)}."
        )
    return [rows] * bool(rows.columns), zoned


def _series(table: Table, roles: Roles, entities: Any, rows: np.ndarray) -> np.ndarray:
    """A number for the entity and variable of each row. In a wide table: the cells it fills."""
    if roles.variable is None:
        filled = [~is_blank(table.columns[name].iloc[rows]) for name in (*roles.time, *roles.rest)]
        keys = [_kinds_of_row(np.array(filled).T)]
    else:
        keys = [as_text(table.columns[roles.variable].iloc[rows]).to_numpy()]
    keys.append(np.zeros(len(rows)) if entities is None else np.asarray(entities[rows]))
    return pd.MultiIndex.from_arrays(keys).factorize()[0]


def _kinds_of_row(filled: np.ndarray) -> np.ndarray:
    """A number for each row of the mask. Rows are of one kind if they differ only by gaps."""
    patterns, which = np.unique(filled, axis=0, return_inverse=True)
    kinds = np.full(len(patterns), -1)
    for at in np.argsort(-patterns.sum(1), kind="stable"):
        if kinds[at] < 0:
            own, shared = (patterns & ~patterns[at]).sum(1), (patterns & patterns[at]).sum(1)
            kinds[(kinds < 0) & (6 * own <= shared)] = at
    return kinds[which.ravel()]


def _ends_in_errors(columns: Mapping[str, Any]) -> bool:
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
        raise InputError(f"{option('step')} must be above 0; got {step!r}.")
    return counts * np.timedelta64(round(size * 1e9), "ns") if timed else counts * size
