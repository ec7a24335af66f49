"""What one variable's own equation leaves open of a weighted sum of its forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.answers.expectation import Forecast, own_variances
from lagwise.answers.sums import loops
from lagwise.answers.sums.placebo import Past, Placebo
from lagwise.answers.sums.summands import Summands
from lagwise.model.schema import Equation
from lagwise.series.readings import Times
from lagwise.series.seasons import damped
from lagwise.series.sums import places_in


@dataclass(frozen=True, eq=False)
class Variances:
    """Of the sum over all entities, and of `each` entity's."""

    whole: float
    each: np.ndarray

    def __add__(self, other: "Variances") -> "Variances":
        return Variances(self.whole + other.whole, self.each + other.each)


class OwnErrors:
    """Of the forecasts of the variable `index`, which has an equation, `at` some times.

    `means` are what it comes to on average there, and `slopes` what one unit of the equation's
    scale adds to that.
    """

    def __init__(self, forecast: Forecast, index: int, at: Times) -> None:
        self.member, self.at = forecast.world.model.members[index], at
        assert self.member.equation
        self.equation = equation = self.member.equation
        self.expected = forecast.expect(index, at, self.member.width)
        self._parts = equation.parts(forecast.paths, at, self.member.width)

        series, residual = forecast.residuals(index)
        times, places = series.at.joined(at)
        read, self._rows = np.split(places, [len(series.at)])
        self._is_read = np.zeros(len(times), bool)
        self._is_read[read] = True
        self._kalman, self._entities = equation.noise.filter(times), times.entities()
        self._noise = equation.noise.filter(times, self._is_read).variances[self._rows]

        self._sizes, self.placebo = np.ones(len(at.starts) - 1), Placebo()
        leads = _leads(series.at, at, self.member.course.gap)
        if len(series.at):
            kalman = equation.noise.filter(series.at)
            innovations = kalman.innovations(residual, np.ones(len(residual)))
            if equation.noise.baseline_variance:
                errors = innovations / np.sqrt(equation.variance * kalman.variances)
                ends = Times(np.full(len(self._sizes), 1e300), np.arange(len(at.starts)))
                self._sizes = own_variances(errors, series.at, ends)
            variances = equation.variance * kalman.variances * self._sizes[series.at.entities()]
            past = Past(equation, series, kalman, innovations, variances)
            self.placebo = past.placebo(leads.max(initial=0), np.diff(at.starts) > 0)
        self._calendar = _calendar_share(equation, at, leads)
        self.if_open = self._if_open()
        self.means = (self.expected.openness * self.if_open).clip(*self.member.bounds)
        shift = equation.scale.shift
        slopes = np.ones(len(at)) if shift is None else self.if_open + shift
        self.slopes = self.expected.openness * slopes

    def _if_open(self) -> np.ndarray:
        """The mean, where no gate is closed."""
        expected, scale = self.expected, self.equation.scale
        if scale.shift is None:
            return scale.inverse(expected.mean)
        own = self.equation.variance * self._noise * self._sizes[self.at.entities()]
        return scale.inverse(expected.mean + (self.placebo.skew * own + expected.passed) / 2)

    def weights_of(self, sums: Sequence[Summands]) -> np.ndarray:
        """Those of all the `sums`, at its own times."""
        weights = np.zeros(len(self.at))
        for one in sums:
            last = self.at.starts[one.at.entities() + 1] - 1
            places = places_in(self.at, one.at, 1e-6 * self.member.cell).clip(max=last)
            weights += np.bincount(places, one.weights, len(weights))
        return weights

    def variances(self, weights: np.ndarray) -> Variances:
        """From its noise, and from the doubt in its effects."""
        weights, count, kalman = weights * self.slopes, len(self._sizes), self._kalman
        spread = np.bincount(self._rows, weights * self._stretch(), len(self._is_read))
        impacts = loops.impacts_on_sum(spread, kalman.kept, kalman.gains, self._is_read)
        noise = np.bincount(self._entities, impacts**2 * kalman.variances, count)
        noise *= self.equation.variance * self._sizes * (1 + self._calendar)

        # While the variable is read, its noise takes up an error in an effect's size too.
        lasting = self.equation.noise.steady.sum() + self.equation.noise.white
        parts = self._parts * weights * (self._noise / lasting).clip(max=1)
        sums = np.array([np.bincount(self.at.entities(), part, count) for part in parts])
        sums = sums.reshape(len(parts), count)
        whole = np.sum(self.equation.variance_of(sums.sum(1, keepdims=True)))
        return Variances(
            whole=float(self.placebo.together * noise.sum() + whole),
            each=self.placebo.alone * noise + self.equation.variance_of(sums),
        )

    def _stretch(self) -> np.ndarray:
        """How much wider the band of each reading is than its noise alone would make it."""
        return self.expected.stretch


def _leads(read: Times, at: Times, gap: float) -> np.ndarray:
    """The time since the last reading. Without one, that since just before the first of `at`."""
    entities, before = at.entities(), places_in(read, at)
    has_origin = before > read.starts[entities]
    unread = at.times[at.starts[entities]] - gap
    return np.asarray(at.times - np.where(has_origin, np.r_[0, read.times][before], unread))


def _calendar_share(equation: Equation, at: Times, leads: np.ndarray) -> float:
    """The variance from the fitted mean, seasons and trend, over that of a window's own noise.

    It is the leverage of the window in a regression on earlier ones. Only one in each period of a
    season tells of that season.
    """
    if not len(at):
        return 0.0
    length, calendar = leads.max(), equation.calendar
    periods = [season.period for season in equation.seasons]
    share = min(max(length, *periods, 0) / calendar.span, 1)
    if (drift := equation.drift) and drift.slope:
        beyond = (at.times - drift.knots[-1]).clip(0)
        reach = min(calendar.span / 2, leads.mean() + calendar.span / 2) + damped(beyond, drift.damping).mean()
        share += 12 * (reach / calendar.span) ** 2 * length / calendar.span
    return float(share)
