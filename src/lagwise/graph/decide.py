"""Which of the models' edges stand, given `alpha`, the user's knowledge and a second test."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.equations.fit import Fit
from lagwise.errors import InputError, option
from lagwise.graph.marks import Direction, case_of, grade_of
from lagwise.graph.verdicts import Graph, Pair, Verdicts
from lagwise.options import Options
from lagwise.signs import warn_of_opposed


def decide(
    verdicts: list[Verdicts],
    ways: Mapping[Pair, Direction],
    fits: Mapping[int, Fit],
    scope: Scope,
    options: Options,
) -> Graph:
    """`ways` are those of the links that the equations have weighed, and `fits` those equations."""
    resolution = min(model.resolution for model in verdicts)
    every = sorted((edge for model in verdicts for edge in model.edges), key=lambda e: e.log_p)
    known = [_as_known(edge, scope, resolution) for edge in every]
    opposed = [edge for edge in known if edge and scope.opposes(edge)]
    known = [None if edge in opposed else edge for edge in known]
    allowed = [edge for edge in known if edge]
    adjustment = _adjustment(allowed, scope, options)
    bar = np.log(options.level) - adjustment
    edges = [edge for edge in allowed if edge.log_p <= bar]
    if options.test not in ("linear", "nonlinear"):
        from lagwise.graph.external import confirmed

        edges = confirmed(edges, fits, options)
    for pair in map(tuple, np.argwhere(scope.required).tolist()):
        if not any(edge.pair == pair for edge in edges):
            best = next((edge for edge in allowed if edge.pair == pair), None)
            best = best or next((_as_given(edge) for edge in opposed if edge.pair == pair), None)
            edges.append(best or _refuse(pair, every, scope))
    # The fit tests a given edge anew, and has its own say on it.
    given = {edge.pair for edge in edges if edge.is_given}
    warn_of_opposed([edge for edge in opposed if edge.pair not in given], scope)
    ruled_out = [e for e, kept in zip(every, known, strict=True) if not kept and e.log_p <= bar]
    ruled_out = [replace(e, mark=case_of(_way_of(e, ways), scope.sure).mark) for e in ruled_out]
    grades = _marked(edges, ways, scope)
    return Graph(list(grades), verdicts, adjustment, ruled_out, grades)


def _as_given(edge: Edge) -> Edge:
    """Of what its test saw, only a first guess of the delay is kept."""
    return Edge(*edge.pair, delay=edge.delay, lasts=max(edge.lasts, edge.delay))


def _refuse(pair: Sequence[int], found: Sequence[Edge], scope: Scope) -> Edge:
    name = f"{scope.names[pair[0]]}->{scope.names[pair[1]]}"
    if not scope.instant and any(edge.instant and edge.pair == pair for edge in found):
        raise InputError(
            f"{name} is required, but the data shows it only as an instant link, and instant "
            "edges are off. Allow them, or do not require this edge."
        )
    raise InputError(
        f"{name} is required, but no window with events lies in its delay range. Widen the range "
        f"or {option('max_delay')}."
    )


def _adjustment(edges: Sequence[Edge], scope: Scope, options: Options) -> float:
    """Bonferroni's, or for the false discovery rate that of Benjamini and Hochberg (1995)."""
    if options.correction != "fdr":
        return float(np.log(scope.pairs))
    log_p = sorted({(edge.pair, edge.instant): edge.log_p for edge in reversed(edges)}.values())
    ranks = np.arange(1, len(log_p) + 1)
    passing = ranks[log_p <= np.log(options.level * ranks / scope.pairs)]
    return float(np.log(scope.pairs / passing.max(initial=1)))


def _way_of(edge: Edge, ways: Mapping[Pair, Direction]) -> Direction:
    return ways.get(edge.pair, Direction(edge.odds))


def _marked(edges: Sequence[Edge], ways: Mapping[Pair, Direction], scope: Scope) -> dict[Edge, str]:
    """Each edge with its mark, and its grade. A pair keeps its instant link only one way.

    The known and then the surest come first, so that the least sure arrow of a circle yields.
    """
    pairs = {edge.pair for edge in edges}
    instant = {edge.pair for edge in edges if edge.instant}
    reaches, taken = np.eye(len(scope.names), dtype=bool), set[Pair]()
    marked: dict[Edge, str] = {}
    for edge in sorted(edges, key=lambda edge: (_is_open(edge, scope), edge.log_p)):
        i, j = edge.pair
        if edge.instant and (j, i) in taken:
            continue
        way = replace(
            _way_of(edge, ways),
            known=not _is_open(edge, scope),
            opposed=edge.instant and (j, i) in instant,
            in_loop=(j, i) in pairs,
        )
        if edge.instant and case_of(way, scope.sure).mark == "-->":
            way = replace(way, circular=bool(reaches[j, i]))
        mark = case_of(way, scope.sure).mark
        marked[replace(edge, mark=mark)] = grade_of(way, scope.sure)
        if edge.instant:
            taken.add((i, j))
        if edge.instant and mark == "-->":
            reaches |= np.outer(reaches[:, i], reaches[j])
    return marked


def _is_open(edge: Edge, scope: Scope) -> bool:
    """Whether the user's knowledge would allow the link the other way too."""
    i, j = edge.pair
    return scope.either_way(i, j) and (not edge.instant or _may_be_instant((j, i), scope))


def _may_be_instant(pair: Pair, scope: Scope) -> bool:
    return bool(scope.instant and scope.allowed[pair] and not scope.low[pair])


def _as_known(edge: Edge, scope: Scope, resolution: float) -> Edge | None:
    """The edge as the user's knowledge leaves it, or None if that rules it out."""
    i, j = edge.pair
    forward, back = _may_be_instant((i, j), scope), _may_be_instant((j, i), scope)
    first_allowed = float(max(scope.low[i, j], 0 if forward else resolution))
    too_early = not forward if edge.instant else edge.range[1] < scope.low[i, j]
    too_early |= edge.ends is not None and not edge.instant and edge.ends[1] == scope.low[i, j]
    if too_early and scope.allowed[i, j] and edge.lasts >= first_allowed:
        # It begins before the stated range, and goes on within it.
        ends = first_allowed, float(min(edge.lasts, scope.high[i, j]))
        edge = replace(edge, instant=False, delay=first_allowed, ends=ends)
    elif too_early and not edge.instant:
        return None
    if not edge.instant:
        longest = scope.longest or np.inf
        in_range = edge.range[0] <= min(scope.high[i, j], longest) and edge.delay < 1.1 * longest
        return edge if scope.allowed[i, j] and in_range else None
    if back and (not forward or scope.required[j, i] > scope.required[i, j]):
        # A slow response has a direction of its own, which no knowledge can turn.
        return edge.turned() if edge.lasts < resolution else None
    return edge if forward else None
