"""Fitting an equation, by iteratively reweighted generalised least squares.

Given the noise, each column is whitened by Kalman's filter and weighted, and the equation is a
linear regression. Given the residual, the noise and the weights are estimated again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lagwise.equations.laws import Law, free_log_density, law_of
from lagwise.equations.model import Response
from lagwise.equations.noise import Filter, Noise, has_many_entities, improved
from lagwise.equations.parts import Target, Term

# A sandwich estimate sums the score over each of so many stretches of time.
_STRETCHES = 40
# As a multiple of the noise's own: a variance so large that it says nothing of an entity's mean.
_UNKNOWN = 1e4


@dataclass(frozen=True, eq=False)
class Fit:
    """The regression of a target on its calendar and `terms`, given the noise and the weights."""

    target: Target
    terms: tuple[Term, ...]
    noise: Noise
    kalman: Filter
    weights: np.ndarray
    curvature: float = 1.0
    robust: bool = True

    @classmethod
    def start(cls, target: Target, noise: Noise | None = None) -> "Fit":
        """Without causes. By default the noise is guessed from the target's memory."""
        course = target.readings.course
        memory = max(course.memory, course.gap / 2)
        noise = noise or Noise(
            gap=course.gap,
            fast_span=memory / 2,
            slow_span=4 * memory,
            fast_variance=4.0,
            start_span=memory,
            start_variance=1.0,
        )
        return cls(target, (), noise, noise.filter(target.readings.at), target.focus * 1.0)

    def whitened(self, columns: np.ndarray) -> np.ndarray:
        return self.kalman.innovations(columns, self._row_scales)

    @cached_property
    def _row_scales(self) -> np.ndarray:
        return (self.weights / self.kalman.variances) ** 0.5

    @property
    def columns(self) -> np.ndarray:
        """The calendar's, each term's, and last the target's values."""
        chosen = (term.bank[:, term.chosen] for term in self.terms)
        return np.column_stack([self.target.calendar_columns, *chosen, self.target.values])

    @cached_property
    def design(self) -> np.ndarray:
        return self.whitened(self.columns)

    @cached_property
    def gram(self) -> np.ndarray:
        return self.design.T @ self.design

    def places(self, terms: Sequence[Term]) -> list[int]:
        """The columns of these terms."""
        found: list[int] = []
        first = self.target.calendar_columns.shape[1]
        for term in self.terms:
            if term in terms:
                found += range(first, first + len(term.chosen))
            first += len(term.chosen)
        return found

    @cached_property
    def inverse(self) -> np.ndarray:
        return inverted(self.gram[:-1, :-1])

    @cached_property
    def coefficients(self) -> np.ndarray:
        return self.inverse @ self.gram[:-1, -1]

    @cached_property
    def errors(self) -> np.ndarray:
        """The residual, whitened and weighted."""
        return self.design @ np.r_[-self.coefficients, 1]

    @cached_property
    def residual(self) -> np.ndarray:
        return self.columns @ np.r_[-self.coefficients, 1]

    @cached_property
    def misses(self) -> np.ndarray:
        """By how much the causes and the best calendar miss each value, with no whitening."""
        calendar, residual = self.target.calendar_columns, self.residual
        if self.target.own_baselines:
            entities = self.target.readings.at.entities()
            means = np.bincount(entities, residual) / np.bincount(entities).clip(1)
            residual = residual - means[entities]
        return residual - calendar @ (inverted(calendar.T @ calendar) @ (calendar.T @ residual))

    @property
    def distance(self) -> float:
        return float(np.mean(self.misses**2))

    @cached_property
    def variance(self) -> float:
        """Of the `errors`, allowing for what was fitted."""
        spare = max(self.target.focus.sum() - len(self.coefficients), 1)
        return float(self.errors @ self.errors / spare) + 1e-14 * self.gram[-1, -1] / spare + 1e-300

    @cached_property
    def law(self) -> Law:
        return self._law_under(self.kalman)

    def _law_under(self, kalman: Filter) -> Law:
        errors, target = kalman.whitened(self.residual), self.target
        if not (self.robust and target.is_amount):
            return law_of(errors, self.robust)
        return law_of(errors, True, target.readings.values - errors * kalman.variances**0.5)

    @cached_property
    def log_density(self) -> np.ndarray:
        """Of each reading in its own units, given the earlier ones and the causes."""
        target = self.target
        density = self.law.log_density - np.log(self.kalman.variances) / 2
        if target.scale.shift is not None:
            density = density - target.values - target.scale.centre
        return density * target.focus

    @property
    def free_log_density(self) -> np.ndarray:
        """The same, with no assumption on the shape of the errors' distribution."""
        free = free_log_density(self.kalman.whitened(self.residual), self.law.scales)
        return self.log_density + (free - self.law.log_density) * self.target.focus

    @property
    def size(self) -> int:
        """The parameters of its terms: a shape and a gain for each, and any bends."""
        return sum(2 + len(term.response.curve.bends) for term in self.terms)

    @cached_property
    def score(self) -> float:
        """The log-likelihood, less the price of those parameters."""
        return float(self.free_log_density.sum() - self.size * self.target.price / 2)

    def is_curved(self, ignored: Sequence[Term] = ()) -> bool:
        """Whether the target, or a level that acts on it, has a log or a bend."""
        terms = [t for t in self.terms if t not in ignored and t.cause.course.form == "level"]
        curves = [self.target.scale, *(term.response.curve for term in terms)]
        return any(curve.bends or curve.shift is not None for curve in curves)

    def with_terms(self, terms: Sequence[Term]) -> "Fit":
        return replace(self, terms=tuple(terms))

    def unweighted(self) -> "Fit":
        """With a Gaussian law, in which every reading counts alike."""
        return replace(self, weights=self.target.focus * 1.0, curvature=1.0, robust=False)

    def weighted(self) -> "Fit":
        return replace(self, robust=True)

    def without(self, terms: Sequence[Term]) -> "Fit":
        return self.with_terms([term for term in self.terms if term not in terms])

    def terms_of(self, source: int) -> list[Term]:
        return [term for term in self.terms if source in term.response.sources]

    def beside(self, columns: np.ndarray, ignored: Sequence[Term] = ()) -> np.ndarray:
        """The Gram matrix of further columns and then the target, given all but `ignored` terms.

        It is in units of the errors' variance, so a drop in its last cell is one in the deviance.
        """
        given = np.delete(np.arange(len(self.gram) - 1), self.places(ignored))
        further = np.column_stack([self.whitened(columns), self.design[:, -1]])
        across = (self.design.T @ further)[given]
        inverse = inverted(self.gram[given][:, given]) if ignored else self.inverse
        gram = further.T @ further
        # What the given columns mimic all but exactly must not seem new through rounding.
        return (gram * (1 + 1e-9 * np.eye(len(gram))) - across.T @ inverse @ across) / self.variance

    def shaped(self, term: Term, ignored: Sequence[Term] = ()) -> tuple[Term, float]:
        """The term with its best shapes beside the others, and the deviance that it saves."""
        gram = self.beside(term.bank, ignored)
        chosen, saved = self.target.shapes.best(gram, self.target.price, term.sign)
        return replace(term, chosen=chosen), saved

    def swapped(self, old: Term, new: Term) -> "Fit":
        return self.with_terms([new if term is old else term for term in self.terms])

    def refitted(self, rounds: int = 3) -> "Fit":
        """Estimate the noise, the weights and the terms' shapes in turn, until little is gained."""
        fit, at = self, self.target.readings.at
        for _ in range(rounds):
            before = fit
            weights = fit.law.weights * fit.target.focus
            noise = fit._with_start(improved(fit.noise, at, fit.residual, weights))
            kalman = noise.filter(at)
            law = fit._law_under(kalman)
            weights = law.weights * fit.target.focus
            fit = Fit(fit.target, fit.terms, noise, kalman, weights, law.curvature, fit.robust)
            for term in before.terms:
                reshaped = fit.shaped(term, [term])[0]
                if reshaped.chosen != term.chosen:
                    fit = fit.swapped(term, reshaped)
            if fit.log_density.sum() < before.log_density.sum() + fit.target.price / 2:
                break
        return fit

    def _with_start(self, noise: Noise) -> Noise:
        """Entities' means may be unknown. So is what the causes did before the first reading."""
        if self.terms and not has_many_entities(self.target.readings.at):
            caused = self.caused(self.terms)
            unit = np.mean(self.kalman.whitened(self.residual) ** 2) + 1e-12 * caused.var()
            spans = [response.delay + response.mean_lag for response in self.responses()]
            noise = replace(
                noise,
                start_span=max(*spans, noise.gap / 20),
                start_variance=float(caused.var() / (unit + 1e-300)),
            )
        if self.target.own_baselines:
            noise = replace(noise, baseline_variance=_UNKNOWN * (noise.steady.sum() + noise.white))
        return noise

    def caused(self, terms: Sequence[Term]) -> np.ndarray:
        """What these terms add to each of the target's values."""
        chosen = [term.bank[:, term.chosen] for term in self.terms if term in terms]
        return np.column_stack(chosen) @ self.coefficients[self.places(terms)]

    def responses(self) -> list[Response]:
        """Each term's response, with its fitted weights."""
        shapes = self.target.shapes
        return [
            shapes.weighted(term.response, term.chosen, self.coefficients[self.places([term])])
            for term in self.terms
        ]

    def inflation(self, direction: np.ndarray) -> float:
        """How much more the score along a whitened column varies than the regression assumes.

        It is the largest of three sandwich estimates: with errors that are all alike, that differ
        (White, 1980), and that also hang together within stretches of time.
        """
        scores = direction * self.errors
        cuts = np.linspace(0, len(scores), _STRETCHES, endpoint=False).astype(int)
        sums = np.add.reduceat(scores, np.unique(cuts))
        assumed = self.variance * (direction @ direction) + 1e-300
        spread = max(scores @ scores, sums @ sums) / assumed
        return float(max(spread / self.curvature, 1) / self.curvature)

    def own_part(self, terms: Sequence[Term]) -> np.ndarray:
        """What these terms add to the whitened target, that no other column could."""
        places = self.places(terms)
        return self.unexplained(self.design[:, places] @ self.coefficients[places], terms)

    def unexplained(self, white: np.ndarray, ignored: Sequence[Term]) -> np.ndarray:
        """What is left of whitened columns beside all of the fit's but the `ignored` terms'."""
        given = np.delete(np.arange(len(self.gram) - 1), self.places(ignored))
        slopes = np.zeros((len(self.gram), *white.shape[1:]))
        slopes[given] = inverted(self.gram[given][:, given]) @ (self.design.T @ white)[given]
        return white - self.design @ slopes

    def evidence(self, terms: Sequence[Term]) -> float:
        """Wald's statistic that these terms do nothing, made robust, as if they were one column."""
        if not terms:
            return 0.0
        part = self.own_part(terms)
        readings = self.target.focus.sum()
        statistic = readings * np.log1p(part @ part / self.variance / readings)
        further = sum(len(term.chosen) + len(term.response.curve.bends) for term in terms) - 1
        return max(float(statistic / self.inflation(part)) - 2 * further, 0.0)


def inverted(gram: np.ndarray) -> np.ndarray:
    """With a ridge that only matters for columns that are exact copies, or empty."""
    sizes = np.sqrt(np.abs(gram.diagonal()))
    sizes[sizes < 1e-140] = 1
    scale = np.outer(sizes, sizes)
    return np.linalg.inv(gram / scale + 1e-10 * np.eye(len(gram))) / scale
