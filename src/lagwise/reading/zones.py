"""From local times to UTC, by a column of zones or by one zone with daylight saving."""

import re
import zoneinfo
from collections.abc import Callable

import numpy as np
import pandas as pd

from lagwise.errors import option
from lagwise.reading.numbers import is_missing, sample_text
from lagwise.reading.table import Table, as_text, folded

HOURS = {"UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "MEZ": 1}
HOURS |= {"MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5}
HOURS |= {"MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}
HOURS |= {"AST": -4, "ADT": -3, "JST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13}

_SURE_NAME = re.compile(
    r"(.*\b)?(tz|time ?zone|zeitzone|(utc|gmt) ?offset)( (cd|code|name|offset))?"
)
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]?)(\d\d?):?(\d\d)")

# Gives, for some rows of a table, a number for the series that each belongs to.
SeriesOf = Callable[[np.ndarray], np.ndarray]


def find_zone(table: Table, names: list[str]) -> str | None:
    """The column that gives each row's time zone or UTC offset."""
    for name in names:
        sure = _SURE_NAME.fullmatch(folded(name))
        if sure or folded(name) in ("zone", "offset"):
            zones = sample_text(table.columns[name]).unique()
            numeric = [bool(re.fullmatch(r"[-+]?[\d.]+", zone)) for zone in zones]
            # "Zone" may be a part of a town, "offset" a reading, and "Tz" a torque.
            if any(numeric) and (not sure or len(zones) > 4):
                continue
            known = [_zone(zone) is not None for zone in zones]
            if known and (all(known) or (sure and not any(numeric))):
                return name
    return None


def in_utc(
    table: Table, local: np.ndarray, column: str | None, timezone: str | None, series: SeriesOf
) -> np.ndarray | None:
    """The times in UTC, or None if no zone is known. `timezone` serves where `column` does not."""
    if column is None:
        return None if timezone is None else _localise(table, local, None, timezone, series)
    names = as_text(table.columns[column])
    names = names.mask(is_missing(names))
    names = as_text(names if timezone else names.ffill().bfill())
    if timezone is None and names.nunique() == 1 and _zone(names.iloc[0]) is None:
        return None
    utc = local.copy()
    for name, rows in names.groupby(names.to_numpy()).indices.items():
        zone = timezone if _zone(name) is None else _zone(name)
        if zone is None:
            raise table.error(
                f"{name!r} in column {column!r} is not a known time zone ({table.place(rows)}). "
                f"Name the zone of such rows with {option('timezone', ...)}."
            )
        if isinstance(zone, str):
            utc[rows] = _localise(table, local[rows], rows, zone, series)
        else:
            utc[rows] -= np.timedelta64(zone, "s")
    return utc


def _zone(text: str) -> int | str | None:
    """The seconds ahead of UTC, or the name of a zone with rules."""
    if (name := text.upper()) in HOURS or name == "Z":
        return HOURS.get(name, 0) * 3600
    if re.fullmatch(r"(UTC|GMT)? ?[-+]?\d\d?(\.\d+)?", name):
        hours = float(name.removeprefix("UTC").removeprefix("GMT"))
        if abs(hours) <= 14:
            return round(hours * 3600) if hours * 4 % 1 == 0 else None
    if re.fullmatch(r"[-+]?[1-9]\d+(\.0)?", name):
        # Minutes or seconds. A number like -500 is neither, and stands for -05:00.
        number = int(float(name))
        if number % 900 == 0 and 1800 <= abs(number) <= 14 * 3600:
            return number
        if number % 15 == 0 and abs(number) <= 14 * 60:
            return number * 60
    if (offset := _OFFSET.fullmatch(name)) and int(offset[2]) <= 14 and int(offset[3]) % 15 == 0:
        return (-1 if offset[1] == "-" else 1) * (int(offset[2]) * 3600 + int(offset[3]) * 60)
    try:
        return zoneinfo.ZoneInfo(text).key if "/" in text else None
    except (KeyError, ValueError, OSError):
        return None


def _localise(
    table: Table, local: np.ndarray, rows: np.ndarray | None, zone: str, series: SeriesOf
) -> np.ndarray:
    """`rows` are the table's rows that `local` comes from, if not all."""
    rows = np.arange(len(local)) if rows is None else rows
    one, other = (
        pd.DatetimeIndex(local)
        .tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="NaT")
        .tz_convert(None)
        .to_numpy()
        for summer in (True, False)
    )
    if len(skipped := np.flatnonzero(np.isnat(one))):
        raise table.error(
            f"{pd.Timestamp(local[skipped[0]])} does not exist in {zone}, where daylight saving "
            f"skips it ({table.place(rows[skipped])}). Correct it. If the clock keeps one time all "
            "year, name a zone without daylight saving, like UTC."
        )
    utc = np.minimum(one, other)
    if len(twice := np.flatnonzero(one != other)):
        second, guessed = _second_pass(local, twice, series(rows[twice]))
        utc[twice[second]] = np.maximum(one, other)[twice[second]]
        if guessed.any():
            table.note(
                f"daylight saving repeats {pd.Timestamp(local[twice[guessed][0]])} in {zone}, and "
                f"the order of the rows does not tell which is meant "
                f"({table.place(rows[twice[guessed]])}). Those times may be an hour off."
            )
    return utc


def _second_pass(
    local: np.ndarray, twice: np.ndarray, series: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which of the rows `twice` fall after the clock went back, and for which that is a guess.

    In a stretch of such rows, the clock went back where the time does. If it never does, the
    second reading of a series at one time is the later.
    """
    steps = np.diff(local.view(np.int64))
    forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    order = slice(None, None, -1 if back > forward else 1)
    twice, series = twice[order], series[order]
    times = local[twice]
    same = pd.Series(twice).groupby([series, times])
    second, guessed = np.array(same.cumcount() > 0), np.array(same.transform("size") == 1)
    shuffled = min(forward, back) > (forward + back) / 4
    breaks = (np.abs(np.diff(twice)) > 1) | (np.abs(np.diff(times)) > np.timedelta64(3, "h"))
    for stretch in np.split(np.arange(len(twice)), np.flatnonzero(breaks) + 1):
        turns = np.flatnonzero(times[stretch][1:] < times[stretch][:-1])
        if len(turns) == 1:
            second[stretch], guessed[stretch] = np.arange(len(stretch)) > turns[0], False
        else:
            for at in stretch[1:][guessed[stretch[1:]]]:
                second[at] = second[at - 1]
    return second[order], (guessed | shuffled)[order]
