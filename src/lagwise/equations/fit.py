"""Fitting an equation, by iteratively reweighted generalised least squares.

Given the noise, each column is whitened by Kalman's filter and weighted, and the equation is a
linear regression. Given the residual, the noise and the weights are estimated again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations.laws import Law, free_log_density, law_of
from lagwise.equations.noise import Noise, has_many_entities, improved
from lagwise.equations.parts import Target, Term
from lagwise.equations.whitening import Columns, Whitening, inverted
from lagwise.lazy import cached_property
from lagwise.responses import Lags
from lagwise.series.sums import entity_means

# A sandwich estimate sums the score over each of so many stretches of time.
STRETCHES = 40
# As a multiple of the noise's own: a variance so large that it says nothing of an entity's mean.
UNKNOWN = 1e4


@dataclass(frozen=True, eq=False)
class Fit:
    """The regression of a target on its calendar and `terms`, given the `whitening`.

    Its columns are the calendar's and then each term's. If it is `robust`, a refit gives readings
    the weights of their likeliest `Law`.
    """

    target: Target
    terms: tuple[Term, ...]
    whitening: Whitening
    robust: bool = False

    @classmethod
    def start(cls, target: Target, noise: Noise | None = None) -> "Fit":
        """Without causes. By default the noise is guessed from the target's memory."""
        noise = noise or guessed_noise(target)
        return cls(target, (), Whitening(noise, target.readings.at, target.focus * 1.0))

    @property
    def noise(self) -> Noise:
        return self.whitening.noise

    def with_terms(self, terms: Sequence[Term]) -> "Fit":
        return replace(self, terms=tuple(terms))

    def with_term(self, term: Term) -> "Fit":
        return self.with_terms([*self.terms, term])

    def without(self, terms: Sequence[Term]) -> "Fit":
        return (
            self.with_terms([term for term in self.terms if term not in terms]) if terms else self
        )

    def swapped(self, old: Term, new: Term) -> "Fit":
        return self if new is old else self.with_terms([new if t is old else t for t in self.terms])

    def with_noise(self, noise: Noise) -> "Fit":
        """And with every reading counting alike."""
        return Fit.start(self.target, noise).with_terms(self.terms)

    def bare(self) -> "Fit":
        """The same fit, with nothing worked out yet."""
        own = self.whitening
        whitening = Whitening(own.noise, own.at, own.weights, own.curvature)
        return replace(self, target=replace(self.target), whitening=whitening)

    def unweighted(self) -> "Fit":
        return self.with_noise(self.noise) if self.robust else self

    def weighted(self) -> "Fit":
        return replace(self, robust=True)

    def terms_of(self, source: int) -> list[Term]:
        return [term for term in self.terms if source in term.sources]

    def places(self, terms: Sequence[Term]) -> list[int]:
        """The columns of these terms."""
        found: list[int] = []
        first = 1 + self.target.calendar.terms
        for term in self.terms:
            if term in terms:
                found += range(first, first + len(term.chosen))
            first += len(term.chosen)
        return found

    def _mix(self, term: Term) -> np.ndarray:
        return term.mixes(self.target.shapes)[:, term.chosen]

    @cached_property
    def _white_terms(self) -> np.ndarray:
        """Shape (columns of the terms, readings)."""
        white, first = np.empty((sum(len(term.chosen) for term in self.terms), len(self.target))), 0
        for term in self.terms:
            rows = white[first : (first := first + len(term.chosen))]
            np.matmul(self._mix(term).T, self.whitening.of(term.lags).T, out=rows)
        return white

    def _across(self, columns: Columns) -> np.ndarray:
        """The inner products of further columns with the target, and then with the fit's own."""
        with_terms = self._white_terms @ self.whitening.of(columns)
        return np.concatenate([self.whitening.products(columns, self.target.columns).T, with_terms])

    @cached_property
    def gram(self) -> np.ndarray:
        """Of the whitened target, and then the fit's columns."""
        base, products = self.target.columns, self.whitening.products
        first = base.table.shape[1]
        gram = np.empty((first + len(self._white_terms),) * 2)
        gram[:first, :first] = products(base, base)
        if self.terms:
            across = [self._mix(term).T @ products(term.lags, base) for term in self.terms]
            gram[first:, :first] = np.concatenate(across)
            gram[:first, first:] = gram[first:, :first].T
            gram[first:, first:] = self._white_terms @ self._white_terms.T
        return gram

    @property
    def design(self) -> np.ndarray:
        """Shape (readings, 1 + columns): the whitened target, and then the fit's columns."""
        return np.hstack([self.whitening.of(self.target.columns), self._white_terms.T])

    def combined(self, sizes: np.ndarray, of_target: float = 0.0) -> np.ndarray:
        """The sum of the whitened columns in these sizes, with so much of the whitened target."""
        first = 1 + self.target.calendar.terms
        base = self.whitening.of(self.target.columns) @ np.append(of_target, sizes[:first])
        return np.asarray(base + sizes[first:] @ self._white_terms)

    @cached_property
    def _inverses(self) -> dict[tuple[int, ...], np.ndarray]:
        return {}

    def inverse(self, ignored: Sequence[Term] = ()) -> np.ndarray:
        """Of the Gram matrix of all columns but these terms', which get rows of zeros."""
        places = tuple(self.places(ignored))
        if places not in self._inverses:
            gram = self.gram[1:, 1:].copy()
            gram[places, :] = gram[:, places] = 0
            inverse = self._inverses[places] = inverted(gram)
            inverse[places, places] = 0
        return self._inverses[places]

    @cached_property
    def coefficients(self) -> np.ndarray:
        fixed, known = [term for term in self.terms if term.fixed], np.zeros(len(self.gram) - 1)
        known[self.places(fixed)] = [size for term in fixed for size in term.fixed]
        return known + self.inverse(fixed) @ (self.gram[1:, 0] - self.gram[1:, 1:] @ known)

    def sizes_of(self, terms: Sequence[Term]) -> np.ndarray:
        return self.coefficients[self.places(terms)]

    def shape_of(self, term: Term) -> Lags:
        """With its fitted weights."""
        return self.target.shapes.weighted(term.delay, term.chosen, self.sizes_of([term]))

    def caused(self, term: Term) -> np.ndarray:
        """What the term adds to each of the target's values."""
        return term.lags.table @ (self._mix(term) @ self.sizes_of([term]))

    @cached_property
    def all_caused(self) -> np.ndarray:
        return sum(map(self.caused, self.terms), np.zeros(len(self.target)))

    @cached_property
    def residual(self) -> np.ndarray:
        calendar = self.coefficients[: 1 + self.target.calendar.terms]
        return self.target.columns.table @ np.append(1, -calendar) - self.all_caused

    @cached_property
    def misses(self) -> np.ndarray:
        """By how much the causes and the best calendar miss each value, with no whitening."""
        calendar, residual = self.target.columns.table[:, 1:], self.residual
        if self.target.own_baselines:
            residual = residual - entity_means(residual, self.target.readings.at)
        return residual - calendar @ (self.target.plain_inverse @ (residual @ calendar))

    @cached_property
    def errors(self) -> np.ndarray:
        """The residual, whitened and weighted."""
        return self.combined(-self.coefficients, of_target=1.0)

    @cached_property
    def variance(self) -> float:
        """Of the `errors`, allowing for what was fitted."""
        spare = max(self.target.focus.sum() - len(self.coefficients), 1)
        return float(self.errors @ self.errors + 1e-14 * self.gram[0, 0]) / spare + 1e-300

    @cached_property
    def innovations(self) -> np.ndarray:
        """The residual, whitened but not weighted."""
        weights = self.whitening.weights
        if weights.all():
            return np.asarray(self.errors / np.sqrt(weights))
        return self.whitening.kalman.whitened(self.residual)

    @cached_property
    def law(self) -> Law:
        return law_of(self.innovations, self.robust)

    @cached_property
    def _log_slopes(self) -> np.ndarray:
        """Of each innovation, by its reading."""
        slopes, target = -np.log(self.whitening.kalman.variances) / 2, self.target
        return (
            slopes if target.scale.shift is None else slopes - target.values - target.scale.centre
        )

    @cached_property
    def log_likelihood(self) -> float:
        """Of the readings in their own units, given the causes."""
        return float((self.law.log_density + self._log_slopes) @ self.target.focus)

    @cached_property
    def free_log_density(self) -> np.ndarray:
        """The same for each reading, with no assumption on how the errors are distributed."""
        density = free_log_density(self.innovations, self.law.scales)
        return np.asarray((density + self._log_slopes) * self.target.focus)

    @property
    def size(self) -> int:
        """The parameters of its terms: a shape and a gain for each, and any bends."""
        return sum(2 + len(term.curve.bends) for term in self.terms)

    @property
    def score(self) -> float:
        """The log-likelihood, less the price of those parameters."""
        return float(self.free_log_density.sum() - self.size * self.target.price / 2)

    def beside(self, columns: Columns, ignored: Sequence[Term] = ()) -> np.ndarray:
        """The Gram matrix of further columns and then the target, given all but `ignored` terms.

        It is in units of the errors' variance, so a drop in its last cell is one in the deviance.
        """
        across = np.column_stack([self._across(columns), self.gram[:, 0]])
        gram = np.empty((across.shape[1],) * 2)
        gram[:-1, :-1] = self.whitening.products(columns, columns)
        gram[-1] = gram[:, -1] = across[0]
        # What the given columns mimic all but exactly must not seem new through rounding.
        gram.flat[:: len(gram) + 1] *= 1 + 1e-9
        return (gram - across[1:].T @ self.inverse(ignored) @ across[1:]) / self.variance

    def shaped(self, term: Term, ignored: Sequence[Term] = ()) -> tuple[Term, float]:
        """The term with its best shapes beside the others, and the deviance that it saves."""
        shapes, own = self.target.shapes, term.mixes(self.target.shapes)
        mixes = np.zeros((len(own) + 1, own.shape[1] + 1))
        mixes[:-1, :-1], mixes[-1, -1] = own, 1
        gram = mixes.T @ self.beside(term.lags, ignored) @ mixes
        chosen, saved = shapes.best(gram, self.target.price, term.sign)
        return term if chosen == term.chosen else replace(term, chosen=chosen), saved

    def reshaped(self) -> "Fit":
        fit = self
        for term in self.terms:
            if not term.fixed:
                fit = fit.swapped(term, fit.shaped(term, [term])[0])
        return fit

    def refitted(self, rounds: int = 3) -> "Fit":
        """Estimate the noise, the weights and the terms' shapes in turn, until little is gained."""
        fit, at = self, self.target.readings.at
        for left in reversed(range(rounds)):
            before, weights = fit, fit.law.weights * fit.target.focus
            noise = improved(fit.noise, at, fit.residual, weights)
            if noise is fit.noise and fit is not self and not fit.robust:
                break
            whitening = Whitening(fit._with_start(noise), at, weights, fit.law.curvature)
            fit = replace(fit, whitening=whitening).reshaped()
            if not left or fit.log_likelihood < before.log_likelihood + fit.target.price / 2:
                break
        return fit

    def _with_start(self, noise: Noise) -> Noise:
        """Entities' means may be unknown. So is what the causes did before the first reading."""
        if self.terms and not has_many_entities(self.target.readings.at):
            caused = self.all_caused.var()
            unit = np.mean(self.innovations**2) + 1e-12 * caused
            spans = [self.shape_of(term).mean_delay for term in self.terms]
            noise = replace(
                noise,
                start_span=max(*spans, noise.gap / 20),
                start_variance=float(caused / (unit + 1e-300)),
            )
        if self.target.own_baselines:
            noise = replace(noise, baseline_variance=UNKNOWN * (noise.steady.sum() + noise.white))
        return noise

    def inflation(self, direction: np.ndarray) -> float:
        """How much more the score along a whitened column varies than the regression assumes.

        It is the largest of four sandwich estimates: with errors that are all alike, that differ
        (White, 1980), that also hang together within stretches of time, and that do so across
        entities (Driscoll and Kraay, 1998).
        """
        scores, curvature = direction * self.errors, self.whitening.curvature
        sums = sums_over_stretches(scores)
        assumed = self.variance * (direction @ direction) + 1e-300
        across = (
            sums if (order := self.target.by_time) is None else sums_over_stretches(scores[order])
        )
        spread = max(scores @ scores, sums @ sums, across @ across) / assumed
        return float(max(spread / curvature, 1) / curvature)

    def own_part(self, terms: Sequence[Term]) -> np.ndarray:
        """What these terms add to the whitened target, that no other column could."""
        sizes = np.zeros(len(self.coefficients))
        sizes[self.places(terms)] = self.sizes_of(terms)
        return self.combined(sizes - self.inverse(terms) @ (self.gram[1:, 1:] @ sizes))

    def unexplained(self, columns: Columns, ignored: Sequence[Term]) -> np.ndarray:
        """What is left of further columns, whitened, beside all but the `ignored` terms."""
        slopes = self.inverse(ignored) @ self._across(columns)[1:]
        return self.whitening.of(columns) - np.column_stack(list(map(self.combined, slopes.T)))

    @cached_property
    def _tests(self) -> dict[tuple[Term, ...], tuple[float, float]]:
        return {}

    def _tested(self, terms: Sequence[Term]) -> tuple[float, float]:
        if (key := tuple(terms)) not in self._tests:
            part = self.own_part(terms)
            self._tests[key] = float(part @ part / self.variance), self.inflation(part)
        return self._tests[key]

    def saved_by(self, terms: Sequence[Term]) -> float:
        """The deviance that would be lost without these terms."""
        return self._tested(terms)[0]

    def evidence(self, terms: Sequence[Term], copies: float = 1.0) -> float:
        """Wald's statistic that these terms do nothing, made robust, as if they were one column.

        The readings are known to repeat the evidence `copies` times.
        """
        if not terms:
            return 0.0
        (saved, inflation), readings = self._tested(terms), self.target.focus.sum()
        inflation = max(inflation, copies)
        further = sum(len(term.chosen) + len(term.curve.bends) for term in terms) - 1
        return max(float(readings * np.log1p(saved / readings) / inflation) - 2 * further, 0.0)

    def strength(self, terms: Sequence[Term]) -> float:
        """The partial correlation r on n readings with `-n log(1 - r^2)` equal to the evidence."""
        return float(np.sqrt(-np.expm1(-self.evidence(terms) / self.target.focus.sum())))


def guessed_noise(target: Target) -> Noise:
    course = target.readings.course
    memory = max(course.memory, course.gap / 2)
    return Noise(
        gap=course.gap,
        fast_span=memory / 2,
        slow_span=4 * memory,
        fast_variance=4.0,
        start_span=memory,
        start_variance=1.0,
    )


def sums_over_stretches(values: np.ndarray) -> np.ndarray:
    count = min(STRETCHES, len(values))
    return np.add.reduceat(values, np.arange(count) * len(values) // count)
