"""How far off the sums over earlier windows were, beside what an equation's noise allows.

The noise is fitted to foretell the next reading. So it misses errors that last long, and it knows
nothing of entities that err together. Windows of the record, forecast as the total is, show both.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from lagwise.answers.sums import loops
from lagwise.edges import INTERVAL
from lagwise.equations.noise import Filter
from lagwise.model.schema import Equation
from lagwise.series.readings import Readings, Times
from lagwise.series.seasons import Drift, damped

# A record holds at least so many windows, and it is cut into them in so many ways.
_LEAST_WINDOWS, _CUTS = 6, 4


@dataclass(frozen=True)
class Placebo:
    """The variance of a sum is so many times the noise's: `together`, and of one entity `alone`."""

    together: float = 1.0
    alone: float = 1.0


@dataclass(frozen=True, eq=False)
class Past:
    """A `series`, and the `innovations` of what its `equation` leaves, with their `variances`."""

    equation: Equation
    series: Readings
    kalman: Filter
    innovations: np.ndarray
    variances: np.ndarray

    def placebo(self, length: float, is_asked: np.ndarray) -> Placebo:
        """For forecasts of some entities, of this `length` or as long as there is room for."""
        at, gap = self.series.at, self.series.course.gap
        is_counted = is_asked[at.entities()]
        if not is_counted.any():
            return Placebo()
        entities = np.unique(at.entities()[is_counted])
        spans = at.times[at.starts[entities + 1] - 1] - at.times[at.starts[entities]]
        length = max(min(length, spans.mean() / _LEAST_WINDOWS), gap)
        count = min(_CUTS, round(length / gap))
        cuts = [self._cut(length, k / count, is_counted) for k in range(count)]
        together, alone, allowed, windows = np.mean(cuts, axis=0)
        if not allowed > 0:
            return Placebo()
        # Few windows tell a variance only roughly, and the fitted mean has seen each of them.
        windows = max(windows, 1)
        widening = float(stdtrit(windows, 0.975) / INTERVAL) ** 2 * (1 + 1 / windows)
        return Placebo(
            together=max(widening * together / allowed, 1),
            alone=max(widening * alone / allowed, 1),
        )

    def _cut(self, length: float, shift: float, is_counted: np.ndarray) -> np.ndarray:
        """Of one way to cut the record into windows.

        The squared errors of the sums over all entities, those of each entity's own sums, the
        variance that the noise allows both, and the effective number of windows.
        """
        at, scale, kalman = self.series.at, self.equation.scale, self.kalman
        ages = at.times.max() - at.times + self.series.course.gap / 2
        windows, entities = np.floor(ages / length + shift).astype(np.int64), at.entities()
        is_origin = (np.diff(windows, append=-1) != 0) | (np.diff(entities, append=-1) != 0)
        pieces = np.cumsum(is_origin) - is_origin
        # An entity's first window has no origin.
        is_counted = is_counted & (pieces > pieces[at.starts[entities]])
        if not is_counted.any():
            return np.zeros(4)
        errors = loops.errors_from_origins(self.innovations, kalman.kept, kalman.gains, is_origin)
        if self.equation.drift:
            origins = np.r_[0, np.flatnonzero(is_origin)][pieces]
            errors += _unforeseen(self.equation.drift, at, origins)
        errors, slopes = errors * is_counted, is_counted.astype(float)
        if scale.shift is not None:
            slopes *= np.exp(scale.unbent(self.series.values) - errors)
            # The mean over the median, by Duan's (1983) smearing.
            centred = errors - errors[is_counted].mean()
            smearing = np.average(np.exp(centred), weights=slopes)
            errors, slopes = slopes * (np.exp(errors) - smearing), slopes * smearing
        impacts = loops.impacts_on_sum(slopes, kalman.kept, kalman.gains, is_origin)
        windows = np.unique(windows, return_inverse=True)[1]
        allowed = np.bincount(windows, impacts**2 * self.variances)
        together, alone = (np.sum(np.bincount(one, errors) ** 2) for one in (windows, pieces))
        count = allowed.sum() ** 2 / (np.sum(allowed**2) + 1e-300)
        return np.array([together, alone, allowed.sum(), count])


def _unforeseen(drift: Drift, at: Times, origins: np.ndarray) -> np.ndarray:
    """The fit knew how the level went on after each row's origin. A forecast has only its slope."""
    level = drift.of(at.times)
    foreseen = drift.slope * damped((at.times - at.times[origins]).clip(0), drift.damping)
    return np.where(at.times <= drift.knots[-1], level - level[origins] - foreseen, 0.0)
