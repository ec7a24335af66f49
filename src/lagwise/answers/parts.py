"""`Result.contributions`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from lagwise.answers import doubts, inputs, tables
from lagwise.errors import InputError, collect_warnings
from lagwise.model.schema import Model, openness_of
from lagwise.model.world import World
from lagwise.responses import Response
from lagwise.result import Result
from lagwise.series.readings import Readings, Times
from lagwise.series.sums import counted, entity_means, running_total

_OWN_PARTS = ("calendar", "baseline", "unexplained")


def contributions(
    result: Result, data: Any, target: str, reading: Mapping[str, Any]
) -> pd.DataFrame:
    with collect_warnings():
        world = inputs.world_of(result, data, reading)
        (index,) = inputs.targets_of(world.model, [target])
        if index not in world.variables:
            raise InputError(f"The data has no {target}, so there is nothing to split.")
        inputs.require_causes(world, [index])
        member, series = world.model.members[index], world.series(index)
        doubts.warn_if_poor(world.model, [index])
        doubts.warn_of_open_links(result, [member.name], incoming=True)
        at, seen, parts = _as_read(world, index, series, _parts(world, index, series))
        parts["unexplained"] = seen - sum(parts.values())
        times = tables.data_times(world, at, index)
        rows = [
            tables.rows(world, at, times, part=name, value=part) for name, part in parts.items()
        ]
        return tables.answer(world.model, rows, [index])


def _parts(world: World, index: int, series: Readings) -> dict[str, np.ndarray]:
    """In the units of the series. A level or a state contributes nothing when it is at its mean."""
    member, at = world.model.members[index], series.at
    if not (equation := member.equation):
        baseline = series.values.mean() if member.kind == "impulse" else member.mean
        return {"calendar": np.zeros(len(at)), "baseline": np.full(len(at), baseline)}
    parts: dict[str, np.ndarray] = {}
    for response, part in zip(
        equation.responses, equation.parts(world.paths, at, member.width), strict=True
    ):
        name = _part_of(world.model, response)
        parts[name] = parts.get(name, 0) + part
    base = np.full(len(at), equation.calendar_weights[0])
    parts["calendar"] = equation.clock(at) - base
    is_open = equation.openness(world.paths, at) > 0.5
    left = np.where(is_open, equation.scale(series.values) - base - sum(parts.values()), 0)
    if equation.noise.baseline_variance:
        own = entity_means(left, at) / entity_means(is_open * 1.0, at).clip(1e-9)
        base, left = base + own, (left - own) * is_open
    scaled = base + sum(parts.values()) + left
    if equation.scale.shift is not None:
        # Factors multiply. Their logs share the change in proportion (Ang's LMDI, 2005).
        worth = np.exp(base + equation.scale.centre) * exprel(scaled - base)
        parts = {name: part * worth for name, part in parts.items()}
    # What a closed gate takes away is all that was to be expected.
    closed = np.array([openness_of((gate,), world.paths, at) < 0.5 for gate in equation.gates])
    for gate, is_closed in zip(equation.gates, closed, strict=True):
        name, share = _part_of(world.model, gate.response), is_closed / closed.sum(0).clip(1)
        parts[name] = parts.get(name, 0) - share * equation.scale.inverse(scaled)
    return parts | {"baseline": equation.scale.inverse(base)}


def _part_of(model: Model, response: Response) -> str:
    """A cause with the name of a part that every target has gets one that no variable has."""
    name = model.name_of(response)
    if name in _OWN_PARTS:
        while name in model.names:
            name += " (cause)"
    return name


def _as_read(
    world: World, index: int, series: Readings, parts: dict[str, np.ndarray]
) -> tuple[Times, np.ndarray, dict[str, np.ndarray]]:
    """The times, the values and their parts, in the form in which the variable is answered."""
    member, tick, at = world.model.members[index], world.model.axis.tick, series.at
    if member.once:
        totals = {name: running_total(part * member.cell, at) for name, part in parts.items()}
        return at, running_total(series.values * member.cell, at), totals
    if member.kind == "impulse":
        return at, series.values / tick, {name: part / tick for name, part in parts.items()}
    if member.kind != "counter":
        return at, series.values, parts
    read, values = world.readings_at(index), world.variables[index].values
    totals = {name: counted(part, at, read, tick) for name, part in parts.items()}
    totals["baseline"] += values[read.starts[read.entities()]]
    return read, values, totals
