"""The drifts that a form may have."""

from dataclasses import dataclass

import numpy as np

from lagwise.equations.whitening import Columns
from lagwise.lazy import cached_property
from lagwise.model.forms.design import Block
from lagwise.series.seasons import Drift, damped

# A level moves between so many pieces of the record, if each has so many readings.
_PIECES, _LEAST_READINGS = 16, 8
# Each move of the level is shrunk as if its piece were longer by this share, and flat there.
_SHRINKAGE, _FREE = 0.25, 0.005


@dataclass(frozen=True)
class Trend:
    """Whether the level `wanders`, and over what share of the record a straight trend fades.

    With a `damping` of 0 there is no such trend. A level that `is_free` is hardly shrunk, so that
    it leaves nothing to a cause that drifts alike.
    """

    wanders: bool = False
    damping: float = 0.0
    is_free: bool = False

    def __bool__(self) -> bool:
        return self.wanders or self.damping > 0


NO_TREND = Trend()
TRENDS = (NO_TREND, Trend(damping=np.inf), Trend(damping=1 / 8), Trend(wanders=True))
# Those that an equation has to choose from, if its level must be free to move.
WANDERING = tuple(Trend(True, damping, is_free=True) for damping in (0.0, np.inf, 1 / 8))


@dataclass(frozen=True, eq=False)
class Drifts:
    """Of readings at these `times`. The backtest's cuts are among the knots."""

    times: np.ndarray

    @cached_property
    def _knots(self) -> np.ndarray:
        count = _PIECES if len(self.times) >= _PIECES * _LEAST_READINGS else _PIECES // 2
        return np.unique(np.quantile(self.times, np.arange(count + 1) / count, method="lower"))

    @cached_property
    def _line(self) -> Block:
        return Block(Columns((self.times - self.times.mean())[:, None]))

    @cached_property
    def _ramps(self) -> dict[bool, Block]:
        """By whether they are free."""
        ramps = Columns(
            ((self.times[:, None] - self._knots[:-1]) / np.diff(self._knots)).clip(0, 1)
        )
        return {
            False: Block(ramps, shrinkage=_SHRINKAGE, local=True),
            True: Block(ramps, shrinkage=_FREE, local=True),
        }

    def allows(self, trend: Trend) -> bool:
        return len(self._knots) > 2 or not trend

    def blocks(self, trend: Trend) -> list[Block]:
        line = [self._line] if trend.damping else []
        return line + ([self._ramps[trend.is_free]] if trend.wanders else [])

    def faded(self, trend: Trend, cuts: np.ndarray) -> np.ndarray:
        """Shape (times, cuts): how far a slope of 1 falls short of its line after each cut."""
        since = (self.times[:, None] - cuts).clip(0)
        return since - damped(since, trend.damping * np.ptp(self._knots))

    def drift(self, trend: Trend, sizes: list[np.ndarray]) -> Drift | None:
        """With the `sizes` of the trend's blocks."""
        if not trend:
            return None
        slope = float(sizes[0][0]) if trend.damping else 0.0
        values = slope * (self._knots - self.times.mean())
        if trend.wanders:
            values += np.r_[0, np.cumsum(sizes[-1])]
        damping = float(trend.damping * np.ptp(self._knots)) or np.inf
        return Drift(tuple(self._knots.tolist()), tuple(values.tolist()), slope, damping)
