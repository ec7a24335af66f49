"""Traits: columns that describe a case, read as one value at the case's first time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lagwise.events import Events, Readings
from lagwise.events.axis import to_ticks
from lagwise.events.build import as_floats, entity_codes
from lagwise.events.model import LEAST_EVENTS, Clock, Variable
from lagwise.reading.bookkeeping import why_bookkeeping
from lagwise.reading.case_columns import NEARLY_ALL, value_codes
from lagwise.reading.column import MAX_LABELS, parse_cells, read_column
from lagwise.reading.known_names import known_variables
from lagwise.reading.names import CASE_NAME
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import is_wordy
from lagwise.reading.table import Table, folded
from lagwise.reading.time_columns import holds_times, time_sort

_CODE_NAME = re.compile(r"(.* )?(no|nr|number|code|ref|reference|key|zip|postcode)\.?")
_EMPTY = "empty in most cases"
LATE = "not known when a case begins"


@dataclass(frozen=True, eq=False)
class CaseRows:
    """A table's `rows`, each with the index of its case, or -1, and whether the case opens there.

    `events` are the steps of all tables.
    """

    table: Table
    rows: Readings
    cases: np.ndarray
    opening: np.ndarray
    events: Events


def case_rows(table: Table, rows: Readings, steps: Sequence[Readings], events: Events) -> CaseRows:
    """A case opens with its first step in any table. Earlier rows are of excluded steps."""
    _, (row_ticks, *step_ticks) = to_ticks([part.times for part in (rows, *steps)])
    names, (row_codes, *step_codes) = entity_codes([rows, *steps])
    first = np.full(len(names), np.iinfo(np.int64).max)
    for codes, ticks in zip(step_codes, step_ticks, strict=True):
        np.minimum.at(first, np.asarray(codes), ticks)
    cases = pd.Index(events.entities).get_indexer(names)[row_codes]
    opening = (row_ticks <= first[row_codes]) & (cases >= 0)
    return CaseRows(table, rows, cases, opening, events)


def read_trait(log: CaseRows, name: str, options: ReadOptions) -> Variable | None:
    """The column's value where each case opens. None, with a note, if it holds none."""
    table = replace(log.table, columns=log.table.columns | log.table.aside)
    rows = _opening_rows(log, name, options)
    if not len(rows):
        return None
    parsed = parse_cells(table, name, options)
    fitted = known_variables(table, [name]).get(name)
    if (read := read_column(table, name, name, parsed, rows, options, known=fitted)) is None:
        return None
    values, labels = as_floats(name, read[0], len(rows))
    known = ~np.isnan(values)
    cases = log.cases[rows[known]]
    starts = np.searchsorted(cases, np.arange(len(log.events.first) + 1))
    clock = Clock(log.events.first[cases], starts)
    return Variable(name, clock, values[known], labels=labels, unit=read[1])


def find_trait(log: CaseRows, name: str, options: ReadOptions) -> Variable | str:
    """The trait that a column with one value for each case is, or else why it is none."""
    filled = (value_codes(log.table.aside[name], options) >= 0) & (log.cases >= 0)
    at_first, ever = (len(np.unique(log.cases[rows])) for rows in (filled & log.opening, filled))
    if not ever:
        return _EMPTY
    if at_first < NEARLY_ALL * ever:
        return LATE
    if reason := _why_no_variable(log, name, options):
        return reason
    # What is said of a column's cells matters only if the column is kept.
    quiet = replace(log, table=replace(log.table, notes=[]))
    trait = read_trait(quiet, name, options)
    if trait is None:
        return f"text with too many values for categories (at most {MAX_LABELS})"
    if 2 * len(trait.clock) < len(log.events.first):
        return _EMPTY
    if np.ptp(trait.values) == 0:
        return "the same in every case"
    if _comes_with_a_later_step(trait, log.events):
        return LATE
    log.table.notes += quiet.table.notes
    return trait


def _opening_rows(log: CaseRows, name: str, options: ReadOptions) -> np.ndarray:
    """One row for each case, in their order. Of rows at one time, one with a value goes first."""
    rows = np.flatnonzero(log.opening)
    empty = value_codes(log.table.aside[name].iloc[rows], options) < 0
    rows = rows[np.lexsort((empty, log.cases[rows]))]
    return rows[np.unique(log.cases[rows], return_index=True)[1]]


def _why_no_variable(log: CaseRows, name: str, options: ReadOptions) -> str | None:
    cells = log.table.aside[name]
    if name in log.events.names:
        return "a step has that name"
    if holds_times(cells) or time_sort(cells):
        return "times"
    if folded(name) in map(folded, as_names(options.columns)):
        return None
    if _is_id(name, cells):
        return "ids"
    rows = np.sort(_opening_rows(log, name, options))
    columns = {n: own.iloc[rows] for n, own in (log.table.columns | log.table.aside).items()}
    per_case = replace(log.table, columns=columns)
    numbers = pd.to_numeric(columns[name].astype(object), errors="coerce").to_numpy(float)
    openings = Readings(log.rows.times[rows], {}, log.cases[rows])
    reason = why_bookkeeping(per_case, name, numbers, openings, set(map(folded, columns)))
    return reason and f"it {reason}"


def _is_id(name: str, cells: pd.Series) -> bool:
    """A few words under a name like "device" or "customer" are kinds, and not ids."""
    if CASE_NAME.search(name):
        return folded(name).endswith("id") or not is_wordy(cells)
    return bool(_CODE_NAME.fullmatch(folded(name))) and cells.nunique() > MAX_LABELS


def _comes_with_a_later_step(trait: Variable, events: Events) -> bool:
    """Whether it lacks just where a later step does, as the carrier of an order not yet shipped.

    In a table of milestones, nothing else shows when a cell was filled.
    """
    lacking = trait.clock.counts == 0
    # A case or two may lack both by chance.
    if 2 * lacking.sum() < LEAST_EVENTS:
        return False
    for clock in events.clocks:
        is_later = np.mean(clock.ticks > clock.spread(events.first)) > 0.5
        without = clock.counts == 0
        if is_later and (lacking & without).sum() >= NEARLY_ALL * (lacking | without).sum():
            return True
    return False
