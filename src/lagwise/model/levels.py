"""The delays and curves of one level's causes, and the evidence for each, given its edges.

Effects are those on the mean, so here every reading counts alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lagwise.edges import MISFIT, Edge, Scope, log_tail
from lagwise.equations.calendars import with_fewer_calendar_terms
from lagwise.equations.delays import Delays, log_tries
from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.equations.terms import new_product, new_term, sign_of, with_bends, with_best_curve
from lagwise.equations.whitening import inverted
from lagwise.model.forms.panels import panel_whitening
from lagwise.model.opposed import held_at_zero, is_opposed, with_signs, without_opposed
from lagwise.model.sizes import may_be_per_size, per_size
from lagwise.series.calendar import Calendar
from lagwise.series.readings import Readings


@dataclass(frozen=True, eq=False)
class LevelFitter:
    """For the levels of a `record`, with delays within the `scope` and up to `reach`.

    What the data alone says of the edges that go against their stated signs is added to `opposed`.
    Unless it `imposes_signs`, a term finds its delay and shape with either sign.
    """

    record: Record
    scope: Scope
    reach: float
    opposed: list[Edge] = field(default_factory=list)
    imposes_signs: bool = False

    def tests(self, target: int, edges: Sequence[Edge], rows: np.ndarray) -> Fit:
        """The whitened fit to these `rows`, which holds the evidence for each term.

        Each term's `edge` has the delay that was fitted, and the `ends` of its range. A term that
        leans against its stated sign is held at 0, and the others are fitted without it.
        """
        free = with_signs(self._tests(target, edges, rows), self.scope.signs[:, target])
        against = [term for term in free.terms if is_opposed(free, term)]
        if not against:
            return free
        self.opposed.extend(self._as_tested(free, term, target) for term in against)
        bound = replace(self, imposes_signs=True)
        fit = bound._tests(target, edges, rows)
        held = [term for term in against if not self._also_has_its_sign(fit, free, term)]
        if held:
            sources = {term.source for term in held}
            fit = bound._tests(target, [one for one in edges if one.source not in sources], rows)
        return fit.with_terms([*fit.terms, *map(held_at_zero, held)])

    def _tests(self, target: int, edges: Sequence[Edge], rows: np.ndarray) -> Fit:
        fit = self._with_amounts(self.quick(target, edges, rows), target)
        fit = _with_known_effects(fit, self.record)
        plainer = with_fewer_calendar_terms(fit)
        return fit if plainer is fit else plainer.refitted(1)

    def _also_has_its_sign(self, bound: Fit, free: Fit, opposed: Term) -> bool:
        """Whether the source of a term that is `opposed` in the `free` fit is an edge when `bound`.

        Insulin follows a rise of glucose, and may still lower it later. But beside a strong effect
        that is left out, whitening alone gives the next delays the other sign. So that is let in.
        """
        place = bound.terms.index(bound.terms_of(opposed.source)[0])
        if self._log_p(free, opposed) < self.scope.bar:
            bound = bound.with_term(replace(opposed, sign=-opposed.sign)).refitted()
        term = bound.terms[place]
        is_misfit = bound.evidence([term]) < MISFIT * free.evidence([opposed])
        is_edge = self._log_p(bound, term) < self.scope.bar
        return is_edge and not (is_misfit or is_opposed(bound, term))

    def _log_p(self, fit: Fit, term: Term, copies: float = 1.0) -> float:
        return log_tail(fit.evidence([term], copies)) + log_tries(term, self.record, self.reach)

    def _as_tested(self, fit: Fit, term: Term, target: int) -> Edge:
        return Edge(
            source=term.source,
            target=target,
            test="equation",
            instant=self.record.is_instant(fit.shape_of(term)),
            log_p=self._log_p(fit, term, self.record.sharing.copies(term.source, target)),
            strength=fit.strength([term]) * sign_of(fit, self.record, [term]),
        )

    def without_idle(self, fit: Fit, alpha: float) -> Fit:
        """Without the given causes that show no effect at the level `alpha`, the weakest first.

        The size that chance gives such a cause spoils a forecast as soon as the cause leaves its
        range. A flag cannot do that, and may act by its profile alone. One cause always stays,
        unless it goes against its stated sign.
        """
        fit = without_opposed(fit)
        while len(fit.terms) > 1:
            log_ps = {
                term: self._log_p(fit, term)
                for term in fit.terms
                if term.edge and term.edge.is_given and term.source not in self.record.flags
            }
            if not log_ps or max(log_ps.values()) < np.log(alpha):
                break
            fit = fit.without([max(log_ps, key=log_ps.__getitem__)]).refitted(1)
        return fit

    def quick(self, target: int, edges: Sequence[Edge], rows: np.ndarray | None = None) -> Fit:
        """On the likeliest scale, with each term's delay and curve."""
        fits = self.record.alone(target)
        if rows is not None and not rows.all():
            fits = [Fit.start(fit.target.on_rows(rows)) for fit in fits]
        fits = [self._started(fit, edges) for fit in fits]
        fit = fits[0] if len(fits) == 1 else max(fits, key=lambda one: one.free_log_density.sum())
        before = fit
        for place, term in enumerate(fit.terms):
            if term.edge and not _has_its_delay(term):
                fit = self._with_best_delay(fit, term, term.edge)
                fit = with_best_curve(fit, self.record, fit.terms[place])
        return fit if fit is before else fit.refitted()

    def _started(self, fit: Fit, edges: Sequence[Edge]) -> Fit:
        record, calendar = self.record, fit.target.calendar
        if any(_mimics(calendar, record.readings[edge.source]) for edge in edges):
            fit = replace(fit, target=replace(fit.target, calendar=calendar.bare())).refitted(1)
        for edge in edges:
            if edge.factor is None:
                low, high = self.within(edge)
                guesses = [0.0, edge.delay] if edge.is_given else [edge.delay]
                delays = [record.rounded(min(max(guess, low), high)) for guess in guesses]
                term = new_term(fit, record, edge.source, delays, edge, self._sign(edge))[0]
                fit = fit.with_term(replace(term, is_monotone=bool(self.scope.signs[edge.pair])))
            elif edge.source < edge.factor:
                term = new_product(fit, record, (edge.source, edge.factor), edge.delay)[0]
                fit = fit.with_term(replace(term, edge=edge))
        # A product is about the means of its factors, so each may also act by itself.
        for source in sorted({edge.source for edge in edges if edge.factor is not None}):
            fit = fit.with_term(new_term(fit, record, source, [0.0])[0])
        plain = fit = fit.refitted(5)
        for place, term in enumerate(fit.terms):
            if not (term.edge and term.edge.effect):
                fit = with_bends(fit, record, fit.terms[place])
        return fit if fit is plain else fit.refitted()

    def _with_amounts(self, fit: Fit, target: int) -> Fit:
        """Amounts are tried per size beside what the entities share, which could hide them."""
        if not may_be_per_size(fit, self.record):
            return fit
        whitening = panel_whitening(fit.whitening, fit.target, self.record.owners, fit.residual)
        judged = before = replace(fit, whitening=whitening)
        for place, term in enumerate(fit.terms):
            if not term.edge:
                continue
            earliest = self.within(term.edge)[0] if term.edge.is_given else term.delay
            if rival := per_size(judged, self.record, judged.terms[place], target, earliest):
                judged = judged.swapped(judged.terms[place], rival)
                if term.edge.is_given:
                    judged = self._with_best_delay(judged, rival, term.edge)
        return fit if judged is before else fit.with_terms(judged.terms).refitted()

    def _sign(self, edge: Edge) -> int:
        """The p-value of an edge that was found is for the sign that its test saw."""
        if self.imposes_signs and self.scope.signs[edge.pair]:
            return int(self.scope.signs[edge.pair])
        return 0 if edge.source in self.record.labelled else int(np.sign(edge.strength))

    def within(self, edge: Edge) -> tuple[float, float]:
        """The delays that the edge may have."""
        if edge.instant:
            return 0.0, 0.0
        is_later = not edge.is_given and edge.factor is None and self.record.lattice
        earliest = self.record.step if is_later or not self.scope.instant else 0.0
        low = float(max(self.scope.low[edge.pair], earliest))
        return low, float(max(low, min(self.scope.high[edge.pair], self.reach)))

    def _with_best_delay(self, fit: Fit, term: Term, edge: Edge) -> Fit:
        delays = Delays(fit, self.record, term, self.within(edge))
        best = delays.best((edge.lasts - edge.delay) / 2 if edge.is_given else self.record.step)
        moved = delays.fit_at(best)
        term = moved.terms[fit.terms.index(term)]
        edge = replace(edge, delay=best, ends=delays.range_of(best))
        return moved.swapped(term, replace(term, edge=edge))


def _has_its_delay(term: Term) -> bool:
    """A test that gives a range has allowed for the noise in a level, which an equation cannot."""
    edge = term.edge
    assert edge
    return (
        edge.instant or bool(term.factors) or bool(edge.ends and term.cause.course.form == "level")
    )


def _mimics(calendar: Calendar, cause: Readings) -> bool:
    """Whether the target's cycles and drift could stand for a cause that the graph gives it."""
    if cause.course.form == "impulse":
        return False
    columns, values = calendar.columns(cause.at.times), cause.values
    rest = values - columns @ (inverted(columns.T @ columns) @ (columns.T @ values))
    return bool(rest.var() < MISFIT * values.var())


def _with_known_effects(fit: Fit, record: Record) -> Fit:
    """An effect that the graph brings along fixes its term's size. The shape is the equation's."""
    fixed = fit
    for term in fit.terms:
        if term.edge and term.edge.effect and (total := fit.shape_of(term).total):
            slope = fit.target.scale.slope(record.usual[term.edge.target])
            wanted = term.edge.effect[0] * slope / term.curve.slope(record.usual[term.source])
            sizes = fit.sizes_of([term]) * wanted / total
            fixed = fixed.swapped(term, replace(term, fixed=tuple(sizes.tolist())))
    return fit if fixed is fit else fixed.refitted()
