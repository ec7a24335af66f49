"""How far the entities of a panel are copies of one record, as shops that share the weather are."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from lagwise.series.readings import Times
from lagwise.series.sums import entity_means, steps_of


@dataclass(frozen=True, eq=False)
class Sharing:
    """By variable: how `alike` two entities change, and how many `others` are read at one time."""

    alike: np.ndarray
    others: np.ndarray

    @classmethod
    def of(
        cls, series: Mapping[int, tuple[Times, np.ndarray]], step: float, count: int
    ) -> "Sharing":
        """Of `count` variables, from the times and values of some. A `step` counts as one time."""
        alike, others = np.zeros(count), np.zeros(count)
        for index, (at, values) in series.items():
            if np.count_nonzero(np.diff(at.starts)) > 1:
                alike[index], others[index] = _correlation(at, values, step)
        return cls(alike, others)

    def repeats(self, i: int, j: int) -> float:
        """How many times over the entities repeat the evidence on a pair (Moulton, 1986)."""
        return float(1 + min(self.others[i], self.others[j]) * self.alike[i] * self.alike[j])

    def is_repeated(self, i: int, j: int) -> bool:
        """Whether a test that takes the entities as independent counts the evidence twice over."""
        return self.repeats(i, j) > 2

    def copies(self, i: int, j: int) -> float:
        """The repeats of a pair that is mostly one record, and else 1.

        Such a record is too short for an error that is estimated from its own stretches. Where
        the entities have much of their own, `repeats` overstates, since it includes the calendar.
        """
        return self.repeats(i, j) if self.alike[i] * self.alike[j] > 0.5 else 1.0


def _correlation(at: Times, values: np.ndarray, step: float) -> tuple[float, float]:
    follows = steps_of(at) > 0
    at, changes = at.keep(follows), np.diff(values, prepend=0)[follows]
    if not len(at):
        return 0.0, 0.0
    changes = changes - entity_means(changes, at)
    changes /= np.sqrt(entity_means(changes**2, at)) + 1e-300
    cells = np.unique(np.rint(at.times / step), return_inverse=True)[1]
    counts, sums = np.bincount(cells), np.bincount(cells, changes)
    pairs, squares = counts @ (counts - 1), changes @ changes
    if not pairs or not squares:
        return 0.0, 0.0
    others = pairs / len(changes)
    return float(np.clip((sums @ sums / squares - 1) / others, 0, 1)), float(others)
