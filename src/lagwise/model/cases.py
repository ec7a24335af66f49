"""The process of a given graph, and the effect of each of its edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import Edge, Scope, paths_along
from lagwise.errors import progress
from lagwise.events import Events
from lagwise.lazy import cached_property
from lagwise.model.build import with_responses
from lagwise.model.contrasts import Comparison, Trial, values_to_compare
from lagwise.model.members import horizon_of, member_of
from lagwise.model.opposed import muted_rate
from lagwise.model.opposed_steps import as_tested, idle, opposed_among
from lagwise.model.schema import Estimate, Member, Model
from lagwise.model.world import World
from lagwise.parallel import thread_map
from lagwise.rates.cases.bins import lean
from lagwise.rates.cases.causes import edge_of
from lagwise.rates.cases.log import CaseLog
from lagwise.rates.cases.process import Contrast, Hazard, Process
from lagwise.rates.cases.record import CaseRecord
from lagwise.rates.cases.search import Search
from lagwise.rates.cases.simulation import Simulator
from lagwise.responses import Curve, Response, Windows
from lagwise.series.recordings import recordings
from lagwise.signs import warn_of_opposed

# The equations tell apart about so many delays within the longest case.
_STEPS = 1000


def fit_case_model(
    events: Events, record: CaseRecord, edges: Sequence[Edge], scope: Scope
) -> Model:
    """The steps get equations too. Those split a record into parts, and find what is odd in it.

    Its graph lacks the edges that go against their stated signs, unless they are required.
    """
    progress.info("fitting the effects")
    layout, origin = record.log.layout, int(events.first.min())
    step = max(layout.longest / _STEPS, layout.resolution)
    duration = float((events.last - events.first).sum(dtype=float))
    cuts = recordings(events, duration)
    members = tuple(
        member_of(
            variable, "impulse" if index < layout.steps else "trait", None, events, step, cuts
        )
        for index, variable in enumerate(events.variables)
    )
    process, estimates, edges = _within_signs(record, edges, scope, members)
    model = Model(
        axis=events.axis,
        origin=origin,
        end=float(events.last.max() - origin),
        step=step,
        lattice=False,
        roles=dict(events.roles),
        horizon=horizon_of(events),
        duration=duration,
        members=members,
        graph=tuple(edges),
        process=process,
    )
    world = World(model, events)
    steps = thread_map(lambda k: with_responses(world, k, estimates[k]), range(layout.steps))
    return replace(model, members=(*steps, *members[layout.steps :]))


def _within_signs(
    record: CaseRecord, edges: Sequence[Edge], scope: Scope, members: Sequence[Member]
) -> tuple[Process, dict[int, list[Estimate]], list[Edge]]:
    """The process without the edges whose effects go against their signs, and its graph.

    A required one stays in the graph as if it were given, with an effect of all but 0.
    """
    free, estimates = _fit_process(record, edges, scope.without_signs(), members)
    process, opposed = free, opposed_among(estimates, scope)
    warn_of_opposed([as_tested(one, pair, scope) for pair, one in opposed.items()], scope)
    is_bound = any(scope.signs[e.pair] and members[e.source].kind == "trait" for e in edges)
    needs_refit = bool(opposed) or is_bound
    while needs_refit:
        kept = [edge for edge in edges if edge.pair not in opposed]
        process, estimates = _fit_process(record, kept, scope, members)
        further = opposed_among(estimates, scope)
        opposed, needs_refit = opposed | further, bool(further)
    graph, contrasts = [edge for edge in edges if edge.pair not in opposed], list(process.contrasts)
    for pair in (pair for pair in opposed if scope.required[pair]):
        graph.append(Edge(*pair))
        muted = muted_rate(opposed[pair], int(scope.signs[pair]), opposed[pair].errors[-1])
        estimates[pair[1]].append(muted)
        if all((one.source, one.target) != pair for one in contrasts):
            contrasts += [idle(one) for one in free.contrasts if (one.source, one.target) == pair]
    return replace(process, contrasts=tuple(contrasts)), estimates, graph


def _fit_process(
    record: CaseRecord, edges: Sequence[Edge], scope: Scope, members: Sequence[Member]
) -> tuple[Process, dict[int, list[Estimate]]]:
    """The process, and by target the estimates of its edges."""
    required = np.zeros_like(scope.required)
    for edge in edges:
        required[edge.pair] = True
    given = replace(scope, required=required, complete=True)
    searched = {edge.pair: edge for edge in edges if not edge.is_given}

    def fitted(step: int) -> tuple[Hazard, list[Edge]]:
        search = Search(record, step, given)
        fit = search.run()
        tested = [
            searched.get((source, step)) or edge_of(search, fit, source)
            for source in search.causes(fit)
        ]
        hazard = lean(search, fit).stored(step, record.conditions)
        return replace(hazard, once=not record.log.repeats(step)), tested

    found = list(thread_map(fitted, record.targets))
    process = Process(record.log.layout, tuple(hazard for hazard, _ in found))
    tested = {edge.pair: edge for _, own in found for edge in own}
    reader = _Reader(Simulator(process), record.log, tested, members, scope)
    contrasts, estimates = [], {target: list[Estimate]() for target in range(len(members))}
    for own in thread_map(reader.of_source, sorted({source for source, _ in tested})):
        for contrast, estimate in own:
            contrasts.append(contrast)
            estimates[contrast.target] += [estimate] if estimate else []
    return replace(process, contrasts=tuple(contrasts)), estimates


@dataclass(frozen=True, eq=False)
class _Reader:
    """Reads what each source does from paths of the `log`'s cases."""

    simulator: Simulator
    log: CaseLog
    edges: dict[tuple[int, int], Edge]
    members: Sequence[Member]
    scope: Scope

    @cached_property
    def _reached(self) -> np.ndarray:
        """Whether each (source, target) has a path."""
        count = len(self.scope.names)
        return paths_along(self.edges, count) & ~np.eye(count, dtype=bool)

    def of_source(self, source: int) -> list[tuple[Contrast, Estimate | None]]:
        """For each step that it reaches. Those that it reaches by an edge have an estimate."""
        found, trials = [], dict[tuple[float, float], Trial]()
        for target in np.flatnonzero(self._reached[source]).tolist():
            values = self._values(source, target)
            if values not in trials:
                trials[values] = self._trial(source, values)
            comparison = trials[values].on(target, self.members[target].once)
            contrast = comparison.contrast(source, target, values)
            edge = self.edges.get((source, target))
            found.append((contrast, self._estimate(edge, comparison, values) if edge else None))
        return found

    def _values(self, source: int, target: int) -> tuple[float, float]:
        if source < self.log.layout.steps:
            return 1.0, 0.0
        hazards = self.simulator.process.hazards
        if (source, target) in self.edges:
            return values_to_compare(self.log, source, [h for h in hazards if h.step == target])
        on_the_way = [hazard for hazard in hazards if self._reached[hazard.step, target]]
        return values_to_compare(self.log, source, on_the_way)

    def _trial(self, source: int, values: tuple[float, float]) -> Trial:
        if source < self.log.layout.steps:
            return Trial.of_step(self.simulator, self.log, source)
        return Trial.of_trait(self.simulator, self.log, source, values)

    def _estimate(
        self, edge: Edge, comparison: Comparison, values: tuple[float, float]
    ) -> Estimate:
        """That of a trait is for one unit of it."""
        source, units = self.members[edge.source], (values[0] - values[1]) or np.inf
        effects, errors = (one / units for one in comparison.course)
        shape = Windows(tuple(comparison.delays.tolist()), tuple(effects.tolist()))
        limits = self.scope.low[edge.pair], self.scope.high[edge.pair]
        median, low, high = np.clip(comparison.timing(), *limits).tolist()
        return Estimate(
            response=Response(edge.source, Curve(source.mean), shape),
            doubt=float(errors[-1] / (np.abs(effects).max() or np.inf)),
            instant=edge.instant,
            delay=(0.0, 0.0, 0.0) if edge.instant else (median, low, high),
            sized=edge.mark == "-->" and len(source.labels) <= 2,
            limit=1 / abs(units) if comparison.scale == 1 else np.inf,
            log_p=edge.log_p,
            strength=edge.strength,
            errors=tuple(errors.tolist()),
        )
