"""`Result.predict`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers import doubts, inputs, tables
from lagwise.answers.cases.outlook import outlook
from lagwise.answers.expectation import Forecast
from lagwise.answers.sums.forecasts import ForecastTotal, forecast_totals, of_chances
from lagwise.answers.sums.total import require_flag, table_of
from lagwise.answers.times import wanted_times
from lagwise.answers.totals import paths_in
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, collect_warnings, option, warn
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.result import Result
from lagwise.series.readings import Times
from lagwise.series.sums import interpolated, places_in, running_total, steps_of


def predict(
    result: Result, data: Any, at: Any, variables: Any, total: bool, reading: Mapping[str, Any]
) -> pd.DataFrame:
    require_flag(total)
    with collect_warnings():
        world = inputs.world_of(result, data, reading)
        if world.model.process:
            table, steps = outlook(result, world, at, variables)
            return table_of(world.model, steps, list(steps)) if total else table
        found = predictions(result, world, at, variables)
        return found.table_of_totals() if total else found.table()


@dataclass(frozen=True, eq=False)
class Predictions:
    """A `forecast` that was run for the `wanted` times, which the user `told` if not by default."""

    forecast: Forecast
    wanted: dict[int, Times]
    told: np.ndarray | None

    def table(self) -> pd.DataFrame:
        world, parts = self.forecast.world, []
        for index, at in self.wanted.items():
            times = tables.data_times(world, at, index) if self.told is None else self.told
            band = dict(
                zip(("value", "low", "high"), _predicted(self.forecast, index, at), strict=True)
            )
            rows = tables.rows(world, at, times, variable=world.model.names[index], **band)
            parts.append(self._of_counter(index, rows) if _is_read_counter(world, index) else rows)
        return tables.answer(world.model, parts, list(self.wanted))

    def _of_counter(self, index: int, rows: pd.DataFrame) -> pd.DataFrame:
        """A time before any reading keeps its row only if the user asked for that time."""
        world = self.forecast.world
        has_begun = _has_begun(world.readings_at(index), self.wanted[index])
        if self.told is None:
            return rows[has_begun]
        if not has_begun.all():
            warn(
                f"{world.model.names[index]} is a running total, so it has no prediction until "
                "after its first reading."
            )
        return rows

    def table_of_totals(self) -> pd.DataFrame:
        for index, at in self.wanted.items() if self.told is not None else ():
            doubts.warn_if_denser(self.forecast.world.model.members[index], at)
        totals = {index: one.whole for index, one in self.totals().items()}
        return table_of(self.forecast.world.model, totals, list(totals))

    def totals(self) -> dict[int, ForecastTotal]:
        members = self.forecast.world.model.members
        summed = {index: at for index, at in self.wanted.items() if not members[index].once}
        totals = forecast_totals(self.forecast, summed)
        return {
            index: totals.get(index) or of_chances(at, _chance(self.forecast, index, at))
            for index, at in self.wanted.items()
        }


def predictions(
    result: Result, world: World, at: Any, variables: Any, is_checked: bool = False
) -> Predictions:
    """If it `is_checked` by a backtest of its own, that of the fit needs no warning."""
    model = world.model
    if variables is None:
        numeric = [i for i in _computable(world) if len(model.members[i].labels) <= 2]
        targets = tables.in_order(result, [i for i in numeric if not model.members[i].planned])
    else:
        targets = inputs.targets_of(model, variables)
    if not targets:
        raise InputError(
            f"There is no variable to predict. Name one with {option('variables', ...)}."
        )
    inputs.require_causes(world, targets, simulated=True)
    if at is None:
        wanted, told = {index: _own_times(world, index) for index in targets}, None
    else:
        times, told = wanted_times(world, at)
        wanted = dict.fromkeys(targets, times)
    forecast = Forecast(world)
    forecast.run(wanted)
    for cause in sorted({cause for index in targets for cause in model.members[index].causes}):
        doubts.warn_if_outside(model.members[cause], world.paths[cause].values)
    unread = [
        i
        for i, times in wanted.items()
        if (times.times > world.known_until(i)[times.entities()]).any()
    ]
    # Where seasons or a trend carry the forecast, weak causes do not make it rough.
    doubts.warn_if_poor(
        model, [index for index in unread if not _has_a_clock(model.members[index])]
    )
    for index in unread:
        doubts.warn_if_drifting(model.members[index], wanted[index].times)
    doubts.warn_if_unplanned(world, {index: wanted[index] for index in unread})
    if not is_checked:
        doubts.warn_if_beaten(
            [model.names[i] for i in unread if _loses_to_copy(world, i, wanted[i])]
        )
    return Predictions(forecast, wanted, told)


def _is_read_counter(world: World, index: int) -> bool:
    return world.model.members[index].kind == "counter" and index in world.variables


def _has_a_clock(member: Member) -> bool:
    return bool(member.equation and (member.equation.seasons or member.equation.drift))


def _loses_to_copy(world: World, index: int, at: Times) -> bool:
    equation = world.model.members[index].equation
    leads = at.times - world.known_until(index)[at.entities()]
    leads = leads[np.isfinite(leads) & (leads > 0)]
    if not (equation and equation.carry and equation.by_median and len(leads)):
        return False
    return equation.carry.loses(leads)


def _computable(world: World) -> set[int]:
    """The variables that the data has, and those that follow from them."""
    known, members = set(world.variables), world.model.members
    while True:
        causes = {index: set(one.causes) - {index} for index, one in enumerate(members)}
        if not (more := {i for i, own in causes.items() if own and own <= known} - known):
            return known
        known |= more


def _own_times(world: World, index: int) -> Times:
    """Its readings; or if the data has none, those of its causes."""
    member = world.model.members[index]
    if index in world.variables:
        return world.readings_at(index)
    times = world.readings_at(index)
    for cause in np.flatnonzero(paths_in(world.model)[:, index]).tolist():
        times = times.joined(world.readings_at(cause))[0]
    if not len(times):
        raise InputError(
            f"The data has no {member.name}. Say when to predict it, with {option('at', ...)}."
        )
    return times


def _predicted(forecast: Forecast, index: int, at: Times) -> np.ndarray:
    """Shape (3, times): the value and the ends of its band."""
    model = forecast.world.model
    member = model.members[index]
    if member.kind == "counter":
        return _counter(forecast, index, at)
    if member.once:
        return _chance(forecast, index, at)
    band = forecast.expect(index, at).band(INTERVAL)
    return band.clip(*member.bounds) / (model.axis.tick if member.kind == "impulse" else 1)


def _counter(forecast: Forecast, index: int, at: Times) -> np.ndarray:
    """Its last reading, and what its expected rate has added since.

    Before its first reading the total is unknown. A counter that the data lacks counts from 0.
    """
    world = forecast.world
    member, read = world.model.members[index], world.readings_at(index)
    times = read.joined(at)[0]
    if index in forecast.beyond:
        times = times.joined(forecast.beyond[index])[0]
    gaps = steps_of(times)
    # The rate over a gap is a reading from its middle on, which must not count for that gap.
    rates_at = (
        times if world.model.lattice else Times(times.times - gaps * (0.5 + 1e-6), times.starts)
    )
    rates = forecast.expect(index, rates_at).band(INTERVAL)
    rises = np.cumsum(np.clip(rates, *member.bounds) * gaps * world.model.axis.tick, axis=1)
    last, entities = places_in(read, at) - 1, at.entities()
    if index not in world.variables:
        return np.asarray(rises[:, places_in(times, at)] - rises[:, times.starts[entities]])
    since = places_in(times, read)[last]
    totals = world.variables[index].values[last] + rises[:, places_in(times, at)] - rises[:, since]
    return np.where(_has_begun(read, at), totals, np.nan)


def _has_begun(read: Times, at: Times) -> np.ndarray:
    """Whether each time has a reading before it."""
    return np.asarray(places_in(read, at) > read.starts[at.entities()])


def _chance(forecast: Forecast, index: int, at: Times) -> np.ndarray:
    """That it has happened by each time, going by the case's other events alone."""
    world = forecast.world
    member = world.model.members[index]
    if not (equation := member.equation):
        return np.full((3, len(at)), np.nan)
    ages = (at.times - world.begin[at.entities()] + member.cell).clip(0)
    cells = world.cells(member.cell, world.end + world.model.horizon)
    parts = equation.parts(forecast.paths, cells, member.cell) * member.cell
    sums = np.array(
        [interpolated(running_total(part, cells), cells, at) for part in parts]
    ).reshape(len(parts), len(at))
    chance = sums.sum(0) + equation.calendar_weights[0] * ages.clip(
        max=world.model.horizon + member.cell
    )
    half = INTERVAL * np.sqrt(equation.variance_of(sums))
    return np.clip([chance, chance - half, chance + half], 0, 1)
