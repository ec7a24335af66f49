"""`Result.what_if`."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle, product
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from lagwise.answers import doubts, inputs, tables
from lagwise.answers.cases.rerun import rerun_cases
from lagwise.answers.changes import read_changes
from lagwise.answers.rerun import Rerun
from lagwise.answers.signed import cut_at, directions_of
from lagwise.answers.sums.bends import bend_error
from lagwise.answers.sums.changes import Amounts
from lagwise.answers.sums.entities import entity_errors, in_a_sum
from lagwise.answers.sums.gates import gate_error
from lagwise.answers.sums.total import require_flag, table_of
from lagwise.answers.times import window_of
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, collect_warnings, warn
from lagwise.lazy import cached_property
from lagwise.model.world import World, rate_in
from lagwise.responses import Paths
from lagwise.result import Result
from lagwise.series.readings import Impulses, Times
from lagwise.series.sums import counted, interpolated, places_in, running_total, steps_of

_MOST_RERUNS = 8
# In standard errors. So small a nudge of an effect cannot make a stable loop unstable.
_NUDGE = 0.1


def what_if(
    result: Result,
    data: Any,
    changes: Any,
    window: tuple[Any, Any],
    total: bool,
    reading: Mapping[str, Any],
) -> pd.DataFrame:
    require_flag(total)
    with collect_warnings():
        world = inputs.world_of(result, data, reading)
        if world.model.process:
            table, steps = rerun_cases(result, world, changes, window)
            return table_of(world.model, steps, list(steps)) if total else table
        found = reruns(result, world, changes, window)
        if not total:
            return found.table()
        totals = {i: one.between(*found.window).total() for i, one in found.amounts().items()}
        return table_of(world.model, totals, found.followers)


@dataclass(frozen=True, eq=False)
class Reruns:
    """The `values` of the series with the change.

    The `variables` are those to answer for, and the `window` is the time that was asked for.
    Stated signs leave some variables only one of two `directions` to move in.
    """

    rerun: Rerun
    values: dict[int, np.ndarray]
    variables: list[int]
    window: tuple[float, float]
    directions: np.ndarray

    @property
    def followers(self) -> list[int]:
        return [index for index in self.rerun.moved if index not in self.rerun.changes]

    def table(self) -> pd.DataFrame:
        nudged = _nudged(self.rerun, self._entity_errors())
        parts = [self._rows(index, nudged) for index in self.variables]
        return tables.answer(self.rerun.world.model, parts, self.followers)

    def amounts(self) -> dict[int, Amounts]:
        rerun = self.rerun
        errors = [
            (index, error)
            for index, error_of in product(self.followers, (bend_error, gate_error))
            if (error := error_of(rerun, index, self._after, self.window)) is not None
        ]
        errors += [(i, in_a_sum(one, rerun, i, self.window)) for i, one in self._entity_errors()]
        nudged = _nudged(rerun, errors)
        return {index: self._amounts(index, nudged) for index in self.variables}

    @cached_property
    def _after(self) -> Paths:
        """Each variable as a cause, with the change."""
        rerun = self.rerun
        return rerun.before | {i: rerun.path_of(i, self.values[i]) for i in rerun.moved}

    def _entity_errors(self) -> list[tuple[int, np.ndarray]]:
        followers = self.followers if self.rerun.world.model.entities else []
        return [(i, one) for i in followers for one in entity_errors(self.rerun, i, self._after)]

    def _amounts(self, index: int, nudged: list[dict[int, np.ndarray]]) -> Amounts:
        at, actual, value = _as_summed(self.rerun, index, self.values)
        slopes = [(_as_summed(self.rerun, index, one)[2] - value) / _NUDGE for one in nudged]
        member = self.rerun.members[index]
        lumpiness = 0.0
        if member.kind == "impulse" and index in self.followers:
            is_sized = member.is_sized and member.mean
            lumpiness = member.mean + member.deviation**2 / member.mean if is_sized else 1.0
        return Amounts(
            at=at,
            actual=actual,
            value=value,
            slopes=np.reshape(slopes, (len(slopes), len(at))),
            floor=0.0 if min(member.low, member.bounds[0]) >= 0 else -np.inf,
            tops=_tops(self.rerun, index, at),
            ceiling=len(self.rerun.world.begin) if member.once else np.inf,
            lumpiness=lumpiness,
            direction=self.directions[index],
        )

    def _rows(self, index: int, nudged: list[dict[int, np.ndarray]]) -> pd.DataFrame:
        rerun, member = self.rerun, self.rerun.members[index]
        at, actual, value = _as_read(rerun, index, self.values)
        slopes = [(_as_read(rerun, index, one)[2] - value) / _NUDGE for one in nudged]
        half = INTERVAL * np.sqrt(np.mean(np.square(slopes), axis=0)) if slopes else 0.0
        band = cut_at(np.array([value - half, value + half]), actual, value, self.directions[index])
        if member.kind == "impulse" and index not in rerun.changes:
            band = band.clip(0, np.maximum(value, 1) if member.once else None)
        elif member.kind in ("level", "state"):
            low, high = member.bounds
            band = band.clip(np.minimum(low, value), np.maximum(high, value))
        times = tables.data_times(rerun.world, at, index)
        columns = {"actual": actual, "value": value, "low": band[0], "high": band[1]}
        return tables.rows(rerun.world, at, times, variable=member.name, **columns)


def reruns(result: Result, world: World, changes: Any, window: tuple[Any, Any]) -> Reruns:
    model, made = world.model, read_changes(world, changes, window)
    for index, change in made.items():
        if index not in world.variables and not (change.series and model.members[index].cell):
            raise InputError(f"The data has no {model.names[index]}, so it cannot be changed.")
    rerun = Rerun(world, made)
    followers = [i for i in rerun.moved if i not in made and i in world.variables]
    inputs.require_causes(world, followers, simulated=True)
    values = rerun.run({})
    numeric = [i for i in world.variables.keys() | made.keys() if len(model.members[i].labels) <= 2]
    _warn(result, rerun, values)
    return Reruns(
        rerun=rerun,
        values=values,
        variables=tables.in_order(result, numeric),
        window=window_of(world, window, "change"),
        directions=directions_of(result, rerun, values),
    )


def _nudged(rerun: Rerun, errors: list[tuple[int, np.ndarray]]) -> list[dict[int, np.ndarray]]:
    """Reruns in which all effects are off a little, with signs from the rows of a Hadamard matrix.

    The mean square of what that does is the delta method's variance (McCarthy, 1969). `errors` are
    further standard errors, as shifts of some variables.
    """
    doubtful = {
        (estimate.response.source, index): estimate.doubt
        for index in rerun.moved
        for estimate in rerun.members[index].estimates
        if estimate.doubt and set(estimate.response.sources) & set(rerun.moved)
    }
    if not doubtful and not errors:
        return []
    count = min(2 ** int(np.ceil(np.log2(len(doubtful) + len(errors)))), _MOST_RERUNS)
    found = []
    for signs in hadamard(count):
        nudges = cycle(_NUDGE * signs)
        sizes = {key: 1 + next(nudges) * doubt for key, doubt in doubtful.items()}
        shifts: dict[int, np.ndarray] = {}
        for index, error in errors:
            shifts[index] = shifts.get(index, 0.0) + next(nudges) * error
        found.append(rerun.run(sizes, shifts))
    return found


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


def _as_summed(
    rerun: Rerun, index: int, series: Mapping[int, np.ndarray]
) -> tuple[Times, np.ndarray, np.ndarray]:
    """The same, as what each time adds to the variable's total."""
    world, member, path = rerun.world, rerun.members[index], rerun.world.paths[index]
    if isinstance(path, Impulses) and not member.once:
        # The events themselves, since a cell may lie across the start or the end.
        moved = rerun.path_of(index, series[index]) if index in series else path
        assert isinstance(moved, Impulses)
        actual, value = (one.values if member.is_sized else one.counts for one in (path, moved))
        return moved.at, np.bincount(places_in(moved.at, path.at), actual, len(moved.at)), value
    if member.kind == "state" and member.cell:
        at = rerun.at[index] if index in series else world.series(index).at
        actual = rerun.actual[index] if index in series else world.series(index).values
        lengths = steps_of(at) * world.model.axis.tick
        return at, actual * lengths, series.get(index, actual) * lengths
    at, actual, value = _as_read(rerun, index, series)
    if member.once:
        return at, _rises(actual, at, actual), _rises(value, at, value)
    if member.kind == "counter":
        actual_rises = counted(path.values, path.at, at, world.model.axis.tick)
        return at, _rises(actual_rises, at, 0.0), _rises(actual_rises + value - actual, at, 0.0)
    return at, actual, value


def _tops(rerun: Rerun, index: int, at: Times) -> np.ndarray:
    """The most that each time can add to the variable's total."""
    member = rerun.members[index]
    if member.kind == "state" and member.cell:
        return np.asarray(member.bounds[1] * steps_of(at) * rerun.world.model.axis.tick)
    return np.full(len(at), member.bounds[1])


def _rises(totals: np.ndarray, at: Times, first: np.ndarray | float) -> np.ndarray:
    """Since the row before. That of an entity's `first` row is given."""
    return np.where(np.diff(at.entities(), prepend=-1) == 0, np.diff(totals, prepend=0), first)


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
