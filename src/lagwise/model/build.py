"""The model of a given graph. Nothing here knows how the graph was found."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lagwise.edges import Edge, Scope, paths_along
from lagwise.errors import progress
from lagwise.events import Events
from lagwise.events.model import LEAST_EVENTS
from lagwise.lazy import cached_property
from lagwise.model import equations
from lagwise.model.baselines import usual_of
from lagwise.model.entities import with_entities
from lagwise.model.forms.harmonics import Clockwork
from lagwise.model.formulas import estimates_of_formula
from lagwise.model.level import Level
from lagwise.model.levels import LevelFitter
from lagwise.model.members import horizon_of, member_of
from lagwise.model.rates import fit_rate
from lagwise.model.schema import Estimate, Member, Model
from lagwise.model.skill import Regression, with_skill
from lagwise.model.spells import spells_of
from lagwise.model.world import World
from lagwise.observed import Observed
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.series.derived import Formula
from lagwise.series.kinds import kind_of
from lagwise.series.readings import Readings
from lagwise.series.recordings import recordings, watched_time
from lagwise.series.spacing import typical_gap
from lagwise.signs import warn_of_opposed

# An equation that is no level's own is fitted to the first so many values of its series.
_MOST_VALUES = 20_000


def fit_model(
    events: Events,
    data: Observed,
    edges: Sequence[Edge],
    formulas: Sequence[Formula],
    scope: Scope,
    reach: float,
    options: Options,
) -> Model:
    """The `events` have the variables of `data`, and then those that the `formulas` compute.

    No delay is longer than `reach`.
    """
    progress.info("fitting the effects")
    model = replace(_without_equations(events, data, options), graph=tuple(edges))
    world = World(model, events.pieces(*data.cuts) if data.cuts else events)
    fitter = _Fitter(world, data, {one.variable: one for one in formulas}, scope, reach, options)
    members = tuple(thread_map(fitter.member, range(len(model.members))))
    warn_of_opposed(fitter.opposed, scope)
    return with_entities(replace(model, members=members), world.events, world.paths)


def with_left_out(model: Model, everything: Events, kinds: Mapping[str, str]) -> Model:
    """With the variables that were read and not searched, each by itself."""
    others = [one for one in everything.variables if one.name not in model.names and len(one.clock)]
    cuts = recordings(everything, model.duration)
    for variable in others:
        kind = kind_of(variable, everything, kinds.get(variable.name))
        member = member_of(variable, kind, None, everything, model.step, cuts)
        alone = World(replace(model, members=(member,)), everything)
        if series := _series(alone, 0):
            member = _with(member, equations.of_known(alone, member, series, ()), alone)
        model = replace(model, members=(*model.members, member))
    return model


def with_responses(world: World, index: int, estimates: Sequence[Estimate]) -> Member:
    """A step of a case, with the equation of these known responses."""
    members = world.model.members
    linear = [one for one in estimates if one.sized and members[one.response.source].cell]
    if not (series := _series(world, index)):
        return replace(members[index], others=tuple(estimates))
    member = replace(members[index], others=tuple(one for one in estimates if one not in linear))
    return _with(member, equations.of_known(world, member, series, linear), world)


def _without_equations(events: Events, data: Observed, options: Options) -> Model:
    record, finest = data.record, min(typical_gap(clock) for clock in events.clocks)
    step = record.step if record else max(min(finest, np.ptp(events.last) + 1) / 2, 1.0)
    courses = {index: one.course for index, one in record.readings.items()} if record else {}
    duration = watched_time(events)
    cuts = recordings(events, duration)

    def member(index: int) -> Member:
        variable = events.variables[index]
        if index < len(data.prepared):
            kind = data.prepared[index].kind
        else:
            kind = kind_of(variable, events, (options.kinds or {}).get(variable.name))
        member = member_of(variable, kind, courses.get(index), events, step, cuts)
        spells = spells_of(record, index) if record and index in record.readings else None
        stay = spells.stay if spells else 0.0
        return replace(member, planned=variable.name in options.planned_names, stay=stay)

    origin = record.origin if record else int(events.first.min())

    return Model(
        axis=events.axis,
        origin=origin,
        end=float(events.last.max() - origin),
        step=float(step),
        lattice=bool(record and record.lattice),
        roles=dict(events.roles),
        horizon=horizon_of(events),
        duration=duration,
        members=tuple(thread_map(member, range(len(events.variables)))),
    )


@dataclass(frozen=True, eq=False)
class _Fitter:
    """A thread's warnings would be lost, so edges against their signs gather in `opposed`."""

    world: World
    data: Observed
    formulas: Mapping[int, Formula]
    scope: Scope
    reach: float
    options: Options
    opposed: list[Edge] = field(default_factory=list)

    def member(self, index: int) -> Member:
        model, record, rates = self.world.model, self.data.record, self.data.rates
        member = model.members[index]
        if record and index in record.targets and len(member.labels) <= 2:
            return _with(member, self._level(index), self.world)
        if index in self.formulas:
            return self._computed(self.formulas[index])
        # The joint model's edges into events are about their sizes, which have no equation.
        edges = [edge for edge in self._into(index) if edge.test != "joint"]
        has_rate = bool(edges and rates and index in rates.variables)
        found: list[Estimate] = []
        if rates and has_rate:
            found, opposed = fit_rate(rates, index, edges, self.scope, model.members)
            self.opposed.extend(opposed)
        if not (series := _series(self.world, index)):
            return replace(member, others=tuple(found))
        if member.kind == "impulse":
            member = replace(member, others=tuple(one for one in found if not one.sized))
            sized = [one for one in found if one.sized]
            clockwork = None if member.once else self._clockwork
            fitted = equations.of_known(self.world, member, series, sized, clockwork)
            return _with(member, fitted, self.world)
        delays = {one.response.source: one.delay[1] for one in found}
        delays = {edge.source: delays.get(edge.source, edge.range[0]) for edge in edges}
        member = replace(member, others=tuple(found))
        signs = self.scope.signs[:, index]
        fitted = equations.of_state(self.world, member, series, delays, signs, self._clockwork)
        return _with(member, fitted, self.world)

    def _into(self, target: int) -> list[Edge]:
        return [edge for edge in self.world.model.graph if edge.target == target]

    @cached_property
    def _drives(self) -> np.ndarray:
        """Whether each (source, target) has a path."""
        return paths_along((edge.pair for edge in self.world.model.graph), len(self.scope.names))

    def _level(self, index: int) -> Regression:
        assert self.data.record
        record = self.data.record
        edges = [edge for edge in self._into(index) if edge.source in record.readings]
        has_feedback = any(self._drives[index, edge.source] for edge in edges)
        fitter = LevelFitter(record, self._scope_of_levels, self.reach, self.opposed)
        level = Level(fitter, self.world.model, index, self.options, self._clockwork)
        return level.regression(edges, has_feedback)

    @cached_property
    def _clockwork(self) -> Clockwork:
        return Clockwork.of(self.world.model.axis, self.world.model.origin, self.options.seasons)

    @cached_property
    def _scope_of_levels(self) -> Scope:
        """Of two levels that are given to drive each other, only one can do so at once.

        It is the one that would lose more by waiting a step.
        """
        assert self.data.record
        record, scope = self.data.record, self.scope
        given = {edge.pair for edge in self.world.model.graph if edge.is_given}
        mutual = {
            (i, j)
            for i, j in given
            if i < j and (j, i) in given and {i, j} <= record.targets.keys()
        }

        def later(pair: tuple[int, int]) -> Scope:
            low = scope.low.copy()
            low[pair] = record.step
            return replace(scope, low=low)

        def fitted(pair: tuple[int, int], within: Scope) -> tuple[float, float]:
            edges = [edge for edge in self._into(pair[1]) if edge.source in record.readings]
            fit = LevelFitter(record, within, self.reach).quick(pair[1], edges)
            return fit.terms_of(pair[0])[0].delay, fit.log_likelihood

        for i, j in sorted(mutual):
            now = {pair: fitted(pair, scope) for pair in ((i, j), (j, i))}
            if all(delay < record.step for delay, _ in now.values()):
                scope = later(
                    min(now, key=lambda pair: now[pair][1] - fitted(pair, later(pair))[1])
                )
        return scope

    def _computed(self, formula: Formula) -> Member:
        world, model = self.world, self.world.model
        member, series = model.members[formula.variable], _series(world, formula.variable)
        estimates, constant = estimates_of_formula(formula, model.members)
        if member.kind == "impulse" or not series:
            member = replace(member, others=tuple(estimates))
            return (
                _with(member, equations.of_known(world, member, series, ()), world)
                if series
                else member
            )
        kinds = {
            model.members[index].kind == "counter" for index in (formula.variable, *formula.sources)
        }
        if formula.bound or kinds != {False}:
            # A day's extreme only follows its mean, and a counter's equation is of its rate.
            return _with(member, equations.of_known(world, member, series, estimates), world)
        member = replace(member, bounds=(-np.inf, np.inf))
        return _with(
            member, equations.of_formula(world, member, series, estimates, constant), world
        )


def _series(world: World, index: int) -> Readings | None:
    """What an equation could explain of the variable, if anything."""
    if len(world.model.members[index].labels) > 2:
        return None
    series = world.series(index)
    kept = np.arange(len(series.at)) < _MOST_VALUES
    head = Readings(series.at.keep(kept), series.values[kept], series.course)
    return head if len(head.at) >= LEAST_EVENTS and np.ptp(head.values) else None


def _with(member: Member, fitted: Regression, world: World) -> Member:
    member = replace(member, equation=fitted.equation, usual=usual_of(fitted, world))
    return with_skill(member, fitted, world.model)
