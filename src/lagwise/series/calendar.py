"""What the clock alone may do to a variable: a drift, cycles, and jumps."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

MOST_READINGS = 50_000


@dataclass(frozen=True)
class Calendar:
    """Over `begin` to `begin + span` ticks: a polynomial, sines with `turns` cycles, and jumps.

    A jump is the turns and the phase of a sawtooth. With less than one turn it comes only once.
    Outside the span the cycles go on, and the rest stands still.
    """

    begin: int
    span: float
    degree: int = 0
    turns: tuple[float, ...] = ()
    jumps: tuple[tuple[float, float], ...] = ()

    @classmethod
    def of_periods(cls, periods: Sequence[float]) -> "Calendar":
        return cls(0, 1.0, turns=tuple(1 / period for period in periods))

    @property
    def terms(self) -> int:
        """Beside the constant."""
        return self.degree + 2 * len(self.turns) + len(self.jumps)

    def position(self, ticks: np.ndarray) -> np.ndarray:
        return (ticks - self.begin) / self.span

    def columns(self, ticks: np.ndarray) -> np.ndarray:
        """Shape (ticks, 1 + terms): the constant, the drift, the cosines, the sines, the jumps."""
        position = self.position(ticks)
        inside = position.clip(0, 1)
        ends = np.cumsum([self.degree + 1, len(self.turns), len(self.turns), len(self.jumps)])
        out = np.empty((ends[-1], len(ticks)))
        # Legendre's polynomials, by Bonnet's recursion.
        out[0], x = 1, 2 * inside - 1
        for k in range(1, self.degree + 1):
            np.multiply(x, (2 - 1 / k) * out[k - 1], out=out[k])
            out[k] -= (1 - 1 / k) * out[max(k - 2, 0)]
        # Within one turn single precision is enough, and many times faster.
        turns = np.outer(self.turns, position)
        angles = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
        out[ends[0] : ends[1]], out[ends[1] : ends[2]] = np.cos(angles), np.sin(angles)
        for row, (repeats, phase) in enumerate(self.jumps, ends[2]):
            out[row] = sawtooth(position if repeats >= 1 else inside, repeats, phase)
        return out.T

    def removed(self, values: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """What least squares on the columns leaves of the values."""
        if not self.degree and not self.turns:
            return values - values.mean()
        some = slice(None, None, len(ticks) // MOST_READINGS + 1)
        columns = self.columns(ticks[some])
        fit = np.linalg.lstsq(columns.T @ columns, columns.T @ values[some], rcond=1e-10)[0]
        if len(columns) == len(ticks):
            return values - columns @ fit
        parts = np.array_split(ticks, len(ticks) // MOST_READINGS + 1)
        return values - np.concatenate([self.columns(part) @ fit for part in parts])

    @property
    def recurring(self) -> np.ndarray:
        """Whether each column is a cycle, and not a drift or a single jump."""
        waves = [True] * (2 * len(self.turns))
        return np.array([False] * (1 + self.degree) + waves + [x >= 1 for x, _ in self.jumps])

    def drift_parts(self) -> list[list[int]]:
        """The columns of each tail of the polynomial, which stay or go together."""
        return [list(range(first, self.degree + 1)) for first in range(1, self.degree + 1)]

    def cycle_parts(self) -> list[list[int]]:
        """The same for each cycle and each jump."""
        first, cycles = self.degree + 1, len(self.turns)
        waves = [[first + k, first + cycles + k] for k in range(cycles)]
        return waves + [[k] for k in range(first + 2 * cycles, 1 + self.terms)]

    def bare(self) -> "Calendar":
        """The constant alone."""
        return Calendar(self.begin, self.span)

    def without(self, columns: Collection[int]) -> "Calendar":
        first_cycle, first_jump = self.degree + 1, self.degree + 1 + 2 * len(self.turns)
        return replace(
            self,
            degree=sum(k not in columns for k in range(1, first_cycle)),
            turns=tuple(x for k, x in enumerate(self.turns, first_cycle) if k not in columns),
            jumps=tuple(x for k, x in enumerate(self.jumps, first_jump) if k not in columns),
        )


def sawtooth(position: np.ndarray, turns: float, phase: float) -> np.ndarray:
    """One jump in every turn. Two of these make a square wave, such as opening hours."""
    return (position * turns - phase) % 1
