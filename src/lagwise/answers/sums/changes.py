"""The totals of a what-if."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.answers.signed import cut_at
from lagwise.answers.sums.total import Total
from lagwise.edges import INTERVAL
from lagwise.series.readings import Times


@dataclass(frozen=True, eq=False)
class Amounts:
    """What each of some times adds to a variable's total: as recorded, and with the change.

    `slopes` (reruns, times) tell how that moves as all effects are off by a standard error. They
    are summed before they are squared, since every time and every entity has the same effects.
    No total lies below the `floor` or above the `ceiling`, and no time adds more than its one of
    the `tops`. Events that follow the change come or go by luck too, which has the variance
    `lumpiness` for each unit. Stated signs may leave it one `direction`.
    """

    at: Times
    actual: np.ndarray
    value: np.ndarray
    slopes: np.ndarray
    floor: float
    tops: np.ndarray
    ceiling: float
    lumpiness: float
    direction: int

    def between(self, start: float, end: float) -> "Amounts":
        kept = (start <= self.at.times) & (self.at.times <= end)
        return replace(
            self,
            at=self.at.keep(kept),
            actual=self.actual[kept],
            value=self.value[kept],
            slopes=self.slopes[:, kept],
            tops=self.tops[kept],
        )

    def total(self) -> Total:
        value, slopes = float(self.value.sum()), self.slopes.sum(1)
        actual = float(self.actual.sum())
        # Events are added as Poisson's are, and taken away as by tosses of a coin.
        left = min(value / actual, 1) if actual else 1
        luck = abs(self.lumpiness * (value - actual) * left)
        half = INTERVAL * float(np.sqrt(np.sum(slopes**2) / max(len(slopes), 1) + luck))
        most = min(self.ceiling, float(self.tops.sum()))
        ends = np.clip([value - half, value + half], min(self.floor, value), max(most, value))
        low, high = cut_at(ends, np.array(actual), np.array(value), self.direction).tolist()
        return Total(value, low, high, actual=actual)
