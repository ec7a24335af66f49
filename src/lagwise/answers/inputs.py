"""A question's data, names and times, in the terms of the model."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option, unknown, warn
from lagwise.events import Events
from lagwise.events.axis import describe_time
from lagwise.methods.auto.equations.readings import Times
from lagwise.methods.auto.fitted.model import Model
from lagwise.methods.auto.fitted.world import World
from lagwise.reading import ReadOptions, read_events
from lagwise.reading.options import as_names
from lagwise.result import Result

_READING = [field.name for field in fields(ReadOptions)]
_TIME_KINDS = {"datetime": "dates", "duration": "durations", "number": "plain numbers"}


def model_of(result: Result) -> Model:
    return result._model.get(result.options["method"])


def world_of(result: Result, data: Any, reading: Mapping[str, Any]) -> World:
    """`data` is read as the result's own was, unless `reading` says otherwise."""
    model = model_of(result)
    events = _read(result, data, reading, epochs=model.axis.kind == "datetime")
    if events.axis.kind != model.axis.kind:
        raise InputError(
            f"The times in this data are {_TIME_KINDS[events.axis.kind]}, and those that the "
            f"result was fitted to were {_TIME_KINDS[model.axis.kind]}. Give the same kind of "
            f"time, or say what the numbers mean with {option('time_unit', ...)}."
        )
    for note in events.notes:
        if note not in result.warnings:
            warn(note)
    world = World(model, events)
    if not world.variables:
        raise InputError(
            f"The data has none of the result's variables ({', '.join(model.names[:10])}). It has: "
            f"{', '.join(events.names[:10])}."
        )
    return world


def _read(result: Result, data: Any, reading: Mapping[str, Any], epochs: bool) -> Events:
    for name in reading.keys() - _READING:
        raise unknown("reading option", name, _READING)
    stated = {name: value for name, value in reading.items() if value not in (None, False)}
    stored = {name: value for name in _READING if (value := result.options.get(name)) is not None}
    columns = set(data.columns) if isinstance(data, pd.DataFrame) else set()
    if columns - {"entity", "value"} == {"time", "variable"}:
        # This is the form that `lagwise.read` gives, whatever the result's own files were like.
        kept = {name: stored[name] for name in stored.keys() & {"time_unit", "timezone"}}
        stored = {name: name for name in columns} | (
            kept if data["time"].dtype.kind in "iuf" else {}
        )
    try:
        return read_events(data, ReadOptions(**(stored | stated)), epochs)
    except InputError:
        # New data need not have every column that was chosen or left out then.
        if not (choices := stored.keys() & {"columns", "exclude"}):
            raise
        rest = {name: value for name, value in stored.items() if name not in choices}
        return read_events(data, ReadOptions(**(rest | stated)), epochs)


def index_of(model: Model, name: Any) -> int:
    if str(name) not in model.names:
        raise unknown("variable", name, model.names)
    return model.names.index(str(name))


def targets_of(model: Model, names: Any) -> list[int]:
    """Variables that have a number to give."""
    indices = [index_of(model, name) for name in dict.fromkeys(as_names(names))]
    for member in (model.members[index] for index in indices):
        if len(member.labels) > 2:
            raise InputError(
                f"{member.name} holds labels with no order, so it has no value to compute. Make a "
                "column of 0 and 1 for the label that matters."
            )
    return indices


def require_causes(world: World, targets: Sequence[int], simulated: bool = False) -> None:
    """A cause that the data lacks is an error, unless it can be `simulated` from its own causes.

    A kind of event may also just not have happened, as long as some other cause is there.
    """
    members, waiting, seen = world.model.members, list(targets), set(targets)
    while waiting:
        target = waiting.pop()
        causes = [index for index in members[target].causes if index != target]
        for index in (index for index in causes if index not in world.variables.keys() | seen):
            cause = members[index]
            seen.add(index)
            if simulated and set(cause.causes) - {index}:
                warn(f"The data has no {cause.name}, so that is simulated from its own causes.")
                waiting.append(index)
            elif cause.kind == "impulse" and world.variables.keys() & causes:
                warn(f"The data has no {cause.name} events, so none are taken to have happened.")
            else:
                raise InputError(
                    f"{cause.name} is a cause of {members[target].name}, and the data has no "
                    f"{cause.name}. Add it, or fit a graph without it."
                )


def span_of(world: World) -> str:
    """The data's first and last time, for a message."""
    axis, ends = world.events.axis, (world.events.first.min(), world.events.last.max())
    first, last = (describe_time(axis.stamp(ticks), axis.unit) for ticks in ends)
    return f"from {first} to {last}"


def moments(world: World, given: Any, name: str) -> np.ndarray:
    """A user's times, in the model's. `name` is the argument's."""
    model, times = world.model, as_times(world, given, name)
    if model.axis.kind == "number":
        if times.dtype.kind in "iu" and model.axis.tick == 1:
            return (times.astype(np.int64) - model.origin).astype(float)
        # Rounded as the data's own were, so that the time of a reading is exactly that.
        ticks = times / world.events.axis.tick
        return world.times(np.rint(ticks) if world.events.axis.slack else ticks)
    origin = model.axis.times(np.array([model.origin]))
    tick = np.timedelta64(round(model.axis.tick * 1e9), "ns")
    return np.asarray((times - origin) / tick, float)


def as_times(world: World, given: Any, name: str) -> np.ndarray:
    """One time or several, as an array of the data's kind. Times with an offset become UTC."""
    kind = world.model.axis.kind
    values = pd.Series([given] if np.ndim(given) == 0 and not hasattr(given, "__next__") else given)
    numeric = values.dtype.kind in "iuf"
    try:
        if kind == "number":
            if values.dtype.kind in "mM":
                raise ValueError
            times = pd.to_numeric(values)
        elif numeric and len(values):
            raise ValueError
        elif kind == "duration":
            times = pd.to_timedelta(values)
        else:
            times = pd.to_datetime(values, format="ISO8601", utc=True).dt.tz_localize(None)
        if times.isna().any() or (kind == "number" and not np.isfinite(times).all()):
            raise ValueError
    except (ValueError, TypeError) as error:
        like = {"datetime": "2024-03-01 14:05", "duration": "90min", "number": "12.5"}[kind]
        shown = given if np.ndim(given) == 0 else values.head(3).tolist()
        raise InputError(
            f"{option(name)}: the data's times are {_TIME_KINDS[kind]}, like {like}. Cannot read "
            f"{shown!r} as that."
        ) from error
    return np.asarray(times)


def wanted_times(world: World, at: Any) -> tuple[Times, np.ndarray]:
    """`at` is times for every entity, or a table of `entity` and `time`. Also returns it sorted."""
    count, table = len(world.begin), at if isinstance(at, pd.DataFrame) else None
    if table is not None and "time" not in table:
        raise InputError(f"A table for {option('at')} needs a column time, and may have entity.")
    told = as_times(world, at if table is None else table["time"], "at")
    if table is not None and "entity" in table and world.events.entities:
        entities = pd.Index(world.events.entities).get_indexer(table["entity"].astype(str))
        if (entities < 0).any():
            raise unknown("entity", table["entity"].iloc[entities.argmin()], world.events.entities)
    else:
        entities, told = np.repeat(np.arange(count), len(told)), np.tile(told, count)
    rows = pd.DataFrame({"entity": entities, "time": told}).drop_duplicates()
    rows = rows.sort_values(["entity", "time"])
    starts = np.searchsorted(rows["entity"], np.arange(count + 1))
    told = rows["time"].to_numpy()
    return Times(moments(world, told, "at"), starts), told
