"""How an equation's recent misses carry on into a forecast.

    expected residual(t) = anchor + sum over k of weight_k(t - origin) * recollection_k

The anchor is the entity's own mean, and what is left of its start. The recollections are of the
rest: the forecast of the equation's `Noise`, running means over some spans, and for each season
running means at the same phase. The last let a profile follow the recent weeks. Each lead has
weights of its own, as in a direct forecast (Marcellino, Stock and Watson, 2006). They come from
the backtest, which also gives the errors that are kept here.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lagwise.edges import MISFIT
from lagwise.equations.noise import Noise
from lagwise.model import loops
from lagwise.series.readings import Times
from lagwise.series.seasons import Season
from lagwise.series.sums import places_in

# In periods: how long the two means at one phase remember.
_CYCLES = (1.5, 6)
_MOST_PHASES = 336
# Of a phase's width. No regular clock puts its readings on a border that lies here.
_BORDER = 0.382
# An entity is taken to vary as the others do, as firmly as so many readings would say it.
ALIKE = 4


@dataclass(frozen=True)
class Habits:
    """Running means over these `spans` and `seasons`, of readings that are about `gap` apart."""

    gap: float
    spans: tuple[float, ...]
    seasons: tuple[Season, ...]


@dataclass(frozen=True)
class Carry:
    """For each of the `leads`: the `weights` of the recollections, and what the backtest showed.

    spreads       the deviation of a Gaussian law whose band held 95%, on the equation's scale,
                  for an entity that varies as much as all do on average
    errors        the mean absolute error in the variable's own units, with the causes known
    copy_errors   that of the better copy: of the last reading, or of the last season
    """

    habits: Habits
    leads: tuple[float, ...]
    weights: tuple[tuple[float, ...], ...]
    spreads: tuple[float, ...]
    errors: tuple[float, ...]
    copy_errors: tuple[float, ...]

    def forecast(
        self, noise: Noise, read: Times, residual: np.ndarray, at: Times
    ) -> tuple[np.ndarray, np.ndarray]:
        """The residual `at` some times, from those that were `read` before; and its spread."""
        if not len(read):
            return np.zeros(len(at)), np.full(len(at), self.spreads[-1])
        origins = places_in(read, at) - 1
        origins[origins < read.starts[at.entities()]] = -1
        recall = Recall(self.habits, noise, read, origins, at.times[None])
        where, known = np.log(recall.leads[0].clip(self.leads[0])), np.log(self.leads)
        recollections = recall.of(residual[:, None], np.zeros(len(at), np.int64))
        expected = next(recollections)[0]
        for weights, recollection in zip(np.transpose(self.weights), recollections, strict=True):
            expected += np.interp(where, known, weights) * recollection.ravel()
        return expected, self._spread(recall.leads[0])

    def loses(self, leads: np.ndarray) -> bool:
        """Whether the copy did notably better in the backtest, at such leads."""
        error, copy_error = (
            np.interp(leads, self.leads, errors).mean()
            for errors in (self.errors, self.copy_errors)
        )
        return bool(error > (1 + MISFIT) * copy_error)

    def _spread(self, leads: np.ndarray) -> np.ndarray:
        """It never falls. Beyond the backtest it grows as it last did, at most as a random walk."""
        known, spreads = np.array(self.leads), np.array(self.spreads)
        first = max(len(known) - 3, 0)
        rise, run = np.log(spreads[-1] / spreads[first]), np.log(known[-1] / known[first])
        pace = min(rise / run, 0.5) if run else 0.0
        within = np.interp(np.sqrt(leads), np.sqrt(np.r_[0, known]), np.r_[0, spreads])
        return np.asarray(
            within * np.where(np.isfinite(leads), leads / known[-1], 1).clip(1) ** pace
        )


class Recall:
    """The recollections of readings `at` some times, for forecasts from the rows `origins`.

    The times that are `wanted` have the shape (any, origins). An origin of -1 recalls nothing.
    """

    def __init__(
        self, habits: Habits, noise: Noise, at: Times, origins: np.ndarray, wanted: np.ndarray
    ) -> None:
        self.origins = origins
        self.leads = np.where(origins < 0, np.inf, wanted - at.times[origins])
        self._kalman = noise.filter(at)
        spans = np.array([noise.fast_span, noise.slow_span, noise.start_span])
        self._left = np.exp(-self.leads / spans[:, None, None])
        entities = at.entities()
        previous = np.where(np.diff(entities, prepend=-1) == 0, np.arange(len(at)) - 1, -1)
        self._levels = [_Mean(at, previous, span, habits.gap) for span in habits.spans]
        self._seasons = []
        for season in habits.seasons:
            count = int(np.clip(round(season.period / habits.gap), 2, _MOST_PHASES))
            slots = _slots(season, count, at.times, entities)
            asked = _slots(season, count, wanted.ravel(), np.resize(entities[origins], wanted.size))
            earlier, rows = _chained(slots, asked.reshape(wanted.shape), origins)
            apart = min(habits.gap * count, season.period)
            means = [_Mean(at, earlier, cycles * season.period, apart) for cycles in _CYCLES]
            self._seasons.append((_Mean(at, previous, season.period / 2, np.inf), means, rows))

    def of(self, residuals: np.ndarray, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """The anchor, and then each recollection. Each origin has its `chosen` column."""
        states, kalman = np.empty((len(residuals) + 1, residuals.shape[1], 4)), self._kalman
        states[-1] = 0
        loops.kalman_states(residuals, kalman.kept, kalman.gains, states)
        fast, slow, start, baseline = states[self.origins, chosen].T
        yield start * self._left[2] + baseline
        yield fast * self._left[0] + slow * self._left[1]
        residuals = residuals - states[:-1, :, 2] - states[:-1, :, 3]
        for mean in self._levels:
            yield mean.of(residuals)[self.origins, chosen]
        for level, means, rows in self._seasons:
            swings = residuals - level.of(residuals)[:-1]
            for mean in means:
                yield mean.of(swings)[rows, chosen]


class _Mean:
    """Along the chains of `previous` rows, each weighing `exp(-age / span)`.

    Before a chain begins, there are rows of 0 that are so far `apart`. So a single reading makes no
    lasting level.
    """

    def __init__(self, at: Times, previous: np.ndarray, span: float, apart: float) -> None:
        self._previous, self._gains = previous, np.empty(len(at))
        loops.fading_gains(at.times, previous, float(span), -np.expm1(-apart / span), self._gains)

    def of(self, columns: np.ndarray) -> np.ndarray:
        """With one more row, of zeros, for the row -1."""
        out = np.empty((len(columns) + 1, columns.shape[1]))
        out[-1] = 0
        loops.fading_means(columns, self._previous, self._gains, out)
        return out


def _slots(season: Season, count: int, times: np.ndarray, entities: np.ndarray) -> np.ndarray:
    """A number for each entity and each of `count` phases."""
    phases = np.floor(season.turns(times) * count + _BORDER).astype(np.int64) % count
    return np.asarray(entities * count + phases)


def _chained(
    slots: np.ndarray, asked: np.ndarray, origins: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The row before each in its slot; and the last up to each origin in the slots `asked` for."""
    order, count = np.argsort(slots, kind="stable"), len(slots)
    previous = np.full(count, -1)
    previous[order[1:]] = np.where(np.diff(slots[order]) == 0, order[:-1], -1)
    places = np.searchsorted(slots[order] * count + order, asked * count + origins, "right") - 1
    rows = order[places]
    return previous, np.where((places >= 0) & (slots[rows] == asked), rows, -1)
