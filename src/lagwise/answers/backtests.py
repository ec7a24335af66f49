"""`Result.backtest`: forecasts from many origins that the fit did not see, beside a plain copy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers import doubts, inputs, tables
from lagwise.answers.cases.backtest import scores_of_steps
from lagwise.answers.expectation import Forecast
from lagwise.answers.unseen import unseen_time
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, collect_warnings, option
from lagwise.events.axis import DAY, WEEK, YEAR
from lagwise.model.forms.backtest import scattered
from lagwise.model.schema import Model
from lagwise.model.world import World
from lagwise.result import Result
from lagwise.series.copies import copies
from lagwise.series.readings import Readings, Times
from lagwise.series.sums import places_in

# Each origin goes through all rows before it. A long record gets fewer, to make about this many.
_ROWS, _ORIGINS = 2_000_000, (12, 48)
_SCORES = ["error", "copy_error", "coverage"]


def backtest(
    result: Result, data: Any, ahead: Any, variables: Any, reading: Mapping[str, Any]
) -> pd.DataFrame:
    with collect_warnings():
        world = inputs.world_of(result, data, reading)
        length = length_of(world.model, ahead)
        targets = _targets(result, world, variables)
        if not world.model.process:
            inputs.require_causes(world, targets, simulated=True)
        check = checked(result, world, length, targets)
        if check.rows.empty:
            raise InputError(
                f"No reading lies within {option('ahead', ahead)} of an origin. Look further ahead."
            )
        warn = doubts.warn_if_base_rate_wins if world.model.process else doubts.warn_if_beaten
        warn(check.beaten)
        return check.rows.drop(columns="readings")


def length_of(model: Model, ahead: Any) -> float:
    """In ticks."""
    if (length := model.axis.delay(ahead, "ahead") / model.axis.tick) <= 0:
        raise InputError(f"{option('ahead')} must be more than 0; got {ahead}.")
    return length


def can_check(world: World, index: int) -> bool:
    """Only a process foretells steps. They have nothing to copy, as most cases are soon over."""
    if world.model.process:
        return any(edge.target == index for edge in world.model.graph)
    member = world.model.members[index]
    is_step = member.once or (member.kind == "impulse" and world.model.horizon > 0)
    return index in world.variables and bool(member.equation) and not is_step


def _targets(result: Result, world: World, variables: Any) -> list[int]:
    members = world.model.members
    if variables is None:
        free = [index for index in world.variables if not members[index].planned]
        targets = tables.in_order(result, [index for index in free if can_check(world, index)])
    else:
        targets = inputs.targets_of(world.model, variables)
    for index in targets:
        if index not in world.variables:
            raise InputError(f"The data has no {members[index].name} to compare forecasts with.")
        if not can_check(world, index):
            raise InputError(
                f"{members[index].name} has no course to forecast. It is constant or rare, or "
                "a step of a case that the model does not foretell."
            )
    if not targets:
        raise InputError("No variable in this data has a course to forecast.")
    return targets


@dataclass(frozen=True, eq=False)
class Check:
    """Of forecasts up to `length` ticks ahead.

    `rows` have the scores of each entity and variable, and the `readings` that they are means of.
    """

    length: float
    rows: pd.DataFrame

    @property
    def totals(self) -> pd.DataFrame:
        """The scores over all entities, by variable."""
        names, counts = self.rows["variable"], self.rows["readings"]
        sums = self.rows[_SCORES].mul(counts, axis=0).groupby(names, sort=False).sum()
        return sums.div(counts.groupby(names, sort=False).sum(), axis=0)

    @property
    def beaten(self) -> list[str]:
        """The variables that the copy foretold better."""
        totals = self.totals
        return totals.index[totals["error"] > totals["copy_error"] * (1 + 1e-9)].tolist()


def checked(result: Result, world: World, length: float, targets: Sequence[int]) -> Check:
    """Each forecast knows the record up to its origin, and the variables that are known ahead."""
    names = [world.model.names[index] for index in targets]
    if world.model.process:
        return Check(length, scores_of_steps(result, world, length, names))
    read = np.unique(np.concatenate([world.variables[index].clock.ticks for index in targets]))
    end = int(read[-1])
    ticks = round(length * world.model.axis.tick / world.events.axis.tick)
    known_ahead = {world.model.names[index] for index in _known_ahead(world, targets)}
    model, begin = unseen_time(result, world, end, ticks)
    world = replace(world, model=model)
    series = {name: world.series(model.names.index(name)) for name in names}
    rows = sum(len(variable.clock) for variable in world.events.variables)
    shares = scattered(int(np.clip(_ROWS // rows, *_ORIGINS)))
    origins = begin + np.rint(shares * (end - ticks - begin)).astype(np.int64)
    # As a real forecast does, each one starts from a row.
    origins = np.unique(read[(np.searchsorted(read, origins, "right") - 1).clip(0)])
    misses: dict[str, list[pd.DataFrame]] = {name: [] for name in names}
    for origin in origins.tolist():
        view = _View.of(world, origin, ticks, known_ahead - set(names))
        for name, found in view.misses(series).items() if view else ():
            misses[name].append(found)
    scores = [_scores(world, name, pd.concat(found)) for name, found in misses.items() if found]
    nothing = pd.DataFrame(columns=["variable", *_SCORES, "readings"])
    return Check(length, pd.concat(scores, ignore_index=True) if scores else nothing)


def _known_ahead(world: World, targets: Sequence[int]) -> list[int]:
    """Those that are planned, and those whose rows go on well after the targets have ended."""
    members = world.model.members
    last = {index: world.readings_at(index).times.max() for index in world.variables}
    ended = max(last[index] + members[index].patience for index in targets)
    return [index for index in last if members[index].planned or last[index] > ended]


@dataclass(frozen=True, eq=False)
class _View:
    """What was `known` at the time `origin` of the `whole` record, for some of its `entities`."""

    whole: World
    known: World
    entities: np.ndarray
    origin: float
    until: float

    @classmethod
    def of(cls, world: World, origin: int, ticks: int, known_ahead: set[str]) -> "_View | None":
        """The `origin`, and the `ticks` ahead of it, are in the data's time."""
        events = world.events
        entities = np.flatnonzero((events.first <= origin) & (origin < events.last))
        if not len(entities):
            return None
        past, further = (
            events.pieces(entities, events.first[entities], np.full(len(entities), end))
            for end in (origin + 1, events.last.max() + 1)
        )
        pairs = zip(past.variables, further.variables, strict=True)
        variables = tuple(later if one.name in known_ahead else one for one, later in pairs)
        known = replace(world, events=replace(past, variables=variables))
        return cls(world, known, entities, *world.times(np.array([origin, origin + ticks])))

    def misses(self, series: Mapping[str, Readings]) -> dict[str, pd.DataFrame]:
        """For each variable, a row for each reading that is forecast."""
        model, forecast = self.whole.model, Forecast(self.known)
        asked = {name: self._asked(one) for name, one in series.items()}
        wanted = {model.names.index(name): at for name, (at, _, _) in asked.items() if len(at)}
        forecast.run(wanted)
        found = {}
        for index, at in wanted.items():
            member = model.members[index]
            read, (_, rows, origins) = series[member.name], asked[member.name]
            value, low, high = forecast.expect(index, at).band(INTERVAL).clip(*member.bounds)
            real = read.values[rows]
            if np.isin(read.values, (member.low, member.high)).all():
                # A copy names one of the two values, so the forecast must name the likelier.
                value = np.where(value > (member.low + member.high) / 2, member.high, member.low)
            copied = copies(read, origins, at.times, _periods(model, index))
            errors = np.abs(np.vstack([value, copied]) - real)
            unit = 1 / model.axis.tick if member.kind == "impulse" else 1.0
            found[member.name] = pd.DataFrame(unit * errors.T).assign(
                entity=self.entities[at.entities()], coverage=(low <= real) & (real <= high)
            )
        return found

    def _asked(self, series: Readings) -> tuple[Times, np.ndarray, np.ndarray]:
        """The times ahead in the known record; their rows, and the last row up to the origin."""
        at, count = series.at, len(self.whole.begin)
        first, end = (
            places_in(at, Times(np.full(count, np.nextafter(time, np.inf)), np.arange(count + 1)))
            for time in (self.origin, self.until)
        )
        first, end = first[self.entities], end[self.entities]
        # Without an earlier reading there is nothing to copy.
        counts = np.where(first > at.starts[self.entities], end - first, 0)
        starts = np.r_[0, np.cumsum(counts)]
        rows = np.arange(starts[-1]) + np.repeat(first - starts[:-1], counts)
        return Times(at.times[rows], starts), rows, np.repeat(first - 1, counts)


def _periods(model: Model, index: int) -> list[float]:
    """The seasons that one might copy."""
    member = model.members[index]
    assert member.equation
    civil = [] if model.axis.kind == "number" else [DAY, WEEK, YEAR]
    periods = [one / model.axis.tick for one in civil]
    periods += [season.period for season in member.equation.seasons]
    return sorted({period for period in periods if period > member.course.gap})


def _scores(world: World, name: str, misses: pd.DataFrame) -> pd.DataFrame:
    """Column 0 of the `misses` is the forecast's. The copy is the best of the further ones."""
    best = misses.drop(columns=[0, "entity", "coverage"]).mean().idxmin()
    groups = misses.groupby("entity")
    means = groups.mean()
    entities = np.array(world.events.entities, object)
    return pd.DataFrame(
        {
            **({"entity": entities[means.index]} if len(entities) else {}),
            "variable": name,
            "error": means[0],
            "copy_error": means[best],
            "coverage": means["coverage"],
            "readings": groups.size(),
        }
    )
