"""From a wide or a long table to its variables."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.errors import option
from lagwise.events import Readings
from lagwise.options import MAX_VARIABLES
from lagwise.reading.annotated import Numbers
from lagwise.reading.bookkeeping import only_names_columns, why_bookkeeping
from lagwise.reading.column import Column, parse_cells, read_column
from lagwise.reading.known_names import Known, known_variables
from lagwise.reading.labels import as_labels
from lagwise.reading.names import AMOUNT_NAME, UNIT_NAMES
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import Roles
from lagwise.reading.table import Table, as_coded_text, as_text, folded, is_blank, listed
from lagwise.reading.time_columns import holds_times

Wanted = Callable[[str], bool]


@dataclass(frozen=True, eq=False)
class TableReadings(Readings):
    """Readings that know their rows: all, or in a long table those where `names` is `name`.

    `sized` says that the values come from a column of amounts. `whole` has the times and entities
    of all rows, where the table has columns aside.
    """

    names: pd.Categorical | None = None
    name: str = ""
    sized: bool = False
    whole: Readings | None = None

    @property
    def rows(self) -> np.ndarray | slice:
        return slice(None) if self.names is None else self.names == self.name


def wide_readings(
    table: Table, roles: Roles, options: ReadOptions, wanted: Wanted, rows: TableReadings
) -> TableReadings:
    """`rows` holds the table's times and entities."""
    columns: dict[str, Column] = {}
    units = {}
    asked = {
        folded(name).removeprefix(folded(f"{table.stem}.")) for name in as_names(options.columns)
    }

    def skip(name: str, reason: str) -> None:
        table.note(
            f"skipped column {name!r}, which {reason}. To keep it, list it with the other "
            f"variables in {option('columns', ...)}."
        )

    stems = {folded(name) for name in table.columns}
    known = known_variables(table, roles.rest)
    for name in _chosen(roles.rest, known, wanted):
        if own := known.get(name):
            parsed = parse_cells(table, name, options)
            if read := read_column(table, name, name, parsed, slice(None), options, known=own):
                columns[own.name], units[own.name] = read
            continue
        # What the fit skipped stays skipped. A new column is read, since it may be a fault's root.
        if table.fitted and not table.new_columns([name]):
            continue
        if holds_times(table.columns[name]):
            table.note(
                f"skipped column {name!r}, which holds times. To use it as the time of the rows, "
                f"give {option('time', name)}."
            )
            continue
        parsed = parse_cells(table, name, options)
        if folded(name) not in asked and (
            reason := why_bookkeeping(table, name, parsed.values, rows, stems)
        ):
            skip(name, reason)
        elif read := read_column(table, name, name, parsed, slice(None), options):
            columns[name], units[name] = read
        del parsed
        if len(columns) > MAX_VARIABLES:
            raise table.too_wide()
    if known:
        return replace(rows, columns=columns, units=units)
    for name in only_names_columns(columns):
        if folded(name) not in asked:
            del columns[name]
            skip(name, "only tells which of the other columns have a value in each row")
    numeric = [name for name, column in columns.items() if isinstance(column, np.ndarray)]
    if table.from_file and options.columns is None and len(columns) > len(numeric) == 1:
        text = next(name for name in columns if name not in numeric)
        table.note(
            f"read {text!r} as a variable of categories. Give {option('variable', text)} if it "
            f"names what {numeric[0]!r} measures."
        )
    return replace(rows, columns=columns, units=units)


def long_readings(
    table: Table, roles: Roles, options: ReadOptions, wanted: Wanted, rows: TableReadings
) -> Iterator[TableReadings]:
    """The readings of each variable. `rows` holds the table's times and entities."""
    names = _variable_names(table, str(roles.variable), rows)
    known = known_variables(table, names.categories)
    chosen = names.categories.get_indexer(_chosen(names.categories, known, wanted))
    if len(chosen) > MAX_VARIABLES:
        raise table.error(
            f"column {roles.variable!r} names {len(chosen)} variables, and the limit is "
            f"{MAX_VARIABLES}. If it identifies entities, give {option('entity', roles.variable)} "
            f"instead. Otherwise choose variables with {option('columns', ...)}."
        )
    unit_column = next((name for name in roles.rest if UNIT_NAMES.fullmatch(folded(name))), None)
    if skipped := [name for name in table.new_columns(roles.rest) if name != unit_column]:
        table.note(
            f"skipped {listed(skipped)}, since each row is read as one event or reading of the "
            f"variable that {roles.variable!r} names. If each column is a variable of its own, "
            f"list them with {option('columns', ...)}."
        )
    pa.default_memory_pool().release_unused()
    order = np.argsort(names.codes, kind="stable")
    starts = np.searchsorted(names.codes[order], np.arange(len(names.categories) + 1))
    parsed = parse_cells(table, roles.value, options) if roles.value else None
    whole = rows if table.aside else None
    for code in chosen:
        name, at = names.categories[code], _as_slice(order[starts[code] : starts[code + 1]])
        column, unit, sized = None, "", False
        own = known.get(name)
        if own:
            has_values = not own.coding.counted
        else:
            has_values = bool(parsed and _has_values(table, str(roles.value), parsed, at))
        if has_values:
            units = as_text(table.columns[unit_column].iloc[at]) if unit_column else None
            read = _read_values(table, roles.value, name, parsed, at, options, units, own)
            if read is None:
                continue
            column, unit, sized = read
        label, name = name, (own.name if own else name)
        entities = None if rows.entities is None else rows.entities[at]
        yield TableReadings(
            rows.times[at], {name: column}, entities, {name: unit}, names, label, sized, whole
        )


def _chosen(names: Iterable[str], known: Mapping[str, Known], wanted: Wanted) -> list[str]:
    """Options know a variable of the fitted data by its spelling there."""
    return [name for name in names if wanted(known[name].spelled if name in known else name)]


def _read_values(
    table: Table,
    source: str | None,
    name: str,
    parsed: Numbers | None,
    rows: np.ndarray | slice,
    options: ReadOptions,
    units: pd.Series | None,
    known: Known | None,
) -> tuple[Column, str, bool] | None:
    """One variable of a long table, its unit, and whether its values are the sizes of events."""
    if source is None or parsed is None:
        raise table.error(
            f"{name!r} had values in the fitted data, and here no column holds them. Add one, or "
            f"name it with {option('value', ...)}."
        )
    usual = known.coding.usual if known else None
    if known and usual is not None and np.all(np.isnan(parsed.values[rows]) & ~parsed.other[rows]):
        amounts = _with_usual_amounts(table, name, parsed.values[rows], usual)
        return amounts, known.coding.unit, True
    if not (read := read_column(table, source, name, parsed, rows, options, units, known)):
        return None
    column, unit = read
    are_amounts = usual is not None or AMOUNT_NAME.fullmatch(folded(source))
    if are_amounts and isinstance(column, np.ndarray):
        return _with_usual_amounts(table, name, column, usual), unit, True
    return column, unit, False


def _as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Rising rows that follow each other need no copy of their cells."""
    is_run = len(rows) and rows[-1] - rows[0] + 1 == len(rows)
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_run else rows


def _has_values(table: Table, column: str, parsed: Numbers, rows: np.ndarray | slice) -> bool:
    """Whether a variable has values. Amounts that are all 0 or missing only mark its events."""
    if AMOUNT_NAME.fullmatch(folded(column)):
        return bool(parsed.other[rows].any() or np.nan_to_num(parsed.values[rows]).any())
    return not is_blank(table.columns[column].iloc[rows]).all()


def _with_usual_amounts(
    table: Table, name: str, amounts: np.ndarray, usual: float | None
) -> np.ndarray:
    """An event whose amount is empty has still happened. `usual` is the fitted data's median."""
    if not (empty := np.isnan(amounts)).any() or (empty.all() and usual is None):
        return amounts
    table.note(
        f"{empty.sum()} events of {name!r} have no amount, and get the median of the others."
    )
    return np.where(empty, np.nanmedian(amounts) if usual is None else usual, amounts)


def _variable_names(table: Table, column: str, rows: Readings) -> pd.Categorical:
    text = as_coded_text(table.columns[column])

    def moments(name: str) -> pd.MultiIndex:
        at = (text == name).to_numpy()
        keys = [rows.times] if rows.entities is None else [rows.times, rows.entities]
        return pd.MultiIndex.from_arrays([key[at] for key in keys])

    def read_together(usual: str, rarer: str) -> bool:
        if table.precedent and {usual, rarer} <= table.precedent.variables.keys():
            return True
        shared = moments(rarer).isin(moments(usual))
        return bool(shared.sum() >= max(2, len(shared) / 10))

    return as_labels(table, column, text, read_together)
