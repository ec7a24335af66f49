"""Which columns hold the time."""

import re

import pandas as pd

from lagwise.errors import option
from lagwise.reading.names import TIME_NAME
from lagwise.reading.numbers import is_missing, parse_numbers, sample_text
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.pieces import join_known_pieces, join_named_pieces, join_stated_pieces
from lagwise.reading.precedent import Notation
from lagwise.reading.table import Table, as_text, folded, is_text, listed
from lagwise.reading.times import CLOCK, DATE

_NUMBER = re.compile(r"-?\d+([.,]\d+)?")
_DOTTED = r"(?:[01]?\d|2[0-4])\.[0-5]\d(?:\.[0-5]\d(?:[.,]\d+)?)?"
_CLOCK_NAME = re.compile(r"(time|clock|(uhr)?zeit|hora|ora|heure|tid|aika|klo|kl)\b.*")


def find_time(table: Table, free: list[str], options: ReadOptions, row_order: bool) -> list[str]:
    """One column, or a date and a time of day. Pieces of a time are joined in the table."""
    if stated := as_names(options.time):
        names = table.require_all(stated)
        names += [clock for clock in free if clock == f"{names[0]} (clock)"]
        for name in names:
            _undot(table, name, beside_date=name != names[0])
        clocks = [name for name in names[1:] if time_sort(table.columns[name]) == "clock"]
        return join_stated_pieces(table, names, clocks, options)
    sorts = time_sorts(table, free)
    if sorted(sorts.values()) == ["clock", "date"]:
        return sorted(sorts, key=sorts.__getitem__, reverse=True)
    if joined := join_named_pieces(table, free, sorts, options):
        return joined
    found = [name for name, sort in sorts.items() if sort != "clock"] or list(sorts)
    if table.index in found and not table.from_file:
        found = [str(table.index)]
    if not found:
        found = [name for name in free if TIME_NAME.search(name)]
        found = [name for name in found if name != "T"] or found
    if not found and table.index in free and not table.from_file:
        found = [] if is_text(table.columns[str(table.index)]) else [str(table.index)]
    if not found and not table.has_header:
        rising = [name for name in free if _rises(table, name, options)]
        found = rising[:1] if rising[:1] == free[:1] else rising
    if len(found) > 1:
        raise table.error(
            f"{' and '.join(map(repr, found))} could each be the time. Give "
            f"{' or '.join(option('time', name) for name in found[:5])} if one is the time of the "
            "whole row. If each has columns of its own, save each group as a file."
        )
    if not found and not row_order:
        raise table.error(
            f"no column looks like the time (there are: {', '.join(free[:20])}). Name it with "
            f"{option('time', ...)}, or give the step between rows with {option('step', ...)}."
        )
    return found


def known_time(
    table: Table, was: list[str], new: list[str], fitted: Notation, options: ReadOptions
) -> list[str]:
    """The time of new data, which `was` in these columns. The `new` ones may stand in for them."""
    names = {found: name for name in was if (found := table.find(name))}
    for name in names:
        if names[name] in fitted.dotted:
            _undot(table, name, beside_date=True, known=True)
    is_split = bool(new) and sorted(time_sorts(table, [*names, *new]).values()) == ["clock", "date"]
    if was and len(names) == len(was) and not (is_split and len(was) == 1):
        return join_known_pieces(table, names, fitted, options)
    # A frame's index has no name to go by, and loses its place in a file.
    is_nameless = was in (["index"], ["column1"])
    if not names and not new:
        raise table.error(
            f"the fitted data had its time in {listed(was)}, which this lacks. Add it, or name "
            f"another column with {option('time', ...)}."
        )
    time = find_time(table, [*names, *new], options, row_order=False)
    if not is_nameless:
        table.note(f"read {listed(table.parts_of(time))} as the time, in place of {listed(was)}.")
    return time


def time_sorts(table: Table, names: list[str]) -> dict[str, str]:
    """The `time_sort` of the columns that have one. Clocks with dots get colons in the table."""
    sorts = {name: sort for name in names if (sort := time_sort(table.columns[name]))}
    for name in names:
        named = len(sorts) == 1 and _CLOCK_NAME.fullmatch(folded(name))
        if (name in sorts or named) and _undot(table, name, "date" in sorts.values()):
            sorts[name] = "clock"
    return sorts


def time_sort(cells: pd.Series) -> str | None:
    """ "date" for days alone, "datetime", "clock" for times of day and durations, or None."""
    if cells.dtype.kind == "m":
        return "clock"
    if cells.dtype.kind in "biuf":
        return None
    # Plain Python is much faster than pandas on a few cells, and rules out most columns.
    glimpse = cells.iloc[:: len(cells) // 20 + 1].tolist()
    if 2 * sum(bool(_NUMBER.fullmatch(str(cell))) for cell in glimpse) > len(glimpse):
        return None
    if (text := sample_text(cells)).empty:
        return None
    if text.str.match(DATE.pattern).mean() >= 0.8:
        text = text.str.replace(r"[T ]0?0[:.]00([:.]00)?(\.0+)?$", "", regex=True)
        return "datetime" if text.str.contains(r":\d|[ T]\d\d?\.\d\d").any() else "date"
    return "clock" if text.str.fullmatch(CLOCK.pattern).mean() >= 0.8 else None


def holds_times(cells: pd.Series) -> bool:
    return cells.dtype.kind in "Mm" or time_sort(cells) == "datetime"


def _undot(table: Table, name: str, beside_date: bool, known: bool = False) -> bool:
    """Rewrite a column like 18.00.00 with colons, unless it can be dates or decimal hours."""
    cells = table.columns[name]
    if not is_text(cells) or not sample_text(cells).str.fullmatch(_DOTTED).all():
        return False
    text = as_text(cells)
    filled = text[~is_missing(text)]
    if filled.empty or not filled.str.fullmatch(_DOTTED).all():
        return False
    if filled.str.count(r"\.").min() > 1:
        sure = filled.str.contains(r"^00?\.|\.00\.|^(?:1[3-9]|2\d)\.[2-5]\d|\.[45]\d\.").any()
    else:
        sure = beside_date and not filled.str.contains(r"\.[05]0$").all()
    if sure := sure or known:
        table.notation.dotted.append(name)
        minutes = text.str.replace(r"^(\d+)\.", r"\1:", regex=True)
        table.columns[name] = minutes.str.replace(r"^(\d+:\d\d)\.", r"\1:", regex=True)
    return bool(sure)


def _rises(table: Table, name: str, options: ReadOptions) -> bool:
    numbers = pd.Series(parse_numbers(table, name, options)[0])
    return bool((numbers.diff() >= 0).mean() > 0.9 and numbers.nunique() > 20)
