"""From the fitted terms to what the joint model proposes: edges, their evidence and delays."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from lagwise.edges import INTERVAL, MISFIT, RANGE, Edge
from lagwise.graph.joint import evidence
from lagwise.graph.joint.candidates import adjoining
from lagwise.graph.joint.drivers import LEAST_EFFECTS
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.model import DELAY, GAIN, STAGES, mean_delay
from lagwise.graph.joint.reversals import Pair
from lagwise.graph.screen.grid import Grid
from lagwise.graph.screen.paths import is_pointwise
from lagwise.lazy import cached_property
from lagwise.series import Series

# A model with fewer terms is cheap to fit again without one.
_FEW_TERMS = 60


@dataclass(frozen=True, eq=False)
class Reader:
    """`odds` are those of the quick terms' directions."""

    fitted: Fit
    rules: Rules
    series: Sequence[Series]
    grid: Grid
    odds: dict[Pair, float]

    def edges(self) -> list[Edge]:
        """One for each run of terms that make one response."""
        model, found = self.fitted.model, []
        alike = adjoining(model, model.source, model.target, model.terms, by_feed=False)
        count, response = connected_components(alike, directed=False)
        for terms in (np.flatnonzero(response == k) for k in range(count)):
            if model.hidden[terms[0]]:
                continue
            source = self.series[model.source[terms[0]]]
            target = self.series[model.target[terms[0]]]
            instant = self._is_instant(self._lead(terms))
            # A nonlinear basis only acts, though an instant term may have it at either end.
            if source.variable != target.variable and (target.answers or instant & source.answers):
                found.append(self._edge(terms, instant))
        return found

    def hidden(self) -> list[tuple[int, int, float, float]]:
        """A driver's delays count from its first effect, and its strengths are mostly positive."""
        model, rows = self.fitted.model, []
        for driver in range(model.drivers):
            effects = np.flatnonzero(model.source == len(self.series) + driver)
            if not len(effects):
                continue
            groups = [effects[model.target[effects] == j] for j in np.unique(model.target[effects])]
            # A driver takes its terms at a lenient level. Past its first few, only sure ones count.
            sure = np.array([self._squared(g) / self._inflation[g].max() for g in groups])
            bar = min(ndtri(self.rules.level / 2) ** 2, np.sort(sure)[-LEAST_EFFECTS:][0])
            groups = [terms for terms, kept in zip(groups, sure >= bar, strict=True) if kept]
            leads = np.array([self._lead(terms) for terms in groups])
            strengths = np.array([self._strength(terms, self._squared(terms)) for terms in groups])
            strengths *= np.sign(strengths.sum()) or 1
            delays = (model.terms[leads, DELAY] - model.terms[leads, DELAY].min()) * self.grid.step
            variables = (self.series[j].variable for j in model.target[leads])
            rows += [(driver, *row) for row in zip(variables, delays, strengths, strict=True)]
        return rows

    def leaks(self) -> np.ndarray:
        """Shape (source, target): the evidence that a regression may show where there is no edge.

        It takes the target's causes as they were read. So noise in those, or a hidden driver, lets
        other series seem to act. This is the likelihood ratio that the model foretells for that,
        doubled since the regression is cruder, and a share of the pair's plain one for misfit.
        """
        model, n = self.fitted.model, len(self.series)
        spectrum = self.fitted.at.spectrum.astype(complex)
        powers = np.einsum("fii->fi", spectrum).real

        def ratio(cross: np.ndarray, powers: np.ndarray, j: int) -> np.ndarray:
            coherence = np.abs(cross) ** 2 / (powers * powers[:, [j]]).clip(1e-30)
            return -2 * model.data.weight @ np.log1p(-coherence.clip(max=1 - 1e-9))

        found = np.zeros((n, n))
        for j in range(n):
            causes = np.unique(model.source[(model.target == j) & ~model.hidden])
            with_causes = spectrum[:, causes]
            slopes = np.linalg.solve(with_causes[:, :, causes], with_causes).conj()
            cross = spectrum[:, :, j] - np.einsum("fci,fc->fi", slopes, with_causes[:, :, j])
            left = powers - np.einsum("fci,fci->fi", slopes, with_causes).real
            partial = ratio(cross, left, j)
            partial[causes] = 0
            found[:, j] = 2 * partial + MISFIT * ratio(spectrum[:, :, j], powers, j)
        return found

    @cached_property
    def _inflation(self) -> np.ndarray:
        return evidence.inflation_of_terms(self.fitted)

    @cached_property
    def _bandwidth(self) -> np.ndarray:
        return evidence.bandwidths(self.fitted.at)

    def _edge(self, terms: np.ndarray, instant: bool) -> Edge:
        model, lead = self.fitted.model, self._lead(terms)
        i, j = int(model.source[lead]), int(model.target[lead])
        squared = self._squared(terms)
        doubtful = self._log_p(squared, terms) > np.log(self.rules.level)
        if doubtful and not self.rules.required[i, j] and len(model.terms) < _FEW_TERMS:
            # The search kept it against Wald's test, so the likelihood ratio itself must tell.
            others = model.keep(~np.isin(np.arange(len(model.terms)), terms))
            squared = max(2 * (fit(others, self.rules.reach, 8, 0.1).loss - self.fitted.loss), 0)
        delay, low, high = (0.0, 0.0, 0.0) if instant else self._delay(lead)
        odds = self.odds.get((i, j), np.inf) if self.rules.together[i, j] else 0.0
        return Edge(
            source=self.series[i].variable,
            target=self.series[j].variable,
            test="joint",
            instant=instant,
            log_p=self._log_p(squared, terms),
            strength=self._strength(terms, squared),
            delay=float(delay),
            ends=(float(low), float(high)),
            effect=self._lasting_effect(terms),
            odds=odds if instant else np.inf,
        )

    def _lasting_effect(self, terms: np.ndarray) -> tuple[float, float, float] | None:
        """Of one unit of a level, with its interval. It stands where a hidden driver acts too."""
        model = self.fitted.model
        source, target = self.series[model.source[terms[0]]], self.series[model.target[terms[0]]]
        gain, _, carry, _ = model.terms[terms].T
        unit = np.nan if source.form == "impulse" else target.unit / source.unit
        slopes = np.c_[1 / (1 - carry), 0 * gain, gain / (1 - carry) ** 2].ravel()
        places = (3 * terms[:, None] + np.arange(3)).ravel()
        variance = slopes @ self.fitted.covariance[np.ix_(places, places)] @ slopes
        half = INTERVAL * np.sqrt(max(variance, 0) * self._inflation[terms].max())
        effect = (gain / (1 - carry)).sum()
        found = float(effect * unit), float((effect - half) * unit), float((effect + half) * unit)
        return found if np.isfinite(found).all() else None

    def _lead(self, terms: np.ndarray) -> int:
        """The term with the most power."""
        gain, _, carry, stages = self.fitted.model.terms[terms].T
        return int(terms[(gain**2 / (1 - carry**2) / stages).argmax()])

    def _is_instant(self, term: int) -> bool:
        """Whether it begins with the cause's own row, or cannot be told from one that does."""
        model = self.fitted.model
        delay, centre = model.terms[term, DELAY], mean_delay(model.terms[term])
        if self.grid.lattice:
            return bool(delay < 0.5)
        if self.rules.together[model.source[term], model.target[term]] and delay < 0.35:
            return True
        return bool(delay < 1 and centre < min(RANGE * self._error_of_centre(term) + 0.1, 1))

    def _squared(self, terms: np.ndarray) -> float:
        model = self.fitted.model
        wald = evidence.wald(self.fitted.covariance_for_tests, model.terms[:, GAIN], terms)
        bandwidth = self._bandwidth[model.feed[terms[0]], model.target[terms[0]]]
        return float(evidence.as_likelihood_ratio(np.array(wald), bandwidth, self.fitted))

    def _log_p(self, squared: float, terms: np.ndarray) -> float:
        model, lead = self.fitted.model, self._lead(terms)
        target = model.target[lead]
        log_p = evidence.log_p_value(
            squared=np.array(max(squared / self._inflation[terms].max() - 2 * (len(terms) - 1), 0)),
            delay=model.terms[lead, DELAY],
            bandwidth=self._bandwidth[model.feed[lead], target],
            instant=evidence.is_instant(model.terms[lead]),
            rules=self.rules,
            fresh=model.fresh[lead],
        )
        return min(float(log_p) + np.log(self.rules.tries[model.source[lead], target]), 0)

    def _strength(self, terms: np.ndarray, squared: float) -> float:
        """The partial correlation r on n readings with `-n log(1 - r^2) = squared`."""
        model = self.fitted.model
        cells = model.data.counts[0]
        readings = len(self.series[model.target[terms[0]]].clock) * cells / model.data.cells
        size = np.sqrt(-np.expm1(-squared / min(readings, cells)))
        return float(np.copysign(size, model.terms[self._lead(terms), GAIN]))

    def _error(self, term: int, by_delay: float, by_carry: float) -> float:
        """The standard error of a function of a term with these slopes (the delta method)."""
        place, slopes = slice(3 * term, 3 * term + 3), np.array([0, by_delay, by_carry])
        variance = slopes @ self.fitted.covariance[place, place] @ slopes
        return float(np.sqrt(max(variance, 0) * self._inflation[term]))

    def _error_of_centre(self, term: int) -> float:
        _, _, carry, stages = self.fitted.model.terms[term]
        return self._error(term, 1, stages / (1 - carry) ** 2)

    def _delay(self, term: int) -> tuple[float, float, float]:
        """When the response begins, and the range of that, in ticks.

        A response without a clear lag is a spread of delays, and this is its centre.
        """
        grid, model = self.grid, self.fitted.model
        _, delay, carry, _ = model.terms[term]
        centre, half = float(mean_delay(model.terms[term])), RANGE * self._error(term, 1, 0)
        if grid.lattice:
            steps = max(round(delay), 1)
            ends = min(delay - half, steps - 0.5), max(delay + half, steps + 0.5)
            return steps * grid.step, max(ends[0], 0) * grid.step, ends[1] * grid.step
        ends_of_term = self.series[model.source[term]], self.series[model.target[term]]
        has_lag = carry > min(2 * self._error(term, 0, 1), 0.5)
        if has_lag and not all(is_pointwise(series, grid) for series in ends_of_term):
            # The continuous lag with the same centre and decay.
            span = min(-1 / np.log(carry), 2 * carry / (1 - carry))
            delay = centre - model.terms[term, STAGES] * span
        else:
            delay, half = centre, RANGE * self._error_of_centre(term)
        delay, half = max(delay, min(centre, 0.25)), max(half, 0.1)
        return delay * grid.step, max(delay - half, 0) * grid.step, (delay + half) * grid.step
