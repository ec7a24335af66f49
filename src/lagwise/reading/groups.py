"""A table with a time column beside each variable, as several tables."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from lagwise.reading.names import TIME_NAME
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, folded, is_blank
from lagwise.reading.time_columns import time_sorts

_PAIR = ("date", "clock")
# These are further times of the same row.
_OF_THE_ROW = re.compile(r"\b(end|stop|finish|updated?|modified|received|ingested|created|birth)\b")


def split_groups(table: Table, options: ReadOptions) -> list[Table]:
    """A time column serves the columns after it, or those before if the rows end in a time."""
    if any(given is not None for given in (options.time, options.step, options.variable)):
        return [table]
    shared = table.require_all(as_names(options.entity))
    names = [name for name in table.columns if name not in shared]
    if len(names) < 4 or len(times := _time_columns(table, names)) < 2:
        return [table]
    runs = [at for at, name in enumerate(names) if name in times]
    # A date and its clock are one time.
    pairs = {at for at in runs if at and (times.get(names[at - 1]), times[names[at]]) == _PAIR}
    starts = [at for at in runs if at not in pairs]
    heads = [names[at] for at in starts]
    if starts[0] > 0 and runs[-1] == len(names) - 1:
        starts = [0, *(at + 1 + (at + 1 in pairs) for at in starts[:-1])]
    groups = [names[begin:end] for begin, end in pairwise([0, *starts[1:], len(names)])]
    if any(set(group) <= set(times) for group in groups) or not _are_peers(table, heads, times):
        return [table]
    parts = []
    for head, group in zip(heads, groups, strict=True):
        own = {"time" if name == head and times[head] == "number" else name: name for name in group}
        columns = {new: table.columns[old] for new, old in own.items()}
        columns |= {name: table.columns[name] for name in shared}
        joined = table.joined | {new: [old] for new, old in own.items() if new != old}
        parts.append(replace(table, columns=columns, notes=[], joined=joined))
        parts[-1].keep(~np.all([is_blank(table.columns[name]) for name in group], axis=0))
    parts[0].notes = [n for n in table.notes if not any(f"now {name!r}" in n for name in times)]
    served = "; ".join(", ".join(map(repr, group)) for group in groups[:3])
    parts[0].note(f"read {len(groups)} groups of columns, each with its own time: {served}.")
    return parts


def _time_columns(table: Table, names: list[str]) -> dict[str, str]:
    """The columns of dates and clocks, or else those of rising numbers with a time's name."""
    if sorts := time_sorts(table, names):
        return sorts
    timely = [name for name in names if TIME_NAME.search(name.rstrip("0123456789"))]
    if len(timely) < 2:
        return {}
    heads = {name: pd.to_numeric(table.columns[name].head(200), errors="coerce") for name in timely}
    rising = (name for name, cells in heads.items() if cells.dropna().is_monotonic_increasing)
    return dict.fromkeys(rising, "number")


def _are_peers(table: Table, heads: list[str], sorts: dict[str, str]) -> bool:
    """Whether the time columns are of one sort, and have a word in common or end at other rows."""
    if len(heads) < 2 or (table.index in heads and not table.from_file):
        return False
    if any(_OF_THE_ROW.search(folded(name)) for name in heads):
        return False
    if len({sorts[name] == "clock" for name in heads}) > 1:
        return False
    words = [
        set(re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", n).lower())) for n in heads
    ]
    blanks = [is_blank(table.columns[name]) for name in heads]
    ragged = len({int(blank.sum()) for blank in blanks}) > 1
    return bool(set.intersection(*words)) or (ragged and all(_ends_early(b) for b in blanks))


def _ends_early(blank: np.ndarray) -> bool:
    return not (blank[:-1] & ~blank[1:]).any()
