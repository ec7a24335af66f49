"""From cells to times: numbers, datetimes or durations."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option
from lagwise.reading.numbers import parse_numbers
from lagwise.reading.numeric_times import from_numbers
from lagwise.reading.options import ReadOptions
from lagwise.reading.table import Table, as_text, is_text
from lagwise.reading.zones import HOURS

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_PERIOD = r"(?:\d{4}[-/ ]?(?:[Qq][1-4]|[Mm]\d\d?)|[Qq][1-4][-/ ]\d{4})$"
_SPACED = r"(?:\d\d?\.? \d\d?\.? [12]\d{3}|[12]\d{3}\.? [01]\d\.? [0-3]\d)(?:[ T,]|$)"
DATE = re.compile(
    r"(?i)((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?("
    r"\d{4}[-/.]\d\d?[-/.]\d\d?(\D|$)|\d\d?[-/.]\d\d?[-/.](\d{4}|\d\d)(\D|$)|\d{8}T\d|\d{4}-\d\d$|"
    rf"\d{{4}}年\d\d?月|\d\d?(st|nd|rd|th)?[-./ ]*{_MONTH}[-./, ]*\d\d|{_MONTH}[-. ]+\d.*\d\d|"
    rf"\d{{4}}[- ]{_MONTH}[- ]\d|{_PERIOD}|{_SPACED})"
)
CLOCK = re.compile(
    r"(?i)(-?\d+ days?,? \+?|-)?\d+:[0-5]\d(:[0-5]\d([.,]\d+)?)?( ?[ap]m|z|[-+]\d\d:?\d\d)?"
)

_ELAPSED = r"^(?:(-?\d+) days?,? \+?|(-))?(\d+):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?$"
_YEAR_LAST = r"^(?:[A-Za-z]+,? )?(\d\d?)([-/.])(\d\d?)[-/.](\d{4}|\d\d)\b,?(.*)$"
_OFFSET = r"(?i)\d:\d\d.*(z|[-+]\d\d?(:?\d\d)?)$|T\d+(Z|[-+]\d+)$"


def time_cells(table: Table, names: Sequence[str]) -> pd.Series:
    """The time column, or a date and a clock column joined. A duration is left to be added."""
    if len(names) == 1:
        return table.columns[names[0]]
    for span, other in (names[::-1], names):
        if table.columns[span].dtype.kind == "m":
            return table.columns[other].where(table.columns[span].notna())
    date, clock = (as_text(table.columns[name]) for name in names)
    date = date.str.replace(r"[T ]00:00(:00)?$", "", regex=True)
    joined = date + " " + clock.str.removeprefix("0 days ")
    return joined.where((date != "") & (clock != ""), "")


def find_date_order(columns: Sequence[tuple[Table, pd.Series]], fitted: str | None) -> str | None:
    """Whether dates like 03/04/2024 have the day first, as `fitted` or going by all the inputs."""
    orders, example = {}, None
    for table, cells in columns:
        if not is_text(cells):
            continue
        text = _without_spaces(as_text(cells))
        year_last = text.str.match(_YEAR_LAST)
        dates = text[year_last].str.replace(_YEAR_LAST, r"\1\2\3", regex=True)
        for date in dates.unique():
            first, mark, second = re.split(r"(\D)", date)
            example = example or (table, as_text(cells[year_last].head(1)).iloc[0])
            if int(first) > 12 or int(second) > 12 or mark == ".":
                orders["mdy" if int(second) > 12 else "dmy"] = f"{date} in {table.origin}"
    if example and fitted and len(orders) < 2:
        for order in orders.keys() - {fitted}:
            raise InputError(
                f"The fitted data had the {'day' if fitted == 'dmy' else 'month'} first in its "
                f"dates, unlike {orders[order]}. Give {option('date_order', order)} if these are "
                "written the other way round."
            )
        return fitted
    if example and len(orders) != 1:
        raise example[0].error(
            f"dates come in both orders ({' and '.join(orders.values())}). Write them in one."
            if orders
            else f"dates like {example[1]!r} can be read in two ways. Give "
            f"{option('date_order', 'dmy')} or {option('date_order', 'mdy')} to choose."
        )
    return next(iter(orders), None)


def _without_spaces(text: pd.Series) -> pd.Series:
    """Dates like 31 01 2024, 31. 1. 2024 and 2024 01 31 in their usual spelling."""
    if not text.str.match(_SPACED).any():
        return text
    text = text.str.replace(r"^(\d{4})\.? (\d\d)\.? (\d\d)", r"\1-\2-\3", regex=True)
    text = text.str.replace(r"^(\d\d?)\. (\d\d?)\. (\d{4})", r"\1.\2.\3", regex=True)
    return text.str.replace(r"^(\d\d?) (\d\d?) (\d{4})", r"\1/\2/\3", regex=True)


def parse_times(
    table: Table, names: Sequence[str], options: ReadOptions, epochs: bool
) -> tuple[np.ndarray, bool | None]:
    """The times, and whether they are in UTC (True), local (False) or free of any zone (None).

    With `epochs`, large numbers may be dates.
    """
    spans = [table.columns[name] for name in names if table.columns[name].dtype.kind == "m"]
    times, zoned = _parse(table, names, options, epochs)
    return (times + spans[0].to_numpy() if len(names) > 1 and spans else times), zoned


def _parse(
    table: Table, names: Sequence[str], options: ReadOptions, epochs: bool
) -> tuple[np.ndarray, bool | None]:
    cells = time_cells(table, names)
    if is_text(cells):
        text = as_text(cells)
        sample = text.iloc[:: len(text) // 50 + 1]
        if sample.str.match(DATE.pattern).mean() >= 0.5:
            cells = _dates(table, names[0], text, options)
        elif sample.str.fullmatch(CLOCK.pattern).mean() >= 0.5:
            return _elapsed(table, names[0], text), None
        elif text.str.fullmatch(r"-?[0-8]?\d{1,18}").all():
            cells = text.astype("int64")
        else:
            values, unreadable = parse_numbers(table, names[0], replace(options, missing=None))
            _refuse(table, names[0], text, unreadable)
            cells = pd.Series(values)
    if cells.dtype.kind == "M":
        zoned = cells.dt.tz is not None
        return (cells.dt.tz_convert(None) if zoned else cells).to_numpy(), zoned
    if cells.dtype.kind == "b":
        raise table.error(f"column {names[0]!r} holds true and false, not times.")
    times = cells.to_numpy(getattr(cells.dtype, "numpy_dtype", None))
    if times.dtype.kind == "m":
        return times, None
    _refuse(table, names[0], cells, np.isinf(times))
    return from_numbers(table, names[0], times, options.time_unit, epochs)


def has_offsets(cells: pd.Series) -> bool:
    """Whether the first time tells its zone."""
    return bool(as_text(cells.head(1)).str.count(_OFFSET).any())


def _refuse(table: Table, name: str, cells: pd.Series, unreadable: np.ndarray) -> None:
    if len(rows := np.flatnonzero(unreadable)):
        raise table.error(
            f"cannot read {str(cells.iloc[rows[0]])!r} in column {name!r} as a time "
            f"({table.place(rows)}). Correct it, or name the time column with "
            f"{option('time', ...)}."
        )


def _elapsed(table: Table, name: str, text: pd.Series) -> np.ndarray:
    _refuse(table, name, text, ~text.str.match(_ELAPSED).to_numpy())
    days, minus, hours, minutes, seconds = (part for _, part in text.str.extract(_ELAPSED).items())
    whole = days.fillna("0").astype(int) * 1440 + hours.astype(int) * 60 + minutes.astype(int)
    fraction = np.rint(seconds.fillna("0").str.replace(",", ".").astype(float) * 1e9).astype(int)
    return (
        (np.where(minus.isna(), 1, -1) * (whole * 60 * 10**9 + fraction)).to_numpy().view("m8[ns]")
    )


def _dates(table: Table, name: str, original: pd.Series, options: ReadOptions) -> pd.Series:
    """Rewrite the dates towards ISO 8601, which parses fast, and read the rest one by one."""
    _refuse(table, name, original, ~original.str.match(DATE.pattern).to_numpy())
    order = r"\4-\1-\3\5" if options.date_order == "mdy" else r"\4-\3-\1\5"
    text = _without_spaces(original.str.replace("[\\s\u202f\xa0]+", " ", regex=True))
    if (year_last := text.str.match(_YEAR_LAST)).any():
        text = text.str.replace(_YEAR_LAST, order, regex=True)
        short = year_last & text.str.match(r"\d\d-")
        text = text.mask(short, np.where(text < "69", "20", "19") + text)
    text = text.str.replace(r"^(\d{4})[/.年](\d\d?)[/.月](\d\d?)日?", r"\1-\2-\3", regex=True)
    if text.str.contains(r"[ T]\d\d?\.\d\d").any():
        text = text.str.replace(r"([ T]\d\d?)\.(\d\d)\.(\d\d)", r"\1:\2:\3", regex=True)
        text = text.str.replace(r"([ T]\d\d?)\.(\d\d)\b", r"\1:\2", regex=True)
    if text.head(100).str.match(_PERIOD).any():
        text = text.str.upper().str.replace(r"^Q(\d)[-/ ](\d{4})$", r"\2Q\1", regex=True)
        for quarter in range(1, 5):
            text = text.str.replace(f"[-/ ]?Q{quarter}$", f"M{3 * quarter - 2}", regex=True)
        text = text.str.replace(r"[-/ ]?M(\d\d?)$", r"-\1-01", regex=True)
    text = text.str.replace(r"(:\d\d),(\d)", r"\1.\2", regex=True)
    if text.str.contains("[A-Z]{3}").any():
        text = text.str.replace(r" ?(?:UTC|GMT)([-+]\d)", r"\1", regex=True)
        for zone, hours in HOURS.items():
            text = text.str.replace(f" {zone}$", f" {hours:+03d}:00", regex=True)
    offset = text.str.count(_OFFSET).to_numpy() > 0
    if offset.any() and not offset.all():
        rows = np.flatnonzero(offset if offset.mean() < 0.5 else ~offset)
        raise table.error(
            f"some times in {name!r} have a UTC offset and some have none ({table.place(rows)}). "
            "Write them all in one way."
        )
    midnight = text.str.contains(r"[T ]24:00(?::00)?$").to_numpy()
    text = text.mask(midnight, text.str.replace("24:00", "00:00"))
    times = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if times.isna().any():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            times = pd.to_datetime(text, format="mixed", utc=True, errors="coerce")
        # The lenient parser would take 2024-13-01 for the 13th of January.
        swapped = text.str.match(r"\d{4}-(1[3-9]|[2-9]\d)-")
        _refuse(table, name, original, (times.isna() | swapped).to_numpy())
    times = times.mask(midnight, times + pd.Timedelta(days=1))
    return times if offset.any() else times.dt.tz_localize(None)
