"""Earlier windows as placebos: forecasts from times before the start, where nothing was done."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.answers.impact.placebos import Placebos, root_mean_square
from lagwise.answers.impact.study import Study
from lagwise.events.model import LEAST_EVENTS
from lagwise.model.forms.backtest import some_of

_WINDOWS = 20
# So many windows must fit side by side. With fewer, Student's t is too wide to tell anything.
_SIDE_BY_SIDE = 3
# The error of a total grows at least as its length, since one in the level adds to every reading.
# It grows at most as the square, as that of a missed trend does.
_POWERS = (1.0, 2.0)


@dataclass(frozen=True)
class Windows:
    """All lengths and places are in the study's steps."""

    study: Study

    @property
    def stretch(self) -> float:
        """How many times as far apart as before the steps lie after the start, and at least 1."""
        study = self.study
        gap = (study.steps[study.before - 1] - study.steps[0]) / (study.before - 1)
        return max(float((study.steps[-1] - study.start) / gap / study.after), 1.0)

    @property
    def wanted(self) -> int:
        """The length of the time that is judged."""
        return int(self.study.after * self.stretch)

    @property
    def cut(self) -> int:
        """The windows lie after it. They take the room that they need, up to half of all."""
        before = self.study.before
        return max(before - _WINDOWS * self.wanted, before // 2, LEAST_EVENTS)

    @property
    def length(self) -> int:
        """That which all windows have. If it is less than is `wanted`, the earlier ones go on."""
        return max(min(self.wanted, (self.study.before - self.cut) // _SIDE_BY_SIDE), 1)

    @property
    def spans(self) -> list[tuple[int, int]]:
        """Each window's first step, and its length."""
        before = self.study.before
        latest_first = np.arange(before - self.length, self.cut - 1, -1)
        origins = sorted(some_of(latest_first, _WINDOWS).tolist())
        return [(origin, min(self.wanted, before - origin)) for origin in origins]

    def placebos(self, expected: Sequence[np.ndarray], factors: Sequence[float]) -> Placebos:
        """Of what was `expected` of each window's readings. Its misses count times its factor."""
        study = self.study
        real = study.rows(study.before, study.after)
        counts = np.cumsum(study.by_step(real, np.ones(len(real))))
        alike = (np.arange(study.after) * self.stretch).astype(int)
        means = np.full((len(expected), study.after), np.nan)
        for place, (origin, length) in enumerate(self.spans):
            rows, reached = study.rows(origin, length), alike[alike < length]
            misses, read = (
                np.cumsum(study.by_step(rows, one))[reached]
                for one in (study.target.values[rows] - expected[place], np.ones(len(rows)))
            )
            means[place, : len(reached)] = factors[place] * misses / read
        running = (means * counts)[:, np.isfinite(means).any(0)]
        spreads = _continued(running, counts, int(np.sum(alike < self.length)))
        independent = min((study.before - self.cut) / self.length, len(running))
        return Placebos("windows", running, spreads, independent)


def _continued(running: np.ndarray, counts: np.ndarray, known: int) -> np.ndarray:
    """The spread of the `running` totals in the steps that are `known` of all, and further on.

    There it grows as a power of the `counts` of readings, as it does within the windows.
    """
    seen, power = root_mean_square(running), _POWERS[1]
    if len(seen) > 1 and seen.all():
        # A step counts as much as there are windows that reach it, and each doubling alike.
        worth = np.isfinite(running).sum(0) / np.arange(1, len(seen) + 1)
        power = np.polyfit(np.log(counts[: len(seen)]), np.log(seen), 1, w=worth**0.5)[0]
    # So few windows tell it roughly. A random walk's, which lies halfway, counts as one more.
    power = np.average([np.clip(power, *_POWERS), np.mean(_POWERS)], weights=[_SIDE_BY_SIDE, 1])
    growth = (counts[known:] / counts[known - 1]) ** power
    return np.r_[seen[:known], seen[known - 1] * growth]
