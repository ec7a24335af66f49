"""Even cells of time, on which all pairs and delays can be summed at once.

The cells only carry the arithmetic. What a clock does to a series on them is part of the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagwise.events import Clock, Events
from lagwise.series import Series

_FARTHEST = 500
# Poisson readings leave a gap of this many mean gaps once in 20,000 times.
_SILENCE = 10
_RUNS, _RUN = 100, 50


@dataclass(frozen=True, eq=False)
class Grid:
    """All stretches of the record in a row, with more than `farthest` empty cells between them.

    Stretch s belongs to `entity[s]`, and its first cell, number `offset[s]`, is centred on tick
    `origin[s]`. A cell is `step` ticks wide. On a `lattice` every reading is at a cell's centre.
    `valid` marks the cells that were being recorded.
    """

    step: float
    lattice: bool
    farthest: int
    entity: np.ndarray
    origin: np.ndarray
    offset: np.ndarray
    size: np.ndarray
    valid: np.ndarray

    def __len__(self) -> int:
        return len(self.valid)

    @property
    def can_reach_further(self) -> bool:
        """Whether wider cells would let the screen look further back."""
        return self.farthest == _FARTHEST

    def stretches(self, clock: Clock) -> np.ndarray:
        """The stretch of each event."""
        if len(self.entity) == len(clock.counts):
            return clock.entities()
        counts = np.diff(np.r_[clock.locate(self.entity, self.origin), len(clock)])
        return np.repeat(np.arange(len(counts)), counts)

    def positions(self, clock: Clock) -> np.ndarray:
        """Where each event lies, in cells."""
        stretch = self.stretches(clock)
        cells = (clock.ticks - self.origin[stretch]) / self.step + self.offset[stretch]
        return np.rint(cells) if self.lattice else cells

    @cached_property
    def owner(self) -> np.ndarray:
        """The stretch of each cell."""
        return np.repeat(np.arange(len(self.offset)), np.diff(np.r_[0, self.offset[1:], len(self)]))


def typical_gap(clock: Clock) -> float:
    """The mean gap, where an outage or a wrong date counts no more than a long ordinary gap."""
    gaps = clock.gaps()
    gaps = gaps[:: len(gaps) // 100_000 + 1]
    if not len(gaps):
        return np.inf
    # The quantile, without the overhead of `np.quantile`.
    long = np.interp(0.95 * (len(gaps) - 1), np.arange(len(gaps)), np.sort(gaps))
    return float(gaps.clip(max=2 * long).mean())


def choose_step(events: Events, series: Sequence[Series]) -> tuple[float, bool]:
    """The data's own lattice if it is well filled, or else half a gap; and which of the two.

    A delay lies between two levels, so the gap is that of the second densest, unless there are
    events, whose times are exact.
    """
    levels = {own.variable: own.clock for own in series if own.form == "level"}
    gaps = sorted(typical_gap(clock) for clock in levels.values())
    gap = max(
        (g for g in gaps[: 1 + all(own.form == "level" for own in series)] if np.isfinite(g)),
        default=1.0,
    )
    step = lattice_step(events, list({own.clock for own in series if own.form == "level"}))
    return (step, True) if step >= gap / 5 else (gap / 2, False)


def lattice_step(events: Events, clocks: Sequence[Clock]) -> float:
    """The step that all times of an entity are multiples of, or 0."""
    offsets = np.concatenate([_glimpses(c.ticks - c.spread(events.first)) for c in clocks])
    gaps = np.diff(np.sort(offsets))
    if not len(gaps := gaps[gaps > 0]):
        return 0.0
    if not events.axis.slack:
        return float(np.gcd.reduce(np.r_[gaps, offsets.min()]))
    near = gaps[gaps < _SILENCE * _FARTHEST * gaps.min()]
    step = near.sum() / np.rint(near / gaps.min()).sum()
    step = np.ptp(offsets) / np.rint(gaps / step).sum()
    astray = np.abs(offsets - np.rint(offsets / step) * step).max()
    return float(step) if astray <= 4 * events.axis.slack < step / 20 else 0.0


def _glimpses(ticks: np.ndarray) -> np.ndarray:
    """Runs of rows from all over the record, since a logger may change its pace."""
    if len(ticks) <= _RUNS * _RUN:
        return ticks
    begins = np.linspace(0, len(ticks) - _RUN, _RUNS).astype(int)
    return ticks[(begins[:, None] + np.arange(_RUN)).ravel()]


def make_grid(
    events: Events, series: Sequence[Series], step: float, lattice: bool, least: int = 1
) -> Grid:
    """Cut the record between entities, and wherever nothing was read for longer than any delay."""
    clocks = list(dict.fromkeys(own.clock for own in series))
    spans = np.rint((events.last - events.first) / step).astype(np.int64) + 1
    starts = np.r_[0, np.cumsum(spans + _FARTHEST + 1)]

    def cells(clock: Clock) -> np.ndarray:
        within = np.rint((clock.ticks - clock.spread(events.first)) / step).astype(np.int64)
        return within + clock.spread(starts[:-1])

    read = np.concatenate([starts[:-1], *(cells(clock) for clock in clocks)])
    read.sort(kind="stable")
    read = read[np.r_[True, np.diff(read) > 0]]
    begins = np.flatnonzero(np.r_[True, np.diff(read) > _FARTHEST])
    first, last = read[begins], read[np.r_[begins[1:], len(read)] - 1]
    entity, size = np.searchsorted(starts, first, "right") - 1, last - first + 1
    # Half of the typical stretch, and a quarter of the record, leave enough pairs at each delay.
    farthest = int(max(min(size @ size / size.sum() / 2, size.sum() / 4, _FARTHEST), least))
    offset = np.r_[0, np.cumsum(size + 2 * farthest)] + 1
    origin = events.first[entity] + np.floor((first - starts[entity]) * step).astype(np.int64)
    if len(entity) > len(spans) and not lattice:
        # A stretch must begin no later than its first event, which may be before its cell's centre.
        origin -= (first > starts[entity]) * int(step / 2 + 1)
    elif len(entity) > len(spans):
        origin -= (first > starts[entity]) * int(step / 4)
    at = read + np.repeat(offset[:-1] - first, np.diff(np.r_[begins, len(read)]))
    goes_on = np.r_[np.diff(at) <= 2 * _SILENCE, False]
    goes_on[begins[1:] - 1] = False
    total = int(at[-1]) + 3
    ends = np.where(goes_on, np.roll(at, -1), at + 1)
    valid = np.cumsum(np.bincount(at, minlength=total) - np.bincount(ends, minlength=total)) > 0
    return Grid(step, lattice, farthest, entity, origin, offset[:-1], size, valid)
