"""A quick look at what the equations leave: which source, after what delay, may explain some of it.

What is new in each source is cross-correlated with each target's errors, and summed over windows
of delay that double in width. That only ranks the candidates. The equation then tests them.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lagwise.equations.fit import Fit
from lagwise.equations.record import Record
from lagwise.lazy import cached_property
from lagwise.series.products import products_by_source
from lagwise.series.readings import Readings

_MOST_LAGS = 128
# Chance alone often gives a window this statistic. Under it, no delay is suggested.
NOTABLE = 3.5


@dataclass(frozen=True)
class Window:
    """Delays from `begin`, over `width`, in ticks. `z` is roughly standard normal."""

    z: float
    begin: float
    width: float


@dataclass(frozen=True, eq=False)
class BestWindows:
    """A window for each (source, target)."""

    table: np.ndarray

    def __getitem__(self, pair: tuple[int, int]) -> Window:
        return Window(*self.table[pair].tolist())


class Scan:
    """All entities lie on one row of cells, with long silences cut short."""

    def __init__(self, record: Record, reach: float) -> None:
        self.record = record
        self.lags = int(np.clip(reach / record.step, 1, _MOST_LAGS))
        self.cells, self.size = _cells(record, self.lags)
        self.sources = list(record.readings)
        self.news = np.array([self._binned(i, _news(record.readings[i])) for i in self.sources])

    def windows(self, errors: Mapping[int, np.ndarray]) -> BestWindows:
        """The best window of each source for these targets' errors. Short delays are likelier."""
        if not errors:
            return BestWindows(np.zeros((0, 0, 3)))
        binned = np.array([self._binned(j, own) for j, own in errors.items()])
        widths = [2**k for k in range((self.lags + 1).bit_length())]
        begin, width = np.array(
            [(b, w) for w in widths for b in range(0, self.lags + 2 - w, max(w // 2, 1))]
        ).T
        # A product with this sums each window, and gives the sum a variance of 1.
        lags = np.arange(self.lags + 1)[:, None]
        sums = ((begin <= lags) & (lags < begin + width)) * np.sqrt(self.size / width)
        sums, prior = sums.astype(np.float32), 2 * np.log1p(begin / width).astype(np.float32)
        best, squares = [], []
        for products in products_by_source(self.news, binned, self.lags):
            worth = (products @ sums) ** 2 - prior
            best.append(worth.argmax(2))
            squares.append(worth.max(2))
        z, chosen = np.sqrt(np.concatenate(squares).clip(0)), np.concatenate(best)
        chosen[z < NOTABLE] = 0
        table = np.zeros((max(self.sources) + 1, max(self.sources) + 1, 3))
        step = self.record.step
        table[np.ix_(self.sources, list(errors))] = np.dstack(
            [z, begin[chosen] * step, width[chosen] * step]
        )
        return BestWindows(table)

    def products(self, fit: Fit, target: int, first: list[int], second: list[int]) -> np.ndarray:
        """Shape (first, second): roughly the statistic of each product of two sources."""
        cells, errors = self.cells[target], fit.errors.astype(np.float32)
        middle = (cells[1:] + cells[:-1]) // 2
        left = self._paths[[self.sources.index(i) for i in first]][:, middle] * errors[1:]
        right = self._paths[[self.sources.index(i) for i in second]][:, middle]
        return np.abs(left @ right.T) / np.sqrt(left**2 @ right.T**2 + 1e-30)

    @cached_property
    def _paths(self) -> np.ndarray:
        every, paths = np.arange(self.size), []
        for source in self.sources:
            values = self.record.readings[source].values
            standard = (values - values.mean()) / (values.std() or 1)
            paths.append(np.interp(every, self.cells[source], standard))
        return np.array(paths, np.float32)

    def _binned(self, variable: int, values: np.ndarray) -> np.ndarray:
        sums = np.bincount(self.cells[variable], values, self.size)
        sums -= sums.mean()
        return (sums / (np.linalg.norm(sums) or 1)).astype(np.float32)


def _cells(record: Record, lags: int) -> tuple[dict[int, np.ndarray], int]:
    """The cell of each variable's readings, and the number of cells."""
    every = record.readings.values()
    cells = np.rint(np.concatenate([one.at.times for one in every]) / record.step).astype(np.int64)
    entities = np.concatenate([one.at.entities() for one in every])
    order = np.lexsort((cells, entities))
    steps = np.where(np.diff(entities[order]) > 0, lags + 1, np.diff(cells[order]))
    cells[order] = np.r_[0, np.cumsum(steps.clip(max=lags + 1))]
    ends = np.cumsum([len(one.at) for one in every])
    return dict(zip(record.readings, np.split(cells, ends[:-1]), strict=True)), cells.max() + 1


def _news(readings: Readings) -> np.ndarray:
    """What each reading adds to what the one before let one expect."""
    if readings.course.form == "impulse":
        return readings.values
    values, entities = readings.values - readings.values.mean(), readings.at.entities()
    memory = readings.course.memory if readings.course.form == "level" else np.inf
    kept = np.exp(-np.abs(np.diff(readings.at.times)) / memory)
    return values - np.r_[0, kept * values[:-1] * (np.diff(entities) == 0)]
