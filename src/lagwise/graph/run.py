"""The stages of the search, in order. None changes what an earlier one returned."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.equations.record import Record
from lagwise.graph import levels as stages
from lagwise.graph import switches
from lagwise.graph.decide import decide
from lagwise.graph.events import judge_rates
from lagwise.graph.joint import judge_levels
from lagwise.graph.levels import Fits
from lagwise.graph.marks import Direction
from lagwise.graph.verdicts import Graph, Pair, Verdicts
from lagwise.observed import Observed
from lagwise.options import Options
from lagwise.series.companions import row_labels, row_leaders


def find_graph(data: Observed, scope: Scope, options: Options) -> Graph:
    rows = row_leaders(data.series)
    rates = judge_rates(data.rates, scope, data.events.axis) if data.rates else None
    of_rates = _apart(rates.edges, rows) if rates else []
    if not data.record:
        return decide([replace(rates, edges=of_rates)] if rates else [], {}, {}, scope, options)
    of_rates = [_counted_once(edge, data.record) for edge in of_rates]
    sure = [edge for edge in of_rates if edge.log_p < scope.bar]

    joint = _propose(data, scope)
    levels, confirmed = stages.confirm(data.record, joint, scope)
    fits, ways = stages.orient(levels, stages.extend(levels, confirmed, scope))

    into_levels = [edge for j, fit in fits.items() for edge in levels.searches[j].edges(fit)]
    ways = ways | _simultaneous(into_levels, data, fits)
    effects = {edge.pair: edge for edge in into_levels if edge.log_p < scope.bar}
    edges = into_levels + _of_joint_alone(joint.edges, data, sure, effects)
    is_level = np.array([one.kind not in ("impulse", "state") for one in data.prepared])
    edges, log_p = (
        _apart(edges, rows | row_labels(data.series, rows)),
        np.where(is_level, joint.log_p, np.nan),
    )
    verdicts = [replace(joint, edges=edges, log_p=log_p)]
    if rates:
        kept = [edge for edge in of_rates if not _is_echo(edge, effects, data, fits, scope)]
        verdicts.insert(0, replace(rates, edges=kept))
    return decide(verdicts, ways, fits, scope, options)


def _counted_once(edge: Edge, record: Record) -> Edge:
    """The model of rates takes a holiday in forty shops for forty holidays."""
    if not record.sharing.is_repeated(*edge.pair):
        return edge
    return replace(edge, log_p=edge.log_p / record.sharing.repeats(*edge.pair))


def _propose(data: Observed, scope: Scope) -> Verdicts:
    """Runs that settle are not stationary. There the joint model proposes, but rules out none."""
    levels = [one for one in data.series if one.form == "level"]
    if 2 * sum(one.settles for one in levels) <= len(levels):
        return judge_levels(data.events, data.series, scope, data.parts)
    scope = replace(scope, drivers=scope.drivers or 0)
    return replace(judge_levels(data.events, data.series, scope, data.parts), leaks=None)


def _apart(edges: Sequence[Edge], rows: Mapping[int, int]) -> list[Edge]:
    """The columns of one row are sizes of one event, and no findings about each other."""
    return [edge for edge in edges if rows.get(edge.source, -1) != rows.get(edge.target, -2)]


def _simultaneous(edges: Sequence[Edge], data: Observed, fits: Fits) -> dict[Pair, Direction]:
    assert data.record
    return {
        edge.pair: Direction(simultaneous=True)
        for edge in edges
        if switches.is_simultaneous(
            edge, data.prepared[edge.source], fits[edge.target], data.record
        )
    }


def _of_joint_alone(
    proposals: Sequence[Edge],
    data: Observed,
    of_rates: Sequence[Edge],
    effects: Mapping[Pair, Edge],
) -> list[Edge]:
    """Into what has neither an equation nor a rate: labels, and the sizes of events."""
    assert data.record
    rows, kinds = row_leaders(data.series), [one.kind for one in data.prepared]
    timed = {frozenset(rows.get(end, end) for end in edge.pair) for edge in of_rates}

    def is_news(edge: Edge) -> bool:
        if kinds[edge.target] not in ("impulse", "state"):
            return True
        from_level = kinds[edge.source] not in ("impulse", "state")
        read_along = edge.instant and from_level and kinds[edge.target] == "impulse"
        is_known = frozenset(rows.get(end, end) for end in edge.pair) in timed
        return (
            (edge.target in rows or read_along) and not is_known and edge.pair[::-1] not in effects
        )

    others = (edge for edge in proposals if edge.target not in data.record.targets)
    return [replace(edge, effect=None) for edge in others if is_news(edge)]


def _is_echo(
    edge: Edge, effects: Mapping[Pair, Edge], data: Observed, fits: Fits, scope: Scope
) -> bool:
    assert data.record
    effect = effects.get((edge.target, edge.source))
    if not effect or data.prepared[edge.target].kind != "state" or scope.required[edge.pair]:
        return False
    return switches.is_echo(edge, effect, fits[edge.source], data.record.readings[edge.target])
