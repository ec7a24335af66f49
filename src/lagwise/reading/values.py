"""From a table's columns to variables: numbers, categories or bare events."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from lagwise.events import Readings
from lagwise.options import MAX_VARIABLES
from lagwise.reading.numbers import is_missing, parse_numbers
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import Roles, holds_times, is_row_label
from lagwise.reading.table import Table, as_text, folded, is_text

MAX_LABELS = 20

Column: TypeAlias = np.ndarray | pd.Categorical
Wanted = Callable[[str], bool]


def wide_columns(
    table: Table, roles: Roles, options: ReadOptions, wanted: Wanted
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name in filter(wanted, roles.rest):
        if holds_times(table.columns[name]):
            table.note(f"skipped column {name!r}, which holds times. A row has one time only.")
        elif options.columns is None and is_row_label(table, name):
            table.note(f"skipped column {name!r}, which only labels the rows.")
        else:
            parsed = _parsed(table, name, options)
            if (column := _column(table, name, name, parsed, slice(None), options)) is not None:
                columns[name] = column
    numeric = [name for name, column in columns.items() if isinstance(column, np.ndarray)]
    if table.from_file and options.columns is None and len(columns) > len(numeric) == 1:
        text = next(name for name in columns if name not in numeric)
        table.note(
            f"read {text!r} as a variable of categories. If it names what {numeric[0]!r} "
            f"measures, give --variable {text}."
        )
    return columns


def long_readings(
    table: Table, roles: Roles, options: ReadOptions, wanted: Wanted, rows: Readings
) -> Iterator[Readings]:
    """One `Readings` for each variable. `rows` holds the table's times and entities."""
    names = _labels(table, str(roles.variable), as_text(table.columns[str(roles.variable)]))
    chosen = [code for code, name in enumerate(names.categories) if wanted(name)]
    if len(chosen) > MAX_VARIABLES:
        raise table.error(
            f"column {roles.variable!r} names {len(chosen)} variables, and the limit is "
            f"{MAX_VARIABLES}. If it identifies entities, give it as --entity. Otherwise choose "
            "variables with --columns."
        )
    if roles.rest:
        table.note(
            f"skipped {', '.join(map(repr, roles.rest))}: a long table has one value. If the "
            "table is wide, list its variables with --columns."
        )
    order = np.argsort(names.codes, kind="stable")
    starts = np.searchsorted(names.codes[order], np.arange(len(names.categories) + 1))
    parsed = _parsed(table, roles.value, options) if roles.value else None
    for code in chosen:
        name, at = names.categories[code], order[starts[code] : starts[code + 1]]
        column = None
        if roles.value and parsed and not _blank(table.columns[roles.value].iloc[at]):
            column = _column(table, roles.value, name, parsed, at, options)
            if column is None:
                continue
        entities = None if rows.entities is None else rows.entities[at]
        yield Readings(rows.times[at], {name: column}, entities)


def _blank(cells: pd.Series) -> bool:
    return bool((as_text(cells) == "").all() if is_text(cells) else cells.isna().all())


def _parsed(table: Table, name: str, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    cells = table.columns[name]
    if cells.dtype.kind == "b" or isinstance(cells.dtype, pd.CategoricalDtype):
        return np.full(len(cells), np.nan), cells.notna().to_numpy()
    return parse_numbers(table, name, options)


def _column(
    table: Table,
    source: str,
    name: str,
    parsed: tuple[np.ndarray, np.ndarray],
    rows: np.ndarray | slice,
    options: ReadOptions,
) -> Column | None:
    """The variable `name` from some rows of the column `source`, or None with a note."""
    values, other = parsed[0][rows], parsed[1][rows]
    finite, cells = np.count_nonzero(np.isfinite(values)), table.columns[source]

    def rows_of(mask: np.ndarray) -> np.ndarray:
        return np.arange(len(table))[rows][mask]

    if np.count_nonzero(other) > finite:
        text = as_text(cells.iloc[rows])
        # "None" and "-" are ordinary categories, though in a column of numbers they are gaps.
        gaps = is_missing(text, as_names(options.missing)) & ~text.isin(["None", "none", "-"])
        text = text.mask(gaps)
        if (numbers := _without_unit(table, name, text, options)) is not None:
            return numbers
        distinct = text.str.lower().nunique()
        if distinct <= min(MAX_LABELS, max(len(text) // 2, 2)):
            return _labels(table, name, text)
        table.note(
            f"skipped {name!r}: it holds {distinct} different texts, too many for "
            f"categories (at most {MAX_LABELS}, each seen more than once)."
        )
        return None
    if finite < len(values) and np.isinf(values).any():
        where = table.place(rows_of(np.isinf(values)))
        raise table.error(f"{name!r} holds an infinite value ({where}). Correct or empty the cell.")
    if not finite:
        table.note(f"skipped {name!r}, which has no values.")
        return None
    if other.any():
        bad = rows_of(other)
        table.note(
            f"skipped {len(bad)} of the cells of {name!r} that are not numbers, like "
            f"{cells.iloc[bad[0]]!r} ({table.place(bad)})."
        )
    return values


def _without_unit(
    table: Table, name: str, text: pd.Series, options: ReadOptions
) -> np.ndarray | None:
    """The numbers, if every cell is one followed by the same unit, like "3.5 kg"."""
    cells = text.dropna()
    unit = re.fullmatch(r"[-+]?[\d.,]+ ?([^\d\s.,].{0,9})", cells.iloc[0]) if len(cells) else None
    if not unit or not cells.str.endswith(unit[1]).all():
        return None
    bare = replace(table, columns={**table.columns, name: text.str.removesuffix(unit[1])})
    numbers, other = parse_numbers(bare, name, options)
    if other.any():
        return None
    table.note(f"read {name!r} as numbers in {unit[1]!r}.")
    return numbers


def _labels(table: Table, name: str, text: pd.Series) -> pd.Categorical:
    """Text as categories. In a file, spellings that differ in case or a full stop are one."""
    labels = pd.Categorical(text)
    if not table.from_file or len(labels.categories) > 10 * MAX_VARIABLES:
        return labels
    usual: dict[str, tuple[str, int]] = {}
    spelling = {}
    for label, count in (
        text.value_counts().sort_index().sort_values(ascending=False, kind="stable").items()
    ):
        first, most = usual.setdefault(folded(label).rstrip("."), (label, count))
        # Short names such as T and t may well be different things, unless one is a rare slip.
        same = len(label) > 2 or 4 * count < most
        spelling[label] = unicodedata.normalize("NFC", first if same else label)
        if spelling[label] != unicodedata.normalize("NFC", label):
            table.note(f"read {label!r} in {name!r} as {first!r}.")
    merged, codes = np.unique([spelling[label] for label in labels.categories], return_inverse=True)
    return pd.Categorical.from_codes(np.r_[codes, -1][labels.codes], merged.tolist())
