"""Even cells of time, on which all pairs and delays can be summed at once.

The cells only carry the arithmetic. What a clock does to a series on them is part of the model.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.events import Clock, Events
from lagwise.lazy import cached_property
from lagwise.series import Series

_FARTHEST = 500
# Poisson readings leave a gap of this many mean gaps once in 20,000 times.
_SILENCE = 10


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
