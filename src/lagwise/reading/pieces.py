"""A time that is spread over columns: year, quarter, month, week, day, hour, minute, second."""

import calendar
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from lagwise.reading.names import DATE_NAME, TIME_NAME
from lagwise.reading.numbers import parse_numbers, parse_text
from lagwise.reading.numeric_times import numbers_as_days
from lagwise.reading.options import ReadOptions
from lagwise.reading.precedent import HourForm, Notation, Piece
from lagwise.reading.table import Table, as_text, folded, is_text
from lagwise.reading.times import DATE

# From coarse to fine: the names of each piece, and its lowest and highest value.
PIECES = {
    "year": ("year|yr|yy|yyyy|jahr|ano|año|année|anno", 0, 2261),
    "quarter": ("quarter|qtr|q|quartal|trimestre", 1, 4),
    "month": ("month( no| number)?|mnth|mon|mo|mm|monat|mes|mês|mois", 1, 12),
    "week": ("(iso ?)?week|wk|kw", 1, 53),
    "day of year": ("doy|yday|jday|julian( ?day)?|day ?of ?year", 1, 366),
    "day": ("day|dy|dd|da|day ?of ?month|tag|dia|día|jour", 0, np.inf),
    "hour": (
        "hour( ending| of day)?|hr|hh|h|stunde|hora|heure|hhmm|hrmn|hour.?minute|time",
        0,
        2400,
    ),
    "minute": ("minute|min|mn|mi|mm", 0, 59),
    "second": ("second|sec|ss", 0, 60),
}
_NAMES = {piece: re.compile(names) for piece, (names, _, _) in PIECES.items()}
_OF_DAY = {"hour": 3600, "minute": 60, "second": 1}
_MONTHS = {name.lower(): str(month) for month, name in enumerate(calendar.month_abbr) if name}

Pieces = dict[str, tuple[str, np.ndarray]]


def piece_named(name: str) -> list[str]:
    """The pieces that a column of this name may be."""
    key = re.sub(r"^#\s*|\s*[(\[].*", "", folded(name))
    return [piece for piece, names in _NAMES.items() if names.fullmatch(key)]


def join_named_pieces(
    table: Table, free: list[str], sorts: Mapping[str, str], options: ReadOptions
) -> list[str]:
    """The time's columns, if the columns' names and values show it to be in pieces.

    `sorts` tells which columns hold a "date", a "datetime" or a "clock".
    """
    if len(sorts) > 1 or "datetime" in sorts.values():
        return []
    named = {name: own for name in free if name not in sorts and (own := piece_named(name))}
    clocks = [name for name, sort in sorts.items() if sort == "clock"]
    dates = [name for name, sort in sorts.items() if sort == "date"]
    if not dates and (named or clocks):
        candidates = (name for name in free if DATE_NAME.fullmatch(folded(name)))
        days = {n: d for n in candidates if (d := _as_days(table, n, options)) is not None}
        dates = list(days)[:1]
    if len(named) + len(dates) + len(clocks) < 2:
        return []
    pieces = _recognise(table, named, bool(dates), options)
    if dates:
        pieces = {} if clocks else {key: pieces[key] for key in _OF_DAY if key in pieces}
        lone_hour = len(pieces) == 1 and table.columns[dates[0]].is_unique
        if not clocks and (lone_hour or not pieces):
            return []
        if dates[0] not in sorts:
            table.columns[dates[0]] = days[dates[0]]
        return dates + (clocks or [_join(table, pieces)])
    if "year" in pieces:
        daily = bool(pieces.keys() & {"day", "day of year"})
        if not daily:
            pieces = {key: piece for key, piece in pieces.items() if key not in _OF_DAY}
        return [_join(table, pieces), *clocks[:daily]] if len(pieces) > 1 else []
    # Without a year the pieces count from an unknown start, unless a column is the whole time.
    used = [*clocks, *(name for name, _ in pieces.values())]
    whole = any(TIME_NAME.search(name) for name in free if name not in used)
    first = next(iter(pieces), "")
    if whole or first not in ("day", "day of year", "hour") or len(pieces) + len(clocks) < 2:
        return []
    past_a_day = r"\d{3}|2[5-9]|[3-9]\d|.*day"
    if clocks and (
        first == "hour" or as_text(table.columns[clocks[0]]).str.match(past_a_day).any()
    ):
        return []
    return [] if table.columns[pieces[first][0]].is_unique else [_join(table, pieces), *clocks]


def join_stated_pieces(
    table: Table, names: list[str], clocks: list[str], options: ReadOptions
) -> list[str]:
    """The time's columns, from those that the user named. Unknown names go from year to second."""
    if len(names) == 1:
        return names
    first = table.columns[names[0]]
    dated = first.dtype.kind == "M" or as_text(first.head(50)).str.match(DATE.pattern).any()
    if not dated and (days := _as_days(table, names[0], options)) is not None:
        table.columns[names[0]], dated = days, True
    if dated and len(names) == 2 and np.isnan(_numbers(table, names[1], options)).all():
        return names
    numeric = [name for name in names[int(dated) :] if name not in clocks]
    pieces = _recognise(table, {name: piece_named(name) for name in numeric}, dated, options)
    if len(pieces) < len(numeric):
        order = list(_OF_DAY) if dated else ["year", "month", "day", *_OF_DAY]
        pieces = {
            piece: (name, _numbers(table, name, options))
            for piece, name in zip(order, numeric, strict=False)
        }
        if list(pieces) == ["year", "month"] and set(pieces["month"][1]) == {1, 2, 3, 4}:
            pieces["quarter"] = pieces.pop("month")
    lacks_year = "year" not in pieces and pieces.keys() & {"quarter", "month", "week"}
    if len(pieces) < len(numeric) or lacks_year or len(clocks) + dated > 1:
        raise table.error(
            f"{', '.join(map(repr, names))} do not make a time. List a date and its time of day, "
            "or the pieces from the year down."
        )
    return [*names[: int(dated)], _join(table, pieces), *clocks]


def join_known_pieces(
    table: Table, names: dict[str, str], fitted: Notation, options: ReadOptions
) -> list[str]:
    """The time's columns, from those that had these `names` in the fitted data."""
    pieces: Pieces = {
        fitted.pieces[was]: (name, _numbers(table, name, options))
        for name, was in names.items()
        if was in fitted.pieces
    }
    first = next(iter(names))
    is_date = len(names) > 1 and names[first] not in fitted.pieces
    is_typed = table.columns[first].dtype.kind in "Mm"
    if is_date and not is_typed and (days := _as_days(table, first, options)) is not None:
        table.columns[first] = days
    joined = _join(table, pieces, fitted.hour) if pieces else ""
    return list(dict.fromkeys(joined if was in fitted.pieces else n for n, was in names.items()))


def _as_days(table: Table, name: str, options: ReadOptions) -> pd.Series | None:
    """The column as dates, if it holds numbers like 20240131 or a spreadsheet's days."""
    days = numbers_as_days(parse_numbers(table, name, replace(options, missing=None))[0])
    return None if days is None else pd.Series(days, table.columns[name].index)


def _numbers(table: Table, name: str, options: ReadOptions) -> np.ndarray:
    cells, options = table.columns[name], replace(options, missing=None)
    if not is_text(cells):
        return parse_numbers(table, name, options)[0]
    text = as_text(cells).str.lower().str.replace(r"^[qmw](\d)", r"\1", regex=True)
    month = text.str[:3].isin(list(_MONTHS))
    if month.any():
        text = text.mask(month, text.str[:3].map(_MONTHS))
    return parse_text(table, name, text, options)[0]


def _valid(piece: str, numbers: np.ndarray) -> np.ndarray:
    _, low, high = PIECES[piece]
    valid = (low <= numbers) & (numbers <= high)
    if piece == "hour":
        return valid & ((numbers <= 24) | ((numbers % 100 < 60) & (numbers % 1 == 0)))
    if piece == "year":
        valid &= (numbers < 100) | (numbers > 1677)
    return valid if piece == "second" else valid & (numbers % 1 == 0)


def _recognise(
    table: Table, named: Mapping[str, list[str]], dated: bool, options: ReadOptions
) -> Pieces:
    """For each piece, the first column that has its name and, in most rows, its values."""
    pieces: Pieces = {}
    left = {name: _numbers(table, name, options) for name in named if named[name]}
    for piece in _OF_DAY if dated else PIECES:
        needs = {"minute": "hour", "second": "minute"}.get(piece)
        for name, numbers in left.items():
            filled = numbers[~np.isnan(numbers)]
            fits = len(filled) > len(numbers) / 2 and _valid(piece, filled).mean() > 0.9
            if fits and piece == "hour":
                fits = not 24 < np.quantile(filled, 0.95) < 100
            if fits and piece == "hour" and folded(name) in ("h", "time"):
                # These names have other meanings, so the days must be in need of an hour.
                days = pd.DataFrame({key: values for key, (_, values) in pieces.items()})
                minutes = filled * (1440 if filled.max() < 1 else 60)
                fits = bool(np.abs(minutes - np.rint(minutes)).max() < 0.05) and (
                    dated or ("year" in pieces and days.duplicated().any())
                )
            if piece in named[name] and fits and (needs is None or needs in pieces):
                pieces[piece] = name, left.pop(name)
                break
    return pieces


def _join(table: Table, pieces: Pieces, hour: HourForm | None = None) -> str:
    """Replace the pieces by one column, of dates if they have a year and else of durations."""
    names = [name for name, _ in pieces.values()]
    cells = table.columns[names[0]]
    empty, wrong = np.zeros(len(table), bool), np.zeros(len(table), bool)
    numbers = {}
    for piece, (_, values) in pieces.items():
        valid = _valid(piece, values)
        empty |= np.isnan(values)
        wrong |= ~valid
        numbers[piece] = np.where(valid, values, PIECES[piece][1])
    if "hour" in pieces:
        hour = hour or _hour_form(numbers["hour"], folded(pieces["hour"][0]))
    table.notation.hour = hour
    table.notation.pieces = {name: cast(Piece, piece) for piece, (name, _) in pieces.items()}
    times = _time_of_day(numbers, hour)
    if "year" in numbers:
        days, overrun = _days(numbers)
        times, wrong = days + times, wrong | overrun
    elif (day := numbers.get("day", numbers.get("day of year"))) is not None:
        times = times + day.astype("m8[D]")
    if len(rows := np.flatnonzero(wrong & ~empty)):
        shown = ", ".join(f"{name} {table.columns[name].iloc[rows[0]]}" for name in names)
        raise table.error(f"{shown} is not a time ({table.place(rows)}). Correct it.")
    return table.join(names, pd.Series(times, cells.index).mask(empty))


def _days(numbers: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The dates, and the mask of those whose day lies outside its month or year."""
    whole = {piece: values.astype(np.int64) for piece, values in numbers.items()}
    year = whole["year"]
    year = year + np.select([year < 69, year < 100], [2000, 1900], 0)
    start = (year - 1970).astype("M8[Y]")
    day = whole.get("day of year", whole.get("day"))
    if "month" in whole and ("day" in whole or day is None):
        start, day = start + (whole["month"] - 1).astype("m8[M]"), whole.get("day")
    elif "week" in whole and (day is None or day.max() <= 7):
        # ISO 8601: the first week is the one with the 4th of January, and begins on Monday.
        monday = np.busday_offset(start.astype("M8[D]") + 3, 0, "backward", weekmask="Mon")
        return monday + 7 * (whole["week"] - 1) + (0 if day is None else day - 1), year < 0
    elif "quarter" in whole and day is None:
        start = start + (3 * whole["quarter"] - 3).astype("m8[M]")
    days = start.astype("M8[D]") + (0 if day is None else day - 1)
    return days, days.astype(start.dtype) != start


def _hour_form(hours: np.ndarray, name: str) -> HourForm:
    if hours.max() > 59:
        return "hhmm"
    # That is how a spreadsheet keeps a time of day.
    return "share of a day" if name == "time" and hours.max() < 1 else "hours"


def _time_of_day(numbers: Mapping[str, np.ndarray], hour: HourForm | None) -> np.ndarray:
    seconds = np.zeros(len(next(iter(numbers.values()))))
    for piece in _OF_DAY.keys() & numbers.keys():
        values = numbers[piece]
        if piece == "hour" and hour == "hhmm":
            seconds += values // 100 * 3600 + values % 100 * 60
        elif piece == "hour" and hour == "share of a day":
            seconds += np.rint(values * 86400)
        else:
            seconds += np.rint(values * 3600) if piece == "hour" else values * _OF_DAY[piece]
    return np.rint(seconds * 1e6).astype("m8[us]")
