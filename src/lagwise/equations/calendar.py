"""What the clock alone may do to a target, as terms of its equation."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.series.trends import Trend

# The degree of the drift that a cause must always beat, and the readings that one term needs.
_DEGREE = 3
_READINGS_PER_TERM = 20


@dataclass(frozen=True)
class Calendar:
    """A constant and the terms of a `trend`. Outside the record its drift stands still."""

    trend: Trend

    @classmethod
    def against_causes(cls, trend: Trend, origin: int, readings: int) -> "Calendar":
        """All that the series alone showed, and a drift even if it wanders too much to tell."""
        degree = max(trend.degree, min(_DEGREE, readings // _READINGS_PER_TERM))
        return cls(replace(trend, begin=trend.begin - origin, degree=degree))

    def columns(self, times: np.ndarray) -> np.ndarray:
        """Shape (times, terms), with the constant first."""
        trend = self.trend
        columns, inside = trend.columns(times), times.clip(trend.begin, trend.begin + trend.span)
        if (inside != times).any():
            columns = np.where(self.recurring, columns, trend.columns(inside))
        return np.ascontiguousarray(columns)

    @property
    def recurring(self) -> np.ndarray:
        """Whether each column is a cycle, and not a drift or a single jump."""
        trend = self.trend
        waves = [True] * (2 * len(trend.turns))
        return np.array([False] * (1 + trend.degree) + waves + [x >= 1 for x, _ in trend.jumps])

    def parts(self) -> list[list[int]]:
        """The columns that stay or go together: each tail of the drift, each cycle, each jump."""
        degree, cycles = self.trend.degree, len(self.trend.turns)
        tails = [list(range(first, degree + 1)) for first in range(1, degree + 1)]
        waves = [[degree + 1 + k, degree + 1 + cycles + k] for k in range(cycles)]
        return tails + waves + [[k] for k in range(degree + 1 + 2 * cycles, 1 + self.trend.terms)]

    def bare(self) -> "Calendar":
        """The constant alone."""
        return self.without(list(range(1, 1 + self.trend.terms)))

    def without(self, columns: list[int]) -> "Calendar":
        trend = self.trend
        first_cycle, first_jump = trend.degree + 1, trend.degree + 1 + 2 * len(trend.turns)
        return Calendar(
            replace(
                trend,
                degree=sum(k not in columns for k in range(1, first_cycle)),
                turns=tuple(x for k, x in enumerate(trend.turns, first_cycle) if k not in columns),
                jumps=tuple(x for k, x in enumerate(trend.jumps, first_jump) if k not in columns),
            )
        )
