"""The rate of one kind of event, or of one state's switches, given the edges into it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.model.opposed import muted_rate
from lagwise.model.schema import Estimate, Member
from lagwise.rates.explain import explain
from lagwise.rates.readout import Readout, read_out
from lagwise.rates.record import RateRecord
from lagwise.rates.ties import ties
from lagwise.responses import Curve, Response

# By source, and by whether it is instant: the readout that stands for an edge.
_Parts = dict[tuple[int, bool], tuple[Readout, Edge]]


def fit_rate(
    record: RateRecord, target: int, edges: Sequence[Edge], scope: Scope, members: Sequence[Member]
) -> tuple[list[Estimate], list[Edge]]:
    """The estimates; and what the data alone says of the edges that go against their signs."""
    signs, free = scope.signs[:, target], _parts(record, target, edges, scope)
    opposed = [readout.edge for readout, _ in free.values() if _is_opposed(readout, scope)]
    parts = _agreeing(free, scope)
    if parts and any(signs[edge.source] for edge in edges):
        agreeing = {source for source, _ in parts}
        kept = [edge for edge in edges if edge.source in agreeing or not signs[edge.source]]
        held = [replace(one, stated_sign=int(signs[one.variable])) for one in record.held]
        parts = _agreeing(_parts(replace(record, held=held), target, kept, scope), scope)
    estimates = [_estimate(*part, members[source], scope) for (source, _), part in parts.items()]
    for (source, _), (readout, edge) in free.items():
        if signs[source] and all(one.response.source != source for one in estimates):
            estimate = _estimate(readout, edge, members[source], scope)
            estimates.append(muted_rate(estimate, int(signs[source]), readout.error or 0.0))
    return estimates, opposed


def _is_opposed(readout: Readout, scope: Scope) -> bool:
    sign = scope.signs[readout.edge.pair]
    lean = readout.edge.strength if readout.error is None else readout.shape.total
    return bool(sign and sign * lean <= 0)


def _agreeing(parts: _Parts, scope: Scope) -> _Parts:
    return {key: part for key, part in parts.items() if not _is_opposed(part[0], scope)}


def _parts(record: RateRecord, target: int, edges: Sequence[Edge], scope: Scope) -> _Parts:
    """One for each edge: the surest response of its kind, and of the sign that its test saw."""
    required = np.zeros_like(scope.required)
    required[[edge.source for edge in edges if not edge.instant], target] = True
    given = replace(scope, required=required, complete=True)
    tied = {edge.source for edge in edges if edge.instant or (edge.is_given and scope.instant)}
    together = record.sources.among(tied)
    readouts: list[Readout] = []
    for stream in explain(record, target, given):
        lean, lagged = stream.lagged()
        readouts += [read_out(lean, edge) for edge in lagged] + stream.endings
        readouts += ties(stream.fit, together, given).values() if together.streams else []
    parts: _Parts = {}
    for readout in sorted(readouts, key=lambda one: one.edge.log_p):
        if edge := next((one for one in edges if _stands_for(readout.edge, one, scope)), None):
            parts.setdefault((edge.source, readout.edge.instant), (readout, edge))
    return parts


def _stands_for(fitted: Edge, edge: Edge, scope: Scope) -> bool:
    if fitted.source != edge.source:
        return False
    if edge.is_given:
        return not fitted.instant or fitted.log_p < scope.bar
    return fitted.instant == edge.instant and fitted.strength * edge.strength >= 0


def _estimate(readout: Readout, edge: Edge, source: Member, scope: Scope) -> Estimate:
    fitted, shape = readout.edge, readout.shape
    delays = np.clip([fitted.delay, *fitted.range], scope.low[edge.pair], scope.high[edge.pair])
    return Estimate(
        response=Response(edge.source, Curve(source.mean), shape),
        doubt=(readout.error or 0.0) / (abs(shape.total) or np.inf),
        instant=fitted.instant,
        delay=(0.0, 0.0, 0.0) if fitted.instant else tuple(delays.tolist()),
        # Of two events at one time with no direction, neither is known to bring the other.
        sized=readout.error is not None and edge.mark == "-->",
        limit=readout.limit,
        log_p=fitted.log_p,
        strength=fitted.strength,
    )
