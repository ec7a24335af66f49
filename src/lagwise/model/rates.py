"""The rate of one kind of event, or of one state's switches, given the edges into it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.model.schema import Estimate, Member
from lagwise.rates.explain import explain
from lagwise.rates.readout import Readout, read_out
from lagwise.rates.record import RateRecord
from lagwise.rates.ties import ties
from lagwise.responses import Curve, Response


def fit_rate(
    record: RateRecord, target: int, edges: Sequence[Edge], scope: Scope, members: Sequence[Member]
) -> list[Estimate]:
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
    estimates: dict[tuple[int, bool], Estimate] = {}
    for readout in sorted(readouts, key=lambda one: one.edge.log_p):
        key = readout.edge.source, readout.edge.instant
        if edge := next((one for one in edges if _stands_for(readout.edge, one, scope)), None):
            estimates.setdefault(key, _estimate(readout, edge, members[edge.source], scope))
    return list(estimates.values())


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
