"""A question's data, names and times, in the terms of the model."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from lagwise.answers.times import KINDS
from lagwise.errors import InputError, option, unknown, warn
from lagwise.events import Events
from lagwise.model.schema import Model
from lagwise.model.world import World
from lagwise.reading import ReadOptions
from lagwise.reading.new_data import read_new_data
from lagwise.reading.options import as_names
from lagwise.reading.precedent import from_roles
from lagwise.result import Result

_READING = [field.name for field in fields(ReadOptions)]


def model_of(result: Result) -> Model:
    return result._model.get(result.options["method"])


def world_of(result: Result, data: Any, reading: Mapping[str, Any]) -> World:
    """`data` is read as the result's own was, unless `reading` says otherwise."""
    epochs = model_of(result).axis.kind == "datetime"
    return world_from(result, _read(result, data, reading, epochs), reading)


def world_from(result: Result, events: Events, reading: Mapping[str, Any]) -> World:
    model = model_of(result)
    if events.axis.kind != model.axis.kind:
        raise InputError(
            f"The times in this data are {KINDS[events.axis.kind]}, and those that the "
            f"result was fitted to were {KINDS[model.axis.kind]}. Give the same kind of "
            f"time, or say what the numbers mean with {option('time_unit', ...)}."
        )
    # A note begins with its file's name. What the fit was told of its own files is no news.
    told = {warning.partition(": ")[2] for warning in result.warnings} - {""}
    for note in events.notes:
        if note not in result.warnings and note.partition(": ")[2] not in told:
            warn(note)
    of_time = {
        name: reading.get(name) or result.options.get(name)
        for name in ("timezone", "time_unit", "date_order")
    }
    of_time["date_order"] = of_time["date_order"] or model.roles.get("date_order")
    world = World(model, events, of_time)
    if not world.variables:
        raise InputError(
            f"The data has none of the result's variables ({', '.join(model.names[:10])}). It has: "
            f"{', '.join(events.names[:10])}."
        )
    return world


def _read(result: Result, data: Any, reading: Mapping[str, Any], epochs: bool) -> Events:
    if "ahead" in reading:
        raise InputError("Name the times of a forecast with at=. Only backtest takes ahead.")
    for name in reading.keys() - _READING:
        raise unknown("reading option", name, _READING)
    stated = {name: value for name, value in reading.items() if value is not None}
    stored = {name: value for name in _READING if (value := result.options.get(name)) is not None}
    model = model_of(result)
    precedent = from_roles(model.roles).with_units(result.options.get("units") or {})
    # A trait that the model left out is still no value of the events.
    modelled = [member.name for member in model.members if member.kind == "trait"]
    precedent = replace(precedent, traits=list(dict.fromkeys([*modelled, *precedent.traits])))
    return read_new_data(data, stated, stored, precedent, epochs)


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
