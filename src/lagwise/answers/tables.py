"""Answers as tables, in the data's own times and names."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from lagwise.answers.inputs import model_of
from lagwise.events import TimeAxis
from lagwise.model.schema import Model
from lagwise.model.world import World
from lagwise.result import Result
from lagwise.series.readings import Times


def skill(result: Result) -> pd.DataFrame:
    members = {member.name: member for member in model_of(result).members}
    names = [name for name in result.variables if name in members]
    return pd.DataFrame(
        {
            "variable": names,
            "explained": [members[name].explained for name in names],
            "held_out": [members[name].held_out for name in names],
        }
    )


def in_order(result: Result, indices: Sequence[int]) -> list[int]:
    """As the variables stand in the result."""
    names = model_of(result).names
    return sorted(indices, key=lambda index: result.variables.index(names[index]))


def data_times(world: World, at: Times, index: int | None = None) -> np.ndarray:
    """In the data's kind of time. Those of the rows of variable `index` are exactly its own."""
    axis, first = world.events.axis, world.events.first.min()
    rows = world.readings_at(index) if index in world.variables else None
    if index is not None and rows and np.array_equal(rows.times, at.times):
        ticks = world.variables[index].clock.ticks
    else:
        since = (at.times - world.times(first)) * world.model.axis.tick / axis.tick
        if axis.kind == "number" and not axis.slack and not np.allclose(since, np.rint(since)):
            return np.asarray(first + since)
        ticks = first + np.rint(since).astype(np.int64)
    return times_of(axis, ticks)


def times_of(axis: TimeAxis, ticks: np.ndarray) -> np.ndarray:
    times = axis.times(ticks)
    if not axis.slack:
        return times
    # A tick is a float's last bit, so 0.1 comes back a little off. Short decimals are restored.
    short = np.round(times, int(-np.log10(axis.tick)) - 3)
    return np.where(np.abs(short - times) <= axis.tick, short, times)


def local(world: World, times: np.ndarray) -> np.ndarray:
    """Dates as the clock shows them in the time zone that the user named."""
    return on_local_clock(times, world.reading.get("timezone"))


def shown(world: World, rows: pd.DataFrame) -> pd.DataFrame:
    """With each `time` on that clock. It repeats an hour, so rows are compared and summed first."""
    return rows.assign(time=local(world, rows["time"].to_numpy()))


def on_local_clock(times: np.ndarray, zone: str | None) -> np.ndarray:
    if times.dtype.kind != "M" or not zone:
        return times
    return np.asarray(pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).tz_localize(None))


def rows(world: World, at: Times, times: np.ndarray, **columns: object) -> pd.DataFrame:
    names = np.array(world.events.entities, object)
    entity = {"entity": names[at.entities()]} if len(names) else {}
    return pd.DataFrame({**entity, "time": times, **columns}, copy=False)


def answer(model: Model, parts: Sequence[pd.DataFrame], about: Sequence[int]) -> pd.DataFrame:
    """One table, which carries the held-out skill of the variables that it is `about`."""
    table = pd.concat(parts, ignore_index=True)
    members = [model.members[index] for index in about]
    table.attrs["held_out"] = {member.name: member.held_out for member in members}
    return table
