"""Where the data breaks an assumption of the model of levels, decide a target's causes anew."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.methods.auto.changes.model import Changes, Term
from lagwise.methods.auto.changes.search import Search
from lagwise.methods.auto.claims import Brief, Claim, Verdicts
from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.screen.paths import Paths
from lagwise.parallel import thread_map

_LEAST_GAPS = 50
# Among more series than this, a product must have one factor that is a cause by itself.
_ALL_PRODUCTS = 16


def revised(verdicts: Verdicts, series: Sequence[Series], paths: Paths, brief: Brief) -> Verdicts:
    """That is every level if most runs settle from their start, and else those with a product."""
    revision = _Revision(verdicts.claims, series, paths, brief)
    claims, log_p, anew = verdicts.claims, verdicts.log_p.copy(), set()
    for row, new in zip(revision.targets, thread_map(revision.of, revision.targets), strict=True):
        if new:
            j = series[row].variable
            claims = [claim for claim in claims if claim.target != j] + new[0]
            log_p[:, j] = np.where(np.isnan(new[1]), log_p[:, j], new[1])
            anew.add(j)
    # A driver whose effects mostly turn out to be products stood in for these.
    votes: Counter[int] = Counter()
    for driver, variable, *_ in verdicts.hidden:
        votes[driver] += -1 if variable in anew and not revision.settling else 1
    hidden = [row for row in verdicts.hidden if votes[row[0]] > 0]
    return replace(verdicts, claims=claims, log_p=log_p, hidden=hidden)


class _Revision:
    """Only variables that are one series take part. `rows` holds each one's series."""

    def __init__(
        self, claims: list[Claim], series: Sequence[Series], paths: Paths, brief: Brief
    ) -> None:
        self.claims, self.series, self.grid, self.brief = claims, series, paths.grid, brief
        self.values = paths.plain.astype(np.float32)
        self.owner = np.array([own.variable for own in series])
        parts = Counter(own.variable for own in series if own.answers)
        self.rows = {
            own.variable: row
            for row, own in enumerate(series)
            if own.answers and parts[own.variable] == 1 and np.isfinite(own.unit)
        }
        self.factors = [row for row in self.rows.values() if series[row].form != "impulse"]
        self.targets = [
            row for row in self.factors if series[row].form == "level" and series[row].memory.span
        ]
        self.settling = 2 * sum(series[row].settles for row in self.targets) > len(self.targets)

    def of(self, row: int) -> tuple[list[Claim], np.ndarray] | None:
        """A target's new claims and each source's log p-value, or None if the old ones stand."""
        j, changes = int(self.owner[row]), Changes(self.series[row], self.grid, self.values)
        others = np.array([other for other in self.factors if other != row], int)
        if len(changes) < _LEAST_GAPS or not len(others):
            return None
        old = [claim for claim in self.claims if claim.target == j]
        known = {term: claim for claim in old for term in self._terms(claim)}
        past = [Term((other,), changes.gap) for other in others.tolist()]
        first = others[np.isin(self.owner[others], [claim.source for claim in old])]
        first = others if len(self.factors) <= _ALL_PRODUCTS else first
        # Settling runs give each pair two chances, one in each model.
        chances = np.log(1 + self.settling)
        level = np.log(self.brief.level) - chances
        search = Search(changes, [*known], past * self.settling, first, others, level)
        if not self.settling and not search.finds_product(past):
            return None
        terms = search.run([] if self.settling else [*known])
        log_p = np.full(len(self.brief.names), np.nan)
        z = changes.given(terms).test(changes.columns(past))[1]
        log_p[self.owner[others]] = [search.log_p(*pair) for pair in zip(past, z, strict=True)]
        found = [c for c in old if c.source not in self.rows or self.brief.required[c.source, j]]
        for source in sorted({source for term in terms for source in term.sources}):
            own = [(*search.evidence(terms, t), t) for t in terms if source in t.sources]
            strength, sure, best = min(own, key=lambda one: one[1])
            log_p[self.owner[source]] = sure
            kept = dict.fromkeys(known[term] for *_, term in own if term in known)
            found += [replace(claim, log_p=min(claim.log_p, sure)) for claim in kept]
            if not kept:
                found.append(self._claim(source, j, best, strength, sure, changes.gap))
        return [replace(c, log_p=min(c.log_p + chances, 0)) for c in found], log_p + chances

    def _terms(self, claim: Claim) -> list[Term]:
        if claim.source not in self.rows:
            return []
        source, step = (self.rows[claim.source],), self.grid.step
        if claim.instant:
            return [Term(source, once=True)]
        return [Term(source, claim.delay[0] / step), Term(source, claim.mean_delay / step, True)]

    def _claim(
        self, row: int, target: int, term: Term, strength: float, log_p: float, gap: float
    ) -> Claim:
        """The term acts within one gap of the target, and no more is known of its delay."""
        delay = gap * self.grid.step
        return Claim(
            *(int(self.owner[row]), target, False, "-->", min(log_p, 0), strength),
            *((delay, 0, 2 * delay), delay, (np.nan,) * 3),
            *(np.array([[delay], [strength]]), np.empty((4, 0))),
            factor=next((int(self.owner[k]) for k in term.sources if k != row), None),
        )
