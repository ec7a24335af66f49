"""The changes that a what-if makes, as the user writes them."""

import numbers
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers import inputs
from lagwise.answers.times import moments, window_of
from lagwise.errors import InputError, unknown
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.series.readings import Readings, Times

_RELATIVE = re.compile(r"\s*([-+*=])\s*(.+)")
_PERCENT = re.compile(r"\s*([-+]\d+\.?\d*)\s*%\s*")


@dataclass(frozen=True, eq=False)
class Change:
    """From `start` to `end`, a value x becomes `factor * x + offset`, or follows a `series`."""

    start: float
    end: float
    factor: float = 1.0
    offset: float = 0.0
    series: Readings | None = None

    def covers(self, at: Times) -> np.ndarray:
        return (self.start <= at.times) & (at.times <= self.end)

    def applied(self, at: Times, values: np.ndarray) -> np.ndarray:
        return np.where(self.covers(at), self.factor * values + self.offset, values)


def read_changes(world: World, changes: Any, window: tuple[Any, Any]) -> dict[int, Change]:
    if not isinstance(changes, Mapping):
        raise InputError(
            f'The changes map a variable to its change, like {{"a": "+2"}}; got {changes!r}.'
        )
    start, end = window_of(world, window, "change")
    found = {}
    for name, given in changes.items():
        index = inputs.index_of(world.model, name)
        member = world.model.members[index]
        if isinstance(given, pd.Series):
            found[index] = _of_series(world, member, given, start, end)
        else:
            found[index] = Change(start, end, *_factor_and_offset(member, given))
    return found


def _factor_and_offset(member: Member, given: Any) -> tuple[float, float]:
    if member.labels and str(given) in member.labels:
        return 0.0, float(member.labels.index(str(given)))
    if len(member.labels) > 2:
        raise unknown(f"value of {member.name}", given, member.labels)
    if isinstance(given, str) and (percent := _PERCENT.fullmatch(given)):
        return 1 + float(percent[1]) / 100, 0.0
    relative = _RELATIVE.fullmatch(given) if isinstance(given, str) else None
    try:
        number = (
            float(relative[2] if relative else given)
            if isinstance(given, str | numbers.Real)
            else np.nan
        )
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(
            f"Cannot read {given!r} as a change of {member.name}. Give a number to set it to, a "
            'text like "+2", "-10%" or "*0.5", or a series of values by time.'
        )
    if not relative:
        return 0.0, number
    return {"+": (1.0, number), "-": (1.0, -number), "*": (number, 0.0), "=": (0.0, number)}[
        relative[1]
    ]


def _of_series(world: World, member: Member, given: pd.Series, start: float, end: float) -> Change:
    """It holds for every entity. A level follows it only from its first time to its last."""
    values = pd.to_numeric(given, errors="coerce").dropna()
    times = moments(world, values.index, "changes") if len(values) else np.empty(0)
    times, order = np.unique(times, return_index=True)
    if not len(times) or len(times) < given.count():
        raise InputError(f"The series for {member.name} needs one number for each of its times.")
    values, count = values.iloc[order], len(world.begin)
    at = Times(np.tile(times, count), np.arange(count + 1) * len(times))
    series = Readings(at, np.tile(values.to_numpy(float), count), member.course)
    if member.kind != "impulse":
        start, end = max(start, times[0]), min(end, np.inf if member.kind == "state" else times[-1])
    return Change(start, end, factor=0.0, series=series)
