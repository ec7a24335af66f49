"""The search of one equation: confirm what the joint model proposes, and add what it misses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from lagwise.edges import MISFIT, Brief, Claim
from lagwise.equations import moves
from lagwise.equations.fit import Fit
from lagwise.equations.model import Response
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.equations.scan import NOTABLE, Scan, Window

# The level at which a term is confirmed, where other evidence has already made it an edge.
CONFIRMED = np.log(0.01)
# The tests that the curves and shapes of one delay are worth, times ten: the joint model has
# spent the pair's level, and the equations add a tenth to it.
_TRIES = 50
_CANDIDATES, _PRODUCTS = 8, 2
_STATED_DELAYS = 12
# Among more variables than this, one factor of a product must be a cause by itself, and an equation
# keeps only the cycles that show in it.
_MANY_VARIABLES = 16


def log_tail(squared: float) -> float:
    """The log p-value of a squared standard normal statistic."""
    return float(np.log(2) + log_ndtr(-(max(squared, 0) ** 0.5)))


@dataclass(frozen=True, eq=False)
class Search:
    """For the causes of variable `target`, at delays up to `reach`.

    `leaks` is the evidence that the joint model's chains and common causes may give each
    variable here. The `confounded` share a hidden driver with it.
    """

    record: Record
    target: int
    brief: Brief
    reach: float
    leaks: np.ndarray
    confounded: np.ndarray

    def start(self, proposals: Sequence[Claim]) -> Fit:
        """The likeliest scale for the target, with the terms that the joint model proposes."""
        fits = []
        for target in self.record.targets[self.target]:
            # A copy, so that the record does not keep the columns of the whole calendar.
            fit = Fit.start(replace(target)).unweighted().refitted(1)
            for claim in sorted(proposals, key=lambda claim: claim.log_p):
                # The joint model takes a state for Gaussian, and may miss that it acts at once.
                is_state = self.record.readings[claim.source].course.form == "state"
                delays = [claim.delay[0], 0.0] if is_state else [claim.delay[0]]
                term = moves.new_term(fit, self.record, claim.source, delays, claim)[0]
                fit = fit.with_terms([*fit.terms, term])
            if len(self.record.readings) > _MANY_VARIABLES:
                fit = moves.without_idle_cycles(fit)
            fit = self.polished(fit.refitted(5), range(len(fit.terms)), self.record.step)
            fits.append(fit.weighted().refitted())
        return max(fits, key=lambda fit: fit.free_log_density.sum())

    def polished(self, fit: Fit, places: Sequence[int], stride: float) -> Fit:
        """With the best delay and curve for the terms in these places."""
        before = fit
        for place in places:
            term = fit.terms[place]
            if not (self.confounded[term.response.source] and term.proposal):
                if not (term.proposal and term.proposal.instant):
                    fit = moves.with_best_delay(fit, self.record, term, stride, (0, self.reach))
                fit = moves.with_best_curve(fit, self.record, fit.terms[place])
        unchanged = [term.response for term in fit.terms] == [t.response for t in before.terms]
        return fit if unchanged else fit.refitted()

    def with_source(self, fit: Fit, source: int, window: Window) -> Fit:
        """With the best term that the source can give, however weak."""
        # Weights that were set without the source would mute the very readings that it explains.
        fit = fit.unweighted()
        term = moves.new_term(fit, self.record, source, [0.0, window.begin])[0]
        fit = fit.with_terms([*fit.terms, term]).refitted()
        return self.polished(fit, [len(fit.terms) - 1], window.width / 2).weighted().refitted()

    def on_best_scale(self, fit: Fit) -> Fit:
        """A scale that suits the target alone need not be the one on which its causes add up."""
        trials = [fit]
        for target in self.record.targets[self.target]:
            if target.scale != fit.target.scale:
                trial = replace(fit, target=replace(fit.target, scale=target.scale)).unweighted()
                for place in range(len(fit.terms)):
                    trial = moves.with_best_curve(trial, self.record, trial.terms[place])
                trial = self.polished(trial.refitted(), range(len(fit.terms)), self.record.step)
                trials.append(trial.weighted().refitted())
        return max(trials, key=lambda trial: trial.score)

    def with_stated(self, fit: Fit, source: int, window: Window) -> Fit:
        """Look within the delays that the user states, whatever acts outside them."""
        pair, step = (source, self.target), self.record.step
        low, high = self.brief.low[pair], min(self.brief.high[pair], self.reach)
        present = [term.response.delay for term in fit.terms_of(source)]
        if low > high or any(low - step < delay < high + step for delay in present):
            return fit
        delays = np.append(np.linspace(low, high, _STATED_DELAYS), np.clip(window.begin, low, high))
        delays = np.rint(delays / step) * step if self.record.lattice else delays
        term = moves.new_term(fit, self.record, source, delays.tolist())[0]
        trial = fit.with_terms([*fit.terms, term]).refitted()
        stride = (high - low) / _STATED_DELAYS
        trial = moves.with_best_delay(trial, self.record, trial.terms[-1], stride, (low, high))
        trial = moves.with_best_curve(trial, self.record, trial.terms[-1]).refitted()
        return trial if self._shortfall(trial, trial.terms[-1]) < 0 else fit

    def grown(self, fit: Fit, windows: Mapping[int, Window]) -> Fit:
        """Try the best of these sources together. They may add to the terms, or displace some.

        A proposed cause that is not needed beside them only stood in for them. The chain or common
        cause by which the joint model explained them is then not there.
        """
        record, few = self.record, len(self.record.readings) <= _CANDIDATES + 1
        free = [source for source in windows if not fit.terms_of(source)]
        free.sort(key=lambda source: -windows[source].z)
        fit = self._with_flags(fit, [i for i in free if i in record.flags], windows)
        notable = [i for i in free if few or windows[i].z > max(NOTABLE, self.leaks[i] ** 0.5)]
        sources = [source for source in notable if source not in record.flags][:_CANDIDATES]
        quick = [moves.new_term(fit, record, i, [0.0, windows[i].begin]) for i in sources]
        wider = fit
        for term, saved in sorted(quick, key=lambda trial: -trial[1]):
            if few or log_tail(saved) < CONFIRMED:
                wider = wider.with_terms([*wider.terms, wider.shaped(term)[0]])
        new = range(len(fit.terms), len(wider.terms))
        # Before the noise and the curves are fitted again, a term shows about half of its evidence.
        promising = any(self._shortfall(wider, wider.terms[place], hope=2) < 0 for place in new)
        # A target's own memory and drift can hide far more of what impulses have built up.
        promising |= few and any(record.readings[i].course.form == "impulse" for i in sources)
        if not new or not (promising or self._weakened(fit, wider)):
            return fit
        wider = wider.unweighted().refitted()
        for place in new:
            wider = self.polished(
                wider, [place], windows[wider.terms[place].response.source].width / 2
            )
        wider = self.on_best_scale(wider.weighted().refitted())
        displaced = self._displaced(fit, wider)
        if any(term.proposal for term in displaced):
            added = [wider.terms[place].response.source for place in new]
            self.leaks[[source for source in added if not self.confounded[source]]] = 0
        wider = self.pruned(wider.without(displaced))
        had = {term.response.source for term in fit.terms}
        return wider if {term.response.source for term in wider.terms} - had else fit

    def _with_flags(self, fit: Fit, flags: Sequence[int], windows: Mapping[int, Window]) -> Fit:
        """A column of 0 and 1 may be the very weekend or lasting shift that the calendar holds.

        So it may take the place of calendar terms, and the one that explains most goes first.
        """
        if not flags:
            return fit
        plain = moves.without_cycles(fit.unweighted())
        quick = [moves.new_term(plain, self.record, i, [0.0, windows[i].begin]) for i in flags]
        for term, saved in sorted(quick, key=lambda trial: -trial[1])[:_CANDIDATES]:
            if log_tail(saved) > CONFIRMED:
                break
            trial = fit.unweighted().with_terms([*fit.terms, term])
            trial = moves.without_calendar_terms_of(trial, [term]).refitted()
            stride = windows[term.response.source].width / 2
            trial = self.polished(trial, [len(fit.terms)], stride).weighted().refitted()
            fit = trial if self._shortfall(trial, trial.terms[-1]) < 0 else fit
        return fit

    def _weakened(self, fit: Fit, wider: Fit) -> list[Term]:
        """The terms that lose half of their evidence in the `wider` fit."""
        return [
            term
            for before, term in zip(fit.terms, wider.terms, strict=False)
            if wider.evidence([term]) < fit.evidence([before]) / 2
            if not self.is_beyond_doubt(wider, term)
        ]

    def _displaced(self, fit: Fit, wider: Fit) -> list[Term]:
        """The weakened terms that are no edge any more, and weaker than a new one."""
        strongest = max(wider.evidence([term]) for term in wider.terms[len(fit.terms) :])
        return [
            term
            for term in self._weakened(fit, wider)
            if wider.evidence([term]) < strongest
            if self.log_p(wider, [term]) > np.log(self.brief.level)
        ]

    def with_products(self, fit: Fit, scan: Scan) -> Fit:
        """Add products of two sources, for as long as one explains a real share of what is left."""
        factors = [
            i
            for i, readings in self.record.readings.items()
            if i != self.target and readings.course.form == "level"
        ]
        while True:
            causes = [i for i in factors if fit.terms_of(i)]
            first = factors if len(factors) < _MANY_VARIABLES else causes
            if not first or len(factors) < 2:
                return fit
            scores = scan.products(fit, self.target, first, factors)
            scores[np.equal.outer(first, factors)] = 0
            best = np.argsort(-scores, axis=None)[: 2 * _PRODUCTS]
            pairs = [
                (min(first[a], factors[b]), max(first[a], factors[b]))
                for a, b in zip(*np.unravel_index(best, scores.shape), strict=True)
                if log_tail(scores[a, b] ** 2) < np.log(self.brief.level) / 2
            ]
            taken = {term.response.sources for term in fit.terms}
            trials = (self._with_product(fit, *p) for p in dict.fromkeys(pairs) if p not in taken)
            if (better := next(filter(None, trials), None)) is None:
                return fit
            fit = better

    def _with_product(self, fit: Fit, source: int, factor: int) -> Fit | None:
        """A product must foretell the target. Else the target may be what moves its factors."""
        gap = fit.target.readings.course.gap
        if log_tail(moves.new_product(fit, self.record, source, factor, gap)[1]) > CONFIRMED:
            return None
        term, saved = moves.new_product(fit, self.record, source, factor, 0.0)
        if saved < MISFIT * len(fit.target) / 2:
            return None
        terms = [*fit.terms, term]
        for alone in (one for one in (source, factor) if not fit.terms_of(one)):
            terms.append(moves.new_term(fit.with_terms(terms), self.record, alone, [0.0])[0])
        trial = fit.with_terms(terms).refitted()
        product = trial.terms[len(fit.terms)]
        trial = moves.with_best_delay(trial, self.record, product, gap, (0, self.reach)).refitted(1)
        product = trial.terms[len(fit.terms)]
        explains_much = trial.evidence([product]) > MISFIT * len(fit.target) / 2
        return trial if explains_much and self._shortfall(trial, product) < 0 else None

    def pruned(self, fit: Fit) -> Fit:
        """Drop the weakest term until all have the evidence that they need."""
        while fit.terms:
            shortfalls = [self._shortfall(fit, term) for term in fit.terms]
            if max(shortfalls) < 0:
                break
            fit = fit.without([fit.terms[int(np.argmax(shortfalls))]]).refitted(1)
        return fit

    def without_stand_ins(self, fit: Fit) -> Fit:
        """Drop terms that only mend the shape of a like one, which would do as well reshaped."""
        evidence = {term.response: fit.evidence([term]) for term in fit.terms}
        for response in sorted(evidence, key=evidence.__getitem__):
            if len(fit.terms) < 2:
                break
            term = next(term for term in fit.terms if term.response == response)
            places = fit.places([term])
            whole = fit.design[:, places] @ fit.coefficients[places]
            is_distinct = np.sum(fit.own_part([term]) ** 2) > whole @ whole / 2
            if is_distinct or self.is_beyond_doubt(fit, term):
                continue
            rest = fit.without([term]).refitted()
            fit = rest if rest.score > fit.score else fit
        return fit

    def is_edge(self, fit: Fit, source: int) -> bool:
        """By this equation alone."""
        terms = fit.terms_of(source)
        return bool(terms) and self.log_p(fit, terms) < np.log(self.brief.level)

    def log_p(self, fit: Fit, terms: Sequence[Term]) -> float:
        """By this equation alone, allowing for the delays, curves and factors that were tried."""
        response = min((term.response for term in terms), key=lambda response: response.delay)
        return min(log_tail(fit.evidence(terms)) + self._log_tries(response), 0)

    def _log_tries(self, response: Response) -> float:
        delays = 1 + response.delay / self.record.step * np.log(2 + self.reach / self.record.step)
        factors = 1 if response.factor is None else len(self.record.readings)
        return float(np.log(_TRIES * delays * factors))

    def _shortfall(self, fit: Fit, term: Term, hope: float = 1) -> float:
        """By how much the term's log p-value is above the one that it needs."""
        source, evidence = term.response.source, hope * fit.evidence([term])
        if self.is_beyond_doubt(fit, term):
            return -np.inf
        if moves.is_cancelling(fit, term):
            return 1 / (1 + evidence)
        # Where a product acts, the joint model is wrong, and its evidence does not count.
        linear = all(other.response.factor is None for other in fit.terms)
        is_edge_already = len(fit.terms_of(source)) > 1 and term.response.factor is None
        is_proposed = linear and term.proposal is not None
        # A straight model makes up for a log or a bend elsewhere by shortcuts.
        if (is_proposed or is_edge_already) and not fit.is_curved([term]):
            return log_tail(evidence) - CONFIRMED
        tries = self._log_tries(term.response)
        if is_proposed and not is_edge_already:
            return log_tail(evidence) + tries - np.log(self.brief.level)
        sizes = [np.sum(fit.own_part([other]) ** 2) for other in (term, *fit.terms)]
        if hope * sizes[0] < MISFIT * max(sizes):
            return 1 / (1 + evidence)
        if linear:
            evidence = self._beyond_the_joint_model(evidence, source)
        return log_tail(evidence) + tries - np.log(self.brief.level)

    def is_beyond_doubt(self, fit: Fit, term: Term) -> bool:
        """Required; or proposed, and beside a hidden driver or too faint for a sample to show."""
        source, proposal = term.response.source, term.proposal
        pair, step = (source, self.target), self.record.step
        low, high = self.brief.low[pair] - step, self.brief.high[pair] + step
        stated = [other for other in fit.terms_of(source) if low < other.response.delay < high]
        if self.brief.required[pair] and stated == [term]:
            return True
        if not proposal or any(other.response.factor is not None for other in fit.terms):
            return False
        faint = log_tail(proposal.strength**2 * len(fit.target)) > np.log(self.brief.level)
        return bool(self.confounded[source] or (self.record.sampled and faint))

    def _beyond_the_joint_model(self, evidence: float, source: int) -> float:
        """An equation takes its causes as read. Noise in those lets a third variable leak through.

        The joint model tells how much may leak.
        """
        return max(evidence**0.5 - self.leaks[source] ** 0.5, 0) ** 2
