"""From the fitted terms to edges: their evidence, direction, delay and effect."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, gammainc, ndtri

from lagwise.methods.auto.claims import Claim
from lagwise.methods.auto.levels import evidence
from lagwise.methods.auto.levels.direction import Pair
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.fit import Fit, fit
from lagwise.methods.auto.levels.hidden import LEAST_EFFECTS
from lagwise.methods.auto.levels.model import CARRY, DELAY, GAIN, STAGES, mean_delay
from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.screen.paths import Paths, is_pointwise

_POINTS = 40
_FEW_TERMS = 60
_INTERVAL = float(ndtri(0.975))
_RANGE = float(ndtri(0.9995))


@dataclass(frozen=True, eq=False)
class Reader:
    fitted: Fit
    rules: Rules
    series: Sequence[Series]
    paths: Paths
    odds: dict[Pair, float]
    inflation: np.ndarray
    bandwidth: np.ndarray

    @classmethod
    def of(
        cls,
        fitted: Fit,
        rules: Rules,
        series: Sequence[Series],
        paths: Paths,
        odds: dict[Pair, float],
    ) -> "Reader":
        inflation = evidence.inflation_of_terms(fitted)
        return cls(fitted, rules, series, paths, odds, inflation, evidence.bandwidths(fitted.at))

    def claims(self) -> list[Claim]:
        model, found = self.fitted.model, []
        for i, j in dict.fromkeys(zip(model.source.tolist(), model.target.tolist(), strict=True)):
            if (
                i < len(self.series)
                and self.series[i].variable != self.series[j].variable
                and not self.series[j].without
            ):
                # A nonlinear basis only acts, though an instant term may have it at either end.
                answers = self.series[j].answers, self.series[i].answers
                found += [
                    self._claim(terms, instant)
                    for terms, instant in self._groups(i, j)
                    if answers[0] or (instant and answers[1])
                ]
        return found

    def hidden(self) -> list[tuple[int, int, float, float]]:
        """A driver's delays count from its first effect, and its strengths are mostly positive."""
        model, rows = self.fitted.model, []
        for driver in range(model.drivers):
            own = np.flatnonzero(model.source == len(self.series) + driver)
            if not len(own):
                continue
            groups = [own[model.target[own] == j] for j in np.unique(model.target[own])]
            # A driver takes its terms at a lenient level. Past its first few, only sure ones count.
            sure = np.array([self._squared(own) / self.inflation[own].max() for own in groups])
            bar = min(ndtri(self.rules.level / 2) ** 2, np.sort(sure)[-LEAST_EFFECTS:][0])
            groups = [terms for terms, kept in zip(groups, sure >= bar, strict=True) if kept]
            leads = np.array([self._lead(terms) for terms in groups])
            strengths = np.array([self._strength(terms, self._squared(terms)) for terms in groups])
            delays = (
                model.terms[leads, DELAY] - model.terms[leads, DELAY].min()
            ) * self.paths.grid.step
            strengths *= np.sign(strengths.sum()) or 1
            variables = (self.series[j].variable for j in model.target[leads])
            rows += [(driver, *row) for row in zip(variables, delays, strengths, strict=True)]
        return rows

    @cached_property
    def _blocks(self) -> tuple[np.ndarray, np.ndarray]:
        model = self.fitted.model
        return evidence.score_blocks(self.fitted.at, model.feed, model.target, model.terms)

    def _groups(self, i: int, j: int) -> list[tuple[np.ndarray, bool]]:
        """A pair's terms as one edge, or as an instant one and a lagged one if they are apart."""
        model = self.fitted.model
        terms = np.flatnonzero((model.source == i) & (model.target == j))
        instant = np.array([self._instant(term) for term in terms.tolist()])
        if instant.all() or not instant.any():
            return [(terms, bool(instant[0]))]
        now, later = terms[instant], terms[~instant]
        # A term of the other sign right after the instant says that only the shocks are shared.
        opposed = model.terms[now, GAIN].sum() * model.terms[later, GAIN].sum() < 0
        if model.terms[later, DELAY].max() < 1.5 and (opposed or self._lead(terms) in later):
            return [(terms, self._lead(terms) in now)]
        return [(now, True), (later, False)]

    def _instant(self, term: int) -> bool:
        model = self.fitted.model
        own = model.terms[term]
        if self.paths.grid.lattice:
            return bool(own[DELAY] < 0.5)
        if self.rules.together[model.source[term], model.target[term]] and own[DELAY] < 0.35:
            return True
        error = self._error(
            np.array([term]), np.array([[0, 1, own[STAGES] / (1 - own[CARRY]) ** 2]])
        )
        return bool(own[DELAY] < 1 and mean_delay(own) < min(_RANGE * error[0] + 0.1, 1))

    def _lead(self, terms: np.ndarray) -> int:
        """The term with the most power."""
        gain, _, carry, stages = self.fitted.model.terms[terms].T
        return int(terms[(gain**2 / (1 - carry**2) / stages).argmax()])

    def _squared(self, terms: np.ndarray) -> float:
        wald = evidence.wald(
            self.fitted.covariance_for_tests, self.fitted.model.terms[:, GAIN], terms
        )
        bandwidth = self.bandwidth[
            self.fitted.model.feed[terms[0]], self.fitted.model.target[terms[0]]
        ]
        return float(evidence.as_likelihood_ratio(np.array(wald), bandwidth, self.fitted))

    def _strength(self, terms: np.ndarray, squared: float) -> float:
        """The partial correlation that gives this likelihood ratio on the target's readings."""
        model = self.fitted.model
        readings = (
            len(self.series[model.target[terms[0]]].clock) * model.data.counts[0] / model.data.cells
        )
        size = np.sqrt(-np.expm1(-squared / min(readings, model.data.counts[0])))
        return float(np.copysign(size, model.terms[self._lead(terms), GAIN]))

    def _error(self, terms: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """The delta method: standard errors of functions with `slopes` (any, terms * 3)."""
        at = (3 * terms[:, None] + np.arange(3)).ravel()
        variance = np.einsum("ka,ab,kb->k", slopes, self.fitted.covariance[np.ix_(at, at)], slopes)
        return np.sqrt(variance.clip(0) * self.inflation[terms].max())

    def _claim(self, terms: np.ndarray, instant: bool) -> Claim:
        model, grid, lead = self.fitted.model, self.paths.grid, self._lead(terms)
        i, j = int(model.source[lead]), int(model.target[lead])
        squared = self._squared(terms)
        log_p = self._log_p(squared, terms, lead)
        if (
            log_p > np.log(self.rules.level)
            and not self.rules.required[i, j]
            and len(model.terms) < _FEW_TERMS
        ):
            # The search kept it against Wald's test, so the likelihood ratio itself must tell.
            rest = fit(
                model.keep(~np.isin(np.arange(len(model.terms)), terms)), self.rules.reach, 8, 0.1
            )
            squared = max(2 * (rest.loss - self.fitted.loss), 0)
            log_p = self._log_p(squared, terms, lead)
        strength, odds = self._strength(terms, squared), self.odds.get((i, j), np.inf)
        odds = odds if self.rules.together[i, j] else -np.inf
        delays, rise, response = self._response(terms)
        peak = int(np.abs(response[0]).argmax()) if self.series[i].form == "impulse" else -1
        weights = np.abs(model.terms[terms, GAIN] / (1 - model.terms[terms, CARRY]))
        return Claim(
            self.series[i].variable,
            self.series[j].variable,
            instant,
            "o-o" if instant and odds < self.rules.sure else "-->",
            log_p,
            strength,
            (0.0, 0.0, 0.0) if instant else self._delay(lead),
            max(float(weights @ mean_delay(model.terms[terms]) / weights.sum()), 0) * grid.step,
            tuple(response[:, peak]),
            np.array([delays * grid.step, rise / np.abs(rise).max() * abs(strength)]),
            np.vstack([delays * grid.step, response]),
            np.vstack([model.data.in_time(part[:, [lead]]) for part in self._blocks]),
            self.series[i].without,
        )

    def _log_p(self, squared: float, terms: np.ndarray, lead: int) -> float:
        model = self.fitted.model
        own, j = model.terms[lead], model.target[lead]
        robust = np.array(max(squared / self.inflation[terms].max() - 2 * (len(terms) - 1), 0))
        bandwidth, instant = self.bandwidth[model.feed[lead], j], evidence.is_instant(own)
        log_p = evidence.log_p_value(
            robust, own[DELAY], bandwidth, instant, self.rules, model.fresh[lead]
        )
        return min(float(log_p) + np.log(self.rules.tries[model.source[lead], j]), 0)

    def _onset(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """When each term begins, and its time constant, in cells.

        Off a lattice these are of the continuous first-order lag with the same mean and decay.
        """
        span = -1 / np.log(terms[..., CARRY].clip(1e-9))
        if self.paths.grid.lattice:
            return terms[..., DELAY].clip(0), span
        span = np.minimum(span, 2 * terms[..., CARRY] / (1 - terms[..., CARRY]))
        return (mean_delay(terms) - terms[..., STAGES] * span).clip(0), span.clip(1e-3)

    def _delay(self, term: int) -> tuple[float, float, float]:
        """A response without a clear lag is a spread of delays, and this is its centre."""
        grid, model = self.paths.grid, self.fitted.model
        own, ends = model.terms[term], (model.source[term], model.target[term])
        delay, slope = float(self._onset(own)[0]), [0, 1, 0]
        lagging = own[CARRY] > min(2 * self._error(np.array([term]), np.eye(3)[[CARRY]])[0], 0.5)
        if all(is_pointwise(self.series[end], grid) for end in ends) or not (
            lagging or grid.lattice
        ):
            delay, slope = float(mean_delay(own)), [0, 1, own[STAGES] / (1 - own[CARRY]) ** 2]
        half = _RANGE * self._error(np.array([term]), np.array([slope]))[0]
        if grid.lattice:
            low, high, delay = delay - half, delay + half, max(round(delay), 1)
            low, high = min(low, delay - 0.5), max(high, delay + 0.5)
        else:
            delay = max(delay, min(float(mean_delay(own)), 0.25))
            low, high = delay - max(half, 0.1), delay + max(half, 0.1)
        return delay * grid.step, max(low, 0) * grid.step, high * grid.step

    def _response(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Delays in cells, the impulse response there, and (3, delays) the effect with its ends.

        The effect is of one unit of an impulse, and otherwise of a lasting rise of one unit.
        """
        model, lattice = self.fitted.model, self.paths.grid.lattice
        source, target = self.series[model.source[terms[0]]], self.series[model.target[terms[0]]]
        own = model.terms[terms]
        begins, spans = self._onset(own)
        delays = np.linspace(
            0, 1.25 * (begins + (5 + 2 * own[:, STAGES]) * spans).max() + 1, _POINTS
        )
        delays = np.r_[
            delays, begins, (begins[:, None] + spans[:, None] * [0.25, 0.5, 1, 2]).ravel()
        ]
        delays = np.unique(np.rint(delays) if lattice else delays)
        # A lag on cells damps by 2 sin(w / 2) where a continuous one does by w. They must agree
        # at the frequencies of the evidence, or the peak after an impulse comes out too low.
        damping = np.sinc(self.bandwidth[model.feed[terms], model.target[terms]] / (2 * np.pi))

        def curves(own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            span, total = damping * self._onset(own)[1], own[:, GAIN] / (1 - own[:, CARRY])
            since = delays[:, None] - (np.rint(begins) if lattice else begins)
            stages, begun, since = own[:, STAGES], since >= 0, since.clip(0)
            if lattice:
                carry = own[:, CARRY]
                share = (
                    (1 - carry) * carry**since * np.where(stages > 1, (since + 1) * (1 - carry), 1)
                )
                return begun * share @ total, begun * betainc(stages, since + 1, 1 - carry) @ total
            density = (since / span) ** (stages - 1) * np.exp(-since / span) / span.clip(1)
            return begun * density @ total, gammainc(stages, since / span) @ total

        which = int(source.form != "impulse")
        nudges = 1e-5 * np.eye(own.size).reshape(-1, 4, *own.shape)[:, :3].reshape(-1, *own.shape)
        effect = curves(own)[which]
        slopes = np.array([(curves(own + nudge)[which] - effect) / 1e-5 for nudge in nudges]).T
        half = _INTERVAL * self._error(terms, slopes)
        return (
            delays,
            curves(own)[0],
            np.array([effect, effect - half, effect + half]) * target.unit / source.unit,
        )
