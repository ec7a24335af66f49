"""The size of an equation's errors, by the level that it expects."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

_BINS, _LEAST_IN_BIN = 4, 100
# A level that had no errors at all, as solar power at night, must not make any error endless.
_LEAST_MULTIPLE = 0.25


@dataclass(frozen=True)
class Spread:
    """Where these `levels` are expected, errors are these `multiples` of their common size.

    A building's load varies by day, and hardly at the weekend. The same error says more there.
    """

    levels: tuple[float, ...] = (0.0,)
    multiples: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, expected: np.ndarray, residual: np.ndarray) -> "Spread":
        count = np.clip(len(expected) // _LEAST_IN_BIN, 1, _BINS)
        borders = np.unique(np.quantile(expected, np.arange(1, count) / count))
        bins = pd.DataFrame({"level": expected, "square": residual**2})
        bins = bins.groupby(np.searchsorted(borders, expected))
        multiples = (bins["square"].mean() / (np.mean(residual**2) + 1e-300)) ** 0.5
        return cls(tuple(bins["level"].median()), tuple(multiples.clip(_LEAST_MULTIPLE)))

    def at(self, expected: np.ndarray) -> np.ndarray:
        return np.interp(expected, self.levels, self.multiples)
