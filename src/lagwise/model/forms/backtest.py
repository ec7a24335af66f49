"""Forecasts of time that a fit has not seen, from many origins (Tashman, 2000).

The record is cut at five times, from a quarter of it on. The sizes in an equation are fitted to
what lies before each cut, and then forecast from origins after it, with the causes known. Leads
triple, from the next reading to a sixth of the record.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import isotonic_regression

from lagwise.edges import INTERVAL
from lagwise.equations.noise import Noise
from lagwise.equations.parts import Target
from lagwise.model.carry import ALIKE, Carry, Habits, Recall
from lagwise.responses import Curve
from lagwise.series.copies import copies
from lagwise.series.readings import Times
from lagwise.series.seasons import Season
from lagwise.series.sums import entity_means, places_in

# The share of the readings that lies before each cut.
CUTS = np.array([2, 4, 5, 6, 7]) / 8
_MOST_ORIGINS, _LEAST_ORIGINS = 1000, 8
_STRETCHES = 12
# Before the backtest, a recollection's weight is thought to be within about this of its default,
# and within a `_STEP` of that at the next lead.
_LEEWAY, _STEP = 0.5, 0.15
_ROUNDS, _SMALL = 2, 0.3
# The record is so many times as long as the longest lead may be.
_REACH = 6
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Score:
    """The `losses` (leads, stretches of origins), and the `weights` (leads, recollections).

    `misses` (leads, origins) are on the equation's scale, and `errors` in the variable's units.
    """

    losses: np.ndarray
    weights: np.ndarray
    misses: np.ndarray
    errors: np.ndarray

    def gain_over(self, other: "Score") -> tuple[float, float]:
        """The share of the other's loss that this saves, over all leads; and its standard error."""
        both = (self.losses + other.losses) / 2
        # Halfway between a stretch's own loss and the usual one, so that no wild stretch decides.
        units = (both + both.mean(1, keepdims=True)) / 2 + 1e-300
        gains = np.mean((other.losses - self.losses) / units, axis=0)
        return float(gains.mean()), float(gains.std(ddof=1) / len(gains) ** 0.5)


class Backtest:
    """Of one `target`. Errors are absolute if it is forecast `by_median`, and else squared.

    `folds` tells for each reading how many cuts lie before it. `rows` (leads, origins) are the
    readings that are forecast, as far as they are `valid`.
    """

    def __init__(self, target: Target, seasons: list[Season], by_median: bool) -> None:
        self.series, self.by_median = target.readings, by_median
        at, gap = target.readings.at, target.readings.course.gap
        self.cuts = np.quantile(at.times, CUTS, method="lower")
        self.folds = np.searchsorted(self.cuts, at.times)
        is_seen = self.folds[:, None] <= np.arange(len(CUTS))
        self.seen = is_seen / is_seen.sum(0)
        self.origins = some_of(np.flatnonzero(self.folds > 0), _MOST_ORIGINS)
        self.fold = self.folds[self.origins] - 1
        longest = float(np.ptp(at.times))
        leads = gap * 3.0 ** np.arange(max(np.log(longest / _REACH / gap + 1e-9) / np.log(3), 0.5))
        rows, valid = _pairs(at, self.origins, leads, gap)
        valid &= target.focus[rows]
        enough = valid.sum(1) >= max(_LEAST_ORIGINS, valid.sum(1).max(initial=0) / 8)
        self.rows, self.valid = rows[enough], valid[enough]
        if not self:
            return
        spans = gap * 4.0 ** np.arange(1, np.log(longest / gap + 1) / np.log(4))
        self.habits = Habits(gap, tuple(spans.tolist()), tuple(seasons))
        self.leads = np.average(at.times[self.rows] - at.times[self.origins], 1, self.valid)
        self._importance = self.valid / _sizes(target)[self.rows]
        self._has_unlike_entities = target.own_baselines
        self._stretches = _stretches(at.times[self.origins])
        self._recalls: dict[Noise, Recall] = {}
        # Forecasts that overlap tell much the same.
        apart = np.sum(self.folds > 0) * gap / self.leads.clip(gap)
        self._independent = np.minimum(self.valid.sum(1), apart)

    def __bool__(self) -> bool:
        """Whether the record has room for one."""
        return bool(len(self.rows))

    def score(self, scale: Curve, residuals: np.ndarray, noise: Noise) -> Score:
        """Of an equation that leaves these `residuals` (readings, cuts) when fitted before each."""
        real, left = self.series.values[self.rows], residuals[self.rows, self.fold]
        if noise not in self._recalls:
            at = self.series.at
            self._recalls[noise] = Recall(self.habits, noise, at, self.origins, at.times[self.rows])
        anchor, *others = self._recalls[noise].of(residuals, self.fold)
        left, recollections = left - anchor, np.stack(np.broadcast_arrays(*others), 1)
        weights = self._weights(recollections, left)
        misses = left - (weights[:, None] @ recollections)[:, 0]
        values = self.series.values
        forecasts = scale.inverse(scale(real) - misses)
        errors = np.abs(real - (forecasts.clip(0) if values.min() >= 0 else forecasts))
        losses = self._importance * (errors if self.by_median else errors**2)
        return Score(losses @ self._stretches, weights, misses, errors)

    def _weights(self, recollections: np.ndarray, left: np.ndarray) -> np.ndarray:
        """A ridge regression for each lead, which leans to the forecast of the noise alone.

        The weights of neighbouring leads lean to each other too.
        """
        leads, count = recollections.shape[:2]
        misses = rest = left - recollections[:, 0]
        steps = np.diff(np.eye(leads), axis=0)
        prior = np.kron(steps.T @ steps / _STEP**2 + np.eye(leads) / _LEEWAY**2, np.eye(count))
        for _ in range(_ROUNDS if self.by_median else 1):
            worth = self._importance
            if self.by_median:
                # Least absolute errors, by reweighting. Small ones count as squares (Huber, 1964).
                sizes = np.abs(misses)
                worth = worth / np.maximum(sizes, _SMALL * sizes.mean(1, keepdims=True) + 1e-150)
            precision = self._independent / (np.sum(worth * misses**2, axis=1) + 1e-300)
            weighted = recollections * (worth * precision[:, None])[:, None]
            gram = prior + block_diag(*weighted @ recollections.transpose(0, 2, 1))
            gram.flat[:: len(gram) + 1] *= 1 + 1e-9
            changes = np.linalg.solve(gram, (weighted @ rest[:, :, None]).ravel())
            changes = changes.reshape(leads, count)
            misses = rest - (changes[:, None] @ recollections)[:, 0]
        return np.asarray(changes + np.eye(count)[0])

    def _own_spreads(self, misses: np.ndarray) -> np.ndarray | float:
        """For each origin, how much more than the usual entity its own varies."""
        if not self._has_unlike_entities:
            return 1.0
        entities, valid = self.series.at.entities()[self.origins], self.valid[0]
        squares = misses[0] ** 2 / (np.mean(misses[0, valid] ** 2) + 1e-300)
        sums, counts = (np.bincount(entities, one * valid) for one in (squares, 1.0))
        return np.asarray(np.sqrt((sums + ALIKE) / (counts + ALIKE))[entities])

    def carry(self, score: Score) -> Carry:
        periods = [season.period for season in self.habits.seasons]
        spreads, errors, copy_errors = [], [], []
        misses = score.misses / self._own_spreads(score.misses)
        for lead, valid in enumerate(self.valid):
            rows = self.rows[lead, valid]
            copied = copies(self.series, self.origins[valid], self.series.at.times[rows], periods)
            spreads.append(np.quantile(np.abs(misses[lead, valid]), 0.95) / INTERVAL + 1e-150)
            errors.append(float(score.errors[lead, valid].mean()))
            copy_errors.append(float(np.abs(copied - self.series.values[rows]).mean(1).min()))
        return Carry(
            habits=self.habits,
            leads=tuple(self.leads.tolist()),
            weights=tuple(map(tuple, score.weights.tolist())),
            spreads=tuple(isotonic_regression(spreads).x.tolist()),
            errors=tuple(errors),
            copy_errors=tuple(copy_errors),
        )


def scattered(count: int) -> np.ndarray:
    """Points that cover 0 to 1. Even strides could meet the same hour of each day."""
    return np.arange(count) * _GOLDEN % 1


def some_of(items: np.ndarray, most: int) -> np.ndarray:
    """All of them, or at `most` so many that are `scattered` over them, in their order."""
    if len(items) <= most:
        return items
    return np.asarray(items[np.unique((scattered(most) * len(items)).astype(int))])


def _pairs(
    at: Times, origins: np.ndarray, leads: np.ndarray, gap: float
) -> tuple[np.ndarray, np.ndarray]:
    """Shape (leads, origins): the first reading at about each lead, and whether there is one."""
    begins = Times(at.times[origins], np.searchsorted(origins, at.starts))
    rows = np.array([origins + 1, *(places_in(at, begins, gap / 2 - lead) for lead in leads[1:])])
    last = at.starts[begins.entities() + 1] - 1
    is_inside, rows = rows <= last, rows.clip(max=last)
    return rows, is_inside & (at.times[rows] - begins.times < 3 * leads[:, None])


def _stretches(times: np.ndarray) -> np.ndarray:
    """Shape (times, stretches): which of some equal parts of the record each lies in."""
    count = min(_STRETCHES, len(times) // 2)
    ranks = np.argsort(np.argsort(times, kind="stable"))
    return np.asarray(np.eye(count)[ranks * count // len(times)])


def _sizes(target: Target) -> np.ndarray:
    """For each reading, how much its entity varies. A small shop counts as much as a large one."""
    at, values = target.readings.at, target.readings.values
    if not target.own_baselines:
        return np.ones(len(at))
    sizes = entity_means(np.abs(values - entity_means(values, at)), at)
    return np.asarray(sizes + np.median(sizes) / 4 + 1e-3 * sizes.mean() + 1e-150)
