"""What is expected of a variable: a value and a band."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from lagwise.responses import Curve


@dataclass(frozen=True, eq=False)
class Expected:
    """A Gaussian law at some times, on the equation's `scale`.

    With the chance `1 - openness` the value is 0. It is told `by_median`, or else by its mean.
    On a log scale the band ends within `reach` of the value. Else many zeros, as of rain, would
    put its top far beyond all that was seen.
    """

    scale: Curve
    mean: np.ndarray
    variance: np.ndarray
    openness: np.ndarray | float = 1.0
    by_median: bool = False
    reach: float = np.inf

    @property
    def value(self) -> np.ndarray:
        """The mean or the median, in the variable's own units."""
        is_skewed = self.scale.shift is not None and not self.by_median
        centre = self.mean + self.variance / 2 if is_skewed else self.mean
        return np.asarray(self.openness * self.scale.inverse(centre))

    def band(self, deviations: float) -> np.ndarray:
        """Shape (3, times): the value, and the ends that lie so far below and above it."""
        return np.array([self.value, self.end(-deviations), self.end(deviations)])

    def end(self, deviations: float) -> np.ndarray:
        end = self.scale.inverse(self.mean + deviations * np.sqrt(self.variance))
        if self.scale.shift is not None:
            end = np.minimum(end, self.scale.inverse(self.mean) + self.reach)
        is_open = self.openness > ndtr(-deviations)
        return np.where(is_open, end, 0.0 if deviations < 0 else self.value)
