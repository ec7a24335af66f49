"""The evidence on which way a link between two levels runs.

The joint model gives the log odds of its direction. The equations give their own evidence: each end
is fitted with and without the other, and the direction that gains more log-likelihood is the
likelier. That one score holds which comes first (Granger, 1969), which way a curve fits (Hoyer et
al., 2009) and which residual is less Gaussian. Its error is that of Vuong's (1989) test.
The window test compares what each end gains from the other too, with far fewer assumptions.
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import CONFIRMED, MISFIT, Edge, log_tail
from lagwise.equations.fit import Fit, sums_over_stretches
from lagwise.equations.noise import ENOUGH_READINGS, sample_of
from lagwise.equations.parts import Term
from lagwise.equations.scan import Window
from lagwise.equations.terms import new_term
from lagwise.equations.whitening import Columns, Whitening
from lagwise.graph.foretelling import Seen, lean_of
from lagwise.graph.marks import Direction, runs_back, window_leans_back
from lagwise.graph.search import Search
from lagwise.lazy import cached_property
from lagwise.series.readings import Readings

# A well's head tells a little of the coming rain. The window test gives such an echo up to this
# share of what it gives the edge itself.
_FAINT_BACK = 2 * MISFIT


@dataclass(frozen=True, eq=False)
class End:
    """One variable of a pair as the target: its `search`, its `fit`, and the other's `window`.

    If the two are read together, the window test has `seen` what the other adds.
    """

    search: Search
    fit: Fit
    other: int
    window: Window
    seen: Seen | None

    @cached_property
    def terms(self) -> list[Term]:
        return self.fit.terms_of(self.other)

    @property
    def evidence(self) -> float:
        return self.fit.evidence(self.terms)

    @cached_property
    def proposals(self) -> list[Edge]:
        """The joint model's. A faint term may be no more than the misfit of a strong one."""
        sizes = {
            t.edge: self.fit.evidence([t]) for t in self.terms if t.edge and t.edge.test == "joint"
        }
        return [edge for edge, size in sizes.items() if size >= MISFIT * max(sizes.values())]

    @property
    def odds(self) -> float:
        """The joint model's log odds that the other is the cause. A delay makes them infinite."""
        return max((edge.odds for edge in self.proposals), default=0.0)


@dataclass(frozen=True, eq=False)
class Weighed:
    """A link from `cause` to `effect`. Unless it runs `both_ways`, the terms back are to go.

    `term` is one more of the cause, for the effect's equation.
    """

    cause: int
    effect: int
    way: Direction
    both_ways: bool = False
    term: Term | None = None


def weighed(one: End, other: End) -> Weighed:
    """At least one end has terms of the other."""
    effect, cause = sorted((one, other), key=lambda end: -end.evidence)
    scope, proposed = one.search.scope, bool(one.proposals or other.proposals)
    if (proposed and one.search.confounded[one.other]) or not scope.either_way(
        one.other, other.other
    ):
        return Weighed(
            effect.other, cause.other, Direction(max(one.odds, other.odds)), both_ways=True
        )
    if _is_feedback(effect, cause):
        return Weighed(effect.other, cause.other, Direction(), both_ways=True)
    if proposed and not effect.seen:
        # The series that is read more often foretells the other, whichever is the cause. Only the
        # joint model allows for that.
        effect, cause = (cause, effect) if cause.odds > effect.odds else (effect, cause)
        return Weighed(effect.other, cause.other, Direction(effect.odds))
    lean = _lean(effect, cause)
    if _is_plain(effect, cause) and not window_leans_back(Direction(lean=lean)):
        return Weighed(effect.other, cause.other, Direction(lean=lean))
    forward, back = _compared(effect, cause), _compared(cause, effect)
    way = Direction(_odds(effect, cause, forward, back), _vuong(forward, back), lean)
    # A link that does not show the other way is left as it was found. Turned, it would be lost.
    shows_back = log_tail(back[0].evidence(back[0].terms_of(cause.other))) < CONFIRMED
    if runs_back(way, scope.sure) and shows_back:
        effect, cause, forward, way = cause, effect, back, way.turned()
    return Weighed(effect.other, cause.other, way, term=_further_term(effect, cause, forward[0]))


def read_together(one: Readings, other: Readings) -> bool:
    times, others = one.at.times, other.at.times
    return bool(2 * np.isin(times, others).sum() > max(len(times), len(others)))


def _lean(effect: End, cause: End) -> float | None:
    """The window test has no say on a product, which it cannot see."""
    is_product = any(term.factors for end in (effect, cause) for term in end.terms)
    if is_product or not effect.seen or not cause.seen:
        return None
    return lean_of(effect.seen, cause.seen, effect.search.scope.bar)


def _is_feedback(strong: End, weak: End) -> bool:
    """An edge back must come after a delay, and be more than the strong one's misfit could give."""
    later = [term for term in weak.terms if not term.is_at_once and not term.is_plain]
    if not later or all(term.is_at_once for term in strong.terms):
        return False
    if (
        _lean(strong, weak)
        and weak.seen
        and strong.seen
        and weak.seen.alone.gain < _FAINT_BACK * strong.seen.alone.gain
    ):
        return False
    evidence = weak.fit.evidence(later)
    return log_tail(evidence - MISFIT * strong.evidence) < weak.search.scope.bar


def _is_plain(effect: End, cause: End) -> bool:
    """Whether a first look finds so little the other way that a fit could change nothing."""
    if cause.terms or effect.odds < np.inf:
        return False
    back = new_term(cause.fit, cause.search.record, cause.other, [0.0, cause.window.begin])[1]
    return back < effect.evidence / 4


def _compared(end: End, opposite: End) -> tuple[Fit, Fit]:
    """The end with the other and without, and without the levels that act at once on it alone.

    Those may as well be its effects, and each link of a chain would then vouch for the next.
    """
    record, shared = end.search.record, {term.source for term in opposite.fit.terms}
    doubtful = record.targets.keys() - record.flags - shared - {end.other}
    fit = _sampled(end.fit)
    if terms := [t for t in fit.terms if t.source in doubtful and t.is_at_once]:
        fit = fit.without(terms).refitted()
    terms = fit.terms_of(end.other)
    without = fit.without(terms).refitted() if terms else fit
    if any(term.is_at_once for term in terms):
        return fit, without
    trial = end.search.with_source(fit, end.other, end.window)
    if terms and not (end.search.stays(trial, trial.terms[-1]) and trial.score > fit.score):
        return fit, without
    return trial, without


def _sampled(fit: Fit) -> Fit:
    """On as many readings as a direction needs."""
    if len(fit.target) <= ENOUGH_READINGS:
        return fit
    rows = sample_of(len(fit.target))
    target, whole = fit.target.on_rows(rows), fit.whitening
    whitening = Whitening(fit.noise, target.readings.at, whole.weights[rows], whole.curvature)
    terms = tuple(replace(term, lags=Columns(term.lags.table[rows])) for term in fit.terms)
    return Fit(target, terms, whitening, fit.robust)


def _further_term(effect: End, cause: End, compared: Fit) -> Term | None:
    """The term that the comparison added. A link that is turned keeps its evidence."""
    if len(compared.terms_of(effect.other)) == len(effect.terms):
        return None
    term, edge = compared.terms[-1], effect.search.edge_of(compared, compared.terms[-1])
    if not effect.terms:
        log_p = min(cause.search.edge_of(cause.fit, one).log_p for one in cause.terms)
        edge = replace(edge, log_p=min(edge.log_p, log_p))
    return replace(term.moved(term.delay, effect.fit.target), edge=edge)


def _odds(effect: End, cause: End, forward: tuple[Fit, Fit], back: tuple[Fit, Fit]) -> float:
    """The joint model is straight, so beside a curve its odds are void.

    A curve that levels off is a function one way only, and that way it leaves far less of the
    readings unexplained. The log of that ratio then stands for the odds.
    """
    odds = 0.0 if effect.odds == cause.odds else effect.odds - cause.odds
    terms = forward[0].terms_of(effect.other) + back[0].terms_of(cause.other)
    one_is_logged = (effect.fit.target.scale.shift is None) != (
        cause.fit.target.scale.shift is None
    )
    if any(term.curve.bends for term in terms) or (one_is_logged and np.isfinite(odds)):
        return float(np.log(_left_by(*back) / _left_by(*forward)))
    return odds


def _left_by(with_term: Fit, without: Fit) -> float:
    """The share of the variance that the term leaves, in the readings' own units."""

    def variance(fit: Fit) -> float:
        expected = fit.target.scale.inverse(fit.target.values - fit.misses)
        return float(np.var(fit.target.readings.values - expected)) + 1e-300

    return variance(with_term) / variance(without)


def _vuong(forward: tuple[Fit, Fit], back: tuple[Fit, Fit]) -> float:
    """What the forward term gains more than the one back, over the standard error of that."""
    gains, times, entities = [], [], []
    for sign, (with_term, without) in ((1, forward), (-1, back)):
        at = with_term.target.readings.at
        price = (with_term.size - without.size) * with_term.target.price / 2
        gain = with_term.free_log_density - without.free_log_density
        gains.append(sign * (gain - price / len(at)))
        times.append(at.times)
        entities.append(at.entities())
    ordered = np.concatenate(gains)[np.lexsort((np.concatenate(times), np.concatenate(entities)))]
    sums = sums_over_stretches(ordered)
    # Fits stop short of their best by about a parameter's price, which is no evidence.
    error = np.hypot(sums.std(ddof=1) * len(sums) ** 0.5, forward[0].target.price / 2)
    return float(sums.sum() / error)
