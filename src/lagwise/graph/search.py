"""The search of one level's equation: confirm what the joint model proposes, and read off edges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import Edge, Scope, log_tail
from lagwise.equations.delays import log_tries, with_best_delay
from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.equations.scan import Window
from lagwise.equations.terms import is_cancelling, new_term, sign_of, with_bends, with_best_curve
from lagwise.graph.keeping import Standing, stays

_STATED_DELAYS = 12


@dataclass(frozen=True, eq=False)
class Search:
    """For the causes of variable `target`, at delays up to `reach`.

    `leaks` is the evidence that the joint model's chains and common causes may give each
    variable here. The `confounded` share a hidden driver with it.
    """

    record: Record
    target: int
    scope: Scope
    reach: float
    leaks: np.ndarray
    confounded: np.ndarray

    def start(self, proposals: Sequence[Edge]) -> Fit:
        """The likeliest scale for the target, with the terms that the joint model proposes."""
        fits = []
        for fit in self.record.alone(self.target):
            for edge in sorted(proposals, key=lambda edge: edge.log_p):
                # The joint model takes a state for Gaussian, and may miss that it acts at once.
                is_state = self.record.readings[edge.source].course.form == "state"
                delays = [edge.delay, 0.0] if is_state else [edge.delay]
                # The joint model takes entities that share one record for as many records.
                trusted = None if self.record.sharing.is_repeated(*edge.pair) else edge
                fit = fit.with_term(new_term(fit, self.record, edge.source, delays, trusted)[0])
            fits.append(self._with_bends(fit.refitted()))
        fits = [fit.weighted().refitted(2) for fit in fits]
        return fits[0] if len(fits) == 1 else max(fits, key=lambda fit: fit.free_log_density.sum())

    def _with_bends(self, fit: Fit) -> Fit:
        for place, term in enumerate(fit.terms):
            if not self.confounded[term.source]:
                fit = with_bends(fit, self.record, fit.terms[place])
        return fit

    def polished(self, fit: Fit, place: int, width: float) -> Fit:
        """With the best delay and curve for the term in this place, from a window this wide."""
        fit = with_best_delay(fit, self.record, fit.terms[place], width / 2, (0, self.reach))
        return with_best_curve(fit, self.record, fit.terms[place])

    def with_source(self, fit: Fit, source: int, window: Window) -> Fit:
        """With the best term that the source can give, however weak."""
        # Weights that were set without the source would mute the very readings that it explains.
        fit = fit.unweighted()
        fit = fit.with_term(new_term(fit, self.record, source, [0.0, window.begin])[0]).refitted(2)
        return self.polished(fit, len(fit.terms) - 1, window.width).weighted().refitted()

    def with_stated(self, fit: Fit, source: int, window: Window) -> Fit:
        """Look within the delays that the user states, whatever acts outside them."""
        pair, record = (source, self.target), self.record
        low, high = self.scope.low[pair], min(self.scope.high[pair], self.reach)
        if low > high or any(map(self._is_stated, fit.terms_of(source))):
            return fit
        delays = [*np.linspace(low, high, _STATED_DELAYS), np.clip(window.begin, low, high)]
        term = new_term(fit, record, source, [record.rounded(float(delay)) for delay in delays])[0]
        trial, stride = fit.with_term(term).refitted(), (high - low) / _STATED_DELAYS
        trial = with_best_delay(trial, record, trial.terms[-1], stride, (low, high))
        trial = with_best_curve(trial, record, trial.terms[-1]).refitted()
        return trial if self.stays(trial, trial.terms[-1]) else fit

    def _is_stated(self, term: Term) -> bool:
        pair, step = (term.source, self.target), self.record.step
        return bool(self.scope.low[pair] - step < term.delay < self.scope.high[pair] + step)

    def pruned(self, fit: Fit) -> Fit:
        """Drop the weakest of the terms that fail, with the noise held, until all stay."""
        while failing := [term for term in fit.terms if not self.stays(fit, term)]:
            fit = fit.without([min(failing, key=lambda term: fit.evidence([term]))])
            if len(failing) == 1:
                fit = fit.refitted(1)
        return fit

    def stays(self, fit: Fit, term: Term) -> bool:
        return stays(self.standing(fit, term), self.scope.bar)

    def standing(self, fit: Fit, term: Term) -> Standing:
        siblings, edge = fit.terms_of(term.source), term.edge
        stated = list(filter(self._is_stated, siblings))
        # Where a product acts, the joint model is wrong, and its evidence does not count.
        is_linear = not any(other.factors for other in fit.terms)
        by_joint = edge is not None and edge.test == "joint" and is_linear
        expected = edge.strength**2 * len(fit.target) if edge else np.inf
        levels = [t for t in fit.terms if t is not term and t.cause.course.form == "level"]
        curves = [fit.target.scale, *(other.curve for other in levels)]
        return Standing(
            evidence=fit.evidence([term], self.record.sharing.copies(term.source, self.target)),
            log_tries=log_tries(term, self.record, self.reach),
            required=bool(self.scope.required[term.source, self.target]) and stated == [term],
            proposed=edge is not None and is_linear,
            plain=term.is_plain,
            beside_driver=by_joint and bool(self.confounded[term.source]),
            faint=by_joint and self.record.sampled and log_tail(expected) > self.scope.bar,
            further=len(siblings) > 1 and not term.factors,
            cancelled=is_cancelling(fit, term),
            curved=not all(curve.is_straight for curve in curves),
            share=fit.saved_by([term]) / (max(fit.saved_by([t]) for t in fit.terms) or 1),
            leak=float(self.leaks[term.source]) if is_linear else 0.0,
        )

    def is_edge(self, fit: Fit, source: int) -> bool:
        """By this equation alone."""
        terms = fit.terms_of(source)
        return bool(terms) and self.log_p(fit, terms) < self.scope.bar

    def log_p(self, fit: Fit, terms: Sequence[Term]) -> float:
        """By this equation alone, allowing for the delays, curves and factors that were tried."""
        first = min(terms, key=lambda term: term.delay)
        evidence = fit.evidence(terms, self.record.sharing.copies(first.source, self.target))
        return min(log_tail(evidence) + log_tries(first, self.record, self.reach), 0)

    def edges(self, fit: Fit) -> list[Edge]:
        """One for each term. A source that acts in a product has only that."""
        products = [term for term in fit.terms if term.factors]
        factors = {source for term in products for source in term.sources}
        edges = [self.edge_of(fit, term) for term in fit.terms if term.source not in factors]
        for term in products:
            edges += [self._of_product(fit, term, *term.sources[::way]) for way in (1, -1)]
        return edges

    def edge_of(self, fit: Fit, term: Term) -> Edge:
        record, shape, known = self.record, fit.shape_of(term), term.edge
        size = abs(known.strength) if known and known.test == "joint" else fit.strength([term])
        edge = Edge(
            source=term.source,
            target=self.target,
            test=known.test if known else "equation",
            instant=record.is_instant(shape),
            log_p=self._shared_log_p(fit, term),
            strength=max(size, 1e-12) * sign_of(fit, record, [term]),
            delay=term.delay,
            # By then a first-order lag has passed nine tenths.
            lasts=term.delay + float(np.log(10)) * shape.mean_lag,
        )
        if not known or known.test != "joint" or known.delay != term.delay:
            return edge
        edge = replace(edge, instant=known.instant, ends=known.ends)
        if not self.confounded[term.source]:
            return edge
        # The equation lacks the hidden driver. Only the joint model can tell the size and the sign.
        sign = known.effect[0] if known.effect else known.strength
        return replace(edge, strength=float(np.copysign(size, sign)), effect=known.effect)

    def _shared_log_p(self, fit: Fit, term: Term) -> float:
        """That of the test that found the edge, and else the equation's.

        A further part of an edge only had to be confirmed, and shares the evidence for the whole.
        """
        for terms in ([term], fit.terms_of(term.source)):
            found = min((one.edge.log_p for one in terms if one.edge), default=0.0)
            if found < self.scope.bar:
                return found
            if (own := self.log_p(fit, terms)) < self.scope.bar:
                return own
        return min(found, own)

    def _of_product(self, fit: Fit, term: Term, source: int, factor: int) -> Edge:
        """Its sign is that of the product."""
        return Edge(
            source=source,
            target=self.target,
            test="equation",
            log_p=self.log_p(fit, [term]),
            strength=float(np.copysign(fit.strength([term]), fit.shape_of(term).total)),
            delay=term.delay,
            lasts=term.delay + 2 * fit.target.readings.course.gap,
            factor=factor,
        )
