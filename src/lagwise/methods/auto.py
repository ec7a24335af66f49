"""The default method: find the graph, or take the user's, and then fit it. See docs/auto.md."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.edges import Edge, Scope, count_pairs
from lagwise.errors import InputError, progress, warn
from lagwise.events import Events
from lagwise.events.record import InMemory, Record
from lagwise.graph import find_graph, given_graph
from lagwise.graph.cases import untested_cases
from lagwise.graph.joint import level_delays
from lagwise.knowledge import Knowledge
from lagwise.methods import cases
from lagwise.methods.describe import delay_bins, describe, with_formulas
from lagwise.methods.finding import Finding
from lagwise.methods.signs import require_formulas_agree, require_order
from lagwise.methods.window import longest_delay
from lagwise.model.build import fit_model
from lagwise.model.members import checksum_of
from lagwise.model.schema import Model
from lagwise.model.unsampled import with_all_entities
from lagwise.observed import observe
from lagwise.options import Options
from lagwise.parallel import thread_map
from lagwise.rates.record import has_rates, sources_of
from lagwise.series import Prepared, prepare, takes_logs, with_shared_trends
from lagwise.series.derived import Formula, find_formulas
from lagwise.series.long import Parts, hold, is_long, sample_share
from lagwise.series.order import position_of

LEAST_READINGS = 30
# The odds that an instant link needs for a direction, by `collider_rule`.
_ODDS = {"none": 1, "majority": 3, "conservative": 100}


def discover_auto(
    events: Events, options: Options, knowledge: Knowledge, parts: Parts | None = None
) -> Finding:
    """With `parts`, the `events` are what `hold_record` kept of a longer record."""
    if not parts and (roles := cases.steps_and_traits(events, options)):
        return _of_cases(events, *roles, options, knowledge)
    whole, readings = events, [len(variable.clock) for variable in events.variables]
    in_focus = any(clock.focus is not None for clock in events.clocks)
    if not parts and not in_focus and is_long(readings, sample_share(readings), options):
        events, parts = hold_record(InMemory(events), options)
    formulas = _formulas(events, knowledge)
    require_formulas_agree(formulas, events, knowledge.signs)
    searched = _searched(events, formulas)
    part = events.only(searched)
    prepared, scope = (
        _prepare(part, options, parts, is_searched=not knowledge.complete),
        _scope(part, options, knowledge.among(searched)),
    )
    require_order(scope, [k for k, one in enumerate(prepared) if one.is_labelled])
    data = observe(part, prepared, scope, options, parts)

    if scope.complete:
        graph = given_graph(data, scope, _found_before(knowledge.fitted, part))
    else:
        graph = find_graph(data, scope, options)
    order = [*searched, *(formula.variable for formula in formulas)]
    places = {variable: place for place, variable in enumerate(order)}
    model = fit_model(
        events=events.only(order),
        data=data,
        edges=graph.edges,
        formulas=[formula.among(places) for formula in formulas],
        scope=scope,
        reach=graph.reach,
        options=options,
    )
    model = with_all_entities(model, whole, knowledge.among(order).signs)

    _warn_of_idle_plans(model)
    finding = describe(graph, model, prepared, scope.signs)
    longest = {} if options.max_delay else {"max_delay": float(finding.windows.max())}
    chosen = (
        _chosen(part, _with_scales(prepared, model), events.names) | dict(finding.chosen) | longest
    )
    finding = replace(finding, chosen=chosen, model=model).within(searched, len(events.names))
    return with_formulas(_in_order_of_columns(finding), formulas, model, events, knowledge.allowed)


def arrows_in(
    events: Events, options: Options, knowledge: Knowledge
) -> tuple[list[tuple[int, int]], list[Formula]]:
    """The pairs that get an arrow, and the computed columns, without the cost of a fit."""
    formulas = _formulas(events, knowledge)
    part = events.only(searched := _searched(events, formulas))
    scope = _scope(part, options, knowledge.among(searched))
    graph = find_graph(observe(part, _prepare(part, options), scope, options, None), scope, options)
    arrows = [(searched[e.source], searched[e.target]) for e in graph.edges if e.mark == "-->"]
    return arrows, formulas


def _of_cases(
    events: Events, steps: list[int], traits: list[int], options: Options, knowledge: Knowledge
) -> Finding:
    part = events.only(order := [*steps, *traits])
    scope = _scope(part, options, knowledge.among(order))
    require_order(scope, [k for k, one in enumerate(part.variables) if len(one.labels) > 2])
    record = cases.record_of(part, len(steps), scope, options)
    found = _found_before(knowledge.fitted, part)
    finding = cases.discover_cases(part, record, scope, options, found)
    longest = {} if options.max_delay else {"max_delay": float(finding.windows.max())}
    finding = replace(
        finding, chosen=cases.kinds_of(events, steps) | dict(finding.chosen) | longest
    )
    return _in_order_of_columns(finding.within(order, len(order)))


def _warn_of_idle_plans(model: Model) -> None:
    sources = {edge.source for edge in model.graph}
    if idle := [
        one.name for k, one in enumerate(model.members) if one.planned and k not in sources
    ]:
        warn(
            f"No edge leaves {', '.join(idle)}, so forecasts ignore that plan. If you know what it "
            f"acts on, require the edge, like '{idle[0]}->B'."
        )


def _formulas(events: Events, knowledge: Knowledge) -> list[Formula]:
    """In a graph that the user gives, a computed column has only the edges of its formula."""
    if not knowledge.complete:
        return find_formulas(events)
    required = knowledge.required
    given = [
        formula
        for formula in find_formulas(events)
        if set(np.flatnonzero(required[:, formula.variable]).tolist()) == set(formula.sources)
    ]
    computed = {formula.variable for formula in given}
    return [
        one for one in given if computed >= set(np.flatnonzero(required[one.variable]).tolist())
    ]


def _found_before(model: Model | None, events: Events) -> tuple[Edge, ...]:
    """The edges of an earlier result, if its variables are these, with the very same readings."""
    if model is None or len(model.members) < len(events.variables):
        return ()
    same = (
        member.name == variable.name and member.checksum == checksum_of(variable)
        for member, variable in zip(model.members, events.variables, strict=False)
    )
    return (
        model.graph
        if all(same) and all(max(e.pair) < len(events.variables) for e in model.graph)
        else ()
    )


def _with_scales(prepared: list[Prepared], model: Model) -> list[Prepared]:
    """A level's transform is that of its equation, which its effects are read from."""
    scaled = []
    for one, member in zip(prepared, model.members, strict=False):
        if member.equation and one.series:
            steps = ["log"] * (member.equation.scale.shift is not None)
            steps += ["detrend"] * ("detrend" in one.transform)
            one = replace(one, transform="+".join(steps) or "none")
        scaled.append(one)
    return scaled


def _in_order_of_columns(finding: Finding) -> Finding:
    """An instant link with neither a direction nor a slope is written from its first variable."""
    links = finding.links
    unordered = (links["mark"] != "-->") & (links["slot"] == 0) & np.isnan(links["effect"])
    ends = np.array([links["source"], links["target"]])
    ends[:, unordered] = np.sort(ends[:, unordered], axis=0)
    return replace(finding, links=links | {"source": ends[0], "target": ends[1]})


def _searched(events: Events, formulas: list[Formula]) -> list[int]:
    """The variables that are not computed from others, in an order of their own."""
    computed = {formula.variable for formula in formulas}
    others = [index for index in range(len(events.names)) if index not in computed]
    return sorted(others, key=lambda index: position_of(events.variables[index]))


def hold_record(record: Record, options: Options) -> tuple[Events, Parts | None]:
    """What a run keeps in memory, and its way to the rest."""
    share = sample_share([extent.readings for extent in record.extents.values()])
    return hold(record, share, options)


def preview_auto(
    events: Events, options: Options, knowledge: Knowledge
) -> tuple[np.ndarray, dict[str, Any]]:
    """The bins of delay that a run would search, and each variable's kind and transform."""
    if roles := cases.steps_and_traits(events, options):
        part = events.only(order := [*roles[0], *roles[1]])
        scope = _scope(part, options, knowledge.among(order))
        untested = untested_cases(cases.record_of(part, len(roles[0]), scope, options), scope)
        bins = delay_bins(untested.resolution, untested.reach)
        return bins * events.axis.tick, cases.kinds_of(events, roles[0])
    prepared, scope = _prepare(events, options), _scope(events, options, knowledge)
    series = [own for variable in prepared for own in variable.series]
    ranges = [sources_of(events, series, scope).delays] if has_rates(series) else []
    if any(one.form == "level" for one in series):
        ranges.append(level_delays(events, series, scope))
    bins = delay_bins(min(finest for finest, _ in ranges), max(reach for _, reach in ranges))
    return bins * events.axis.tick, _chosen(events, prepared, events.names)


def _prepare(
    events: Events, options: Options, parts: Parts | None = None, is_searched: bool = True
) -> list[Prepared]:
    """A graph that is given needs fewer readings than a search."""
    if is_searched and (most := max(len(clock) for clock in events.clocks)) < LEAST_READINGS:
        raise InputError(
            f"Too few events: the best observed variable has {most}, and method 'auto' needs at "
            f"least {LEAST_READINGS}."
        )
    progress.info("looking for trends and cycles")
    sampled, indices = parts.prepare(events) if parts else {}, range(len(events.variables))
    logs = takes_logs(events)
    prepared = list(
        thread_map(lambda v: sampled.get(v) or prepare(events, v, options, logs), indices)
    )
    if spent := [name for name, own in zip(events.names, prepared, strict=True) if not own.series]:
        warn(
            "Left out, since they never change within an entity, or only follow the clock: "
            f"{', '.join(spent)}."
        )
    if len(spent) == len(prepared):
        raise InputError("No variable varies within an entity, so there is nothing to discover.")
    return with_shared_trends(prepared)


def _scope(events: Events, options: Options, knowledge: Knowledge) -> Scope:
    tick, n = events.axis.tick, len(events.names)
    pairs = count_pairs(knowledge.allowed)
    # The false discovery rate admits more, up to what two edges for each variable would allow.
    level = options.level * (min(2 * n / pairs, 1) if options.correction == "fdr" else 1 / pairs)
    longest = None if options.max_delay is None else longest_delay(options, events.axis) / tick
    return Scope(
        names=events.names,
        alpha=options.level,
        level=level,
        allowed=knowledge.allowed,
        required=knowledge.required,
        low=knowledge.low / tick,
        high=knowledge.high / tick,
        signs=knowledge.signs,
        instant=knowledge.instant,
        longest=longest,
        sure=float(np.log(_ODDS[options.collider_rule])),
        drivers=0 if knowledge.complete else options.hidden_drivers,
        complete=knowledge.complete,
        targets=knowledge.targets,
    )


def _chosen(events: Events, prepared: list[Prepared], order: list[str]) -> dict[str, Any]:
    by_name = sorted(zip(events.names, prepared, strict=True), key=lambda row: order.index(row[0]))
    return {
        "kinds": {name: own.kind for name, own in by_name},
        "transforms": {name: own.transform for name, own in by_name},
    }
