"""The screen for rates: what each source would gain in each window of delay."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from lagwise.methods.auto.rates.model import Fit, Target, Term, adding, scaling
from lagwise.methods.auto.rates.streams import Exposure, Held, Stream, Timeline

_MOST_BINS = 22
_RUNS = (1, 2, 3, 5)
# An edge needs about this many pairs of events, so no shorter delay could show one.
_LEAST_PAIRS = 10
_PARTS = 16
_MOST_EVENTS = 20_000


@dataclass(frozen=True, eq=False)
class Sources:
    """Bin b holds `edges[b] < delay <= edges[b + 1]`. Each is about twice as wide as the last."""

    streams: Sequence[Stream]
    timeline: Timeline
    _masses: dict[Exposure, np.ndarray] = field(default_factory=dict)

    @cached_property
    def merged(self) -> np.ndarray:
        return np.sort(np.concatenate([own.times for own in self.streams if own.exposure]))

    @cached_property
    def edges(self) -> np.ndarray:
        gaps, reach = np.diff(self.merged), self.timeline.reach
        gaps = gaps[gaps > 0]
        rank = min(_LEAST_PAIRS * len(self.streams), len(gaps) // 10)
        finest = min(np.partition(gaps, rank)[rank] if len(gaps) else reach, reach / 16)
        count = int(min(np.log2(reach / finest) + 2, _MOST_BINS))
        edges = np.r_[0, np.geomspace(finest, reach, count)]
        return np.unique(np.rint(edges)) if self.timeline.lattice else edges

    @cached_property
    def windows(self) -> np.ndarray:
        """Shape (windows, 2): runs of bins, and all that begin at zero."""
        bins = len(self.edges) - 1
        runs = {(low, min(low + run, bins)) for run in _RUNS for low in range(bins)}
        return np.array(sorted(runs | {(0, high + 1) for high in range(bins)}))

    @cached_property
    def entities(self) -> list[np.ndarray]:
        return [
            self.timeline.entities(own.times[:: len(own.times) // _MOST_EVENTS + 1])
            for own in self.streams
        ]

    def masses(self, exposure: Exposure) -> np.ndarray:
        """Shape (streams, bins). A long stream is thinned, since this only ranks."""
        if exposure not in self._masses:
            rows = []
            for own in self.streams:
                step = (
                    1
                    if exposure is not self.timeline.exposure
                    else len(own.times) // _MOST_EVENTS + 1
                )
                some = Stream(own.variable, own.times[::step], own.weights[::step], 1, None)
                rows.append(
                    np.diff(some.mass(exposure, self.edges))
                    * own.weights.sum()
                    / (some.weights.sum() or 1)
                )
            self._masses[exposure] = np.array(rows)
        return self._masses[exposure]

    def counts(self, times: np.ndarray) -> np.ndarray:
        """Shape (streams, bins, times). Each stream's events are placed among the bins' ends."""
        out = np.empty((len(self.streams), len(self.edges) - 1, len(times)), np.float32)
        ends = times - self.edges[:, None]
        places = np.searchsorted(self._all[0], ends)
        low, high = places.min(), places.max()
        for row, own in enumerate(self.streams):
            totals = np.zeros(high - low + 1)
            at = self._all[1][row]
            first, last = np.searchsorted(at, [low, high])
            totals[at[first:last] - low + 1] = own.weights[first:last]
            before = np.cumsum(totals, out=totals).take(places - low)
            np.subtract(before[:-1], before[1:], out=out[row], casting="same_kind")
        return out

    @cached_property
    def _all(self) -> tuple[np.ndarray, list[np.ndarray]]:
        """The events of all streams in order, and where each stream's are among them."""
        times = np.concatenate([own.times for own in self.streams])
        order = np.argsort(times, kind="stable")
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order))
        return times[order], np.split(
            rank, np.cumsum([len(own.times) for own in self.streams])[:-1]
        )


def gain(observed: np.ndarray, squares: np.ndarray, mass: np.ndarray, events: int) -> np.ndarray:
    """About the log-likelihood that a window gains by adding to the rate.

    `observed` and `squares` sum its count over the rate at the events, and the square of that. For
    a count of 0 or 1 against a constant rate this is Poisson's likelihood ratio.
    """
    ratio, effective = (observed / (mass + 1e-300)).clip(1), observed**2 / (squares + 1e-300)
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
        bins = np.arange(len(sources.edges) - 1)
        self.sums = ((sources.windows[:, :1] <= bins) & (bins < sources.windows[:, 1:])) * 1.0
        self.mass = sources.masses(target.exposure) @ self.sums.T
        self._kept = sources.counts(target.times) if len(target.times) <= 2 * _MOST_EVENTS else None

    def gains(self, fit: Fit) -> np.ndarray:
        """Shape (2, streams, windows): by adding, and by inhibiting."""
        times, typical = self.target.times, np.median(fit.rate)
        inverse = (typical / fit.rate).clip(max=1e12).astype(np.float32)
        weights = np.c_[inverse, fit.background / fit.rate].astype(np.float32)
        sums, products = np.zeros((*self.mass.shape[:1], self.sums.shape[1], 2)), 0.0
        for part in np.array_split(np.arange(len(times)), len(times) // _MOST_EVENTS + 1):
            rows = slice(part[0], part[-1] + 1)
            counts = (
                self.sources.counts(times[rows]) if self._kept is None else self._kept[:, :, rows]
            )
            sums += counts @ weights[rows]
            counts = counts * inverse[rows]
            products += (counts @ counts.transpose(0, 2, 1)).astype(float)
        squares = np.einsum("swb,wb->sw", self.sums @ products, self.sums)
        observed, plain = (self.sums @ sums).transpose(2, 0, 1)
        due = self.mass * self._background(fit, self.sources.entities)[:, None]
        return np.array(
            [
                gain(observed, squares, self.mass * typical, len(times)),
                deficit(plain, due, len(times)),
            ]
        )

    def _background(self, fit: Fit, entities: Sequence[np.ndarray]) -> np.ndarray:
        """The mean background rate in the entities of each stream's events."""
        target = self.target
        rates = np.bincount(
            target.entity, fit.background / fit.rate, len(target.exposed)
        ) / target.exposed.clip(1e-9)
        return np.array([rates[own].mean() if len(rates) > 1 else rates[0] for own in entities])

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
        edges, target, events = self.sources.edges, self.target, len(self.target.times)
        first, last = self.sources.windows[window]
        near = edges[max(first - 1, 0) : last + 2]
        ends = np.interp(np.linspace(0, len(near) - 1, _PARTS + 1), np.arange(len(near)), near)
        ends = np.unique(
            np.r_[np.rint(ends) if self.sources.timeline.lattice else ends, edges[[first, last]]]
        )
        totals = np.array([source.before(target.times - end) for end in ends])
        totals = (totals[0] - totals) / fit.rate
        low, high = np.triu_indices(len(ends), 1)
        mass = source.mass(target.exposure, ends)
        mass = mass[high] - mass[low]
        if not adds:
            sums, due = (
                totals @ fit.background,
                mass * self._background(fit, [target.timeline.entities(source.times)]),
            )
            best = deficit(sums[high] - sums[low], due, events).argmax()
            return scaling(target, source, ends[low[best]], ends[high[best]]), 0.0, 0.0
        sums, products = totals.sum(1), totals @ totals.T
        observed = sums[high] - sums[low]
        squares = products[high, high] - 2 * products[low, high] + products[low, low]
        gains = gain(observed, squares, mass, events)
        best = gains.argmax()
        size = (observed[best] - mass[best]) * observed[best] / (squares[best] + 1e-300)
        term = adding(target, source, ends[low[best]], ends[high[best]])
        return term, float(np.clip(size, 0.1, events)), float(gains[best])


def held_windows(source: Held, timeline: Timeline) -> np.ndarray:
    """Shape (windows, 2): a gap wide or a quarter of their delay, and three times that."""
    width = min(source.gap, timeline.reach / 8)
    edges, width = [0.0], max(round(width), 1) if timeline.lattice else width
    while edges[-1] < timeline.reach and len(edges) < 2 * _MOST_BINS:
        edges.append(min(edges[-1] + width * max(round(edges[-1] / 5 / width), 1), timeline.reach))
    return np.vstack([np.c_[edges[:-1], edges[1:]], np.c_[edges[:-3], edges[3:]]])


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
