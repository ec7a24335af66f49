"""The columns of a result's tables, and how each is kept in memory and in files."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

_PAIR = ["source", "target", "kind", "mark"]
_EDGE = [*_PAIR, "delay", "delay_low", "delay_high", "strength", "p_value"]
_EFFECT = ["effect", "effect_low", "effect_high"]
COLUMNS = {
    "edges": [*_EDGE, *_EFFECT, "mean_delay", "grade"],
    "links": [*_PAIR, "window_low", "window_high", "strength", "p_value"],
    "profiles": ["source", "target", "delay", "strength"],
    "windows": ["window_low", "window_high"],
    "sampling": [
        *["variable", "kind", "transform", "events", "first", "last"],
        *["median_gap", "longest_gap", "histogram", "unit"],
    ],
    "periods": ["period", "start", "end", "events"],
    "timeline": ["period", *_EDGE, *_EFFECT, "mean_delay", "grade"],
    "hidden": ["driver", "variable", "delay", "strength"],
    "pairs": ["source", "target", "score", "p_value", "verdict", "explained_by"],
    "responses": ["source", "target", "delay", *_EFFECT, "kind"],
    "curves": ["source", "target", "value", "effect", "kind"],
    "derived": ["variable", "formula"],
}
# A stored result may lack these tables, and a method may have no value for these columns.
OPTIONAL_TABLES = ("hidden", "pairs", "responses", "curves", "derived")
_BLANKS: dict[str, Any] = dict.fromkeys([*_EFFECT, "mean_delay"], np.nan)
_BLANKS |= dict.fromkeys(["unit", "kind", "grade"], "")
DELAYS = {"delay", "delay_low", "delay_high", "window_low", "window_high", "mean_delay"}
GAPS = {"median_gap", "longest_gap"}
_NUMBERS = DELAYS | GAPS | {"strength", "p_value", "stability", "score", "value", *_EFFECT}
# A name that looks protected already gets one more apostrophe, so that it can be read back.
_FORMULA = re.compile(r"'* *[-=+@\t\r]")

Rows = Sequence[Mapping[str, Any]] | Mapping[str, Any]


def make_table(name: str, rows: Rows, unit: str) -> pd.DataFrame:
    """A table from rows or columns. Delays come as numbers; seconds turn into timedeltas."""
    if not isinstance(rows, Mapping):
        rows = {key: [row[key] for row in rows] for key in (rows[0] if rows else COLUMNS[name])}
    keys = list(dict.fromkeys([*COLUMNS[name], *rows]))
    if "stability" in keys:
        keys.insert(len(_EDGE), keys.pop(keys.index("stability")))
    columns = {}
    for key in keys:
        values: Any = rows[key] if key in rows else [_BLANKS[key]] * len(rows[keys[0]])
        if key in _NUMBERS:
            values = np.asarray(values, dtype=np.float64)
        elif not len(values):
            values = pd.array([], dtype="str")
        if key in DELAYS | GAPS and unit == "seconds":
            values = _timedeltas(values)
        columns[key] = values
    return pd.DataFrame(columns, copy=False)


def in_numbers(table: pd.DataFrame) -> pd.DataFrame:
    """The table with timedeltas as seconds."""
    spans = [key for key in table if table[key].dtype.kind == "m"]
    return table.assign(**{key: table[key] / pd.Timedelta(seconds=1) for key in spans})


def to_records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows for JSON: delays as numbers, NaN as None."""
    return [
        {key: None if isinstance(x, float) and math.isnan(x) else x for key, x in row.items()}
        for row in in_numbers(table).to_dict("records")
    ]


def spreadsheet_safe(table: pd.DataFrame) -> pd.DataFrame:
    """The table with an apostrophe before any name that a spreadsheet would run as a formula."""
    names = {
        key: [f"'{x}" if _FORMULA.match(x) else x for x in table[key]]
        for key in ("source", "target", "period", "explained_by", "variable", "entity")
        if key in table
    }
    return table.assign(**names)


def unprotected(cell: object) -> str:
    """The name that `spreadsheet_safe` wrote as this cell."""
    text = str(cell)
    return text.removeprefix("'") if _FORMULA.match(text) else text


def _timedeltas(seconds: np.ndarray) -> np.ndarray:
    # Nanoseconds reach 292 years.
    unit, scale = ("us", 1e6) if (np.abs(seconds) > 9e9).any() else ("ns", 1e9)
    return np.rint(seconds * scale).astype(f"m8[{unit}]")
