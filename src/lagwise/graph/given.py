"""A graph that the user knows. Nothing is searched for but a first guess of each delay."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.equations.record import Record
from lagwise.equations.scan import Scan
from lagwise.errors import collect_warnings
from lagwise.graph.joint import level_delays
from lagwise.graph.verdicts import Graph, Verdicts
from lagwise.observed import Observed


def given_graph(data: Observed, scope: Scope, found: Sequence[Edge] = ()) -> Graph:
    """Edges that were `found` in the same data stand as they were found, with an arrow."""
    count, verdicts = len(scope.names), []
    known = [
        replace(e, mark="-->")
        for e in found
        if scope.required[e.pair] and np.isinf(scope.high[e.pair]) and _keeps_to_signs(e, scope)
    ]
    pairs = set(map(tuple, np.argwhere(scope.required).tolist())) - {edge.pair for edge in known}
    edges = [Edge(source, target) for source, target in sorted(pairs)]
    if data.rates:
        verdicts.append(Verdicts.untested(count, *data.rates.sources.delays))
    if data.record:
        with collect_warnings(quiet=True):
            reach = level_delays(data.events, data.series, scope)[1]
        reach = max(reach, scope.high[np.isfinite(scope.high)].max(initial=0))
        verdicts.append(Verdicts.untested(count, data.record.step, reach))
        edges = _with_guesses(edges, data.record, reach)
    return Graph(known + edges, verdicts, float(np.log(scope.pairs)))


def _keeps_to_signs(edge: Edge, scope: Scope) -> bool:
    """A product acts either way, so neither of its factors may have a sign."""
    if edge.factor is None:
        return not scope.opposes(edge)
    return not scope.signs[[edge.source, edge.factor], edge.target].any()


def _with_guesses(edges: list[Edge], record: Record, reach: float) -> list[Edge]:
    """With the window in which each source best foretells its target. The clearest come first."""
    fitted = [e for e in edges if e.target in record.targets and e.source in record.readings]
    if not fitted:
        return edges
    errors = {j: record.alone(j)[0].refitted(1).errors for j in {edge.target for edge in fitted}}
    windows, guessed = Scan(record, reach).windows(errors), []
    for edge in sorted(fitted, key=lambda edge: -windows[edge.pair].z):
        window = windows[edge.pair]
        # The order of labels means nothing, so neither does the delay that it suggests.
        delay = 0.0 if edge.source in record.labelled else window.begin
        guessed.append(replace(edge, delay=delay, lasts=delay + window.width))
    return guessed + [edge for edge in edges if edge not in fitted]
