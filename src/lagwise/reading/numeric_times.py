"""Numbers that stand for dates or durations: 20240131, seconds since 1970, serial days."""

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option
from lagwise.reading.names import DATE_NAME
from lagwise.reading.table import Table, folded

_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9}
_NANOSECONDS |= {"min": 60 * 10**9, "h": 3600 * 10**9, "d": 86400 * 10**9}
# Seconds since 1970 for the years 1990 to 2100.
_EPOCHS = (6.3e8, 4.1e9)
# A spreadsheet's days for the years 1990 to 2040.
_SERIALS = (32874, 51136)
_SERIAL_ZERO = np.datetime64("1899-12-30", "ms")


def numbers_as_days(numbers: np.ndarray) -> np.ndarray | None:
    """Whole numbers like 20240131, or a spreadsheet's days, as dates. None if they are neither."""
    known = numbers[~np.isnan(numbers)]
    if not len(known) or known.min() < 0 or known.max() > 22e6 or (known % 1).any():
        return None
    if _SERIALS[0] <= known.min() and known.max() <= _SERIALS[1]:
        return _from_serials(numbers)
    return from_digits(numbers)


def from_digits(numbers: np.ndarray) -> np.ndarray | None:
    """Numbers like 20240131 or 202401311405 as dates, or None if any is not one."""
    low, high = np.fmin.reduce(numbers), np.fmax.reduce(numbers)
    for fields in range(4):
        if 18e6 * 100**fields <= low <= high < 22e6 * 100**fields:
            layout = "%Y%m%d%H%M%S"[: 6 + 2 * fields]
            # The first few rule out seconds since 1970, which have as many digits.
            for part in (numbers[:100], numbers):
                digits = np.nan_to_num(part).astype(np.int64).astype(str)
                dates = pd.to_datetime(digits, format=layout, errors="coerce")
                if (dates.isna() != np.isnan(part)).any():
                    return None
            return dates.to_numpy()
    return None


def _from_serials(days: np.ndarray) -> np.ndarray:
    """To the second, which undoes their rounding, unless readings are closer than that."""
    seconds = days * 86400.0
    finer = len(np.unique(np.rint(seconds))) < len(np.unique(seconds))
    milliseconds = np.rint(seconds * 1000) if finer else np.rint(seconds) * 1000
    return _SERIAL_ZERO + milliseconds.astype("m8[ms]")


def _are_serials(name: str, days: np.ndarray) -> bool:
    """Whether the name says dates, or the odd fractions are those of whole minutes or seconds."""
    if DATE_NAME.fullmatch(folded(name)):
        return True
    odd = days[np.abs(days * 1000 - np.rint(days * 1000)) > 1e-3]
    on_minutes = np.abs(odd * 1440 - np.rint(odd * 1440)) < 0.01
    on_seconds = np.abs(odd * 86400 - np.rint(odd * 86400)) < 0.01
    return "jd" not in folded(name) and len(odd) > 4 and bool(on_minutes.all() or on_seconds.all())


def from_numbers(
    table: Table, name: str, numbers: np.ndarray, unit: str | None, epochs: bool
) -> tuple[np.ndarray, bool | None]:
    if unit == "number" or not (unit or epochs):
        return numbers, None
    low, high = float(numbers.min()), float(numbers.max())
    since_1970 = [
        small
        for small, size in list(_NANOSECONDS.items())[:4]
        if _EPOCHS[0] <= low * size / 1e9 and high * size / 1e9 <= _EPOCHS[1]
    ]
    fitted = table.fitted.notation.epoch if table.fitted else None
    # A few counts of seconds may by chance all spell a date.
    may_be_digits = not unit and numbers.dtype.kind == "i" and fitted not in since_1970
    if may_be_digits and (dates := from_digits(numbers)) is not None:
        return dates, False
    if not unit:
        keep = f"{option('time_unit', 'number')} keeps plain numbers."
        if table.has_header and _SERIALS[0] <= low and high <= _SERIALS[1]:
            # New data gets here only if the fitted data had dates.
            if table.precedent or _are_serials(name, numbers):
                table.note(f"read {name!r} as a spreadsheet's dates. {keep}")
                return _from_serials(numbers), False
            table.note(
                f"read {name!r} as plain numbers. If they are a spreadsheet's dates, delays are "
                f"in days, and {option('time_unit', 'd')} shows them so."
            )
        if not since_1970:
            return numbers, None
        unit = table.notation.epoch = since_1970[0]
        table.note(f"read {name!r} as {unit} since 1970. {keep}")
    size = _NANOSECONDS[unit]
    if max(-low, high) * size >= 2**63:
        raise InputError(
            f"With {option('time_unit', unit)}, the time {high:g} is more than 292 years."
        )
    ticks = np.floor(numbers).astype(np.int64) if numbers.dtype.kind == "f" else numbers
    nanoseconds = ticks.astype(np.int64) * size
    if numbers.dtype.kind == "f":
        # Digits below the floats' own precision are noise, and would split equal times.
        grain = 10 ** max(int(np.ceil(np.log10(np.spacing(max(-low, high, 1)) * size * 2))), 0)
        nanoseconds += np.rint((numbers - ticks) * size / grain).astype(np.int64) * grain
    return nanoseconds.view("M8[ns]" if unit in since_1970 else "m8[ns]"), None
