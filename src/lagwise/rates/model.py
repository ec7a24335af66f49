"""The model of rates.

A stream's rate at time t, in entity e, is

    rate(t) = base_e * exp(sum_k gamma_k Z_k(t)) + sum_m w_m X_m(t),    w_m >= 0

X_m counts the events of a source in a window of delay, so the sum is a Hawkes (1971) process with
step responses. Z_k is such a count if it inhibits, or the mean of a level or state over a window,
as in Cox's (1972) regression. The log-likelihood is the sum of log rate(t) over the events, less
the integral of the rate. That is exact for the X, and a sum over random controls for the Z
(Berman and Turner, 1992).
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.lazy import cached_property
from lagwise.rates.loops import moments
from lagwise.rates.streams import Exposure, Held, Stream, Timeline
from lagwise.series.calendar import Calendar

_CONTROLS_PER_EVENT = 8
_CONTROLS = (4000, 200_000)
# Keeps an entity's base above zero, in events.
_LEAST_BASE = 0.05
_FEW = 5
_MANY_ENTITIES = 20
_STRETCHES = 40
_MOST_GAMMA = 8
_ROUNDS = 30


@dataclass(frozen=True, eq=False)
class Target:
    """The events of `stream` that are to be explained, at `times`.

    If it is `pooled`, its causes are known to explain how the entities differ.
    """

    stream: Stream
    timeline: Timeline
    exposure: Exposure
    times: np.ndarray
    pooled: bool = False

    @cached_property
    def entity(self) -> np.ndarray:
        return self.timeline.entities(self.times)

    @cached_property
    def exposed(self) -> np.ndarray:
        """The exposed time of each entity."""
        whole = self.timeline.exposure
        return self.exposure.until(whole.end) - self.exposure.until(whole.begin)

    @cached_property
    def shares_base(self) -> bool:
        """Whether all entities have one base. They do unless their counts differ beyond chance.

        One event, or the few of a case, tell nothing of an entity's own rate. And a base that is
        fitted to a few events makes each of them seem to inhibit the others.
        """
        if self.pooled or self.stream.once or self.timeline.opener is not None:
            return True
        return self.are_alike(self.exposed * len(self.times) / self.exposed.sum())

    def are_alike(self, due: np.ndarray) -> bool:
        """Whether many entities' counts differ from those `due` only by Poisson's chance."""
        counts = np.bincount(self.entity, minlength=len(due))
        excess = ((counts - due) ** 2 - counts).sum()
        return bool(
            np.count_nonzero(self.exposed) >= _MANY_ENTITIES and excess < 2 * np.sqrt(2 * due @ due)
        )

    @cached_property
    def plain(self) -> np.ndarray:
        """Each entity's mean rate."""
        if self.shares_base:
            return np.full(len(self.exposed), len(self.times) / self.exposed.sum())
        counts = np.bincount(self.entity, minlength=len(self.exposed))
        return (counts + _LEAST_BASE) / self.exposed.clip(1e-9)

    @cached_property
    def controls(self) -> np.ndarray:
        """One random time in each of many parts that are due equally many events."""
        count = int(
            np.clip(
                _CONTROLS_PER_EVENT * len(self.times),
                _CONTROLS[0],
                max(_CONTROLS[1], len(self.times)),
            )
        )
        due, exposed = (np.r_[0, np.cumsum(x)] for x in (self.plain * self.exposed, self.exposed))
        parts = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        times = self.exposure.after(np.interp(parts * due[-1], due, exposed))
        return np.ceil(times) if self.timeline.lattice else times

    @cached_property
    def control_entity(self) -> np.ndarray:
        return self.timeline.entities(self.controls)


@dataclass(frozen=True, eq=False)
class Term:
    """A `source` in the window `low < delay <= high`, with its `values` at the target's events.

    An X has a `mass`, its integral over the exposure. A Z has its values at the `controls`.
    """

    source: Stream | Held
    low: float
    high: float
    values: np.ndarray
    mass: float = 0.0
    controls: np.ndarray | None = None

    @property
    def adds(self) -> bool:
        return self.controls is None


def adding(target: Target, source: Stream, low: float, high: float) -> Term:
    mass = np.diff(source.mass(target.exposure, np.array([low, high])))[0]
    return Term(
        source,
        low,
        high,
        source.within(target.times, low, high),
        max(float(mass), 1e-9 * (high - low)),
    )


def scaling(target: Target, source: Stream | Held, low: float, high: float) -> Term:
    values, controls = (
        source.within(times, low, high) for times in (target.times, target.controls)
    )
    return Term(source, low, high, values, controls=controls)


def cycle(target: Target, period: float) -> list[Term]:
    """A cosine and a sine of the time itself, with this period in ticks."""
    time = Held(-1, np.zeros(1), np.zeros(1), period, np.nan)
    at_events, at_controls = (
        Calendar.of_periods([period]).columns(target.timeline.ticks(times)).T
        for times in (target.times, target.controls)
    )
    return [Term(time, 0, period, at_events[k], controls=at_controls[k]) for k in (1, 2)]


@dataclass(frozen=True, eq=False)
class Fit:
    """`sizes` has each term's expected number of events if it adds, or else its gamma."""

    target: Target
    terms: tuple[Term, ...]
    sizes: np.ndarray
    base: np.ndarray

    @classmethod
    def constant(cls, target: Target) -> "Fit":
        return cls(target, (), np.zeros(0), target.plain)

    @cached_property
    def adds(self) -> np.ndarray:
        return np.array([term.adds for term in self.terms], bool)

    @cached_property
    def variables(self) -> set[int]:
        """The sources, but for the stream's own past, its cycles and the shared rate."""
        return {term.source.variable for term in self.terms} - {-1, self.target.stream.variable}

    @cached_property
    def columns(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The X per expected event, the Z at the events, and the Z at the controls."""
        x = [term.values / term.mass for term in self.terms if term.adds]
        z = [term for term in self.terms if not term.adds]
        n = len(self.target.times)
        controls = np.array([term.controls for term in z]) if z else np.empty((0, 0))
        return np.reshape(x, (-1, n)), np.reshape([term.values for term in z], (-1, n)), controls

    def _factor(self, z: np.ndarray) -> np.ndarray:
        exponent = np.dot(self.sizes[~self.adds], z)
        return np.exp(exponent.clip(-30, 30, out=exponent), out=exponent)

    @cached_property
    def background(self) -> np.ndarray:
        base = self.base[self.target.entity]
        return base if self.adds.all() else base * self._factor(self.columns[1])

    @cached_property
    def rate(self) -> np.ndarray:
        return self.background + np.dot(self.sizes[self.adds], self.columns[0])

    @cached_property
    def share(self) -> np.ndarray:
        """For each event, the chance that it came from the background."""
        return self.background / self.rate

    @cached_property
    def control_weights(self) -> np.ndarray:
        """The expected number of background events that each control stands for."""
        target = self.target
        weights = (self.base / target.plain)[target.control_entity]
        weights *= self.base @ target.exposed / weights.sum()
        return weights if self.adds.all() else weights * self._factor(self.columns[2])

    @cached_property
    def log_likelihood(self) -> float:
        expected = (
            self.base @ self.target.exposed if self.adds.all() else self.control_weights.sum()
        )
        return float(np.log(self.rate).sum() - expected - self.sizes[self.adds].sum())

    def with_term(self, term: Term, size: float) -> "Fit":
        return replace(self, terms=(*self.terms, term), sizes=np.r_[self.sizes, size])

    def keep(self, kept: np.ndarray) -> "Fit":
        return replace(
            self,
            terms=tuple(term for term, k in zip(self.terms, kept, strict=True) if k),
            sizes=self.sizes[kept],
        )

    def without(self, variable: int) -> "Fit":
        return self.keep(np.array([term.source.variable != variable for term in self.terms], bool))

    def gain_of(self, variable: int) -> float:
        """The log-likelihood that is lost without this source."""
        rest = self.without(variable).fitted()
        return self.log_likelihood - max(
            rest.log_likelihood, rest.rebased().fitted().log_likelihood
        )

    def rebased(self) -> "Fit":
        """Each entity's base, by expectation-maximisation."""
        target, base = self.target, self.base
        if len(base) == 1 or target.shares_base:
            return self
        excited, factor = self.rate - self.background, self.background / base[target.entity]
        exposed = target.exposed.clip(1e-9)
        if not self.adds.all():
            sums = (
                np.bincount(target.control_entity, w, len(base))
                for w in (self._factor(self.columns[2]), None)
            )
            exposed = exposed * (next(sums) + 1) / (next(sums) + 1)
        counts = target.plain * target.exposed
        for _ in range(10):
            own = base[target.entity] * factor
            seen = np.bincount(target.entity, own / (own + excited), len(base))
            # An entity with few events is taken to have the usual share of them from its base.
            base = counts * (seen + _FEW * seen.sum() / counts.sum()) / (counts + _FEW) / exposed
        return replace(self, base=base + 1e-30)

    def fitted(self) -> "Fit":
        """The best sizes and common factor on the bases, by Newton's method within the bounds."""
        signs = np.array([self._sign_of(term) for term in self.terms])
        low = np.where(signs > 0, 0, -_MOST_GAMMA)
        high = np.where(self.adds, np.inf, np.where(signs < 0, 0, _MOST_GAMMA))
        fit = self
        for _ in range(_ROUNDS):
            score, information = fit._derivatives()
            # The first parameter is the bases' relative change. They never quite vanish.
            scarce = fit.base @ fit.target.exposed < _LEAST_BASE
            free = ~np.r_[
                scarce and score[0] < 0,
                ((fit.sizes <= low) & (score[1:] < 0)) | ((fit.sizes >= high) & (score[1:] > 0)),
            ]
            step = np.zeros(len(score))
            step[free] = _inverse(information[free][:, free]) @ score[free]
            if step @ score < 0.02:
                break
            for length in 0.3 ** np.arange(6):
                trial = fit._moved(
                    (fit.sizes + length * step[1:]).clip(low, high), max(1 + length * step[0], 0.1)
                )
                if trial.log_likelihood > fit.log_likelihood:
                    break
            else:
                # Bounds have bent the step. One of expectation-maximisation always gains.
                trial = fit._moved(
                    fit.sizes * np.where(fit.adds, 1 + score[1:], 1),
                    1.0
                    if scarce
                    else max(fit.share.sum() / (fit.share.sum() - score[0] + 1e-9), 0.1),
                )
                if trial.log_likelihood < fit.log_likelihood + 0.01:
                    break
            fit = trial
        return fit

    def _sign_of(self, term: Term) -> int:
        """The one that its size must have, or 0. Events that scale the rate only inhibit."""
        if isinstance(term.source, Held):
            return term.source.stated_sign * self.target.stream.sign
        return 1 if term.adds else -1

    def _moved(self, sizes: np.ndarray, factor: float) -> "Fit":
        moved = replace(self, sizes=sizes, base=self.base * factor)
        moved.__dict__.update(adds=self.adds, columns=self.columns)
        return moved

    def _derivatives(self) -> tuple[np.ndarray, np.ndarray]:
        """The score and the information, of the bases' relative change and then the `sizes`."""
        (x, z, at_controls), share = self.columns, self.share
        slopes = np.empty((1 + len(self.terms), len(share)))
        slopes[0] = share
        np.multiply(x, 1 / self.rate, out=slopes[1 : 1 + len(x)])
        np.multiply(z, share, out=slopes[1 + len(x) :])
        adds, scales = np.flatnonzero(self.adds) + 1, np.flatnonzero(~self.adds) + 1
        order = np.argsort(np.r_[0, adds, scales])
        score, information = slopes.sum(1)[order], (slopes @ slopes.T)[np.ix_(order, order)]
        score[adds] -= 1
        if not len(z):
            score[0] -= self.base @ self.target.exposed
            return score, information
        score[0] -= self.control_weights.sum()
        first, second = moments(at_controls, self.control_weights)
        score[scales] -= first
        # Where an inhibitor leaves no event, the controls still tell how many were due.
        due = second * (share @ share / share.sum())
        information[scales, scales] = np.maximum(information[scales, scales], due)
        return score, information

    def overdispersion(self, variable: int) -> float:
        """How much more a level's score varies between stretches of time than Poisson's would.

        A rate that wanders for reasons not in the model would else be put down to any slow level.
        """
        own = [
            term
            for term in self.terms
            if isinstance(term.source, Held) and term.source.variable == variable
        ]
        if not own or own[0].controls is None:
            return 1.0
        weights, share = self.control_weights, self.background / self.rate
        mean = own[0].controls @ weights / weights.sum()
        events, controls = (own[0].values - mean) * share, (own[0].controls - mean) * weights
        cuts = self.target.controls[:: len(controls) // _STRETCHES + 1]
        sums = np.bincount(np.searchsorted(cuts, self.target.times), events, len(cuts) + 1)
        sums -= np.bincount(np.searchsorted(cuts, self.target.controls), controls, len(cuts) + 1)
        return max(float(sums @ sums / (events @ events + 1e-300)), 1.0)

    def covariance(self) -> np.ndarray:
        """Of `sizes`."""
        return _inverse(self._derivatives()[1])[1:, 1:]


def _inverse(information: np.ndarray) -> np.ndarray:
    scale = np.outer(*[np.sqrt(information.diagonal() + 1e-30)] * 2)
    return np.linalg.inv(information / scale + 1e-6 * np.eye(len(scale))) / scale
