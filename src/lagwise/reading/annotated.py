"""Numbers with something written beside them: a unit (850 ms) or a limit (<5, Low)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lagwise.reading.numbers import parse_text
from lagwise.reading.options import ReadOptions
from lagwise.reading.precedent import Coding
from lagwise.reading.table import Table
from lagwise.reading.units import conversion, multiplier, unit_sizes

_SIGN = r"^[<>≤≥]=?\s*"
_WITH_UNIT = "^([-+\u2212$€£]*" + r"[\d.,]*\d(?:[eE][-+]?\d+)?)\s?([^\d\s.,:+-].{0,11})$"
_BELOW = r"(?i)(?:low?|under ?(?:range|flow)?|below .*|bdl|<\s*(?:lo[dq]|m?dl)|not detected)"
_ABOVE = r"(?i)(?:hi(?:gh)?|over ?(?:range|flow|load)?|above .*)"


@dataclass(frozen=True, eq=False)
class Numbers:
    """One variable's cells. `other` marks those that hold text which is not read yet.

    `limits` marks the readings past a limit. `remarks` tell what was done.
    """

    values: np.ndarray
    other: np.ndarray
    limits: np.ndarray | None = None
    unit: str = ""
    remarks: tuple[str, ...] = ()


def read_annotated(
    table: Table,
    name: str,
    text: pd.Series,
    numbers: Numbers,
    options: ReadOptions,
    fitted: Coding | None = None,
) -> Numbers:
    """Read those of the `other` cells that are numbers with a unit or past a limit."""
    values, other = numbers.values.copy(), numbers.other.copy()
    signed = other & text.str.match(_SIGN).to_numpy()
    bare = text.str.replace(_SIGN, "", regex=True) if signed.any() else text
    if signed.any():
        values[signed], other[signed] = parse_text(table, name, bare[signed], options)
    read = _with_units(table, name, bare, Numbers(values, other), options)
    if fitted and not fitted.unit and (size := multiplier(read.unit)):
        read = replace(read, values=read.values * size, unit="")
    values, other, remarks = read.values, read.other, list(read.remarks)
    limits = signed & ~other
    if limits.any():
        remarks.append(
            f"read {limits.sum()} of the cells of {name!r} that are past a limit, like "
            f"{text[limits].iloc[0]!r}, as the limit itself."
        )
    for words, end, extreme in ((_BELOW, "lowest", np.nanmin), (_ABOVE, "highest", np.nanmax)):
        past = other & text.str.fullmatch(words).to_numpy()
        if past.any() and (fitted or not np.isnan(values).all()):
            values[past] = limit = extreme(_range_in(fitted, read.unit) if fitted else values)
            other, limits = other & ~past, limits | past
            remarks.append(
                f"read {past.sum()} of the cells of {name!r} that are past a limit, like "
                f"{text[past].iloc[0]!r}, as its {end} number, {limit:g}."
            )
    return Numbers(values, other, limits, read.unit, tuple(remarks))


def _range_in(fitted: Coding, unit: str) -> np.ndarray:
    return np.array([fitted.low, fitted.high]) * (conversion(fitted.unit, unit) or 1.0)


def on_one_scale(name: str, numbers: Numbers, units: pd.Series) -> Numbers | None:
    """The numbers in the commonest of `units`, one for each; None if those have no common scale."""
    seen = units[np.isfinite(numbers.values) & (numbers.values != 0)].value_counts()
    names = list(seen.sort_index().sort_values(ascending=False, kind="stable").index)
    if len(names) < 2:
        return replace(numbers, unit=names[0] if names else units.max())
    if (sizes := unit_sizes(names)) is None:
        return None
    unit = "" if any(map(multiplier, names)) else names[0]
    factors = units.map(sizes).to_numpy(float, na_value=1) / sizes.get(unit, 1)
    scale = f"converted to {unit!r}" if unit else "multiplied out"
    remark = f"read {name!r} as numbers with {', '.join(map(repr, filter(None, names)))}, {scale}."
    return replace(numbers, values=numbers.values * factors, unit=unit, remarks=(remark,))


def _with_units(
    table: Table, name: str, text: pd.Series, numbers: Numbers, options: ReadOptions
) -> Numbers:
    has = numbers.other & text.str.match(_WITH_UNIT).to_numpy()
    if not has.any():
        return numbers
    units = text.str.replace(_WITH_UNIT, r"\2", regex=True).where(has, "")
    values, other = numbers.values.copy(), numbers.other.copy()
    digits = text[has].str.replace(_WITH_UNIT, r"\1", regex=True)
    values[has], other[has] = parse_text(table, name, digits, options)
    read = on_one_scale(name, Numbers(values, other), units)
    if read is None:
        # A few cells in a foreign unit, or with none, are left unread.
        usual = units[np.isfinite(values)].mode().iloc[0]
        kin = [unit for unit in units.unique() if unit_sizes([usual, unit])]
        foreign = np.isfinite(values) & (values != 0) & ~units.isin(kin).to_numpy()
        if not usual or foreign.sum() > np.isfinite(values).sum() / 10:
            return numbers
        read = on_one_scale(
            name, Numbers(np.where(foreign, np.nan, values), other | foreign), units
        )
    if read is None:
        return numbers
    return replace(read, remarks=read.remarks or (f"read {name!r} as numbers in {read.unit!r}.",))
