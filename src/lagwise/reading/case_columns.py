"""The columns of a log that may describe its cases. They are set aside while the steps are read."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.reading.layouts import is_long_form, xes_roles
from lagwise.reading.log_shapes import find_entities, find_milestones
from lagwise.reading.names import AMOUNT_NAME, VALUE_NAMES
from lagwise.reading.numbers import is_missing
from lagwise.reading.options import ReadOptions, as_names, as_numbers
from lagwise.reading.precedent import Notation
from lagwise.reading.roles import is_wordy
from lagwise.reading.shape import Shape, shape_of, sort_columns
from lagwise.reading.table import Table, as_text, folded, is_text

# The share of cases that must keep to a rule. The others are taken for slips or corrections.
NEARLY_ALL = 0.95
# So many rows rule out a column of measurements, at little cost.
_HEAD = 2000


def with_candidates_aside(table: Table, options: ReadOptions, several: bool) -> Table:
    """A copy of the table, in which the columns with one value for each case are `aside`."""
    table = _copy(table)
    given, xes = options, xes_roles(table)
    stated = {role: name for role, name in xes.items() if getattr(options, role) is None}
    if options.entity_per_file:
        stated.pop("entity", None)
    options = replace(options, columns=None, **stated)  # type: ignore[arg-type]
    # Stated roles may have any names, which would not suggest a log.
    has_entity = options.entity is not None or options.entity_per_file
    shape = (
        sort_columns(table, options, several) if has_entity else shape_of(table, options, several)
    )
    if shape is None:
        return table
    if options.variable is None and options.value is None and (log := find_milestones(shape)):
        return _set_aside(table, [*log.skipped, *table.unused_keys], None)
    if (cases := _cases(shape)) is None:
        return table
    columns = table.columns | table.unused_keys
    constant = [name for name, cells in columns.items() if _is_constant(cells, cases, options)]
    roles = [*shape.stated("variable"), *find_entities(shape)[:1]]
    if not xes:
        roles += [name for name in shape.numeric if folded(name) in VALUE_NAMES]
    free = [*shape.rest, *table.unused_keys]
    # One of the dates must be left for the steps.
    if not set(shape.times) <= set(constant):
        free += shape.times
    names = [name for name in constant if name in free and name not in roles]
    return _set_aside(table, names, _size(table, given, names))


def with_traits_aside(table: Table, options: ReadOptions, traits: Sequence[str]) -> Table:
    """The same for new data, which may be too short to tell which columns are `traits`."""
    table = _copy(table)
    table.traits = list(traits)
    if is_long_form(table):
        return table
    spelling = {found: name for name in traits if (found := table.find(name))}
    spelling |= {name: name for name in traits if name in table.unused_keys}
    if table.fitted:
        size = table.fitted.value and table.find(table.fitted.value)
    else:
        has_milestones = table.precedent and table.precedent.milestones
        size = None if has_milestones else _size(table, options, list(spelling))
    _set_aside(table, list(spelling), size)
    table.aside = {spelling.get(name, name): cells for name, cells in table.aside.items()}
    return table


def value_codes(cells: pd.Series, options: ReadOptions) -> np.ndarray:
    """A number for each distinct value, and -1 where a cell has none."""
    codes, distinct = pd.factorize(cells)
    values = pd.Series(distinct)
    if not is_text(cells):
        missing = values.isin(as_numbers(options.missing)) if cells.dtype.kind in "iuf" else False
        kept = np.where(missing, -1, np.arange(len(values)))
    else:
        text = as_text(values)
        kept = np.where(is_missing(text, as_names(options.missing)), -1, pd.factorize(text)[0])
    return np.r_[kept, -1][codes]


def _copy(table: Table) -> Table:
    return replace(
        table,
        columns=dict(table.columns),
        notes=list(table.notes),
        aside={},
        notation=Notation(),
        codes={},
        renamed={},
    )


def _set_aside(table: Table, names: list[str], size: str | None) -> Table:
    """The column that gives the events their `size` stays in the table as well."""
    columns = table.columns | table.unused_keys
    table.aside = {name: columns[name] for name in names}
    table.columns = {n: cells for n, cells in table.columns.items() if n not in names or n == size}
    return table


def _size(table: Table, options: ReadOptions, constant: list[str]) -> str | None:
    """Of several amounts, one that changes within a case is likelier that of its events."""
    if options.value is not None:
        return table.find(str(options.value))
    if options.variable is None and xes_roles(table):
        return None
    named = [name for name in table.columns if AMOUNT_NAME.fullmatch(folded(name))]
    amounts = [name for name in named if not is_wordy(table.columns[name])]
    return min(amounts, key=lambda name: name in constant, default=None)


def _cases(shape: Shape) -> np.ndarray | None:
    """A number for each row's entity, if the table has entities."""
    table = _copy(shape.table)
    if shape.options.entity_per_file:
        return None if table.stems is None else table.stems.codes
    if not (names := shape.stated("entity") or find_entities(shape)[:1]):
        return None
    name = table.key(names)
    return np.asarray(pd.factorize(table.columns[name])[0])


def _is_constant(cells: pd.Series, cases: np.ndarray, options: ReadOptions) -> bool:
    """Whether nearly every case that has a value has only one."""
    if _share_constant(cells.iloc[:_HEAD], cases[:_HEAD], options) < 0.5:
        return False
    return _share_constant(cells, cases, options) >= NEARLY_ALL


def _share_constant(cells: pd.Series, cases: np.ndarray, options: ReadOptions) -> float:
    codes = value_codes(cells, options)
    filled = codes >= 0
    if not filled.any():
        return 1.0
    by_case = pd.Series(codes[filled]).groupby(cases[filled])
    return float((by_case.min() == by_case.max()).mean())
