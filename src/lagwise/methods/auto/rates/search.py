"""Stepwise search for one stream's causes, by likelihood ratio."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import cast

import numpy as np
from scipy.special import log_ndtr

from lagwise.methods.auto.claims import Brief
from lagwise.methods.auto.rates.model import Fit, Target, Term, adding, cycle, scaling
from lagwise.methods.auto.rates.scan import Scan, held_gains, held_windows
from lagwise.methods.auto.rates.shared import Background
from lagwise.methods.auto.rates.sources import Sources
from lagwise.methods.auto.rates.streams import Held, Stream

_SCANS = 8
_MOST_TERMS = 60
_TERMS_PER_SCAN = 10
# The log-likelihood that a term must gain if it adds no edge: a further window of a source, the
# stream's own past, or the shared rate.
_FURTHER = 6.0
# A response that gains this many times its price has a shape worth fitting.
_SHAPE = 5
# Its further windows, in shares of the first. The last four are for responses of `_MANY` events.
_SHAPES = np.array(
    [(0.25, 0.75), (-0.3, 1.3), (-1, 2), (0.1, 0.5), (0.4, 0.9), (-0.12, 0.65), (0.12, 1.12)]
)
_MANY = 200


def log_p_value(ratio: float | np.ndarray, tries: float | np.ndarray) -> np.ndarray:
    """Of a log-likelihood ratio that was the best of `tries`, by Wilks and Bonferroni."""
    return np.minimum(log_ndtr(-np.sqrt(2 * np.maximum(ratio, 0))) + np.log(2 * tries), 0)


@dataclass(eq=False)
class Search:
    """`tries` is, for each source variable, how many tests its windows and streams are worth.

    `absent` is the best log-likelihood that each was last seen to offer.
    """

    target: Target
    sources: Sources
    held: Sequence[Held]
    background: Background
    brief: Brief
    tries: np.ndarray
    absent: np.ndarray = field(init=False)

    def run(self) -> Fit:
        scan, fit = Scan(self.target, self.sources), Fit.constant(self.target)
        for period in self.target.stream.periods:
            cosine, sine = cycle(self.target, period)
            trial = fit.with_term(cosine, 0.0).with_term(sine, 0.0).fitted()
            # Storms spread a cycle's gain as they spread any count.
            if trial.log_likelihood - fit.log_likelihood > 2 * _FURTHER * self._dispersion(
                period / 8
            ):
                fit = trial
        if len(self.background.slow):
            pooled = self.background.pooled(self.sources, self.target.stream.variable)
            for scale in self.background.slow[::-2]:
                fit = fit.with_term(
                    adding(self.target, pooled, -scale, scale), len(self.target.times) / 20
                )
        fit = fit.fitted().rebased() if fit.terms else fit
        refused: dict[tuple[Stream | Held, bool, int], float] = {}
        for _ in range(_SCANS):
            before = fit
            for source, adds, window in self._proposals(scan, fit, refused):
                if len(fit.terms) >= min(len(before.terms) + _TERMS_PER_SCAN, _MOST_TERMS):
                    break
                if (
                    adds
                    and isinstance(source, Stream)
                    and fit is not before
                    and scan.still(fit, source, window) < self._price(fit, source) / 2
                ):
                    continue
                if isinstance(source, Held):
                    term, size = (
                        scaling(
                            self.target, source, *held_windows(source, self.target.timeline)[window]
                        ),
                        0.0,
                    )
                else:
                    term, size, _ = scan.refined(fit, source, window, adds)
                trial = fit.with_term(term, size).fitted()
                gain = trial.log_likelihood - fit.log_likelihood
                if gain > self._price(fit, source):
                    fit = (
                        self._shaped(trial, term)
                        if adds
                        and gain > _SHAPE * self._price(fit, source)
                        and source.variable not in {t.source.variable for t in fit.terms}
                        else trial
                    )
                else:
                    refused[source, adds, window] = gain
            if fit is before:
                break
            fit = self._pruned(fit.rebased().fitted())
        return self._with_required(scan, fit)

    def _shaped(self, fit: Fit, term: Term) -> Fit:
        """Give a strong response a peak and tails at once, or the source's own causes would."""
        width, timeline = term.high - term.low, self.target.timeline
        for shares in _SHAPES[: 3 + 4 * (fit.sizes[-1] > _MANY)]:
            ends = (term.low + width * shares).clip(0, timeline.reach)
            low, high = np.rint(ends) if timeline.lattice else ends
            if low < high and (low, high) != (term.low, term.high):
                fit = fit.with_term(adding(self.target, cast(Stream, term.source), low, high), 1.0)
        return fit.fitted()

    def _dispersion(self, ticks: float) -> float:
        """The variance of the counts in stretches of this length, over Poisson's."""
        target, length = self.target, ticks / self.target.timeline.unit
        counts = np.unique(target.times // length, return_counts=True)[1]
        return max(
            float(counts @ counts / counts.sum() - target.plain[target.entity].mean() * length), 1
        )

    def gain_of(self, fit: Fit, variable: int) -> float:
        """The log-likelihood that is lost without this source."""
        rest = fit.keep(np.array([term.source.variable != variable for term in fit.terms]))
        rest = rest.fitted()
        return fit.log_likelihood - max(rest.log_likelihood, rest.rebased().fitted().log_likelihood)

    def _price(self, fit: Fit, source: Stream | Held) -> float:
        variable, target = source.variable, self.target.stream.variable
        if variable in (-1, target) or any(term.source.variable == variable for term in fit.terms):
            return _FURTHER
        # About the ratio at which `log_p_value` meets the level.
        price = np.log(2 * self.tries[variable] / self.brief.level) - 2.5
        return float(price if self.brief.allowed[variable, target] else 3 * price)

    def _proposals(
        self, scan: Scan, fit: Fit, refused: dict
    ) -> list[tuple[Stream | Held, bool, int]]:
        """Each source's best window to add and to scale, with the most promising first."""
        options: list[tuple[Stream | Held, bool, np.ndarray]] = []
        for stream, more, less in zip(self.sources.streams, *scan.gains(fit), strict=True):
            if stream.row == self.target.stream.variable != stream.variable:
                continue
            # After its one event a case cannot have another, which is no inhibition.
            inhibits = self.target.stream.once or any(
                t.source is stream and not t.adds for t in fit.terms
            )
            options += [(stream, True, more)] + [(stream, False, less)] * (not inhibits)
        for held in self.held:
            if held.variable != self.target.stream.variable:
                options.append(
                    (held, False, held_gains(fit, held, held_windows(held, self.target.timeline)))
                )
        found, self.absent = [], np.zeros(len(self.tries))
        for source, adds, gains in options:
            key, price = (source, adds, int(gains.argmax())), self._price(fit, source)
            self.absent[source.variable] = max(
                self.absent[source.variable], refused.get(key, min(gains.max(), price))
            )
            if gains.max() > price / 2 and key not in refused:
                found.append((gains.max() - price, key))
        found.sort(key=lambda row: -row[0])
        # Among close rivals, where the bins happen to end must not decide.
        rivals = [key for worth, key in found[:3] if key[1] and worth > found[0][0] / 2 > _FURTHER]
        if len(rivals) > 1 and rivals[0] == found[0][1]:
            rivals.sort(key=lambda key: -scan.refined(fit, cast(Stream, key[0]), key[2], True)[2])
            return rivals + [key for _, key in found if key not in rivals]
        return [key for _, key in found]

    def _pruned(self, fit: Fit) -> Fit:
        """Drop the sources that no longer earn their price, and windows that add nothing."""
        wald = fit.sizes**2 / fit.covariance().diagonal() / 2
        sources = np.array([term.source.variable for term in fit.terms])
        sure = {variable: wald[sources == variable].sum() for variable in set(sources) - {-1}}
        for variable in sorted((v for v in sure if sure[v] < 3 * _FURTHER), key=sure.__getitem__):
            dropped = next(term for term in fit.terms if term.source.variable == variable)
            rest = fit.keep(
                np.array([term.source.variable != variable for term in fit.terms])
            ).fitted()
            if fit.log_likelihood - rest.log_likelihood < self._price(rest, dropped.source):
                fit = rest
        return fit.keep((fit.sizes > 0.5) | (~fit.adds & (fit.sizes != 0))).fitted()

    def _with_required(self, scan: Scan, fit: Fit) -> Fit:
        brief, target, unit = self.brief, self.target.stream.variable, self.target.timeline.unit
        for variable in np.flatnonzero(brief.required[:, target]):
            low, high = (
                brief.low[variable, target] / unit,
                min(brief.high[variable, target] / unit, self.target.timeline.reach),
            )
            if low >= high or any(
                t.source.variable == variable and t.low < high and t.high > low for t in fit.terms
            ):
                continue
            streams = [own for own in self.sources.streams if own.variable == variable]
            held = [own for own in self.held if own.variable == variable]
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
