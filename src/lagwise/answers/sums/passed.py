"""What a total owes to each cause that is forecast too.

To first order the total is a weighted sum of the errors of its own equation and of theirs. A cause's
weights follow from its target's by running the response backwards in time: the adjoint method.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lagwise.answers.expectation import Forecast
from lagwise.answers.sums.own import OwnErrors
from lagwise.answers.sums.summands import Summands
from lagwise.responses import Lags, Response, Windows
from lagwise.series.readings import Course, Readings, Times, merged
from lagwise.series.sums import places_in, running_total

# An interval needs two digits.
_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class _Link:
    """From a `cause` that is forecast `at` times a `stride` apart, to a target.

    `entering` is what one unit of the cause puts into the `response` at each of those times, and
    `leaving` what one unit of the response adds to the target at each of its own `times`.
    """

    cause: int
    at: Times
    stride: float
    entering: np.ndarray
    response: Response
    times: Times
    leaving: np.ndarray

    def weights(self, of_target: np.ndarray) -> np.ndarray:
        """What the target's sum gains if the cause is one unit higher for one stride."""
        order, times = _reversed(self.times)
        later = running_total((of_target * self.leaving)[order], times)
        course = Course("state", self.stride, self.stride, self.stride)
        # A state's path holds its first value from long before.
        has_any = np.diff(times.starts) > 0
        begins = Times(times.times[times.starts[:-1][has_any]] - self.stride, np.r_[0, np.cumsum(has_any)])
        path = merged(Readings(times, later, course), begins, np.zeros(len(begins)))
        order, at = _reversed(self.at)
        before, after = (
            self.response.shape.of(path, Times(at.times + way * self.stride / 2, at.starts))
            for way in (1, -1)
        )
        return np.asarray((before - after)[order] * self.entering)


class Links:
    """Into the variables that have these `errors`, from their causes that are forecast."""

    def __init__(self, forecast: Forecast, errors: Mapping[int, OwnErrors]) -> None:
        self._forecast, self._errors = forecast, errors
        self._links = {index: self._into(own) for index, own in errors.items()}

    def weights(self, index: int, summands: Summands, causes: list[int]) -> dict[int, Summands]:
        """Of these `causes`, along all paths. Round a loop they solve a linear system."""
        beyond, members = self._forecast.beyond, self._forecast.world.model.members
        if not causes:
            return {}
        counts = [len(beyond[cause]) for cause in causes]
        sizes = [1 / one.cell if one.width else one.deviation or 1 for one in (members[i] for i in causes)]
        units = np.repeat(sizes, counts)

        def split(flat: np.ndarray) -> dict[int, Summands]:
            parts = np.split(flat / units, np.cumsum(counts)[:-1])
            return {i: Summands(beyond[i], part) for i, part in zip(causes, parts, strict=True)}

        def passed(sums: Mapping[int, Summands]) -> np.ndarray:
            found = {cause: np.zeros(len(beyond[cause])) for cause in causes}
            for target, one in sums.items():
                if links := self._links.get(target):
                    weights = self._errors[target].weights_of([one])
                    for link in links:
                        found[link.cause] += link.weights(weights)
            return np.asarray(np.concatenate(list(found.values())) * units)

        system = LinearOperator((len(units),) * 2, lambda x: x - passed(split(x)), dtype=float)
        return split(gmres(system, passed({index: summands}), rtol=_TOLERANCE, maxiter=5, restart=40)[0])

    def _into(self, target: OwnErrors) -> list[_Link]:
        forecast, equation = self._forecast, target.equation
        leaving = [(response, target.slopes) for response in equation.responses]
        leaving += [(gate.response, target.if_open) for gate in equation.gates]
        return [
            _Link(
                cause=cause,
                at=forecast.beyond[cause],
                stride=forecast.strides[cause],
                entering=self._entering(response, cause),
                response=response,
                times=target.at,
                leaving=slopes * response.profile.of(target.at.times) if response.profile else slopes,
            )
            for response, slopes in leaving
            for cause in set(response.sources) & forecast.beyond.keys()
        ]

    def _entering(self, response: Response, cause: int) -> np.ndarray:
        """The slope of the response's curve, across the cause's spread."""
        forecast, at = self._forecast, self._forecast.beyond[cause]
        member = forecast.world.model.members[cause]
        if member.kind == "impulse":
            if isinstance(response.shape, Lags):
                return np.full(len(at), response.curve(np.array([member.mean]))[0])
            return np.full(len(at), float(isinstance(response.shape, Windows)))
        path = forecast.paths[cause]
        spread = forecast.guesses[cause].spread.values + 1e-9 * (member.deviation or 1)
        up, down = (
            response.cause({**forecast.paths, cause: path.with_values(values)}, cleaned=False)
            for values in (path.values + spread, path.values - spread)
        )
        rises = (up.values - down.values)[places_in(up.at, at)]
        return np.asarray(rises / (2 * spread[places_in(path.at, at)]))


def _reversed(at: Times) -> tuple[np.ndarray, Times]:
    """The rows of each entity from last to first, and their times with the sign turned."""
    entities = at.entities()
    order = at.starts[entities] + at.starts[entities + 1] - 1 - np.arange(len(at))
    return order, Times(-at.times[order], at.starts)
