"""A variable of new data, with the labels and in the unit that it had in the fitted data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.reading.annotated import Numbers
from lagwise.reading.known_names import Known
from lagwise.reading.numbers import parse_text
from lagwise.reading.options import ReadOptions
from lagwise.reading.table import Table, folded
from lagwise.reading.units import conversion, split_unit

_TRUTH = {"false": "0", "true": "1"}


def as_known_labels(text: pd.Series, fitted: Sequence[str]) -> pd.Categorical:
    """RUN is the fitted run, 2.0 is 2, and 1 is True. Any other label stays as it is."""
    keys = list(map(_label_key, fitted))
    usual = {key: label for key, label in zip(keys, fitted, strict=True) if keys.count(key) == 1}
    spelling = {
        label: label if label in fitted else usual.get(_label_key(label), label)
        for label in text.dropna().unique()
    }
    return pd.Categorical(text.map(spelling))


def _label_key(label: str) -> str | float:
    key = folded(label).rstrip(".")
    try:
        return float(_TRUTH.get(key, key))
    except ValueError:
        return key


def with_typed_numbers(
    table: Table, name: str, text: pd.Series, numbers: Numbers, options: ReadOptions
) -> Numbers:
    """With the numbers that a table keeps as categories, or as true and false."""
    values, other = numbers.values.copy(), numbers.other.copy()
    left = text[other]
    left = left.mask(left.str.lower().isin(list(_TRUTH)), left.str.lower().map(_TRUTH))
    values[numbers.other], other[numbers.other] = parse_text(table, name, left, options)
    return replace(numbers, values=values, other=other)


def in_known_unit(
    table: Table, name: str, known: Known, values: np.ndarray, unit: str, units: pd.Series | None
) -> np.ndarray:
    """`units` has the unit of each row, or "". `unit` holds elsewhere, or else that in the name."""
    fitted = known.coding.unit or split_unit(known.spelled)[1]
    if name != known.spelled:
        unit = unit or split_unit(name)[1]
    stated = [] if units is None else [own for own in units[~np.isnan(values)].unique() if own]
    if units is None or not stated:
        return values * _factor(table, name, unit, fitted) if unit != fitted else values
    factors = {own: _factor(table, name, own, fitted) for own in stated}
    unstated = factors[units[units.isin(stated)].mode().iloc[0]]
    return np.asarray(values * units.map(factors).to_numpy(float, na_value=unstated))


def _factor(table: Table, name: str, unit: str, fitted: str) -> float:
    if not unit or unit == fitted:
        return 1.0
    if not fitted:
        table.note(
            f"{name!r} is in {unit!r}, and the fitted data named no one unit for it. Its numbers "
            "are taken as they are."
        )
        return 1.0
    if (factor := conversion(unit, fitted)) is None:
        raise table.error(
            f"{name!r} is in {unit!r}, but the result was fitted to it in {fitted!r}, and the two "
            f"have no common scale. Give it in {fitted!r}."
        )
    if factor != 1:
        table.note(f"converted {name!r} from {unit!r} to {fitted!r}, as it was in the fitted data.")
    return factor
