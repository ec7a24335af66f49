"""Edges that a fork or a chain could have leaked.

A window is a blurred stand-in for the true cause, so conditioning on it blocks a path only in
part. What is left has the path's delay and sign, and is weaker than the path's weakest edge. An
edge is a leak if it is no longer significant once that much is taken off its statistic.

Between tightly coupled levels, a leak can be as strong as the path. So an edge that closes a
triangle must also hold on the clock of the target's other cause.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from math import prod

import numpy as np
from scipy.special import ndtri

from lagwise.methods.auto.independence import WindowTest
from lagwise.methods.auto.rivals import z_on_rivals_clock
from lagwise.search import Graph, Problem

_MOST_LEAKED = 0.5
_LEAKED_ON_ONE_CLOCK = 0.25
_PER_FURTHER_EDGE = 0.6
_LONGEST_PATH = 4
_NEARLY_AS_STRONG = 0.75


@dataclass(frozen=True, eq=False)
class Edge:
    """`z` is signed and must pass `needed`. Delays are in ticks, and 0 for an instant edge.

    `blur` is the share of the source that its readings miss, and `memory` the source's span.
    `smear` is the share of the edge that can show at any delay and with any sign.
    """

    source: int
    target: int
    z: float
    needed: float
    delay: float = 0.0
    spread: float = 0.0
    blur: float = 0.0
    memory: float = 0.0
    smear: float = 0.0


Path = tuple[Edge, ...]
# From the source, the rival and the target to the source's statistic on the rival's clock.
Retest = Callable[[int, int, int], float | None]


def _evidence_of(graph: Graph, test: WindowTest, problem: Problem) -> list[Edge]:
    """The graph's edges as evidence. A required edge needs none."""
    edges, present = [], graph.marks != ""
    smear = {source.signal.variable: source.signal.smear for source in test.setting.sources[::-1]}
    for i, j in np.argwhere(present[:, :, 1:].any(2) & ~np.eye(len(present), dtype=bool)).tolist():
        found, tries = test.parents[j].delays[i], test.parents[j].tries[i]
        needed = -np.inf if problem.required[i, j, 1:].any() else -ndtri(problem.alpha / tries / 2)
        timing = found.estimate, (found.high - found.low) / 2, found.blur, found.memory
        edges.append(Edge(i, j, found.z, needed, *timing, smear=max(smear[i], smear[j])))
    for i, j in np.argwhere(np.triu(present[:, :, 0])).tolist():
        p, strength = graph.p_value[i, j, 0], graph.strength[i, j, 0]
        # Past 37 the p-value is too small for a float, and the correlation must tell the rest.
        z = (
            -ndtri(p / 2)
            if p > 1e-300
            else max(37, abs(strength) * len(test.responses[j][0].root) ** 0.5)
        )
        required = problem.required[i, j, 0] or problem.required[j, i, 0]
        needed = -np.inf if required else -ndtri(problem.alpha / 2)
        edges.append(Edge(i, j, z * np.sign(strength), needed, smear=max(smear[i], smear[j])))
    return edges


def find_leaks(graph: Graph, test: WindowTest, problem: Problem) -> list[Edge]:
    """The leaks, best explained first. A leak cannot explain another."""
    kept, leaks = _evidence_of(graph, test, problem), []
    retest = cache(partial(z_on_rivals_clock, test))

    def margin(edge: Edge) -> float:
        return min([_margin(edge, kept), *_triangle_margins(edge, kept, retest)])

    margins = {edge: margin(edge) for edge in kept}
    while suspects := [edge for edge in kept if margins[edge] < 0]:
        worst = min(suspects, key=margins.__getitem__)
        # Margins only grow as edges go, so it is enough to bring the least up to date.
        before, margins[worst] = margins[worst], margin(worst)
        if margins[worst] <= before:
            kept.remove(worst)
            leaks.append(worst)
    return leaks


def _margin(edge: Edge, edges: Sequence[Edge]) -> float:
    into = defaultdict(list)
    for other in edges:
        if other is not edge and abs(other.z) >= _NEARLY_AS_STRONG * abs(edge.z):
            into[other.target].append(other)
            if not other.delay:
                into[other.source].append(replace(other, source=other.target, target=other.source))
    from_top = defaultdict(list)
    for top, path in _paths_into(edge.target, into):
        from_top[top].append(path)
    leaked = sum(
        _leak(edge, to_source, to_target)
        for top, to_source in _paths_into(edge.source, into)
        for to_target in from_top[top]
    )
    return abs(edge.z) - leaked - edge.needed if leaked else 0.0


def _triangle_margins(edge: Edge, edges: Sequence[Edge], retest: Retest) -> Iterator[float]:
    causes = {e.source: e for e in edges if e.target == edge.target and e.delay and e is not edge}
    for link in edges if edge.delay else ():
        if link.source == edge.source and link.target in causes:
            rival = causes[link.target]
            fits = _fits(edge, (), (link, rival))
        elif link.target == edge.source and link.source in causes:
            rival = causes[link.source]
            fits = _fits(edge, (link,), (rival,))
        else:
            continue
        if fits and (z := retest(edge.source, rival.source, edge.target)) is not None:
            leaked = _LEAKED_ON_ONE_CLOCK * rival.blur**0.5 * min(abs(link.z), abs(rival.z))
            yield z * np.sign(edge.z) - leaked - edge.needed


def _paths_into(
    end: int, into: dict[int, list[Edge]], path: Path = ()
) -> Iterator[tuple[int, Path]]:
    """Every short directed path that ends at a variable, the empty one too, with its start."""
    yield end, path
    if len(path) < _LONGEST_PATH - 1:
        for edge in into[end]:
            if all(edge.source != later.target for later in path):
                yield from _paths_into(edge.source, into, (edge, *path))


def _leak(edge: Edge, to_source: Path, to_target: Path) -> float:
    """The statistic that two paths from one variable, to the edge's two ends, could give it."""
    path = (*to_source, *to_target)
    crossing = {step.target for step in to_source} & {step.target for step in to_target}
    if not path or len(path) > _LONGEST_PATH or crossing:
        return 0.0
    blur = max((step.blur for step in _inner(edge, path)), default=0)
    blurred = _fits(edge, to_source, to_target) * _MOST_LEAKED * blur**0.5
    share = max(blurred, *(step.smear for step in path))
    return share * _PER_FURTHER_EDGE ** max(len(path) - 2, 0) * min(abs(step.z) for step in path)


def _fits(edge: Edge, to_source: Path, to_target: Path) -> bool:
    """Whether the edge has the delay and the sign of the two paths."""
    if edge.delay and not to_target:
        # An effect tells of its cause's past, and a cause with memory carries that forward.
        return to_source[0].memory > 0
    path = (*to_source, *to_target)
    delay = sum(step.delay for step in to_target) - sum(step.delay for step in to_source)
    slack = sum(step.spread for step in (edge, *path))
    slack += sum({step.memory for step in _inner(edge, path)})
    same_sign = prod(step.z for step in (edge, *path)) > 0
    return len(path) > 1 and same_sign and abs(delay - edge.delay) <= slack


def _inner(edge: Edge, path: Path) -> list[Edge]:
    """The steps whose sources are conditions of the edge's test."""
    return [step for step in path if step.source != edge.source or not edge.delay]
