"""The screen for rates: what each source would gain in each window of delay."""

import numpy as np
from scipy.special import xlogy

from lagwise.rates.model import Fit, Target, Term, adding, scaling
from lagwise.rates.sources import Sources
from lagwise.rates.streams import Held, Stream

_PARTS = 16
_MOST_BINS = 22


def gain(observed: np.ndarray, squares: np.ndarray, mass: np.ndarray, events: int) -> np.ndarray:
    """About the log-likelihood that a window gains by adding to the rate.

    `observed` and `squares` sum its count over the rate at the events, and the square of that. For
    a count of 0 or 1 against a constant rate this is Poisson's likelihood ratio.
    """
    ratio = (observed / (mass + 1e-100)).clip(1)
    effective = observed**2 / (squares + 1e-100)
    effective = effective.clip(0, events * (1 - 1e-9))
    rest = xlogy(events - effective, (events - effective) / (events - effective / ratio))
    return (mass > 0) * (effective * np.log(ratio) + rest)


def deficit(observed: np.ndarray, due: np.ndarray, events: int) -> np.ndarray:
    """About the log-likelihood that a window gains by inhibiting, from the background's events."""
    observed = np.minimum(observed.clip(0), due)
    return (xlogy(observed, observed / (due + 1e-300)) + due - observed) * (due < 4 * events)


class Scan:
    """One target's counts of all sources."""

    def __init__(self, target: Target, sources: Sources) -> None:
        self.target, self.sources = target, sources
        self.mass = sources.masses(target.exposure)

    def gains(self, fit: Fit) -> np.ndarray:
        """Shape (2, streams, windows): by adding, and by inhibiting."""
        times, typical = self.target.times, np.median(fit.rate)
        inverse = (typical / fit.rate).clip(max=1e12)
        observed, squares, plain = self.sources.sums(times, inverse, fit.share)
        return np.array(
            [
                gain(observed, squares, self.mass * typical, len(times)),
                deficit(plain, self.mass * self._backgrounds(fit)[:, None], len(times)),
            ]
        )

    def _backgrounds(self, fit: Fit) -> np.ndarray:
        """The mean background rate in the entities of each stream's events."""
        target = self.target
        rates = np.bincount(target.entity, fit.share, len(target.exposed))
        if target.shares_base:
            return np.full(len(self.sources.streams), rates.sum() / target.exposed.sum())
        rates = rates / target.exposed.clip(1e-9)
        return np.array([rates[own] @ shares for own, shares in self.sources.entity_shares])

    def still(self, fit: Fit, source: Stream, window: int) -> float:
        """What a window would add now, after the fit has moved on since the scan."""
        low, high = self.sources.edges[self.sources.windows[window]]
        counts = source.within(self.target.times, low, high) / fit.rate
        mass = self.mass[self.sources.streams.index(source), window]
        return float(gain(counts.sum(), counts @ counts, mass, len(counts)))

    def refined(
        self, fit: Fit, source: Stream, window: int, adds: bool
    ) -> tuple[Term, float, float]:
        """The best window with finer ends near this one, and first guesses at its size and gain."""
        target, events = self.target, len(self.target.times)
        ends = self._finer(*self.sources.windows[window])
        if adds and target.stream.once:
            ends = np.union1d(ends, self._waits(source))
        totals = np.array([source.before(target.times, end) for end in ends])
        totals = (totals[0] - totals) / fit.rate
        low, high = np.triu_indices(len(ends), 1)
        mass = source.mass(target.exposure, ends)
        mass = mass[high] - mass[low]
        if not adds:
            sums, due = (
                totals @ fit.background,
                mass * self._backgrounds(fit)[self.sources.streams.index(source)],
            )
            best = deficit(sums[high] - sums[low], due, events).argmax()
            return scaling(target, source, ends[low[best]], ends[high[best]]), 0.0, 0.0
        sums, products = totals.sum(1), totals @ totals.T
        observed = sums[high] - sums[low]
        squares = products[high, high] - 2 * products[low, high] + products[low, low]
        gains = gain(observed, squares, mass, events)
        best = gains.argmax()
        size = (observed[best] - mass[best]) * observed[best] / (squares[best] + 1e-100)
        term = adding(target, source, ends[low[best]], ends[high[best]])
        return term, float(np.clip(size, 0.1, events)), float(gains[best])

    def _waits(self, source: Stream) -> np.ndarray:
        """Even quantiles of the time from the source's last event to the target's."""
        times, timeline = self.target.times, self.target.timeline
        last = np.searchsorted(source.times, times) - 1
        waits = (times - source.times[last])[last >= 0]
        waits = waits[waits <= timeline.reach]
        ends = np.quantile(waits, np.linspace(0, 1, _PARTS + 1)) if len(waits) else waits
        return np.floor(ends) if timeline.lattice else ends

    def held_windows(self, source: Held) -> np.ndarray:
        """Shape (windows, 2). A level's are a gap or a fifth of their delay wide, and thrice that.

        A state is known at all times, so it has the bins of events.
        """
        timeline = self.target.timeline
        if source.of_state:
            return np.c_[self.sources.edges[:-1], self.sources.edges[1:]]
        width = min(source.gap, timeline.reach / 8)
        ends, width = [0.0], max(round(width), 1) if timeline.lattice else width
        while ends[-1] < timeline.reach and len(ends) < 2 * _MOST_BINS:
            ends.append(min(ends[-1] + width * max(round(ends[-1] / 5 / width), 1), timeline.reach))
        return np.vstack([np.c_[ends[:-1], ends[1:]], np.c_[ends[:-3], ends[3:]]])

    def refined_held(self, fit: Fit, source: Held, window: int) -> Term:
        """For a state, whose times are exact, the best of the narrow windows near this one."""
        low, high = self.held_windows(source)[window]
        if source.of_state:
            ends = self._finer(window, window + 1)
            windows = np.c_[ends[:-1], ends[1:]]
            low, high = windows[held_gains(fit, source, windows).argmax()]
        return scaling(self.target, source, low, high)

    def _finer(self, first: int, last: int) -> np.ndarray:
        """Ends of windows among these edges and their neighbours."""
        edges = self.sources.edges
        near = edges[max(first - 1, 0) : last + 2]
        ends = np.interp(np.linspace(0, len(near) - 1, _PARTS + 1), np.arange(len(near)), near)
        ends = np.rint(ends) if self.sources.timeline.lattice else ends
        return np.unique(np.r_[ends, edges[[first, last]]])


def held_gains(fit: Fit, source: Held, windows: np.ndarray) -> np.ndarray:
    """Half the squared score statistic of each window."""
    target, ends = fit.target, np.unique(windows)
    low, high = np.searchsorted(ends, windows).T
    at_events, at_controls = (
        np.array([source.before(times - end) for end in ends])
        for times in (target.times, target.controls)
    )
    share, weights = fit.background / fit.rate, fit.control_weights
    z, controls = at_events[low] - at_events[high], at_controls[low] - at_controls[high]
    mean = controls @ weights / weights.sum()
    information = (controls - mean[:, None]) ** 2 @ weights * (share @ share / share.sum())
    return ((z - mean[:, None]) @ share) ** 2 / (2 * information + 1e-9 * (z**2).sum(1) + 1e-300)
