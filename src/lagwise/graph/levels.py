"""The equations of all levels in stages: confirm, extend once, orient once.

Each stage takes the fits of the one before, and returns new ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from lagwise.edges import Edge, Scope
from lagwise.equations.fit import Fit
from lagwise.equations.record import Record
from lagwise.equations.scan import BestWindows, Scan, Window
from lagwise.errors import progress
from lagwise.graph import doses
from lagwise.graph.directions import End, Weighed, weighed
from lagwise.graph.extend import extended, with_products
from lagwise.graph.marks import Direction
from lagwise.graph.search import Search
from lagwise.graph.verdicts import Pair, Verdicts
from lagwise.parallel import thread_map
from lagwise.switch import OFF

Fits = dict[int, Fit]


@dataclass(frozen=True, eq=False)
class Levels:
    """Each level's search, and the window in which each source is likeliest to act on it."""

    record: Record
    searches: dict[int, Search]
    windows: BestWindows

    def windows_into(self, target: int) -> dict[int, Window]:
        return {i: self.windows[i, target] for i in self.record.readings if i != target}

    def each(self, stage: Callable[[int], Fit]) -> Fits:
        return dict(zip(self.searches, thread_map(stage, self.searches), strict=True))


def confirm(record: Record, joint: Verdicts, scope: Scope) -> tuple[Levels, Fits]:
    """Fit what the joint model proposes, and drop what does not hold up."""
    progress.info("fitting an equation for each level")
    searches, scan = _searches(record, joint, scope), Scan(record, joint.reach)

    def confirmed(j: int) -> Fit:
        into = [edge for edge in joint.edges if edge.target == j]
        # A state or an event has no equation, so its instant link is fitted in the level's.
        outward = (e for e in joint.edges if e.source == j and e.target not in searches)
        into += [e.turned() for e in outward if e.instant and e.target not in record.labelled]
        sure = {e.source for e in into if e.log_p < scope.bar or scope.required[e.pair]}
        fit = searches[j].start(
            [e for e in into if e.source in sure and e.source in record.readings]
        )
        return searches[j].pruned(with_products(searches[j], fit, scan))

    fits = dict(zip(searches, thread_map(confirmed, searches), strict=True))
    windows = scan.windows({j: fit.errors for j, fit in fits.items()})
    return Levels(record, searches, windows), fits


def _searches(record: Record, joint: Verdicts, scope: Scope) -> dict[int, Search]:
    count = len(scope.names)
    reached = np.zeros((1 + max((row[0] for row in joint.hidden), default=0), count), bool)
    for driver, variable, *_ in joint.hidden:
        reached[driver, variable] = True
    confounded = reached.T @ reached
    leaks = np.zeros((count, count)) if joint.leaks is None else joint.leaks.copy()
    for edge in joint.edges:
        # The joint model takes events and states for Gaussian, so its edges into them are rough.
        # Such an edge must not rule out the reverse.
        if edge.target not in record.targets:
            leaks[edge.target, edge.source] = 0
    return {
        j: Search(record, j, scope, joint.reach, leaks[:, j], confounded[:, j])
        for j in record.targets
    }


def extend(levels: Levels, fits: Fits, scope: Scope) -> Fits:
    """Give each level its further causes, from all but what it drives."""
    edges = np.zeros(scope.allowed.shape, bool)
    for i, j in _links(fits):
        edges[i, j] = levels.searches[j].is_edge(fits[j], i)
    drives = np.isfinite(shortest_path(edges, unweighted=True))

    def grown(j: int) -> Fit:
        search, fit, windows = levels.searches[j], fits[j], levels.windows_into(j)
        stated = scope.required[:, j] | np.isfinite(scope.high[:, j])
        for source in (source for source in windows if stated[source]):
            fit = search.with_stated(fit, source, windows[source])
        return extended(search, fit, {i: one for i, one in windows.items() if not drives[j, i]})

    return levels.each(grown)


def orient(levels: Levels, fits: Fits) -> tuple[Fits, dict[Pair, Direction]]:
    """Weigh each link between two levels by itself, and then keep each one's likelier way."""
    progress.info("weighing the directions")

    def end(j: int, other: int) -> End:
        return End(levels.searches[j], fits[j], other, levels.windows[other, j])

    pairs = sorted({(min(i, j), max(i, j)) for i, j in _links(fits) if i in fits})
    links = list(thread_map(lambda pair: weighed(end(*pair), end(*pair[::-1])), pairs))

    def oriented(j: int) -> Fit:
        return _with_links(levels.searches[j], fits[j], links)

    ways = {(link.cause, link.effect): link.way for link in links}
    ways |= {(link.effect, link.cause): link.way for link in links if link.both_ways}
    return levels.each(oriented), ways


def _with_links(search: Search, fit: Fit, links: list[Weighed]) -> Fit:
    effects = {link.effect for link in links if link.cause == search.target and not link.both_ways}
    back = [term for term in fit.terms if effects & set(term.sources)]
    new = [link.term for link in links if link.effect == search.target and link.term]
    if not back and not new:
        return fit
    return search.pruned(fit.with_terms([*fit.without(back).terms, *new]).refitted())


def settle_doses(
    levels: Levels,
    fits: Fits,
    of_rates: list[Edge],
    brought: Mapping[Pair, float],
    rows: Mapping[int, int],
) -> tuple[Fits, list[Edge]]:
    """The fits in which no dose mimics what it answers, and the edges whose sign stays open."""
    settled, unsigned = {}, []
    for j, fit in fits.items():
        search, windows = levels.searches[j], levels.windows_into(j)
        for dose in sorted({t.source for t in fit.terms if t.cause.course.form == "impulse"}):
            answered = doses.answered_by(dose, search, of_rates, brought, rows)
            if (
                answered
                and fit.terms_of(dose)
                and not search.scope.required[dose, j]
                and not OFF("doses")
            ):
                fit = doses.with_reasons(search, fit, {rows.get(i, i) for i in answered}, windows)
                fit, opened = doses.with_own_effect(search, fit, dose, answered, windows)
                unsigned += opened
        settled[j] = (
            fit if OFF("leading") else doses.with_leading_columns(search, fit, rows, windows)
        )
    return settled, unsigned


def _links(fits: Fits) -> set[Pair]:
    return {(i, j) for j, fit in fits.items() for term in fit.terms for i in term.sources}
