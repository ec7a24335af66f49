"""Two signs of a fault that a mean of errors misses: a residual that holds, and one that jumps."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from lagwise.model.tails import Tail

# The readings in a running median: two wild ones do not move it.
HELD = 5


@dataclass(frozen=True)
class Holding:
    """The part of a residual that holds, and that no one wild shock explains.

    It is the median over a `span` of readings, less what a shock may have left in it. Of a shock,
    the share `memory` is left at each next reading.
    """

    memory: float = 0.0
    span: int = HELD

    @classmethod
    def of(cls, residual: np.ndarray, repeats: int) -> "Holding":
        """A value that is typically read so many `repeats` in a row counts once."""
        centred = residual - residual.mean()
        memory = max(float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300)), 0.0)
        # Too short a memory would leave a share of any shock, however wild.
        doubt = 2 * ((1 - memory**2) / len(residual)) ** 0.5
        return cls(min(memory + doubt, 1.0), HELD * repeats)

    def part(self, residual: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Before an entity's first reading the residual counts as 0."""
        shocks = residual - self.memory * np.where(places > 0, np.roll(residual, 1), 0.0)
        medians = self._medians(residual, places)
        explained = medians.clip(-self._explained(-shocks), self._explained(shocks))
        return np.asarray(medians - explained)

    def _medians(self, residual: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Zeros are put before each entity that is long enough to have a median other than 0."""
        enough, medians = self.span // 2, np.zeros(len(residual))
        is_filled = places >= enough
        if is_filled.any():
            padding = np.where(np.roll(places == enough, -enough), enough, 0)
            spaced = np.arange(len(residual)) + np.cumsum(padding)
            padded = np.zeros(spaced[-1] + 1)
            padded[spaced] = residual
            found = median_filter(padded, self.span, origin=self._half)
            medians[is_filled] = found[spaced[is_filled]]
        return medians

    @property
    def _half(self) -> int:
        return (self.span - 1) // 2

    def _explained(self, shocks: np.ndarray) -> np.ndarray:
        """The most that any one of the shocks above 0 adds to the median at each reading."""
        fading = np.arange(len(shocks)) * np.log(max(self.memory, 1e-9))
        logs = np.log(shocks.clip(1e-300))
        traces = np.exp(np.maximum.accumulate(logs - fading) + fading)
        return np.asarray(
            maximum_filter1d(traces, self.span, origin=self._half) * self.memory**self._half
        )


@dataclass(frozen=True)
class Jumps:
    """Innovations that lead away from what is expected. The `tail` is of their peaks' logs.

    After a wild reading the innovations stay large for long, though the residual hardly moves. So a
    jump counts for no more than the residual has grown, in its usual `step`.
    """

    step: float
    tail: Tail

    @classmethod
    def of(
        cls, residual: np.ndarray, z: np.ndarray, places: np.ndarray, cuts: np.ndarray
    ) -> "Jumps":
        """`z` are the innovations in deviations. Blocks begin at the `cuts`."""
        step = float(np.mean(np.diff(residual) ** 2) ** 0.5) + 1e-150
        peaks = np.maximum.reduceat(_jumps(residual / step, z, places), cuts)
        return cls(step, Tail.of(np.log(peaks.clip(1)), gaussian=0.2))

    def scores(self, residual: np.ndarray, z: np.ndarray, places: np.ndarray) -> np.ndarray:
        return _jumps(residual / self.step, z, places)


def _jumps(residual: np.ndarray, z: np.ndarray, places: np.ndarray) -> np.ndarray:
    growth = np.abs(residual) - np.abs(np.roll(residual, 1))
    return np.where(places > 0, np.minimum(np.abs(z), growth.clip(0)), 0.0)
