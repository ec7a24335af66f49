"""A variable's total, and the table of totals."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lagwise.answers import tables
from lagwise.errors import InputError, option
from lagwise.model.schema import Member, Model


@dataclass(frozen=True)
class Total:
    """A sum with its 95% interval. Only a what-if has the `actual` one that was recorded."""

    value: float
    low: float
    high: float
    actual: float = np.nan

    def times(self, factor: float) -> "Total":
        low, high = sorted([factor * self.low, factor * self.high])
        return Total(factor * self.value, low, high, factor * self.actual)

    def less_actual(self) -> "Total":
        """What the change adds."""
        return Total(self.value - self.actual, self.low - self.actual, self.high - self.actual)


def is_summed_by_reading(member: Member) -> bool:
    """Or else it adds up over time, as events, a counter and a state logged on change do."""
    return not member.cell and member.kind != "counter"


def require_flag(total: object) -> None:
    if not isinstance(total, bool | np.bool_):
        raise InputError(f"{option('total')} is True or False; got {total!r}.")


def table_of(model: Model, totals: Mapping[int, Total], about: list[int]) -> pd.DataFrame:
    """It carries the held-out skill of the variables that it is `about`."""
    has_actual = any(not np.isnan(total.actual) for total in totals.values())
    names = (["actual"] if has_actual else []) + ["value", "low", "high"]
    columns = {name: [float(getattr(one, name)) for one in totals.values()] for name in names}
    rows = pd.DataFrame({"variable": [model.names[index] for index in totals], **columns})
    return tables.answer(model, [rows], about)
