"""From a run's fits and edges to the model that its result keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import INTERVAL, Claim
from lagwise.equations.calendar import Calendar
from lagwise.equations.fit import Fit
from lagwise.equations.model import Curve, Response
from lagwise.equations.parts import Target, Term
from lagwise.equations.run import Equations
from lagwise.equations.shapes import Shapes
from lagwise.events import Events
from lagwise.events.cuts import Cuts
from lagwise.graph.screen.grid import typical_gap
from lagwise.methods.checks import LEAST_EVENTS
from lagwise.model.members import horizon_of, member_of
from lagwise.model.model import Equation, Member, Model, part_of
from lagwise.model.residual import noise_of
from lagwise.model.skill import Regression, with_skill
from lagwise.model.steps import Steps
from lagwise.model.usual import Usual
from lagwise.model.world import World
from lagwise.parallel import thread_map
from lagwise.series import Prepared
from lagwise.series.derived import Formula
from lagwise.series.kinds import kind_of
from lagwise.series.readings import Course, Readings
from lagwise.series.trends import Trend

# An equation that the search did not fit is fitted to the first so many values of its series.
_MOST_VALUES = 20_000


@dataclass(frozen=True, eq=False)
class Fitted:
    """What a run on `events` leaves. Its `edges` and `equations` number only those `searched`.

    The equations of a long record were fitted to the stretches `cuts`. `kinds` are the user's.
    """

    events: Events
    searched: Sequence[int]
    prepared: Sequence[Prepared]
    edges: Sequence[Claim]
    equations: Equations | None
    formulas: Sequence[Formula]
    cuts: Cuts | None
    kinds: Mapping[str, str]

    def model(self, everything: Events | None = None) -> Model:
        """With `everything` that was read, it also holds the variables that were left out."""
        searched = [self.events.variables[index] for index in self.searched]
        known = {variable.name for variable in searched}
        events = everything or self.events
        others = [one for one in events.variables if one.name not in known and len(one.clock)]
        events = replace(events, variables=(*searched, *others))
        model = self._without_equations(events)
        world = World(model, events.pieces(*self.cuts) if self.cuts else events)
        members = thread_map(lambda index: self._member(world, index), range(len(model.members)))
        return replace(model, members=tuple(members))

    def _without_equations(self, events: Events) -> Model:
        record = self.equations.record if self.equations else None
        finest = min(typical_gap(clock) for clock in events.clocks)
        step = record.step if record else max(min(finest, np.ptp(events.last) + 1) / 2, 1.0)
        kinds = [one.kind for one in self.prepared]
        for variable in events.variables[len(kinds) :]:
            kinds.append(kind_of(variable, events, self.kinds.get(variable.name)))
        courses = {index: one.course for index, one in record.readings.items()} if record else {}
        return Model(
            axis=events.axis,
            origin=record.origin if record else int(events.first.min()),
            step=float(step),
            lattice=bool(record and record.lattice),
            roles=dict(events.roles),
            horizon=horizon_of(events),
            duration=float((events.last - events.first).sum(dtype=float)),
            members=tuple(
                member_of(variable, kind, courses.get(index), events, step)
                for index, (variable, kind) in enumerate(zip(events.variables, kinds, strict=True))
            ),
        )

    def _member(self, world: World, index: int) -> Member:
        member = world.model.members[index]
        edges = [edge for edge in self.edges if edge.target == index and edge.strength]
        if len(member.labels) > 2:
            return member
        if self.equations and index in self.equations.fits:
            fit = self._with_edges_only(self.equations, index, edges)
            fitted = _of_fit(fit, edges, world.model)
        else:
            series = _head(world.series(index))
            if len(series.at) < LEAST_EVENTS or not np.ptp(series.values):
                return member
            if member.kind == "impulse":
                fitted = _of_responses(world, member, series, _rate_responses(world.model, edges))
            elif formula := self._formula(world.model, member):
                fitted = _of_responses(world, member, series, formula)
            else:
                fitted = _of_fit(_fit_of(world, member, series, edges), edges, world.model)
        usual = Usual.of(fitted.equation.errors(fitted.series, fitted.parts))
        member = replace(member, equation=fitted.equation, usual=usual)
        return with_skill(member, fitted, world.model)

    def _with_edges_only(self, equations: Equations, index: int, edges: Sequence[Claim]) -> Fit:
        """The user's knowledge and the level may have dropped an edge, or turned one."""
        fit, sources = equations.lasting[index], {edge.source for edge in edges} - {index}
        if dropped := [term for term in fit.terms if not sources >= set(term.response.sources)]:
            fit = fit.without(dropped).refitted()
        for source in sorted(sources & equations.record.readings.keys()):
            if not fit.terms_of(source):
                window = equations.windows[source, index]
                fit = equations.searches[index].with_source(fit, source, window)
                fit = fit.unweighted().refitted()
        return fit

    def _formula(self, model: Model, member: Member) -> dict[Response | Steps, float]:
        names = self.events.names
        formula = next((one for one in self.formulas if names[one.variable] == member.name), None)
        if formula is None:
            return {}
        responses: dict[Response | Steps, float] = {}
        sources = [model.names.index(names[place]) for place in formula.sources]
        means, gap = [model.members[source].mean for source in sources], member.course.gap
        if formula.product and formula.weights == (1, 1):
            # With the two slopes below, this is exact.
            both = Response(
                sources[0], Curve(means[0]), 0.0, (), (formula.offset,), sources[1], means[1]
            )
            responses[both] = 0.0
        for source, mean, weight in zip(sources, means, formula.slopes(means), strict=True):
            if formula.rows == 1:
                responses[Response(source, Curve(mean), 0.0, weights=(weight,))] = 0.0
            else:
                # A reading holds for the gap after it, so the window ends one gap late.
                first = -(1 + formula.lead) * gap
                responses[Steps(source, (first, first + formula.rows * gap), (0, weight), mean)] = 0
        return responses


def _head(series: Readings) -> Readings:
    kept = np.arange(len(series.at)) < _MOST_VALUES
    return Readings(series.at.keep(kept), series.values[kept], series.course)


def _rate_responses(model: Model, edges: Sequence[Claim]) -> dict[Response | Steps, float]:
    """Each edge's own response, with its doubt."""
    known = [edge for edge in edges if np.isfinite(edge.effect[0])]
    repeats = sum(edge.effect[0] for edge in known if edge.source == edge.target)
    responses: dict[Response | Steps, float] = {}
    for edge in known:
        source = model.members[edge.source]
        delays, effects = edge.response[:2]
        if not len(delays):
            delays, effects = np.array([0, model.step / 100]), np.array([0, edge.effect[0]])
        if source.kind != "impulse":
            # Its effect is per unit of time, and counts the events that the target's own bring.
            effects = effects * model.axis.tick * (1 - repeats)
        steps = Steps(edge.source, tuple(delays.tolist()), tuple(effects.tolist()), source.mean)
        responses[steps] = _doubt(edge)
    return responses


def _doubt(edge: Claim) -> float:
    effect, low, high = edge.effect
    return float((high - low) / 2 / INTERVAL / abs(effect)) if effect else 0.0


def _plain_target(member: Member, series: Readings) -> Target:
    """With a constant for its calendar."""
    gap = member.cell or member.course.gap
    span = max(float(np.ptp(series.at.times)), gap)
    course = Course("level", gap, gap, max(member.course.memory, gap))
    shapes = Shapes.between(gap / 4, min(8 * course.memory, span))
    return Target(
        readings=replace(series, course=course),
        focus=np.ones(len(series.at), bool),
        scale=Curve(),
        calendar=Calendar(Trend(0, span)),
        own_baselines=False,
        shapes=shapes,
        all_shapes=shapes,
    )


def _fit_of(world: World, member: Member, series: Readings, edges: Sequence[Claim]) -> Fit:
    """A state is fitted as a level is, so that its equation gives its chance of being on."""
    fit = Fit.start(_plain_target(member, series)).unweighted()
    for edge in edges:
        source = world.model.members[edge.source]
        if edge.source == edge.target or fit.terms_of(edge.source) or len(source.labels) > 2:
            continue
        curve = Curve(0.0 if source.kind == "impulse" else source.mean)
        response = Response(edge.source, curve, edge.delay[1])
        term = Term.of(response, response.cause(world.paths), fit.target)
        fit = fit.with_terms([*fit.terms, fit.shaped(term)[0]])
    return fit.refitted()


def _of_responses(
    world: World, member: Member, series: Readings, responses: Mapping[Response | Steps, float]
) -> Regression:
    """The responses are known. What they leave is a constant and noise."""
    parts = [part_of(one, one.cause(world.paths), series.at, member.width) for one in responses]
    table = np.array(parts).reshape(len(parts), len(series.at))
    rest = series.values - table.sum(0)
    # An exact formula leaves nothing to fit a noise to.
    rest[::2] += 1e-9 * series.values.std()
    fit = Fit.start(_plain_target(member, series.with_values(rest))).unweighted().refitted()
    equation = _of_fit(fit, (), world.model).equation
    equation = replace(equation, responses=tuple(responses), doubts=tuple(responses.values()))
    return Regression(series, equation, table)


def _of_fit(fit: Fit, edges: Sequence[Claim], model: Model) -> Regression:
    target = fit.target
    weights = fit.coefficients[: target.calendar_columns.shape[1]].copy()
    noise, variance, offset = noise_of(fit)
    weights[0] += offset
    known = {edge.source: _doubt(edge) for edge in edges if np.isfinite(edge.effect).all()}
    doubts = [
        known.get(term.response.source) or max(fit.evidence([term]), 1) ** -0.5
        for term in fit.terms
    ]
    responses = [
        replace(one, curve=_bounded(one.curve, model.members[one.source].low))
        for one in fit.responses()
    ]
    equation = Equation(
        scale=_bounded(target.scale, float(target.readings.values.min())),
        calendar=target.calendar,
        calendar_weights=tuple(weights.tolist()),
        responses=tuple(responses),
        doubts=tuple(doubts),
        noise=noise,
        variance=variance,
    )
    parts = np.array([fit.caused([term]) for term in fit.terms])
    return Regression(target.readings, equation, parts.reshape(len(fit.terms), len(target)))


def _bounded(curve: Curve, least: float) -> Curve:
    return curve if curve.shift is None else replace(curve, floor=least + curve.shift)
