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
    """Fit centred values by the pairwise likelihood of each reading and the three before it.

    Pairs are pooled by their gap, so the search over spans and shares costs next to nothing.
    See Varin, Reid and Firth (2011) on composite likelihoods.
    """
    positions, unit = clock.positions(), mean_gap(clock)
    rows = np.flatnonzero(positions >= 1)
    rows = rows[:: len(rows) // _MOST_PAIRS + 1]
    if len(rows) < 5 or not values.any():
        return Memory()
    later = np.concatenate([rows[positions[rows] >= back] for back in _BACK])
    before = np.concatenate([rows[positions[rows] >= back] - back for back in _BACK])
    x, y = values[later], values[before]
    gaps = (clock.ticks[later] - clock.ticks[before]) / unit
    group = np.rint(2.9 * np.log(gaps.clip(1e-3))).astype(int)
    sums = np.array(
        [np.bincount(group - group.min(), w) for w in (None, gaps, x * x + y * y, x * y)]
    )
    count, gap, squares, cross = sums[:, sums[0] > 0]
    variance = squares.sum() / count.sum() / 2 or 1.0
    r = _SHARES[:, None, None] * np.exp(-(gap / count / _SPANS[:, None]).clip(max=50))
    loss = count * np.log1p(-r * r) + (squares - 2 * r * cross) / variance / (1 - r * r)
    gain = (squares.sum() / variance - loss.sum(2)) / 2
    # Sensor noise is a second parameter, and has to earn its place.
    gain[1:] -= np.log(len(rows)) / 2
    share, span = np.unravel_index(gain.argmax(), gain.shape)
    if gain[share, span] < max(np.log(len(rows)), _SLIGHT * len(rows)):
        return Memory()
    # Each reading is in several pairs, so a standard error is worth more than the usual half.
    profile = gain.max(1) + (np.arange(len(_SHARES)) > 0) * np.log(len(rows)) / 2
    error = np.abs(_SHARES[profile > profile[share] - len(_BACK)] - _SHARES[share]).max()
    return Memory(float(_SPANS[span] * unit), float(_SHARES[share]), float(error))
