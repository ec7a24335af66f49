"""The one place that decides which way a link between two levels runs.

The joint model gives the log odds of its direction. The equations give their own evidence: each end
is fitted with and without the other, and the direction that gains more log-likelihood is the
likelier. That one score holds which comes first (Granger, 1969), which way a curve fits (Hoyer et
al., 2009) and which residual is less Gaussian. Its error is that of Vuong's (1989) test.

A link gets an arrow if one model is sure of it, and the other does not lean the other way. It is
`x-x` if the other does, and `o-o` if neither is sure. An arrow that rests on a delay alone needs
the equations to lean its way, since they must see that delay too.
"""

from collections.abc import Set
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lagwise.edges import MISFIT, Brief
from lagwise.equations.fit import Fit
from lagwise.equations.laws import foretold
from lagwise.equations.moves import new_term
from lagwise.equations.parts import Term
from lagwise.equations.scan import Window
from lagwise.equations.search import Search, log_tail

_STRETCHES = 40
# In standard errors: from where the equations lean one way, and from where they are sure.
_LEANS, _SURE = 1.0, 3.0


@dataclass(frozen=True, eq=False)
class End:
    """One variable of a pair as the target: its `search`, its `fit`, and the other's `window`."""

    search: Search
    fit: Fit
    other: int
    window: Window

    @cached_property
    def terms(self) -> list[Term]:
        return self.fit.terms_of(self.other)

    @cached_property
    def evidence(self) -> float:
        return self.fit.evidence(self.terms)

    @cached_property
    def odds(self) -> float:
        """The joint model's log odds that the other is the cause. A delay makes them infinite."""
        # A delay that the equation did not bear out is no evidence.
        proposed = [
            term
            for term in self.terms
            if term.proposal and (term.proposal.instant or not term.is_at_once)
        ]
        sizes = [self.fit.evidence([term]) for term in proposed]
        # A faint term may be no more than the misfit of a strong one.
        pairs = zip(proposed, sizes, strict=True)
        odds = (t.proposal.odds for t, size in pairs if t.proposal and size >= MISFIT * max(sizes))
        return max(odds, default=0.0)

    @cached_property
    def as_effect(self) -> Fit:
        """With the other's best term too, unless it has one that begins at once already."""
        if any(term.is_at_once for term in self.terms):
            return self.fit
        trial = self.search.with_source(self.fit, self.other, self.window)
        if not self.terms:
            return self.search.on_best_scale(trial)
        trial = self.search.pruned(trial)
        return trial if trial.terms_of(self.other) and trial.score > self.fit.score else self.fit

    @cached_property
    def as_cause(self) -> Fit:
        return self.fit.without(self.terms).refitted() if self.terms else self.fit

    def compared(self, opposite: "End", settled: Set[int] = frozenset()) -> tuple[Fit, Fit]:
        """As the effect and as the cause, without the levels that act at once on this end only.

        Those may as well be its effects, and each link of a chain would then vouch for the next.
        The `settled` are known to be its causes.
        """
        record = self.search.record
        shared = {term.response.source for term in opposite.fit.terms}
        doubtful = record.targets.keys() - record.flags - shared - settled - {self.other}

        def alone(fit: Fit) -> Fit:
            terms = [t for t in fit.terms if t.response.source in doubtful and t.is_at_once]
            return fit.without(terms).refitted() if terms else fit

        return alone(self.as_effect), alone(self.as_cause)


def oriented(one: End, other: End, brief: Brief) -> tuple[dict[int, Fit], str]:
    """The new fit of each end, and the link's mark. At least one end has terms of the other."""
    effect, cause = sorted((one, other), key=lambda end: -end.evidence)
    proposed = any(term.proposal for end in (one, other) for term in end.terms)
    beside_driver = proposed and one.search.confounded[one.other]
    if beside_driver or not brief.either_way(one.other, other.other):
        return {}, "-->" if max(one.odds, other.odds) >= brief.sure else "o-o"
    if _is_feedback(effect, cause, brief):
        return {}, "-->"
    if proposed and not _read_together(effect.fit, cause.fit):
        # The series that is read more often foretells the other, whichever is the cause. Only the
        # joint model allows for that.
        if cause.odds > effect.odds:
            effect, cause = cause, effect
        return {cause.search.target: cause.as_cause}, "-->" if effect.odds >= brief.sure else "o-o"
    if _is_plain(effect, cause):
        return {}, "-->"
    forward, mark = _weighed(effect, cause, brief.sure)
    effect, cause = (effect, cause) if forward else (cause, effect)
    # A few codes are no sum of a measurement and noise, so no likelihood speaks for them as effect.
    coded = effect.search.record.coded
    at_once = all(term.is_at_once for term in effect.as_effect.terms_of(effect.other))
    if at_once and effect.search.target in coded and cause.search.target not in coded:
        mark = "o-o"
    fits = {effect.search.target: _inheriting(effect, cause), cause.search.target: cause.as_cause}
    return fits, mark


def is_sure_beside(effect: End, cause: End, settled: Set[int]) -> bool:
    """Whether the equations are sure of an open link, once the `settled` causes of `effect` count.

    If the link ran the other way, those and `cause` would have to be related.
    """
    search = effect.search
    if search.confounded[effect.other] or search.target in search.record.coded:
        return False
    if not _read_together(effect.fit, cause.fit):
        return False
    return _vuong(effect.compared(cause, settled), cause.compared(effect)) > _SURE


def _read_together(one: Fit, other: Fit) -> bool:
    times, others = one.target.readings.at.times, other.target.readings.at.times
    return bool(2 * np.isin(times, others).sum() > max(len(times), len(others)))


def _is_feedback(strong: End, weak: End, brief: Brief) -> bool:
    """An edge back must come after a delay, and be more than the strong one's misfit could give."""
    later = [term for term in weak.terms if not term.is_at_once]
    if not later or all(term.is_at_once for term in strong.terms):
        return False
    evidence = weak.fit.evidence(later) * _own_share(weak.fit, weak.fit.without(later).refitted())
    return log_tail(evidence - MISFIT * strong.evidence) < np.log(brief.level)


def _is_plain(effect: End, cause: End) -> bool:
    """Whether a first look finds so little the other way that a fit could change nothing."""
    if cause.terms or effect.odds < np.inf:
        return False
    back = new_term(cause.fit, cause.search.record, cause.other, [0.0, cause.window.begin])[1]
    return back < effect.evidence / 4


def _weighed(effect: End, cause: End, sure: float) -> tuple[bool, str]:
    """Whether the link runs into `effect`, and its mark."""
    forward, back = effect.compared(cause), cause.compared(effect)
    z = _vuong(forward, back)
    odds = 0.0 if effect.odds == cause.odds else effect.odds - cause.odds
    terms = [term for end in (effect, cause) for term in end.as_effect.terms_of(end.other)]
    logged = {end.fit.target.scale.shift is not None for end in (effect, cause)}
    if any(term.response.curve.bends for term in terms) or (len(logged) > 1 and np.isfinite(odds)):
        # The joint model is straight, so its odds are void. A curve that levels off is a function
        # one way only, and that way it leaves far less of the readings unexplained.
        odds = float(np.log(_left_by(*back) / _left_by(*forward)))
    if abs(z) > _SURE:
        return z > 0, "x-x" if odds * np.sign(z) < -sure / 2 else "-->"
    support = z * (1 if odds >= 0 else -1)
    if abs(odds) < sure or (np.isinf(odds) and abs(support) < _LEANS):
        return odds > -sure / 2, "o-o"
    return odds >= 0, "x-x" if support < -_LEANS else "-->"


def _left_by(with_term: Fit, without: Fit) -> float:
    """The share of the variance that the term leaves, in the readings' own units."""

    def variance(fit: Fit) -> float:
        expected = fit.target.scale.inverse(fit.target.values - fit.misses)
        return float(np.var(fit.target.readings.values - expected)) + 1e-300

    return variance(with_term) / variance(without)


def _vuong(forward: tuple[Fit, Fit], back: tuple[Fit, Fit]) -> float:
    """What the forward term gains more than the one back, over the standard error of that."""
    gains, times, entities = [], [], []
    # Where both stand still, as by night, a density means nothing.
    ends = (pair[0].target.readings for pair in (forward, back))
    still = np.intersect1d(*(one.at.times[1:][np.diff(one.values) == 0] for one in ends))
    for sign, (with_term, without) in ((1, forward), (-1, back)):
        at = with_term.target.readings.at
        price = (with_term.size - without.size) * with_term.target.price / 2
        gain = with_term.free_log_density - without.free_log_density
        gain[np.isin(at.times, still)] = 0
        gains.append(sign * (gain * _own_share(with_term, without) - price / len(at)))
        times.append(at.times)
        entities.append(at.entities())
    ordered = np.concatenate(gains)[np.lexsort((np.concatenate(times), np.concatenate(entities)))]
    cuts = np.unique(np.linspace(0, len(ordered), _STRETCHES, endpoint=False).astype(int))
    sums = np.add.reduceat(ordered, cuts)
    # Fits stop short of their best by about a parameter's price, which is no evidence.
    error = np.hypot(sums.std(ddof=1) * len(sums) ** 0.5, forward[0].target.price / 2)
    return float(sums.sum() / error)


def _own_share(with_term: Fit, without: Fit) -> float:
    """The share of a term's gain that the target's own past could not have given as well.

    The noise of an equation cannot swing. So whatever swings along with the target seems to act.
    """
    if (gain := with_term.log_density.sum() - without.log_density.sum()) <= 0:
        return 1.0
    after, before = (foretold(fit.errors, fit.target.price) for fit in (with_term, without))
    return float(np.clip(1 + (after - before) / gain, 0, 1))


def _inheriting(effect: End, cause: End) -> Fit:
    """The effect's fit. A link that is turned keeps the evidence that there is a link."""
    fit = effect.as_effect
    effect.search.leaks[effect.other] = 0
    proposals = [term.proposal for term in cause.terms if term.proposal]
    terms = fit.terms_of(effect.other)
    if not proposals or not terms or any(term.proposal for term in terms):
        return fit
    surest = min(proposals, key=lambda claim: claim.log_p).turned()
    lead = max(terms, key=lambda term: fit.evidence([term]))
    return fit.swapped(lead, replace(lead, proposal=replace(surest, odds=-surest.odds)))
