"""Stepwise search for one stream's causes, by likelihood ratio."""

from dataclasses import dataclass, field
from typing import cast

import numpy as np
from scipy.special import log_ndtr

from lagwise.edges import Scope
from lagwise.lazy import cached_property
from lagwise.rates.model import Fit, Target, adding, cycle, scaling
from lagwise.rates.order import in_either_order
from lagwise.rates.record import RateRecord
from lagwise.rates.scan import Scan, held_gains
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Held, Stream

_SCANS = 8
_MOST_TERMS = 60
_TERMS_PER_SCAN = 10
_RIVALS = 3
# The log-likelihood that a term must gain if it adds no edge: a further window of a source, the
# stream's own past, or the shared rate.
_FURTHER = 6.0

# A source, whether it adds, and the index of a window.
_Proposal = tuple[Stream | Held, bool, int]


def log_p_value(ratio: float | np.ndarray, tries: float | np.ndarray) -> np.ndarray:
    """Of a log-likelihood ratio that was the best of `tries`, by Wilks and Bonferroni."""
    return np.minimum(log_ndtr(-np.sqrt(2 * np.maximum(ratio, 0))) + np.log(2 * tries), 0)


@dataclass(eq=False)
class Search:
    """Among these `sources`. `absent` is the most that each variable was last seen to offer."""

    target: Target
    record: RateRecord
    sources: Sources
    scope: Scope
    absent: np.ndarray = field(init=False)

    @cached_property
    def tries(self) -> np.ndarray:
        return self.record.tries(self.target.stream.variable)

    @cached_property
    def scan(self) -> Scan:
        return Scan(self.target, self.sources)

    def run(self) -> Fit:
        fit = self._start()
        refused: dict[_Proposal, float] = {}
        for _ in range(_SCANS):
            grown = self._grown(fit, refused)
            if grown is fit:
                break
            fit = self._pruned(grown.rebased().fitted())
        return fit

    def _start(self) -> Fit:
        """The rate without any source: the stream's cycles, and the rate that all types share."""
        target, fit = self.target, Fit.constant(self.target)
        for period in target.stream.periods:
            cosine, sine = cycle(target, period)
            trial = fit.with_term(cosine, 0.0).with_term(sine, 0.0).fitted()
            fit = trial if trial.log_likelihood - fit.log_likelihood > 2 * _FURTHER else fit
        if len(self.record.background.scales):
            pooled = self.record.background.pooled(self.record.sources, target.stream.variable)
            # Only their past: their future holds this stream's effects, and would hide its causes.
            for scale in self.record.background.scales[::-2]:
                fit = fit.with_term(adding(target, pooled, 0, scale), len(target.times) / 20)
        return fit.fitted().rebased() if fit.terms else fit

    def _grown(self, start: Fit, refused: dict[_Proposal, float]) -> Fit:
        """Add the proposals of one scan that earn their price, and note the others' gains."""
        fit, most = start, min(len(start.terms) + _TERMS_PER_SCAN, _MOST_TERMS)
        for proposal in self._proposals(start, refused):
            source, adds, window = proposal
            price = self.price(fit, source.variable)
            if len(fit.terms) >= most:
                break
            stale = adds and fit is not start
            if stale and self.scan.still(fit, cast(Stream, source), window) < price / 2:
                continue
            trial = self._with(fit, proposal)
            gain = trial.log_likelihood - fit.log_likelihood
            if gain <= price:
                refused[proposal] = gain
                continue
            if self.target.stream.once and source.variable not in fit.variables:
                # Every earlier step marks the time as well, so it must beat a known cause's tail.
                longer = self.extended(fit, fit.variables, _FURTHER)
                if trial.log_likelihood - longer.log_likelihood <= price:
                    return longer
            fit = trial
        return fit

    def _with(self, fit: Fit, proposal: _Proposal) -> Fit:
        source, adds, window = proposal
        if isinstance(source, Held):
            return fit.with_term(self.scan.refined_held(fit, source, window), 0.0).fitted()
        term, size, _ = self.scan.refined(fit, source, window, adds)
        terms = in_either_order(self.target, self.sources, term)
        trials = (fit.with_term(own, size).fitted() for own in terms)
        return max(trials, key=lambda trial: trial.log_likelihood, default=fit)

    def extended(self, fit: Fit, among: set[int], price: float) -> Fit:
        """With the best further term of these variables, or `fit` itself if none earns `price`."""
        options = [
            (gains.max(), (source, adds, int(gains.argmax())))
            for source, adds, gains in self._options(fit)
            if source.variable in among and gains.max() > price / 2
        ]
        options.sort(key=lambda row: -row[0])
        trials = (self._with(fit, proposal) for _, proposal in options[:_RIVALS])
        best = max(trials, key=lambda trial: trial.log_likelihood, default=fit)
        return best.rebased().fitted() if best.log_likelihood - fit.log_likelihood > price else fit

    def price(self, fit: Fit, variable: int) -> float:
        """The log-likelihood that a term of this source must gain."""
        target = self.target.stream.variable
        if variable in (-1, target) or variable in fit.variables:
            return _FURTHER
        if self.scope.complete:
            return _FURTHER if self.scope.required[variable, target] else np.inf
        # About the ratio at which `log_p_value` meets the level.
        price = np.log(2 * self.tries[variable] / self.scope.level) - 2.5
        return float(price if self.scope.allowed[variable, target] else 3 * price)

    def _options(self, fit: Fit) -> list[tuple[Stream | Held, bool, np.ndarray]]:
        """Each source, whether it would add or scale, and about what it gains in each window."""
        options: list[tuple[Stream | Held, bool, np.ndarray]] = []
        own = self.target.stream
        for stream, more, less in zip(self.sources.streams, *self.scan.gains(fit), strict=True):
            if stream.row == own.variable != stream.variable:
                continue
            # What takes away a step that comes once is an ending. Else that step is only late.
            inhibits = own.once or any(t.source is stream and not t.adds for t in fit.terms)
            options += [(stream, True, more)] + [(stream, False, less)] * (not inhibits)
        for held in self.record.held:
            # A state follows another's changes. Their values only tell the phase of a sequence.
            is_other = held.variable != own.variable and np.isfinite(self.price(fit, held.variable))
            if is_other and not (held.of_state and own.of_state):
                options.append((held, False, held_gains(fit, held, self.scan.held_windows(held))))
        return options

    def _proposals(self, fit: Fit, refused: dict[_Proposal, float]) -> list[_Proposal]:
        """Each source's best window to add and to scale, with the most promising first."""
        found, self.absent = [], np.zeros(len(self.tries))
        for source, adds, gains in self._options(fit):
            key, price = (source, adds, int(gains.argmax())), self.price(fit, source.variable)
            self.absent[source.variable] = max(
                self.absent[source.variable], refused.get(key, min(gains.max(), price))
            )
            if gains.max() > price / 2 and key not in refused:
                found.append((gains.max() - price, key))
        found.sort(key=lambda row: -row[0])
        return [key for _, key in found]

    def _pruned(self, fit: Fit) -> Fit:
        """Drop the sources that no longer earn their price, and windows that add nothing."""
        wald = fit.sizes**2 / fit.covariance().diagonal() / 2
        sources = np.array([term.source.variable for term in fit.terms])
        sure = {variable: wald[sources == variable].sum() for variable in set(sources) - {-1}}
        for variable in sorted((v for v in sure if sure[v] < 3 * _FURTHER), key=sure.__getitem__):
            rest = fit.without(variable).fitted()
            if fit.log_likelihood - rest.log_likelihood < self.price(rest, variable):
                fit = rest
        return fit.keep((fit.sizes > 0.5) | (~fit.adds & (fit.sizes != 0))).fitted()

    def with_required(self, fit: Fit) -> Fit:
        scope, target, unit = self.scope, self.target.stream.variable, self.target.timeline.unit
        for variable in np.flatnonzero(scope.required[:, target]):
            low, high = (
                scope.low[variable, target] / unit,
                min(scope.high[variable, target] / unit, self.target.timeline.reach),
            )
            if low >= high or any(
                t.source.variable == variable and t.low < high and t.high > low for t in fit.terms
            ):
                continue
            streams = [own for own in self.sources.streams if own.variable == variable]
            held = [own for own in self.record.held if own.variable == variable]
            if streams or held:
                term = (
                    adding(self.target, streams[0], low, high)
                    if streams
                    else scaling(self.target, held[0], low, high)
                )
                fit = fit.with_term(term, float(term.adds)).fitted()
        return fit


def trimmed(fit: Fit) -> Fit:
    """Drop a source's idle windows. Sizes cannot be negative, so they would add to its effect."""
    while True:
        sources = [term.source for term in fit.terms]
        spare = fit.adds & np.array([sources.count(own) > 1 for own in sources], bool)
        wald = np.where(spare, fit.sizes**2 / fit.covariance().diagonal(), np.inf)
        if wald.min(initial=np.inf) > _FURTHER:
            return fit
        fit = fit.keep(np.arange(len(wald)) != wald.argmin()).fitted()
