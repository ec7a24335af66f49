"""Placebos: the same question, asked where nothing was done. Their totals are pure error."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import ndtr, stdtr, stdtrit

from lagwise.answers.impact.study import Study
from lagwise.edges import INTERVAL
from lagwise.model.forms.backtest import scattered

_WINDOWS = 20
# So many windows must fit side by side. With fewer, Student's t is so wide that it tells nothing.
import os
_SIDE_BY_SIDE = float(os.environ.get("SIDE", 3))
# The error of a total grows at most with the square of its length, as that of a missed trend does.
_FASTEST = 2.0


@dataclass(frozen=True, eq=False)
class Placebos:
    """`running` (placebos, steps) are their running totals, at the size of the real question.

    They may end before it does. `spreads` is the standard error of the real running total at each
    of its steps, and so many placebos are `independent`.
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


@dataclass(frozen=True)
class Windows:
    """Earlier windows of `length` steps, in the time from the step `cut` up to the start."""

    study: Study
    cut: int

    @property
    def stretch(self) -> float:
        """How many times as far apart as before the steps lie after the start, and at least 1."""
        study = self.study
        gap = (study.steps[study.before - 1] - study.steps[0]) / (study.before - 1)
        # Months differ in length, so the first step does not count as a whole one.
        return max(float((study.steps[-1] - study.start) / gap / study.after), 1.0)

    @property
    def length(self) -> int:
        room = self.study.before - self.cut
        return max(min(int(self.study.after * self.stretch), int(room // _SIDE_BY_SIDE)), 1)

    @property
    def are_whole(self) -> bool:
        """Whether they are as long as the time that is judged."""
        return self.length == int(self.study.after * self.stretch)

    @property
    def origins(self) -> list[int]:
        count = self.study.before - self.length - self.cut + 1
        places = np.arange(count) if count <= _WINDOWS else scattered(_WINDOWS) * count
        return (self.cut + np.unique(places.astype(int))).tolist()

    def placebos(self, expected: Sequence[np.ndarray]) -> Placebos:
        """Of what was `expected` of each window's readings."""
        study, running = self.study, []
        real = study.rows(study.before, study.after)
        counts = np.cumsum(study.by_step(real, np.ones(len(real))))
        alike = (np.arange(study.after) * self.stretch).astype(int)
        alike = alike[alike < self.length]
        for origin, values in zip(self.origins, expected, strict=True):
            rows = study.rows(origin, self.length)
            misses, read = (
                np.cumsum(study.by_step(rows, one)[alike])
                for one in (study.target.values[rows] - values, np.ones(len(rows)))
            )
            running.append(misses / read * counts[: len(alike)])
        spreads = _continued(root_mean_square(np.array(running)), counts)
        independent = min((study.before - self.cut) / self.length, len(running))
        return Placebos("windows", np.array(running), spreads, independent)


def root_mean_square(values: np.ndarray) -> np.ndarray:
    """Along the first axis, and about 0: a miss that all placebos share is an error too."""
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))


def _continued(spreads: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Beyond the windows a spread grows as a power of the `counts` of readings, as it did in them.

    The power is at least 1, since an error in the level adds to every reading.
    """
    known = len(spreads)
    power = _FASTEST
    if known > 1 and spreads[0] > 0 and spreads[-1] > 0:
        power = np.log(spreads[-1] / spreads[0]) / np.log(counts[known - 1] / counts[0])
    power = float(np.clip(power, 1, _FASTEST))
    return np.r_[spreads, spreads[-1] * (counts[known:] / counts[known - 1]) ** power]
