"""The equations of all levels in stages: confirm, extend once, orient once.

Each stage takes the fits of the one before, and returns new ones.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import shortest_path

from lagwise.edges import Scope
from lagwise.equations.fit import Fit
from lagwise.equations.record import Record
from lagwise.equations.scan import BestWindows, Scan, Window
from lagwise.errors import progress
from lagwise.graph.directions import End, Weighed, read_together, weighed
from lagwise.graph.extend import extended, with_products
from lagwise.graph.foretelling import Foretelling, Seen
from lagwise.graph.marks import Direction
from lagwise.graph.search import Search
from lagwise.graph.verdicts import Pair, Verdicts
from lagwise.parallel import thread_map

# In readings of all levels. What a fit works out takes some 500 bytes for each.
_KEPT_READINGS = 350_000


class Fits(Mapping[int, Fit]):
    """Each level's fit. Of a large record they are kept bare, and worked out again for each use."""

    def __init__(self, record: Record, stage: Callable[[int], Fit]) -> None:
        self._is_large = sum(len(record.readings[j].at) for j in record.targets) > _KEPT_READINGS
        fits = thread_map(lambda j: self._kept(stage(j)), record.targets)
        self._fits = dict(zip(record.targets, fits, strict=True))

    def _kept(self, fit: Fit) -> Fit:
        return fit.bare() if self._is_large else fit

    def __getitem__(self, target: int) -> Fit:
        return self._kept(self._fits[target])

    def __iter__(self) -> Iterator[int]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)


@dataclass(frozen=True, eq=False)
class Levels:
    """Each level's search, and the window in which each source is likeliest to act on it.

    `edges` (source, target) are the confirmed ones that the user allows, and `drives` their paths.
    Only the variables that are `wanted` get causes.
    """

    record: Record
    searches: dict[int, Search]
    windows: BestWindows
    edges: np.ndarray
    drives: np.ndarray
    wanted: np.ndarray

    def windows_into(self, target: int) -> dict[int, Window]:
        return {i: self.windows[i, target] for i in self.record.readings if i != target}


def confirm(record: Record, joint: Verdicts, scope: Scope) -> tuple[Levels, Fits]:
    """Fit what the joint model proposes, and drop what does not hold up."""
    progress.info("fitting an equation for each level")
    searches, scan = _searches(record, joint, scope), Scan(record, joint.reach)

    errors, edges = dict.fromkeys(searches, np.empty(0)), np.zeros(scope.allowed.shape, bool)

    wanted = _wanted(joint, scope)

    def confirmed(j: int) -> Fit:
        if not wanted[j]:
            fit = record.alone(j)[0]
            errors[j] = fit.errors.astype(np.float32)
            return fit
        into = [edge for edge in joint.edges if edge.target == j]
        # A state or an event has no equation, so its instant link is fitted in the level's.
        outward = (e for e in joint.edges if e.source == j and e.target not in searches)
        into += [e.turned() for e in outward if e.instant and e.target not in record.labelled]
        sure = {e.source for e in into if e.log_p < scope.bar or scope.required[e.pair]}
        fit = searches[j].start(
            [e for e in into if e.source in sure and e.source in record.readings]
        )
        fit = searches[j].pruned(with_products(searches[j], fit, scan))
        errors[j] = fit.errors.astype(np.float32)
        for source in {source for term in fit.terms for source in term.sources}:
            edges[source, j] = scope.allowed[source, j] and searches[j].is_edge(fit, source)
        return fit

    fits = Fits(record, confirmed)
    drives = np.isfinite(shortest_path(edges, unweighted=True))
    return Levels(record, searches, scan.windows(errors), edges, drives, wanted), fits


def _wanted(joint: Verdicts, scope: Scope) -> np.ndarray:
    """The user's targets, all that may lead to them, and their effects, which may yet be turned."""
    if scope.targets is None or scope.targets.all():
        return np.ones(len(scope.names), bool)
    leads = scope.required.copy()
    for edge in joint.edges:
        leads[edge.pair] = True
        leads[edge.target, edge.source] |= edge.instant or scope.targets[edge.source]
    return np.asarray(np.isfinite(shortest_path(leads, unweighted=True))[:, scope.targets].any(1))


def _searches(record: Record, joint: Verdicts, scope: Scope) -> dict[int, Search]:
    count = len(scope.names)
    reached = np.zeros((1 + max((row[0] for row in joint.hidden), default=0), count), bool)
    for driver, variable, *_ in joint.hidden:
        reached[driver, variable] = True
    confounded = reached.T @ reached
    leaks = np.zeros((count, count)) if joint.leaks is None else joint.leaks.copy()
    for i, j in np.argwhere(np.outer(record.sharing.alike, record.sharing.alike)):
        leaks[i, j] /= record.sharing.repeats(i, j)
    for edge in joint.edges:
        # The joint model takes events and states for Gaussian, so its edges into them are rough.
        # Such an edge must not rule out the reverse.
        # Nor must one that the user rules out.
        if edge.target not in record.targets or not scope.allowed[edge.pair]:
            leaks[edge.target, edge.source] = 0
    return {
        j: Search(record, j, scope, joint.reach, leaks[:, j], confounded[:, j])
        for j in record.targets
    }


def extend(levels: Levels, fits: Fits, scope: Scope) -> Fits:
    """Give each level its further causes, and those that the user states."""

    def grown(j: int) -> Fit:
        search, fit, windows = levels.searches[j], fits[j], levels.windows_into(j)
        if not levels.wanted[j]:
            return fit
        stated = scope.required[:, j] | np.isfinite(scope.high[:, j])
        for source in (source for source in windows if stated[source]):
            fit = search.with_stated(fit, source, windows[source])
        effects, driven = (np.flatnonzero(one[j]).tolist() for one in (levels.edges, levels.drives))
        return extended(search, fit, windows, effects, driven)

    return Fits(levels.record, grown)


def orient(levels: Levels, fits: Fits) -> tuple[Fits, dict[Pair, Direction]]:
    """Weigh each link between two levels by itself, and then keep each one's likelier way."""
    progress.info("weighing the directions")

    pairs = sorted({(min(i, j), max(i, j)) for i, j in _links(fits) if i in fits})
    seen = _seen(levels, fits, pairs)

    def end(j: int, other: int) -> End:
        window = levels.windows[other, j]
        return End(levels.searches[j], fits[j], other, window, seen.get((other, j)))

    links = list(thread_map(lambda pair: weighed(end(*pair), end(*pair[::-1])), pairs))

    def oriented(j: int) -> Fit:
        return _with_links(levels.searches[j], fits[j], links)

    ways = {(link.cause, link.effect): link.way for link in links}
    ways |= {(link.effect, link.cause): link.way for link in links if link.both_ways}
    return Fits(levels.record, oriented), ways


def _seen(levels: Levels, fits: Fits, links: list[Pair]) -> dict[Pair, Seen]:
    """The window test of each link both ways, where its ends are read together."""
    others: dict[int, list[int]] = {}
    for i, j in links:
        if read_together(*(levels.record.readings[end] for end in (i, j))):
            others.setdefault(i, []).append(j)
            others.setdefault(j, []).append(i)

    def seen_by(j: int) -> dict[Pair, Seen]:
        tests = Foretelling(levels.record, j, levels.searches[j].reach)
        causes = {source for term in fits[j].terms for source in term.sources}
        return {(i, j): tests.seen(i, causes) for i in others[j]}

    return {pair: one for some in thread_map(seen_by, list(others)) for pair, one in some.items()}


def _with_links(search: Search, fit: Fit, links: list[Weighed]) -> Fit:
    effects = {link.effect for link in links if link.cause == search.target and not link.both_ways}
    back = [term for term in fit.terms if effects & set(term.sources)]
    new = [link.term for link in links if link.effect == search.target and link.term]
    if not back and not new:
        return fit
    return search.pruned(fit.with_terms([*fit.without(back).terms, *new]).refitted())


def _links(fits: Fits) -> set[Pair]:
    return {(i, j) for j, fit in fits.items() for term in fit.terms for i in term.sources}
