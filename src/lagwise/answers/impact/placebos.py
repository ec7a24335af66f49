"""Placebos: the same question, asked where nothing was done. Their totals are pure error."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from lagwise.edges import INTERVAL


@dataclass(frozen=True, eq=False)
class Placebos:
    """`running` (placebos, steps) are their running totals, at the size of the real question.

    One that ends before it does is NaN from there on. `spreads` is the standard error of the real
    running total at each of its steps, and so many placebos are `independent`.
    """

    kind: Literal["windows", "entities", "controls"]
    running: np.ndarray
    spreads: np.ndarray
    independent: float

    @property
    def margins(self) -> np.ndarray:
        """Half the 95% interval of the running total, by Student's t."""
        return np.asarray(stdtrit(self.independent, ndtr(INTERVAL)) * self.spreads)

    def p_value(self, effect: float) -> float:
        """Two-sided. It is under 0.05 just if the interval leaves out 0."""
        if not self.spreads[-1]:
            return 0.0 if effect else 1.0
        return float(2 * stdtr(self.independent, -abs(effect) / self.spreads[-1]))


def root_mean_square(values: np.ndarray) -> np.ndarray:
    """Along the first axis, and about 0: a miss that all placebos share is an error too."""
    return np.asarray(np.sqrt(np.nanmean(values**2, axis=0)))
