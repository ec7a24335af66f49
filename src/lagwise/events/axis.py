"""Time as whole ticks, so that window membership is decided by integer comparison."""

import datetime
import math
import numbers
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option

# Float times get one tick per unit of rounding error (ulp) of the largest time.
_SAME_TIME_ULPS = 2
_BOUNDARY_ULPS = 64
_LONGEST_TICKS = 2**60
_BLOCK = 2**20
DAY, WEEK, YEAR = 86400.0, 7 * 86400.0, 365.2425 * 86400
_YEARS = re.compile(r"(?i)\s*(\d+\.?\d*)\s*(y|yr|years?|mo|months?)\s*")
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


@dataclass(frozen=True)
class TimeAxis:
    """What a tick means.

    `tick` is its length: in seconds, or for numeric time in the time column's unit. `slack` is
    the number of ticks by which rounding may have moved a delay; only float times have any.
    Dates are in UTC, and `zone` is the time zone that the user or the data named.
    """

    kind: Literal["datetime", "duration", "number"]
    tick: float = 1.0
    slack: int = 0
    zone: str | None = field(default=None, compare=False)

    @property
    def unit(self) -> str:
        """The unit of delays in results."""
        return "number" if self.kind == "number" else "seconds"

    def delay(self, given: Any, name: str) -> float:
        """A user's delay, such as 4, "4h" or a timedelta, in `unit`."""
        number = _as_number(given)
        if self.kind == "number":
            if number is None or not math.isfinite(number):
                raise InputError(
                    f"{option(name)}: time is numeric here, so a delay is a plain number in the "
                    f"time column's unit, not {given!r}. Or give the column a unit with "
                    f"{option('time_unit', ...)}."
                )
            return number
        if number == 0:
            return 0.0
        if isinstance(given, str) and (years := _YEARS.fullmatch(given)):
            return float(years[1]) * (YEAR if years[2].lower().startswith("y") else YEAR / 12)
        span = _as_timedelta(given) if number is None else pd.NaT
        if span is pd.NaT:
            raise InputError(
                f"{option(name)}: {given!r} is not a delay with a unit. Write it like 90s, "
                "15min, 4h or 2d."
            )
        return float(span.to_timedelta64() / np.timedelta64(1, "s"))

    def periods(self, seasons: Any) -> list[float]:
        """The lengths of the `seasons` that a user declares, in `unit`. 365 days are a year."""
        given = [] if seasons is None else [seasons] if np.ndim(seasons) == 0 else list(seasons)
        periods = [self.delay(one, "seasons") for one in given]
        if any(period <= 0 for period in periods):
            raise InputError(f"{option('seasons')}: each must be longer than 0; got {seasons!r}.")
        if self.kind == "datetime":
            return [YEAR if abs(period - YEAR) < DAY else period for period in periods]
        return periods

    def bound(self, delay: float) -> int:
        """The most ticks that two times can be apart and still be within `delay`."""
        ticks = max(min(delay / self.tick, _LONGEST_TICKS), -_LONGEST_TICKS)
        nearest = round(ticks)
        whole = math.isclose(ticks, nearest, rel_tol=1e-15)
        return (nearest if whole else math.floor(ticks)) + self.slack

    def describe(self, delay: float) -> str:
        """A delay in `unit`, for a message."""
        return describe_delay(delay, self.unit)

    def times(self, ticks: np.ndarray) -> np.ndarray:
        """Ticks as the kind of time that they came from."""
        if self.kind == "number":
            return ticks * self.tick if self.slack else ticks
        unit = next(name for name, seconds in _SECONDS.items() if seconds == self.tick)
        return ticks.view(f"{'M' if self.kind == 'datetime' else 'm'}8[{unit}]")

    def stamp(self, ticks: int) -> float | str:
        """A time as it is stored in results: ISO text for datetimes, else a number in `unit`."""
        if self.kind != "datetime":
            return float(ticks * self.tick)
        return str(pd.Timestamp(self.times(np.array([ticks]))[0]).isoformat())


def describe_delay(delay: float, unit: str) -> str:
    """A delay in readable units: "40 min", "6 h", "3 rows" or "2.5"."""
    if unit == "rows":
        return f"{delay:g} row{'' if delay == 1 else 's'}"
    if unit == "seconds" and delay:
        steps = [(2, 86400, "d"), (1, 3600, "h"), (1, 60, "min"), (1, 1, "s"), (1, 1e-3, "ms")]
        for least, size, name in [*steps, (1, 1e-6, "us"), (0, 1e-9, "ns")]:
            if abs(delay) >= least * size * 0.9995:
                return f"{_three_digits(delay / size)} {name}"
    return _three_digits(delay)


def describe_time(time: str | float | None, unit: str) -> str:
    """A time as results store it, for reading."""
    if time is None or isinstance(time, str):
        return (time or "")[:19].replace("T", " ").removesuffix(" 00:00:00")
    return describe_delay(time, unit) if unit == "seconds" else f"{time:.10g}"


def time_text(time: Any) -> str:
    if isinstance(time, np.datetime64 | pd.Timestamp):
        return describe_time(pd.Timestamp(time).isoformat(), "seconds")
    if isinstance(time, np.timedelta64 | pd.Timedelta):
        return describe_time(pd.Timedelta(time).total_seconds(), "seconds")
    return f"{time:.10g}"


def to_ticks(times: Sequence[np.ndarray]) -> tuple[TimeAxis, list[np.ndarray]]:
    """One axis for several arrays of times, and each array as int64 ticks on it."""
    kinds = {array.dtype.kind for array in times}
    if kinds in ({"M"}, {"m"}):
        finest = np.result_type(*times, f"{times[0].dtype.kind}8[s]")
        unit = np.datetime_data(finest)[0]
        axis = TimeAxis("datetime" if kinds == {"M"} else "duration", _SECONDS[unit])
        return axis, [array.astype(finest, copy=False).view(np.int64) for array in times]
    if not kinds <= set("iuf"):
        raise InputError(
            "The inputs tell time in different ways (dates, durations, plain numbers), so they "
            "cannot be lined up. Give them all the same kind of time."
        )
    if not all(np.isfinite(array).all() for array in times):
        raise InputError("A time is infinite or missing. Remove or correct that row.")
    largest = max(float(np.abs(array).max(initial=0)) for array in times)
    if "f" not in kinds or (largest < 2**53 and all((a == np.rint(a)).all() for a in times)):
        return TimeAxis("number"), [array.astype(np.int64, copy=False) for array in times]
    return _float_ticks(times, largest)


def _float_ticks(times: Sequence[np.ndarray], largest: float) -> tuple[TimeAxis, list[np.ndarray]]:
    """Ticks for float times. Times that differ by rounding alone (0.3, 0.1 * 3) become one."""
    single = any(array.dtype == np.float32 for array in times)
    tick = float(np.spacing(np.float32(largest) if single else largest))
    ticks = [np.rint(array.astype(float, copy=False) / tick).astype(np.int64) for array in times]
    ordered, same = np.concatenate(ticks), 0 if single else _SAME_TIME_ULPS
    ordered.sort()
    closest, rounded = 4 * _BOUNDARY_ULPS, False
    for first in range(0, len(ordered), _BLOCK):
        gaps = np.diff(ordered[first : first + _BLOCK + 1])
        closest = int(gaps.min(where=gaps > same, initial=closest))
        rounded |= bool(gaps[gaps <= same].any())
    if rounded:
        kept = ordered[np.r_[True, np.diff(ordered) > same]]
        ticks = [kept[np.searchsorted(kept, array, side="right") - 1] for array in ticks]
    return TimeAxis("number", tick, max(1 if single else _SAME_TIME_ULPS, closest // 4)), ticks


def _three_digits(number: float) -> str:
    return f"{number:.0f}" if 1000 <= abs(number) < 1e15 else f"{float(f'{number:.3g}'):g}"


def _as_number(given: Any) -> float | None:
    if isinstance(given, bool | np.timedelta64) or not isinstance(given, numbers.Real | str):
        return None
    try:
        return float(given)
    except ValueError:
        return None


def _as_timedelta(given: Any) -> Any:
    if isinstance(given, str):
        # pandas wants "D" and "W" in upper case and the rest in lower case.
        given = re.sub(r"(?<![a-z])[dw](?![a-z])", lambda unit: unit[0].upper(), given.lower())
    elif not isinstance(given, datetime.timedelta | np.timedelta64):
        return pd.NaT
    try:
        return pd.Timedelta(given)
    except (ValueError, OverflowError):
        return pd.NaT
