"""How a response unfolds in time, which is in ticks.

Each shape is linear in its cause, and has the same methods:

    of         its part of the target at some times
    step       how far a lasting rise of one unit has moved the target by each delay
    transfer   its Fourier transform
    delays     where to show it
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from lagwise.series.readings import Readings, Times
from lagwise.series.sums import RunningSums, places_in

_POINTS = 40


@dataclass(frozen=True)
class Lags:
    """`w_0 x(t - delay) + sum over k of w_k lag(x, span_k)(t - delay)`, with the `weights` w.

    `lag(x, span)` is x through a first-order lag, so a lasting rise of one unit moves the target by
    the sum of the weights. Levels respond so. Only a planned cause has a delay below 0.
    """

    delay: float
    spans: tuple[float, ...] = ()
    weights: tuple[float, ...] = (0.0,)
    form: Literal["lags"] = "lags"

    @property
    def total(self) -> float:
        return sum(self.weights)

    @property
    def mean_lag(self) -> float:
        """From its beginning to its centre."""
        if not self.total:
            return 0.0
        return max(float(np.dot(self.weights[1:], self.spans)) / self.total, 0.0)

    @property
    def mean_delay(self) -> float:
        return self.delay + self.mean_lag

    def variance_share(self, memory: float) -> float:
        """The variance that it passes on of a cause with this memory, over that of a lasting one.

        Of such a cause, lags of spans a and b have the covariance
        `m (m + 2ab / (a + b)) / ((m + a) (m + b))`, with m the memory.
        """
        spans, weights = np.r_[0, self.spans], np.array(self.weights)
        joint = 2 * np.outer(spans, spans) / (spans[:, None] + spans).clip(1e-300)
        covariances = memory * (memory + joint) / np.outer(memory + spans, memory + spans)
        return min(float(weights @ covariances @ weights / (self.total**2 + 1e-300)), 1.0)

    def scaled(self, factor: float) -> "Lags":
        return replace(self, weights=tuple(factor * weight for weight in self.weights))

    def of(self, cause: Readings, at: Times, width: float = 0.0) -> np.ndarray:
        lags = cause.lagged(at, self.delay, np.array(self.spans), foresight=self.delay < 0)
        return lags @ np.array(self.weights)

    def of_rates(self, rates: Readings, at: Times) -> np.ndarray:
        """Of events of size one that come at these `rates`. Events act through the lags alone."""
        return replace(self, weights=(0.0, *self.weights[1:])).of(rates, at)

    def step(self, delays: np.ndarray) -> np.ndarray:
        return (delays >= self.delay) * (self.total - self._left(delays) @ self.weights[1:])

    def pulse(self, delays: np.ndarray) -> np.ndarray:
        """What an event of size one does after each delay."""
        heights = np.divide(self.weights[1:], self.spans)
        return (delays >= self.delay) * (self._left(delays) @ heights)

    def peak(self, step: float, lattice: bool) -> float:
        """The delay at which the `pulse` is largest."""
        delays = self.delays(step, lattice)
        return float(delays[np.abs(self.pulse(delays)).argmax()])

    def _left(self, delays: np.ndarray) -> np.ndarray:
        return np.exp(-(delays - self.delay).clip(0)[:, None] / np.array(self.spans))

    def transfer(self, frequencies: np.ndarray) -> np.ndarray:
        lags = 1 / (1 + 1j * frequencies[:, None] * np.r_[0, self.spans]) @ np.array(self.weights)
        return np.asarray(lags * np.exp(-1j * frequencies * self.delay))

    def delays(self, step: float, lattice: bool) -> np.ndarray:
        """Closest just after it begins, until it is over. On a lattice they are whole steps."""
        longest = 8 * max(self.spans, default=step / 4)
        since = np.geomspace(min(step / 2, longest / 8), longest, _POINTS)
        since = (
            np.r_[-1, 0, np.rint(since / step)] * step if lattice else np.r_[-step / 100, 0, since]
        )
        return np.r_[0, step, self.delay + since].clip(0)


@dataclass(frozen=True)
class Windows:
    """By each of the `ends`, a cause has had these `effects`. Between them they grow evenly.

    Rates respond so. The effect of an event is the number of events that it adds. The readings of
    a level or a state hold until the next.
    """

    ends: tuple[float, ...]
    effects: tuple[float, ...]
    form: Literal["windows"] = "windows"

    @property
    def total(self) -> float:
        return self.effects[-1]

    @property
    def mean_delay(self) -> float:
        return float(np.average(self._middles, weights=np.abs(np.diff(self.effects)) + 1e-300))

    @property
    def _middles(self) -> np.ndarray:
        return np.add(self.ends[1:], self.ends[:-1]) / 2

    def of(self, cause: Readings, at: Times, width: float = 0.0) -> np.ndarray:
        """With a `width`, its mean over so long before each time."""
        slopes = np.diff(self.effects) / np.diff(self.ends)
        bends = np.diff(slopes, prepend=0, append=0)
        sums, part = RunningSums.of(cause), np.zeros(len(at))
        for delay, bend in zip(self.ends, bends, strict=True):
            if not bend:
                continue
            if cause.course.form != "impulse":
                part += bend * sums.ramps(at, delay + width / 2)
            elif width:
                part += bend * (sums.ramps(at, delay) - sums.ramps(at, delay + width)) / width
            else:
                part += bend * sums.steps(at, delay)
        return part

    def of_rates(self, rates: Readings, at: Times, width: float = 0.0) -> np.ndarray:
        """Of events that come at these `rates`: each window's effect times the mean rate in it.

        A `width` blurs a window. The wider of the two is averaged over, about their joint middle,
        which loses no event and is exact where the rate is a straight line.
        """
        sums, part = RunningSums.of(rates), np.zeros(len(at))
        lengths = np.diff(self.ends).clip(width)
        begins = self._middles + (width - lengths) / 2
        for begin, length, effect in zip(begins, lengths, np.diff(self.effects), strict=True):
            if effect:
                part += effect * (sums.ramps(at, begin) - sums.ramps(at, begin + length)) / length
        return part

    def step(self, delays: np.ndarray) -> np.ndarray:
        return np.interp(delays, self.ends, self.effects)

    def transfer(self, frequencies: np.ndarray) -> np.ndarray:
        spread = np.sinc(frequencies[:, None] * np.diff(self.ends) / (2 * np.pi))
        windows = np.exp(-1j * frequencies[:, None] * self._middles) * spread
        return np.asarray(windows @ np.diff(self.effects))

    def delays(self, step: float, lattice: bool) -> np.ndarray:
        return np.array(self.ends)


@dataclass(frozen=True)
class Rows:
    """`total` times the mean of `count` rows, of which `lead` lie after the row itself.

    A computed column responds so. The rows are typically `gap` apart.
    """

    total: float
    count: int = 1
    lead: int = 0
    gap: float = 0.0
    form: Literal["rows"] = "rows"

    @property
    def mean_delay(self) -> float:
        return float(self._ages.mean())

    @property
    def _ages(self) -> np.ndarray:
        return (np.arange(self.count) - self.lead) * self.gap

    def of(self, cause: Readings, at: Times, width: float = 0.0) -> np.ndarray:
        """Rows that an entity lacks count as 0."""
        entities, totals = at.entities(), np.r_[0, np.cumsum(cause.values)]
        first, last = cause.at.starts[entities], cause.at.starts[entities + 1]
        # So little that only rounding can put a row's own time before it.
        end = places_in(cause.at, at, -1e-6 * cause.course.gap, "right") + self.lead
        if self.count == 1:
            return self.total * np.where(end > first, np.r_[0, cause.values][end], 0)
        sums = totals[end.clip(first, last)] - totals[(end - self.count).clip(first, last)]
        return np.asarray(self.total * sums / self.count)

    def step(self, delays: np.ndarray) -> np.ndarray:
        return self.total * np.searchsorted(self._ages, delays, "right") / self.count

    def transfer(self, frequencies: np.ndarray) -> np.ndarray:
        return np.asarray(self.total * np.exp(-1j * np.outer(frequencies, self._ages)).mean(1))

    def delays(self, step: float, lattice: bool) -> np.ndarray:
        return self._ages.clip(0)
