"""The function through which a cause enters an equation, or on whose scale a target stands."""

from dataclasses import dataclass

import numpy as np

from lagwise.series import cleaning
from lagwise.series.readings import Readings


@dataclass(frozen=True)
class Curve:
    """x, or `log(x + shift)`, less its `centre`, with its slope changed by `bends` at the `knots`.

    Below its `floor`, a log goes on as a straight line. A reading that is further than `wild` from
    the median of the last three is first pulled back to that distance. Models of schema 1 have
    `hampel` for that, a filter that also looks at the next two readings.
    """

    centre: float = 0.0
    shift: float | None = None
    knots: tuple[float, ...] = ()
    bends: tuple[float, ...] = ()
    floor: float = 1e-300
    wild: float | None = None
    hampel: bool = False

    def cleaned(self, readings: Readings) -> np.ndarray:
        """Their values, with the wild ones pulled back."""
        if self.hampel and len(readings.values) > 2:
            return cleaning.despiked(readings.values)
        if self.wild is None:
            return readings.values
        return cleaning.pulled_back(readings.values, readings.at.starts, self.wild)

    def unbent(self, values: np.ndarray) -> np.ndarray:
        if self.shift is None:
            return values
        shifted = values + self.shift
        return np.log(shifted.clip(self.floor)) + (shifted - self.floor).clip(max=0) / self.floor

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = self.unbent(values)
        if not self.knots:
            return values - self.centre
        beyond = (values[:, None] - np.array(self.knots)).clip(0)
        return values + beyond @ np.array(self.bends) - self.centre

    def inverse(self, scaled: np.ndarray) -> np.ndarray:
        """Of a curve without bends."""
        values = scaled + self.centre
        return values if self.shift is None else np.exp(values.clip(max=700)) - self.shift

    @property
    def is_straight(self) -> bool:
        return self.shift is None and not self.knots

    def slope(self, ends: tuple[float, float]) -> float:
        """Its rise for each unit of the variable, between these two values."""
        if self.is_straight or ends[0] == ends[1]:
            return 1.0
        low, high = self(np.array(ends))
        return float((high - low) / (ends[1] - ends[0]))

    def slopes(self, lows: np.ndarray, highs: np.ndarray) -> np.ndarray:
        """The same for many ranges. Where one has no width, it is the slope just above it."""
        least = 1e-6 * np.nanmax(np.abs([lows, highs]), initial=1e-150)
        highs = np.where(highs > lows, highs, lows + least)
        return np.asarray((self(highs) - self(lows)) / (highs - lows))
