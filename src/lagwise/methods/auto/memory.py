"""How long a series remembers its past."""

from dataclasses import dataclass

import numpy as np

from lagwise.events import Clock

_MOST_PAIRS = 4000
_SPANS = np.geomspace(1 / 16, 1024, 29)


@dataclass(frozen=True)
class Memory:
    """Readings `gap` ticks apart have the correlation `share * exp(-gap / span)`."""

    span: float = 0.0
    share: float = 0.0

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


def mean_gap(clock: Clock) -> float:
    gaps = clock.gaps()
    return float(gaps.mean()) if len(gaps) else 1.0


def fit_memory(values: np.ndarray, clock: Clock) -> Memory:
    """The span and share that best predict centred values from the reading before."""
    rows = np.flatnonzero(clock.positions() >= 1)
    rows = rows[:: len(rows) // _MOST_PAIRS + 1]
    if len(rows) < 5 or not values.any():
        return Memory()
    bound = 5 * values.std()
    now, before = values[rows].clip(-bound, bound), values[rows - 1].clip(-bound, bound)
    spans = _SPANS * mean_gap(clock)
    guess = np.outer(-1 / spans, clock.ticks[rows] - clock.ticks[rows - 1])
    # Cut off where the decay is nil, since smaller numbers are slow to compute with.
    np.exp(guess.clip(-60, out=guess), out=guess)
    guess *= before
    weights = np.ones(len(rows))
    for attempt in range(3):
        cross, norm = guess @ (weights * now), guess**2 @ weights + 1e-300
        shares = (cross / norm).clip(0, 1)
        gain = 2 * shares * cross - shares**2 * norm
        best = int(gain.argmax())
        if not attempt and gain[best] / (now @ now + 1e-300) < max(12 / len(rows), 0.01):
            return Memory()
        # Huber's weights, so that a few jumps do not set the pace of the whole series.
        errors = np.abs(now - shares[best] * guess[best])
        weights = 1 / np.maximum(errors, 1.5 * errors.mean() + 1e-300)
    if np.ptp(clock.gaps()) < 0.2 * mean_gap(clock):
        # Even gaps cannot tell a short span from a small share, so take the plain decay.
        carried = min(shares[best] * np.exp(-1 / _SPANS[best]), 0.999)
        return Memory(-mean_gap(clock) / np.log(carried), 1.0)
    return Memory(float(spans[best]), float(shares[best]))
