"""The times that a user names, in the kind that the data has and in the model's own."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from lagwise.answers.zones import in_utc, warn_if_from_a_table
from lagwise.errors import InputError, option, unknown
from lagwise.events import Events
from lagwise.events.axis import describe_time
from lagwise.model.world import World
from lagwise.result.tables import unprotected
from lagwise.series.readings import Times

KINDS = {"datetime": "dates", "duration": "durations", "number": "plain numbers"}
_EXAMPLES = {"datetime": "2024-03-01 14:05", "duration": "90min", "number": "12.5"}
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "min": 60, "h": 3600, "d": 86400}
_TIME_OF_DAY = re.compile(r"\d{1,2}:\d\d(:\d\d)?")
_OFFSET = re.compile(r"\d[T ]\d[\d:.]* *(Z|[-+]\d\d?(:?\d\d){0,2})\s*$")
_YEAR_OR_MONTH = re.compile(r"\d{4}(-\d\d)?")
# A smaller number is a year or a day, like 20240301, and no count of seconds since 1970.
_LEAST_EPOCH = 1e8


def as_times(events: Events, reading: Mapping[str, Any], given: Any, name: str) -> np.ndarray:
    """One time or several, as an array of the data's kind. `name` is the argument's.

    A time without an offset is in the `reading`'s time zone, and a number in its time unit.
    """
    kind = events.axis.kind
    values = pd.Series([given] if np.ndim(given) == 0 else given).reset_index(drop=True)
    if kind == "datetime" and _is_as_in_tables(given):
        warn_if_from_a_table(events, reading.get("timezone"), values, name)
    numbers = None if values.dtype.kind in "mM" else pd.to_numeric(values, errors="coerce")
    try:
        if kind == "number":
            times = np.asarray(numbers, None if numbers is not None else float)
            valid = numbers is not None and np.isfinite(times).all()
        else:
            times = np.asarray(_dated(events, reading, values, numbers))
            valid = not np.isnat(times).any()
    except InputError as error:
        raise InputError(f"{option(name)}: {error}") from None
    except (ValueError, TypeError, OverflowError):
        valid = False
    if not valid:
        shown = given if np.ndim(given) == 0 else values.head(3).tolist()
        raise InputError(
            f"{option(name)}: the data's times are {KINDS[kind]}, like {_EXAMPLES[kind]}. Cannot "
            f"read {shown!r} as that."
        )
    return times


def _is_as_in_tables(given: Any) -> bool:
    """A text or a plain `datetime` is one that the user wrote."""
    first = given if np.ndim(given) == 0 else next(iter(given), None)
    return isinstance(first, pd.Timestamp | np.datetime64)


def _dated(
    events: Events, reading: Mapping[str, Any], values: pd.Series, numbers: pd.Series | None
) -> pd.Series:
    is_date, zone = events.axis.kind == "datetime", reading.get("timezone")
    unit = _SECONDS.get(reading.get("time_unit") or "")
    last = events.axis.times(events.last.max(keepdims=True))[0]
    if numbers is not None and numbers.notna().all() and len(numbers):
        if is_date and numbers.min() >= _LEAST_EPOCH:
            seconds = abs(events.last.max() * events.axis.tick) + 1
            unit = unit or 1e-3 ** round(np.log10(numbers.max() / seconds) / 3)
        if unit:
            spans = pd.to_timedelta(numbers * unit, unit="s")
            return spans + pd.Timestamp(0) if is_date else spans
    if values.dtype.kind in "iuf" and len(values):
        raise ValueError
    if not is_date:
        return pd.to_timedelta(values)
    if len(values) == 1 and _TIME_OF_DAY.fullmatch(str(values.iloc[0])):
        # It is the last such time in the data.
        end = pd.Timestamp(last, tz="UTC").tz_convert(zone or "UTC").tz_localize(None)
        time = pd.Timestamp(f"{end.date()} {values.iloc[0]}")
        values = pd.Series([time - pd.Timedelta(days=int(time > end))])
    has_offset = _states_an_offset(values)
    parts = [_parsed(events, reading, part) for _, part in values.groupby(has_offset)]
    times = pd.concat(parts).sort_index() if parts else pd.Series([], dtype="M8[s]")
    return in_utc(times, has_offset, zone)


def _states_an_offset(values: pd.Series) -> np.ndarray:
    if values.dtype.kind == "M":
        return np.full(len(values), values.dt.tz is not None)
    return np.array([bool(_OFFSET.search(str(value))) for value in values], bool)


def _parsed(events: Events, reading: Mapping[str, Any], values: pd.Series) -> pd.Series:
    """Without a zone: in UTC if they state an offset, and else as they are written."""
    try:
        return _from_iso(values, "raise")
    except ValueError:
        return _with_day_and_month(events, reading.get("date_order"), values)


def _from_iso(values: pd.Series, errors: Literal["raise", "coerce"]) -> pd.Series:
    return pd.to_datetime(values, format="ISO8601", utc=True, errors=errors).dt.tz_localize(None)


def _with_day_and_month(events: Events, order: str | None, values: pd.Series) -> pd.Series:
    """Dates like 01/06/2025 are taken only if the order is stated, or just one fits the data."""
    parts = values.astype(str).str.extract(r"^(\d\d?)[./-](\d\d?)[./-](\d{4})(.*)$")
    if parts.isna().any(axis=None):
        raise ValueError
    first, last = events.axis.times(np.array([events.first.min(), events.last.max()]))
    found = {}
    for name, (day, month) in {"dmy": (0, 1), "mdy": (1, 0)}.items():
        text = parts[2] + "-" + parts[month].str.zfill(2) + "-" + parts[day].str.zfill(2) + parts[3]
        times = _from_iso(text, "coerce")
        if order in (None, name) and times.notna().all():
            found[tuple(times)] = times
    if are_both_dates := len(found) > 1:
        found = {key: times for key, times in found.items() if times.between(first, last).all()}
    if len(found) > 1 or (are_both_dates and not found):
        raise InputError(
            f"{values.iloc[0]} could have the day or the month first. Write it like "
            f"{_EXAMPLES['datetime']}, or give {option('date_order', ...)}."
        )
    (times,) = found.values()
    return times


def through(events: Events, reading: Mapping[str, Any], end: Any) -> Any:
    """An `end` that names a year or a month, as the last moment of it."""
    is_date = events.axis.kind == "datetime" and not reading.get("time_unit")
    if not (is_date and isinstance(end, str) and _YEAR_OR_MONTH.fullmatch(end)):
        return end
    as_times(events, reading, end, "end")
    (after,) = as_times(events, reading, f"{(pd.Period(end) + 1).start_time:%Y-%m-%d}", "end")
    return f"{pd.Timestamp(after) - pd.Timedelta(microseconds=1)}Z"


def moments(world: World, given: Any, name: str) -> np.ndarray:
    """A user's times, in the model's."""
    return in_model(world, as_times(world.events, world.reading, given, name))


def in_model(world: World, times: np.ndarray) -> np.ndarray:
    model, axis = world.model, world.events.axis
    if model.axis.kind == "number":
        # Rounded as the data's own were, so that the time of a reading is exactly that.
        return world.times(np.rint(times / axis.tick) if axis.slack else times)
    origin = model.axis.times(np.array([model.origin]))
    return np.asarray((times - origin) / np.timedelta64(round(model.axis.tick * 1e9), "ns"), float)


def window_of(world: World, window: tuple[Any, Any], what: str) -> tuple[float, float]:
    """A start and an end in the model's time. One that is not given is infinite."""
    ends = window[0], through(world.events, world.reading, window[1])
    start, end = (
        default if given is None else float(moments(world, given, name)[0])
        for given, name, default in zip(ends, ("start", "end"), (-np.inf, np.inf), strict=True)
    )
    if start > end:
        raise InputError(f"{option('start', window[0])} lies after {option('end', window[1])}.")
    if start > world.end.max() or end < world.begin.min():
        raise outside(world.events, what)
    return start, end


def outside(events: Events, what: str) -> InputError:
    ends = events.first.min(), events.last.max()
    first, last = (describe_time(events.axis.stamp(ticks), events.axis.unit) for ticks in ends)
    clock = " UTC" if events.axis.zone else ""
    return InputError(
        f"The {what} lies outside the data, which runs from {first} to {last}{clock}."
    )


def wanted_times(world: World, at: Any) -> tuple[Times, np.ndarray]:
    """`at` is times for every entity, or a table of `entity` and `time`. Also returns it sorted."""
    count, table = len(world.begin), at if isinstance(at, pd.DataFrame) else None
    if table is not None and "time" not in table:
        raise InputError(f"A table for {option('at')} needs a column time, and may have entity.")
    told = as_times(world.events, world.reading, at if table is None else table["time"], "at")
    if table is not None and "entity" in table and world.events.entities:
        known, names = pd.Index(world.events.entities), table["entity"].astype(str)
        # The table may be one that a command wrote for a spreadsheet.
        entities = known.get_indexer(names.where(names.isin(known), names.map(unprotected)))
        if (entities < 0).any():
            raise unknown("entity", table["entity"].iloc[entities.argmin()], world.events.entities)
    else:
        entities, told = np.repeat(np.arange(count), len(told)), np.tile(told, count)
    rows = pd.DataFrame({"entity": entities, "time": told}).drop_duplicates()
    rows = rows.sort_values(["entity", "time"])
    starts = np.searchsorted(rows["entity"], np.arange(count + 1))
    told = rows["time"].to_numpy()
    return Times(in_model(world, told), starts), told


def before(events: Events, reading: Mapping[str, Any], start: Any) -> Events:
    """The part of the data that lies before `start`, without the variables that it lacks."""
    axis, (time,) = events.axis, as_times(events, reading, start, "start")
    if axis.kind == "number":
        cut = np.ceil(time / axis.tick) - axis.slack
    else:
        cut = time.astype(axis.times(events.first).dtype).astype(np.int64)
    if cut > events.last.max():
        raise outside(events, "incident")
    if cut <= events.first.min():
        return events.only(())
    part = events.before(int(cut))
    return replace(part, roles=events.roles).only(
        k for k, variable in enumerate(part.variables) if len(variable.clock)
    )
