"""What one variable's own equation leaves open of a weighted sum of its forecasts."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.answers.expectation import Forecast, own_variances
from lagwise.answers.sums import loops
from lagwise.answers.sums.placebo import Past, Placebo
from lagwise.answers.sums.summands import Summands
from lagwise.model.schema import Equation
from lagwise.series.readings import Readings, Times
from lagwise.series.seasons import damped
from lagwise.series.sums import places_in

# In cells. A time this close to the end of one belongs to it.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Variances:
    """Of the sum over all entities, and of `each` entity's."""

    whole: float
    each: np.ndarray

    def __add__(self, other: "Variances") -> "Variances":
        return Variances(self.whole + other.whole, self.each + other.each)


class OwnErrors:
    """Of the forecasts of the variable `index`, which has an equation, `at` some times.

    `means` are what it comes to on average there, or `if_open` where no gate is closed. `slopes`
    are what one unit of the equation's scale adds to the means, and `open_slopes` to those.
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

        leads = _leads(series.at, at, self.member.course.gap)
        self._units, self._placebo = _as_recorded(equation, series, residual, at, leads)
        self._leverage = _leverage(equation, at, leads)

        self.if_open, self.open_slopes = (
            equation.scale.inverse(self.expected.mean),
            np.ones(len(at)),
        )
        if (shift := equation.scale.shift) is not None:
            variances = self._noise * self._units[at.entities()]
            self.if_open = equation.scale.inverse(self.expected.mean + variances / 2)
            self.open_slopes = self.if_open + shift
        self.means = (self.expected.openness * self.if_open).clip(*self.member.bounds)
        self.slopes = self.expected.openness * self.open_slopes

    def rows_of(self, at: Times) -> np.ndarray:
        """Where some times stand among its own, or in which of its cells they lie."""
        places = places_in(self.at, at, _ROUNDING * self.member.cell)
        return np.asarray(places.clip(max=self.at.starts[at.entities() + 1] - 1))

    def weights_of(self, sums: Sequence[Summands]) -> np.ndarray:
        """Those of all the `sums` together, at its own times."""
        weights = np.zeros(len(self.at))
        for one in sums:
            weights += np.bincount(self.rows_of(one.at), one.weights, len(weights))
        return weights

    def variances(self, weights: np.ndarray) -> Variances:
        """From its noise, and from the doubt in its calendar and its effects.

        The `weights` are of the errors on the equation's scale.
        """
        count, kalman = len(self._units), self._kalman
        on_rows = np.bincount(self._rows, weights, len(self._is_read)).astype(float)
        impacts = loops.impacts_on_sum(on_rows, kalman.kept, kalman.gains, self._is_read)
        noise = np.bincount(self._entities, impacts**2 * kalman.variances, count)
        noise = noise * self._units * (1 + self._leverage)

        # While the variable is read, its noise takes up an error in an effect's size too.
        lasting = self.equation.noise.steady.sum() + self.equation.noise.white
        parts = self._parts * weights * (self._noise / lasting).clip(max=1)
        sums = np.array([np.bincount(self.at.entities(), part, count) for part in parts])
        sums = sums.reshape(len(parts), count)
        of_effects = np.sum(self.equation.variance_of(sums.sum(1, keepdims=True)))
        return Variances(
            whole=float(self._placebo.together * noise.sum() + of_effects),
            each=self._placebo.alone * noise + self.equation.variance_of(sums),
        )


def times_of(forecast: Forecast, index: int, summands: Summands | None) -> Times:
    """Those of a variable that are summed, and those at which it is forecast as a cause."""
    world, member = forecast.world, forecast.world.model.members[index]
    at = summands.at if summands else forecast.beyond[index]
    if index not in forecast.beyond:
        return at
    at = at.joined(forecast.beyond[index])[0]
    if not member.cell:
        return at
    # Its noise is that of a whole cell.
    first, last = np.full(len(world.begin), np.inf), np.full(len(world.begin), -np.inf)
    np.minimum.at(first, at.entities(), at.times)
    np.maximum.at(last, at.entities(), at.times)
    cells = world.cells(member.cell, last)
    return cells.keep(cells.times >= first[cells.entities()] - _ROUNDING * member.cell)


def entity_variances(equation: Equation, read: Times, errors: np.ndarray) -> np.ndarray:
    """How much more than the usual entity each one varies, by its whitened `errors`."""
    count = len(read.starts) - 1
    if not equation.noise.baseline_variance:
        return np.ones(count)
    after_all = Times(np.full(count, read.times.max() + 1), np.arange(count + 1))
    return own_variances(errors / equation.variance**0.5, read, after_all)


def _as_recorded(
    equation: Equation, series: Readings, residual: np.ndarray, at: Times, leads: np.ndarray
) -> tuple[np.ndarray, Placebo]:
    """The variance of the noise's unit in each entity, and what earlier windows show."""
    if not len(series.at):
        return np.full(len(at.starts) - 1, equation.variance), Placebo()
    kalman = equation.noise.filter(series.at)
    innovations = kalman.innovations(residual, np.ones(len(residual)))
    errors = innovations / np.sqrt(kalman.variances)
    units = equation.variance * entity_variances(equation, series.at, errors)
    variances = kalman.variances * units[series.at.entities()]
    past = Past(equation, series, kalman, innovations, variances)
    return units, past.placebo(leads.max(initial=0), np.diff(at.starts) > 0)


def _leads(read: Times, at: Times, gap: float) -> np.ndarray:
    """The time since the last reading. Without one, that since just before the first of `at`."""
    entities, before = at.entities(), places_in(read, at)
    has_origin = before > read.starts[entities]
    unread = at.times[at.starts[entities]] - gap
    return np.asarray(at.times - np.where(has_origin, np.r_[0, read.times][before], unread))


def _leverage(equation: Equation, at: Times, leads: np.ndarray) -> float:
    """The variance from the fitted mean, seasons and trend, over that of a window's own noise.

    It is the leverage of the window in a regression on earlier ones. Only one in each period of a
    season tells of that season.
    """
    if not len(at):
        return 0.0
    length, calendar = leads.max(), equation.calendar
    periods = [season.period for season in equation.seasons]
    share = min(max([length, *periods]) / calendar.span, 1)
    if (drift := equation.drift) and drift.slope:
        beyond = (at.times - drift.knots[-1]).clip(0)
        reach = calendar.span / 2 + damped(beyond, drift.damping).mean()
        share += 12 * (reach / calendar.span) ** 2 * length / calendar.span
    return float(share)
