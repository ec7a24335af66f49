"""Columns that describe the rows and measure nothing: counters, clocks, flags and labels."""

import re
from collections.abc import Mapping, Set

import numpy as np
import pandas as pd

from lagwise.events import Readings
from lagwise.reading.names import ENTITY_NAME, FLAG_WORD, TIME_NAME
from lagwise.reading.numeric_times import from_digits
from lagwise.reading.table import Table, as_text, folded, is_blank, is_text

_COUNTER = re.compile(
    r"((rec(ord)?|row|line|scan|sample|seq(uence)?|index|idx|obs(ervation)?|frame|packet|entry|"
    r"serial|s)[ .]?(no|nr|nbr|num(ber)?|#|index|id|count(er)?)?|no|nr|rn|#|unnamed: 0)\.?"
)
_TOTAL = re.compile(r"total|cum|count|sum|tips|pulses")
_CLOCK = re.compile(r"time|clock|ticks|elapsed|millis|micros|epoch|date|unix")
_FLAG_OF = re.compile(rf"(.+?)(?:[ .:-]+{FLAG_WORD})+|(?:{FLAG_WORD}[ .:-]+)+(.+)")
_FLAG = re.compile(
    r"((data )?(qc|qa|quality|qual)[ .-]?(flags?|codes?)|qc|qa ?qc|qualifiers?|data quality)"
    r"( \(\d+\))?"
)
_VERDICTS = {"good", "bad", "uncertain", "questionable", "suspect", "192", "64", "0"}
_STATES = {"on", "off", "true", "false", "yes", "no", "open", "closed"}
# Seconds in each unit that a clock may count in.
_CLOCK_UNITS = (1e-9, 1e-7, 1e-6, 1e-3, 1e-2, 1, 60, 3600, 86400, 31557600)
_HEAD = 2000
# In fewer rows, a measurement may rise evenly by chance.
_LEAST_ROWS = 20
_MOST_FLAGS = 20


def why_bookkeeping(
    table: Table, name: str, values: np.ndarray, rows: Readings, names: Set[str]
) -> str | None:
    """What the column does, if it is no variable.

    `values` are its cells as numbers, and `names` the folded names of all columns.
    """
    cells, key = table.columns[name], folded(name)
    labelled = name == table.index or key in ("index", "row", "unnamed: 0", "#")
    is_id = ENTITY_NAME.search(name) or re.fullmatch(r"(site|station|serial) (no|number)", key)
    if (labelled or is_id) and cells[~is_blank(cells)].is_unique:
        return "holds a different id in each row"
    worded = is_text(cells) and bool(np.isnan(values[:_HEAD]).all())
    if is_id and (cells[~is_blank(cells)].nunique() == 1 or (worded and rows.entities is None)):
        return "only names the device or site that the rows come from"
    if _is_flag(key, cells, worded, names):
        return "holds quality flags"
    if worded and table.from_file and _is_one_word(cells) and np.isnan(values).all():
        return "holds the same text in every row"
    # An even rise alone marks a column only in a file that has variables besides.
    by_shape = table.from_file and len(table.columns) > 3 and not _TOTAL.search(key)
    counter, clock = (
        bool(_COUNTER.fullmatch(key)),
        bool(_CLOCK.search(key) or TIME_NAME.search(name)),
    )
    for part in (slice(_HEAD), slice(None)):
        if (counter or by_shape) and _counts_rows(values[part], counter):
            reason = "only counts the rows"
        elif (clock or by_shape) and _follows_time(values[part], rows.times[part], clock):
            reason = "only counts the time, as the time column does"
        else:
            return None
    return reason


def only_names_columns(columns: Mapping[str, np.ndarray | pd.Categorical]) -> list[str]:
    """The categories that tell the kind of each row, where each kind fills columns of its own."""
    kinds = {
        name: pd.Categorical(column)
        for name, column in columns.items()
        if isinstance(column, pd.Categorical) or re.search(r"\b(type|kind)$", folded(name))
    }
    numeric = [column for name, column in columns.items() if name not in kinds]
    found = []
    if kinds and len(numeric) > 1:
        filled = pd.DataFrame({at: ~np.isnan(column) for at, column in enumerate(numeric)})
        for name, labels in kinds.items():
            shares = filled.groupby(labels, observed=True).mean()
            usual = (shares > 0.5)[(shares > 0.5).any(axis=1)]
            if len(usual) > 1 and (shares == 0).any().all() and not usual.all().any():
                found.append(name)
    return found


def _is_flag(key: str, cells: pd.Series, worded: bool, names: Set[str]) -> bool:
    if re.fullmatch(r"(.*[ .])?quality( \(\d+\))?", key) or key.endswith("status"):
        verdicts = set(as_text(cells.drop_duplicates()).str.lower()) - {""}
        of_column = key.removesuffix("status").strip(" .") in names
        if verdicts <= _VERDICTS and verdicts & {"good", "192"} and (of_column or "quality" in key):
            return True
    if of := _FLAG_OF.fullmatch(key):
        stem = of[1] or of[2]
        if stem in names or any(name.startswith((f"{stem} (", f"{stem} [")) for name in names):
            return bool(worded or cells.nunique() <= min(_MOST_FLAGS, len(cells) / 2))
    if re.fullmatch(r"flags?( \(\d+\))?", key):
        return worded and not set(as_text(cells.drop_duplicates()).str.lower()) & _STATES
    return bool(_FLAG.fullmatch(key)) and cells.nunique() <= _MOST_FLAGS


def _is_one_word(cells: pd.Series) -> bool:
    """Whether all cells say the same, and that is neither a state nor a number with its unit."""
    word = str(cells.iloc[0]).strip().lower()
    plain = word[:1].isalpha() and word not in _STATES
    return plain and len(cells) >= _LEAST_ROWS and bool((cells == cells.iloc[0]).all())


def _counts_rows(values: np.ndarray, named: bool) -> bool:
    """Whether the values go up by one in each row, or down in a file with the newest first.

    A column with a counter's name may skip, stall and start again. Any other may only start
    again, since uneven steps make it a running total.
    """
    steps = np.diff(values)
    if len(steps) < (2 if named else _LEAST_ROWS):
        return False
    if np.mean(steps < 0) > 0.5:
        steps = -steps
    if named:
        return bool(np.mean(steps == 1) >= 0.6 or (np.all(steps > 0) and not np.any(steps % 1)))
    return bool(np.mean(steps == 1) >= 0.98 and np.all((steps == 1) | (steps < 0)))


def _follows_time(values: np.ndarray, times: np.ndarray, named: bool) -> bool:
    """Whether the values rise in step with the time, but for restarts.

    A column with a clock's name may jitter, if it counts in a unit of time.
    """
    seen = ~np.isnan(values)
    if named and seen.any() and from_digits(values) is not None:
        return True
    rises, gaps = np.diff(values[seen]), np.diff(times[seen])
    timed = gaps.dtype.kind == "m"
    gaps = gaps / np.timedelta64(1, "s") if timed else gaps.astype(float)
    forward = np.sign(rises) * np.sign(gaps) >= 0
    rises, gaps = np.abs(rises[forward]), np.abs(gaps[forward])
    if np.count_nonzero(rises * gaps) < _LEAST_ROWS or forward.mean() < 0.9:
        return False
    if np.allclose(rises, gaps * rises.sum() / gaps.sum(), rtol=1e-6, atol=0):
        return True
    # Times that are written to the second are off by up to one.
    slack = np.maximum(gaps / 4, float(timed))
    for unit in _CLOCK_UNITS if named else ():
        steady = np.abs(rises * unit - gaps) <= slack
        if steady.mean() >= 0.98 and np.isclose(
            rises[steady].sum() * unit, gaps[steady].sum(), 0.01
        ):
            return True
    return False
