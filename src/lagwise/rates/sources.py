"""The events of all streams in one order, and the windows of delay in which they are counted."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.lazy import cached_property
from lagwise.rates.loops import places, window_sums
from lagwise.rates.streams import Exposure, Stream, Timeline

_MOST_BINS = 22
_RUNS = np.array([1, 2, 3, 5])
# An edge needs about this many pairs of events, so no shorter delay could show one.
_LEAST_PAIRS = 10
# Enough events of a stream for a sum that only ranks windows.
_SAMPLE = 20_000
_BLOCK = 2**18


@dataclass(frozen=True, eq=False)
class Sources:
    """Bin b holds `edges[b] < delay <= edges[b + 1]`. Each is about twice as wide as the last."""

    streams: Sequence[Stream]
    timeline: Timeline
    whole: "Sources | None" = None

    def among(self, variables: Collection[int]) -> "Sources":
        """The streams of these variables, in the bins of the `whole`."""
        return Sources(
            [one for one in self.streams if one.variable in variables], self.timeline, self
        )

    @cached_property
    def _merged(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each event's time, stream and weight. They are sorted block by block, to save memory."""
        count = sum(len(own.times) for own in self.streams)
        times, owners = np.empty(count), np.empty(count, np.uint16)
        weights = np.empty(count, np.float32)
        cuts = np.sort(np.concatenate([own.times[::64] for own in self.streams]))[:: _BLOCK // 64]
        ends = np.array([np.searchsorted(own.times, np.r_[cuts, np.inf]) for own in self.streams])
        for low, high in zip(ends.T[:-1], ends.T[1:], strict=True):
            parts = list(zip(self.streams, map(slice, low, high), strict=True))
            block = np.concatenate([own.times[part] for own, part in parts])
            order, rows = np.argsort(block, kind="stable"), slice(low.sum(), high.sum())
            times[rows] = block[order]
            owners[rows] = np.repeat(np.arange(len(parts)), high - low)[order]
            weights[rows] = np.concatenate([own.weights[part] for own, part in parts])[order]
        return times, owners, weights

    @cached_property
    def happenings(self) -> np.ndarray:
        """The times of all events, where a stream of sizes does not count them again."""
        times, owners, _ = self._merged
        bare = np.array([own.exposure is not None for own in self.streams])
        return times if bare.all() else times[bare[owners]]

    @cached_property
    def edges(self) -> np.ndarray:
        if self.whole:
            return self.whole.edges
        gaps, reach = np.diff(self.happenings), self.timeline.reach
        gaps[gaps == 0] = np.inf
        rank = min(_LEAST_PAIRS * len(self.streams), np.isfinite(gaps).sum() // 10)
        if len(gaps):
            gaps.partition(rank)
        finest = min(gaps[rank] if len(gaps) else reach, reach / 16)
        count = int(min(np.log2(reach / finest) + 2, _MOST_BINS))
        edges = np.r_[0, np.geomspace(finest, reach, count)]
        return np.unique(np.rint(edges)) if self.timeline.lattice else edges

    @property
    def delays(self) -> tuple[float, float]:
        """The shortest and the longest delay that are searched, in ticks."""
        unit = self.timeline.unit
        return float(self.edges[1] * unit), self.timeline.reach * unit

    @cached_property
    def windows(self) -> np.ndarray:
        """Shape (windows, 2): runs of bins, and all that begin at zero."""
        bins = len(self.edges) - 1
        runs = {(low, min(low + run, bins)) for run in _RUNS for low in range(bins)}
        return np.array(sorted(runs | {(0, high + 1) for high in range(bins)}))

    @cached_property
    def _samples(self) -> list[Stream]:
        """Each stream, or evenly spread events of a long one that weigh as much together."""
        found = []
        for own in self.streams:
            step = len(own.times) // _SAMPLE + 1
            weights = own.weights[::step] * own.weights.sum() / (own.weights[::step].sum() or 1)
            found.append(replace(own, times=own.times[::step].copy(), weights=weights))
        return found

    @cached_property
    def entity_shares(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each stream, the entities that have its events, and their shares of them."""
        found = (
            np.unique(self.timeline.entities(own.times), return_counts=True)
            for own in self._samples
        )
        return [(entities, counts / counts.sum()) for entities, counts in found]

    def masses(self, exposure: Exposure) -> np.ndarray:
        """Shape (streams, windows): the integral of each count over the exposure."""
        if exposure is self.timeline.exposure:
            return self._whole_masses
        return self._masses(self.streams, exposure)

    @cached_property
    def _whole_masses(self) -> np.ndarray:
        return self._masses(self._samples, self.timeline.exposure)

    def _masses(self, streams: Sequence[Stream], exposure: Exposure) -> np.ndarray:
        totals = np.array([own.mass(exposure, self.edges) for own in streams])
        return totals[:, self.windows[:, 1]] - totals[:, self.windows[:, 0]]

    def sums(self, times: np.ndarray, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Shape (3, streams, windows): over `times`, count * first, its square, count * second."""
        sums, squares = window_sums(
            *self._merged, len(self.streams), self.edges, _RUNS, times, first, second
        )
        low, high = self.windows.T
        run = np.searchsorted(_RUNS, high - low) + 1
        by_first, by_second = sums[:, high] - sums[:, low]
        squared = squares[np.where(low > 0, run, 0), np.where(low > 0, low, high)]
        return np.array([by_first.T, squared.T, by_second.T]).clip(0)

    def tied(self, times: np.ndarray) -> np.ndarray:
        """For each stream, how many of its events are at one of `times`."""
        merged, owners, _ = self._merged
        distinct = np.unique(times)
        low, high = places(merged, distinct, 0.25), places(merged, distinct, -0.25)
        counts = high - low
        rows = np.arange(counts.sum()) + np.repeat(high - np.cumsum(counts), counts)
        return np.bincount(owners[rows], minlength=len(self.streams))
