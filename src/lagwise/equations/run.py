"""The equations from start to end: confirm, orient, add, and read off the edges."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import shortest_path

from lagwise.edges import Brief, Claim, Verdicts
from lagwise.equations import orders
from lagwise.equations.claims import claims_of
from lagwise.equations.fit import Fit
from lagwise.equations.lasting import best_simulating
from lagwise.equations.moves import with_fewer_calendar_terms, with_slow_parts
from lagwise.equations.record import Record
from lagwise.equations.scan import Scan, Window
from lagwise.equations.search import Search
from lagwise.errors import progress
from lagwise.graph import orient
from lagwise.parallel import thread_map

Pair = tuple[int, int]


class Equations:
    """Each level's search and its present fit, and the marks of the links between them.

    After `finish`, effects are read from the `lasting` fits.
    """

    def __init__(self, record: Record, joint: Verdicts, brief: Brief) -> None:
        self.record, self.joint, self.brief = record, joint, brief
        n = len(brief.names)
        reached = np.zeros((1 + max((row[0] for row in joint.hidden), default=0), n), bool)
        for driver, variable, *_ in joint.hidden:
            reached[driver, variable] = True
        confounded = reached.T @ reached
        leaks = np.zeros((n, n)) if joint.leaks is None else joint.leaks
        self.searches = {
            j: Search(record, j, brief, joint.reach, leaks[:, j].copy(), confounded[:, j])
            for j in record.targets
        }
        self.scan = Scan(record, joint.reach)
        self.fits: dict[int, Fit] = {}
        self.lasting: dict[int, Fit] = {}
        self._searched: dict[int, Fit] = {}
        self.marks: dict[Pair, str] = {}
        self.windows: dict[Pair, Window] = {}

    def search(self) -> None:
        progress.info("fitting an equation for each level")
        self._update(self._started, self.searches)
        self.windows = self.scan.windows(self.fits) if self.fits else {}
        self._update(self._with_stated_delays, self.searches)
        progress.info("weighing the directions")
        self._orient(set(self.fits))
        # A new cause may turn a link, which changes what its ends need. So there is a second round.
        changed = set(self.fits)
        for _ in range(2):
            changed = self._orient(self._grow(changed))
        self._update(lambda j: self.searches[j].without_stand_ins(self.fits[j]), self.fits)
        for group in list(orders.doubtful_groups(self.fits, self.searches)):
            found = orders.reordered(group, self.fits, self.searches)
            self.fits |= found
            self._orient(set(found))
        self._orient_colliders()

    def finish(self, answers: Iterable[Claim] = ()) -> None:
        """Effects are those on the mean, so in the end every reading counts alike.

        `answers` are the edges into events and states.
        """

        def finished(j: int) -> Fit:
            fit = with_slow_parts(self.fits[j].unweighted().refitted(8))
            return with_fewer_calendar_terms(fit).refitted(1)

        def lasting(j: int) -> Fit:
            # Under feedback a cause holds the target's own noise, which only whitening allows for.
            if any(drives[j, i] for term in self.fits[j].terms for i in term.response.sources):
                return self.fits[j]
            return best_simulating(self.fits[j], self.record, j, causes_first=self.brief.complete)

        self._searched = dict(self.fits)
        self._update(finished, self.fits)
        edges = np.zeros(self.brief.allowed.shape, bool)
        for pair in self._links() | {claim.pair for claim in answers}:
            edges[pair] = True
        drives = np.isfinite(shortest_path(edges, unweighted=True))
        self.lasting = dict(zip(self.fits, thread_map(lasting, self.fits), strict=True))

    def verdicts(self) -> Verdicts:
        """The joint model's, with the equations' claims in place of its own."""
        claims = [
            replace(claim.without_effect(), mark="-->" if claim.odds >= self.brief.sure else "o-o")
            for claim in self.joint.claims
            if claim.target not in self.fits
        ]
        for found in thread_map(self._claims, self.fits):
            claims += [replace(claim, mark=self.marks.get(claim.pair, "-->")) for claim in found]
        return replace(self.joint, claims=claims)

    def _claims(self, j: int) -> list[Claim]:
        """With the evidence of the whitened fit, and the effects of the one that simulates best."""
        search, searched = self.searches[j], self._searched[j]
        claims = claims_of(search, self.fits[j])
        for place, claim in enumerate(claims):
            # Without the weights, the noise can take up what impulses have built up.
            is_impulse = self.record.readings[claim.source].course.form == "impulse"
            if is_impulse and sum(other.source == claim.source for other in claims) == 1:
                robust = search.log_p(searched, searched.terms_of(claim.source))
                claims[place] = replace(claim, log_p=min(claim.log_p, robust))
        if self.lasting[j] is self.fits[j]:
            return claims
        surest = {claim.source: claim for claim in sorted(claims, key=lambda claim: -claim.log_p)}
        return [
            replace(
                claim,
                log_p=surest[claim.source].log_p,
                strength=float(np.copysign(surest[claim.source].strength, claim.strength)),
            )
            for claim in claims_of(self.searches[j], self.lasting[j])
        ]

    def _update(self, fitted: Callable[[int], Fit], targets: Iterable[int]) -> None:
        targets = sorted(targets)
        self.fits |= dict(zip(targets, list(thread_map(fitted, targets)), strict=True))

    def _started(self, j: int) -> Fit:
        search, bar = self.searches[j], np.log(self.brief.level)
        into = [claim for claim in self.joint.claims if claim.target == j]
        # A state or an event has no equation, so its instant link is fitted in the level's.
        outward = (c for c in self.joint.claims if c.source == j and c.target not in self.searches)
        into += [c.turned() for c in outward if c.instant and c.target not in self.record.labelled]
        sure = {c.source for c in into if c.log_p < bar or self.brief.required[c.pair]}
        fit = search.start([c for c in into if c.source in sure & self.record.readings.keys()])
        return search.pruned(search.with_products(fit, self.scan))

    def _with_stated_delays(self, j: int) -> Fit:
        fit, brief = self.fits[j], self.brief
        stated = brief.required[:, j] | np.isfinite(brief.high[:, j])
        for source in self.record.readings.keys() & np.flatnonzero(stated).tolist():
            fit = self.searches[j].with_stated(fit, source, self.windows[source, j])
        return fit

    def _links(self) -> set[Pair]:
        terms = ((term, j) for j, fit in self.fits.items() for term in fit.terms)
        return {(i, j) for term, j in terms for i in term.response.sources}

    def _grow(self, targets: set[int]) -> set[int]:
        """Give these their further causes, from all but what they drive. Returns those changed."""
        before, n = self._links(), len(self.brief.names)
        edges = np.zeros((n, n), bool)
        for i, j in before:
            edges[i, j] = self.searches[j].is_edge(self.fits[j], i)
        drives = np.isfinite(shortest_path(edges, unweighted=True))

        def grown(j: int) -> Fit:
            windows = {i: self.windows[i, j] for i in self.record.readings if not drives[j, i]}
            return self.searches[j].grown(self.fits[j], windows)

        self._update(grown, targets)
        return {j for _, j in before ^ self._links()}

    def _orient(self, among: set[int]) -> set[int]:
        """Settle each link with an end `among` these, the surest first. Returns those changed."""
        before, changed = self._links(), set[int]()
        evidence = {
            (i, j): self.fits[j].evidence(self.fits[j].terms_of(i))
            for i, j in sorted(before)
            if i in self.fits and {i, j} & among
        }
        done: set[Pair] = set()
        for i, j in sorted(evidence, key=evidence.__getitem__, reverse=True):
            one, other = self._end(j, i), self._end(i, j)
            if (j, i) not in done and (one.terms or other.terms):
                fits, mark = orient.oriented(one, other, self.brief)
                changed |= {k for k in fits if fits[k] is not self.fits[k]}
                self.fits |= fits
                self.marks[i, j] = self.marks[j, i] = mark
            done.add((i, j))
        self._update(lambda j: self.searches[j].pruned(self.fits[j]), changed)
        return {j for _, j in before ^ self._links()}

    def _orient_colliders(self) -> None:
        """Weigh each open link again, beside the arrows into its target."""
        links = sorted(self._links())
        arrows = [pair for pair in links if self.marks.get(pair) == "-->"]
        for i, j in links:
            settled = {source for source, target in arrows if target == j}
            if self.marks.get((i, j)) != "o-o" or not settled:
                continue
            if orient.is_sure_beside(self._end(j, i), self._end(i, j), settled):
                self.marks[i, j] = self.marks[j, i] = "-->"

    def _end(self, j: int, other: int) -> orient.End:
        return orient.End(self.searches[j], self.fits[j], other, self.windows[other, j])
