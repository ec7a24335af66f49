"""`Result.what_if`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from lagwise.answers import doubts, inputs, tables
from lagwise.answers.cases.rerun import rerun_cases
from lagwise.answers.changes import read_changes
from lagwise.answers.rerun import Rerun
from lagwise.answers.signed import cut_at, directions_of
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, collect_warnings, warn
from lagwise.model.world import World, rate_in
from lagwise.result import Result
from lagwise.series.readings import Impulses, Times
from lagwise.series.sums import counted, interpolated, running_total

_MOST_RERUNS = 8
# In standard errors. So small a nudge of an effect cannot make a stable loop unstable.
_NUDGE = 0.1


def what_if(
    result: Result, data: Any, changes: Any, window: tuple[Any, Any], reading: Mapping[str, Any]
) -> pd.DataFrame:
    with collect_warnings():
        return reruns(result, inputs.world_of(result, data, reading), changes, window)


def reruns(result: Result, world: World, changes: Any, window: tuple[Any, Any]) -> pd.DataFrame:
    if world.model.process:
        return rerun_cases(result, world, changes, window)
    model, made = world.model, read_changes(world, changes, window)
    for index, change in made.items():
        if index not in world.variables and not (change.series and model.members[index].cell):
            raise InputError(f"The data has no {model.names[index]}, so it cannot be changed.")
    rerun = Rerun(world, made)
    followers = [i for i in rerun.moved if i not in made and i in world.variables]
    inputs.require_causes(world, followers, simulated=True)
    values = rerun.run({})
    nudged, ways = _nudged(rerun), directions_of(result, rerun, values)
    parts = []
    numeric = [i for i in world.variables.keys() | made.keys() if len(model.members[i].labels) <= 2]
    for index in tables.in_order(result, numeric):
        at, actual, value = _as_read(rerun, index, values)
        slopes = [(_as_read(rerun, index, one)[2] - value) / _NUDGE for one in nudged]
        half = INTERVAL * np.sqrt(np.mean(np.square(slopes), axis=0)) if slopes else 0.0
        band = cut_at(np.array([value - half, value + half]), actual, value, ways[index])
        if model.members[index].kind == "impulse" and index not in made:
            band = band.clip(0, np.maximum(value, 1) if model.members[index].once else None)
        elif model.members[index].kind == "level":
            band[0] = band[0].clip(np.minimum(model.members[index].bounds[0], value))
        times, name = tables.data_times(world, at, index), model.names[index]
        columns = {"actual": actual, "value": value, "low": band[0], "high": band[1]}
        parts.append(tables.rows(world, at, times, variable=name, **columns))
    _warn(result, rerun, values)
    return tables.answer(model, parts, [i for i in rerun.moved if i not in made])


def _nudged(rerun: Rerun) -> list[dict[int, np.ndarray]]:
    """Reruns in which all effects are off a little, with signs from the rows of a Hadamard matrix.

    The mean square of what that does is the delta method's variance (McCarthy, 1969).
    """
    doubtful = {
        (estimate.response.source, index): estimate.doubt
        for index in rerun.moved
        for estimate in rerun.members[index].estimates
        if estimate.doubt and set(estimate.response.sources) & set(rerun.moved)
    }
    if not doubtful:
        return []
    count = min(2 ** int(np.ceil(np.log2(len(doubtful)))), _MOST_RERUNS)
    return [
        rerun.run(
            {key: 1 + _NUDGE * signs[k % count] * doubtful[key] for k, key in enumerate(doubtful)}
        )
        for signs in hadamard(count)
    ]


def _as_read(
    rerun: Rerun, index: int, series: Mapping[int, np.ndarray]
) -> tuple[Times, np.ndarray, np.ndarray]:
    """The times of a variable's rows in the answer, what it was, and what it would have been."""
    world, member = rerun.world, rerun.members[index]
    tick, path = world.model.axis.tick, world.paths[index]
    if member.is_sized and (change := rerun.changes.get(index)) and not change.series:
        return path.at, path.values, change.applied(path.at, path.values)
    if isinstance(path, Impulses):
        cells = world.cells(member.cell)
        actual = rate_in(path, cells, member.cell)
        value = series.get(index, actual)
        if not member.once:
            return cells, actual / tick, value / tick
        had, would = (running_total(rate * member.cell, cells) for rate in (actual, value))
        return cells, had.clip(0, 1), would.clip(0, 1)
    read = world.readings_at(index)
    actual = world.variables[index].values if member.kind == "counter" else path.values
    if index not in series:
        return read, actual, actual
    moved = interpolated(series[index] - rerun.actual[index], rerun.at[index], path.at)
    if member.kind == "counter":
        return read, actual, actual + counted(np.maximum(moved, -path.values), path.at, read, tick)
    if index in rerun.changes:
        return read, actual, actual + moved
    return read, actual, (actual + moved).clip(np.minimum(member.bounds[0], actual))


def _warn(result: Result, rerun: Rerun, values: Mapping[int, np.ndarray]) -> None:
    model = rerun.world.model
    causes = {cause for member in model.members for cause in member.causes}
    for index in (index for index in rerun.moved if index in causes or index in rerun.changes):
        member, path = model.members[index], rerun.world.paths[index]
        if not isinstance(path, Impulses):
            doubts.warn_if_outside(member, values[index], rerun.actual[index])
        elif (change := rerun.changes.get(index)) and member.low < member.high:
            doubts.warn_if_outside(member, change.applied(path.at, path.values), path.values)
    start = min((change.start for change in rerun.changes.values()), default=-np.inf)
    levels = (i for i in rerun.moved if i in rerun.world.variables and not model.members[i].cell)
    if ended := [model.names[i] for i in levels if rerun.world.readings_at(i).times.max() < start]:
        warn(
            f"A what-if reruns what was recorded, and the record of {', '.join(ended)} ends before "
            "the change. To try a plan, write it into the future rows and predict."
        )
    doubts.warn_if_poor(model, [index for index in rerun.moved if index not in rerun.changes])
    doubts.warn_of_open_links(result, [model.names[index] for index in rerun.moved])
