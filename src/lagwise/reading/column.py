"""From one variable's cells to numbers or categories."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from lagwise.errors import option
from lagwise.reading.annotated import Numbers, on_one_scale, read_annotated
from lagwise.reading.codes import without_codes
from lagwise.reading.known_names import Known
from lagwise.reading.known_values import as_known_labels, in_known_unit, with_typed_numbers
from lagwise.reading.labels import as_labels
from lagwise.reading.numbers import is_missing, parse_numbers
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, as_text, is_text

MAX_LABELS = 20

Column: TypeAlias = np.ndarray | pd.Categorical

# What historians and loggers write in place of a reading.
_OUTAGE = (
    r"(?i)(?:i/o timeout|comm(?:s|unication)? ?(?:fail(?:ure)?|error|lost)|bad (?:input|data)|"
    r"no (?:data|result|sample)|scan (?:off|timeout)|intf shut|pt created|calc failed|"
    r"not connect(?:ed)?|#[a-z/0]+[!?])"
)
_FAULT = r"(?i)(?:bad|err(?:or)?|fault|fail(?:ed)?|offline|timeout|unavailable|unknown|invalid)"


def parse_cells(table: Table, name: str, options: ReadOptions) -> Numbers:
    cells = table.columns[name]
    # With more labels than a category may have, the type only saves memory.
    labelled = isinstance(cells.dtype, pd.CategoricalDtype) and cells.nunique() <= MAX_LABELS
    if cells.dtype.kind == "b" or labelled:
        return Numbers(np.full(len(cells), np.nan), cells.notna().to_numpy())
    return Numbers(*parse_numbers(table, name, options))


def read_column(
    table: Table,
    source: str,
    name: str,
    parsed: Numbers,
    rows: np.ndarray | slice,
    options: ReadOptions,
    units: pd.Series | None = None,
    known: Known | None = None,
) -> tuple[Column, str] | None:
    """The variable `name` and its unit from some rows of the column `source`, or None with a note.

    `units` holds the unit of each of those rows. A `known` variable is what it was in the fit.
    """
    cells, numbers = table.columns[source], Numbers(parsed.values[rows], parsed.other[rows])

    def rows_of(mask: np.ndarray) -> np.ndarray:
        return np.arange(len(table))[rows][mask]

    if known and known.coding.labels:
        labels = _categories(table, name, as_text(cells.iloc[rows]), options, known.coding.labels)
        return None if labels is None else (labels, "")
    if cells.dtype.kind not in "iuf" and numbers.other.any():
        text = as_text(cells.iloc[rows])
        numeric = known or numbers.other.sum() <= np.isfinite(numbers.values).sum()
        if known:
            numbers = with_typed_numbers(table, name, text, numbers, options)
        numbers = read_annotated(table, name, text, numbers, options, known and known.coding)
        if not numeric and not _are_numbers(numbers, text):
            labels = _categories(table, name, text, options)
            return None if labels is None else (labels, "")
        if len(bad := rows_of(numbers.other)):
            table.note(
                f"skipped {len(bad)} of the cells of {name!r} that are not numbers, like "
                f"{cells.iloc[bad[0]]!r} ({table.place(bad)})."
            )
    ends = float(np.fmin.reduce(numbers.values)), float(np.fmax.reduce(numbers.values))
    if np.isinf(ends).any():
        bad = rows_of(np.isinf(numbers.values))
        raise table.error(
            f"{name!r} holds an infinite value ({table.place(bad)}). Correct the cell, or give "
            f"{option('missing', str(cells.iloc[bad[0]]))} if it means 'not observed'."
        )
    if np.isnan(ends[0]):
        table.note(f"skipped {name!r}, which has no values.")
        return None
    codes = known.coding.codes if known else None
    values = without_codes(table, name, numbers.values, ends, options, codes)
    numbers, units = replace(numbers, values=values), None if numbers.unit else units
    if units is not None and not (known and known.coding.unit):
        numbers, units = _in_stated_units(table, name, numbers, units), None
    for remark in numbers.remarks:
        table.note(remark)
    unit = numbers.unit or table.units.get(source) or _symbol(cells, rows, numbers.values)
    if table.as_read:
        unit = unit or table.as_read.get("units", {}).get(name, "")
    if known:
        return in_known_unit(table, name, known, numbers.values, unit, units), known.coding.unit
    return numbers.values, unit


def _are_numbers(numbers: Numbers, text: pd.Series) -> bool:
    """Whether cells that are mostly text are numbers with long outages, and not categories."""
    measured = numbers.values[np.isfinite(numbers.values) & ~np.asarray(numbers.limits)]
    distinct, words = len(np.unique(measured)), pd.Series(text[numbers.other].unique())
    if words.empty:
        return distinct > int(np.any(numbers.limits))
    faults = words.str.fullmatch(_OUTAGE) | words.str.fullmatch(_FAULT)
    return distinct > (1 if faults.all() else max(len(words), 3))


def _categories(
    table: Table, name: str, text: pd.Series, options: ReadOptions, fitted: Sequence[str] = ()
) -> pd.Categorical | None:
    # "None" and "-" are ordinary categories, though in a column of numbers they are gaps.
    gaps = is_missing(text, as_names(options.missing)) & ~text.isin(["None", "none", "-"])
    if (outages := text.str.fullmatch(_OUTAGE) & ~gaps).any():
        table.note(f"read {text[outages].iloc[0]!r} in {name!r} as not observed.")
    text = text.mask(gaps | outages)
    distinct = text.str.lower().nunique()
    if not distinct:
        table.note(f"skipped {name!r}, which has no values.")
    elif fitted:
        return as_known_labels(text, fitted)
    elif distinct > min(MAX_LABELS, max(len(text) // 2, 2)) and name not in table.traits:
        table.note(
            f"skipped {name!r}: it holds {distinct} different texts, too many for "
            f"categories (at most {MAX_LABELS}, each seen more than once). To keep it, group them "
            f"into fewer, or count the events of each with {option('variable', name)}."
        )
    else:
        return as_labels(table, name, text)
    return None


def _in_stated_units(table: Table, name: str, numbers: Numbers, units: pd.Series) -> Numbers:
    stated = units[units != ""]
    if stated.empty:
        return numbers
    usual = stated.mode().iloc[0]
    scaled = on_one_scale(name, numbers, units.mask(units == "", usual))
    if scaled is not None:
        return replace(scaled, remarks=(*numbers.remarks, *scaled.remarks))
    if stated.str.lower().nunique() == 1:
        return replace(numbers, unit=usual)
    table.note(
        f"{name!r} comes in units that cannot be converted ({', '.join(stated.unique()[:5])}). Its "
        "numbers are taken as they are, so convert them if the units differ in size."
    )
    return numbers


def _symbol(cells: pd.Series, rows: np.ndarray | slice, values: np.ndarray) -> str:
    """The percent or currency sign of the first number."""
    if not is_text(cells):
        return ""
    first = int(np.argmin(np.isnan(values)))
    cell = str(cells.iloc[(rows.start or 0) + first if isinstance(rows, slice) else rows[first]])
    return next((symbol for symbol in "%$€£¥" if symbol in cell), "")
