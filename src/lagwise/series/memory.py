"""How long a series remembers its past."""

from dataclasses import dataclass

import numpy as np

from lagwise.events import Clock

_MOST_PAIRS = 4000
_BACK = (1, 2, 3)
_SPANS = np.geomspace(1 / 8, 2048, 57)
_SHARES = np.r_[1, 1 - np.geomspace(1e-4, 0.1, 8), np.linspace(0.85, 0.2, 14)]
# The log-likelihood that a correlation of 0.1 gains for each reading.
_SLIGHT = 0.005


@dataclass(frozen=True)
class Memory:
    """An Ornstein-Uhlenbeck process read with noise. A `span` of 0 means no memory.

    Readings `gap` ticks apart have the correlation `share * exp(-gap / span)`.
    """

    span: float = 0.0
    share: float = 0.0
    share_error: float = 1.0

    def carry(self, gaps: np.ndarray) -> np.ndarray:
        return self.share * np.exp(-gaps / self.span) if self.span else np.zeros(len(gaps))


def ages(clock: Clock, back: int = 1) -> np.ndarray:
    """Ticks since the reading `back` before each one, and infinity where there is none."""
    age = np.full(len(clock), np.inf)
    age[back:] = clock.ticks[back:] - clock.ticks[:-back]
    age[clock.positions() < back] = np.inf
    return age


def earlier(values: np.ndarray, clock: Clock, back: int = 1) -> np.ndarray:
    """The reading `back` before each one, and 0 where there is none."""
    return np.roll(values, back) * (clock.positions() >= back)


def near(clock: Clock, other: Clock, ticks: int) -> np.ndarray:
    """Which events have one of `other` within so many ticks."""
    entities = clock.entities()
    after = other.locate(entities, clock.ticks + ticks + 1)
    return after > other.locate(entities, clock.ticks - ticks)


def mean_gap(clock: Clock) -> float:
    gaps = clock.gaps()
    return float(gaps.mean()) if len(gaps) else 1.0


def fit_memory(values: np.ndarray, clock: Clock) -> Memory:
    return Pairs(clock).memory(values)


class Pairs:
    """Each reading with the three before it, pooled by their gap.

    So the search over spans and shares costs next to nothing, and its tables serve any values.
    """

    def __init__(self, clock: Clock) -> None:
        positions, self.unit = clock.positions(), mean_gap(clock)
        rows = np.flatnonzero(positions >= 1)
        rows = rows[:: len(rows) // _MOST_PAIRS + 1]
        ends = [rows[positions[rows] >= back] for back in _BACK]
        self.readings, self.later = len(rows), np.concatenate(ends)
        self.before = self.later - np.repeat(_BACK, [len(own) for own in ends])
        gaps = (clock.ticks[self.later] - clock.ticks[self.before]) / self.unit
        group = np.rint(2.9 * np.log(gaps.clip(1e-3))).astype(int)
        group -= group.min(initial=0)
        count = np.bincount(group)
        self.group, count = np.cumsum(count > 0)[group] - 1, count[count > 0]
        gap = np.bincount(self.group, gaps) / count
        r = _SHARES[:, None, None] * np.exp(-(gap / _SPANS[:, None]).clip(max=50))
        left = 1 - r * r
        self.volume, self.by_cross = np.log(left) @ count, r / left
        self.by_squares = r * self.by_cross

    def memory(self, values: np.ndarray) -> Memory:
        """Fit centred values by their pairwise likelihood (Varin, Reid and Firth, 2011)."""
        if self.readings < 5 or not values.any():
            return Memory()
        x, y, price = values[self.later], values[self.before], np.log(self.readings)
        squares, cross = (np.bincount(self.group, w) for w in (x * x + y * y, x * y))
        variance = squares.sum() / len(x) / 2 or 1.0
        misfit = (self.by_squares @ squares - 2 * (self.by_cross @ cross)) / variance
        gain = -(self.volume + misfit) / 2
        profile = gain.max(1)
        # Sensor noise is a second parameter, and has to earn its place.
        gain[1:] -= price / 2
        share, span = np.unravel_index(gain.argmax(), gain.shape)
        if gain[share, span] < max(price, _SLIGHT * self.readings):
            return Memory()
        # Each reading is in several pairs, so a standard error is worth more than the usual half.
        error = np.abs(_SHARES[profile > profile[share] - len(_BACK)] - _SHARES[share]).max()
        return Memory(float(_SPANS[span] * self.unit), float(_SHARES[share]), float(error))
