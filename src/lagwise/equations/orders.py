"""The instant links among a few levels with curved relations, searched again as a whole.

The joint model is straight. It makes up for a curve by further links, and may so put the levels in
a wrong causal order, from which no single turned link leads to the right one. Here the equations
score every order, by dynamic programming over subsets (Silander and Myllymäki, 2006).
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache

import networkx as nx

from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.scan import Window
from lagwise.equations.search import Search

Group = frozenset[int]
Fits = Mapping[int, Fit]

# The fits double in number with each level. Together they may have this many readings.
_MOST_WORK = 200_000


def doubtful_groups(fits: Fits, searches: Mapping[int, Search]) -> Iterator[Group]:
    """Levels that have a log or a bend, and more instant links than it takes to join them."""
    measured = frozenset(j for j in fits if j not in searches[j].record.coded)
    graph = _graph(fits, measured)
    graph.remove_edges_from([(i, j) for i, j in graph.edges if searches[j].confounded[i]])
    for group in map(frozenset, nx.weakly_connected_components(graph)):
        links = graph.subgraph(group).number_of_edges()
        work = 2 ** (len(group) - 1) * sum(len(fits[j].target) for j in group)
        if links >= len(group) and work <= _MOST_WORK and any(fits[j].is_curved() for j in group):
            yield group


def reordered(group: Group, fits: Fits, searches: Mapping[int, Search]) -> Fits:
    """The fits of the best order, if it needs fewer links or the present ones run in a circle."""
    # What the joint model rules out rests on the order that is in doubt.
    free = {j: replace(searches[j], leaks=searches[j].leaks.copy()) for j in group}
    for search in free.values():
        search.leaks[list(group)] = 0

    @cache
    def with_all(j: int, causes: Group) -> Fit:
        if not causes:
            return fits[j].without(_instant_terms(fits[j], group)).refitted()
        last, at_once = max(causes), Window(0.0, 0.0, free[j].record.step)
        return free[j].with_source(with_all(j, causes - {last}), last, at_once)

    @cache
    def with_some(j: int, causes: Group) -> Fit:
        fewer = [with_some(j, causes - {i}) for i in sorted(causes)]
        return max([with_all(j, causes), *fewer], key=lambda fit: fit.score)

    @cache
    def best(levels: Group) -> dict[int, Fit]:
        orders = (best(levels - {j}) | {j: with_some(j, levels - {j})} for j in sorted(levels))
        return max(orders, key=_score, default={})

    present, found = {j: fits[j] for j in group}, best(group)
    before, after = _graph(present, group), _graph(found, group)
    simpler = after.number_of_edges() < before.number_of_edges() and _score(found) > _score(present)
    if not simpler and nx.is_directed_acyclic_graph(before):
        return {}
    # An order that needs links too weak to report has not explained the others away.
    if any(len(free[j].pruned(fit).terms) < len(fit.terms) for j, fit in found.items()):
        return {}
    for j in group:
        searches[j].leaks[:] = free[j].leaks
    return found


def _score(fits: Fits) -> float:
    return sum(fit.score for fit in fits.values())


def _instant_terms(fit: Fit, among: Group) -> list[Term]:
    return [term for term in fit.terms if term.is_at_once and term.response.source in among]


def _graph(fits: Fits, among: Group) -> nx.DiGraph:
    terms = ((term, j) for j in sorted(among) for term in _instant_terms(fits[j], among))
    return nx.DiGraph([(term.response.source, j) for term, j in terms])
