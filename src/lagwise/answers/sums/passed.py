"""What a total owes to each cause that is forecast too.

To first order the total's error is a weighted sum of those of its own equation and of theirs. A
cause's weights follow from its target's by running the response backwards: the adjoint method.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from lagwise.answers.expectation import Forecast
from lagwise.answers.sums.own import OwnErrors
from lagwise.answers.sums.summands import Summands
from lagwise.edges import INTERVAL
from lagwise.model.schema import Member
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
        begins = Times(
            times.times[times.starts[:-1][has_any]] - self.stride, np.r_[0, np.cumsum(has_any)]
        )
        path = merged(Readings(times, later, course), begins, np.zeros(len(begins)))
        order, at = _reversed(self.at)
        before, after = (
            self.response.to(path, Times(at.times + way * self.stride / 2, at.starts))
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
        beyond, strides = self._forecast.beyond, self._forecast.strides
        if not causes:
            return {}
        counts = [len(beyond[cause]) for cause in causes]
        members = self._forecast.world.model.members
        units = np.repeat([_usual_size(members[cause]) for cause in causes], counts)

        def split(flat: np.ndarray) -> dict[int, Summands]:
            parts = np.split(flat / units, np.cumsum(counts)[:-1])
            return {
                i: Summands(beyond[i], part, strides[i])
                for i, part in zip(causes, parts, strict=True)
            }

        def passed(sums: Mapping[int, Summands]) -> np.ndarray:
            found = {cause: np.zeros(len(beyond[cause])) for cause in causes}
            for target, one in sums.items():
                if links := self._links.get(target):
                    weights = self._errors[target].weights_of([one])
                    for link in links:
                        found[link.cause] += link.weights(weights)
            return np.asarray(np.concatenate(list(found.values())) * units)

        system = LinearOperator((len(units),) * 2, lambda x: x - passed(split(x)), dtype=float)
        return split(
            gmres(system, passed({index: summands}), rtol=_TOLERANCE, maxiter=5, restart=40)[0]
        )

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
                response=replace(response, profile=None),
                times=target.at,
                leaving=slopes * response.profile.of(target.at.times)
                if response.profile
                else slopes,
            )
            for response, slopes in leaving
            for cause in set(response.sources) & forecast.beyond.keys()
        ]

    def _entering(self, response: Response, cause: int) -> np.ndarray:
        """The slope of the response's curve, across the cause's band."""
        forecast, at = self._forecast, self._forecast.beyond[cause]
        member = forecast.world.model.members[cause]
        if member.kind == "impulse":
            if isinstance(response.shape, Lags):
                return np.full(len(at), response.curve(np.array([member.mean]))[0])
            return np.full(len(at), float(isinstance(response.shape, Windows)))
        path, rows = forecast.paths[cause], places_in(forecast.paths[cause].at, at)
        ends, entered = _band(forecast, cause, self._errors.get(cause)), []
        for end in ends:
            values = path.values.copy()
            values[rows] = end
            found = response.cause({**forecast.paths, cause: path.with_values(values)}, False)
            entered.append(found.values[places_in(found.at, at)])
        return np.asarray(
            (entered[1] - entered[0]) / np.where(ends[1] > ends[0], ends[1] - ends[0], 1)
        )


def _usual_size(member: Member) -> float:
    """Of its errors, roughly. It makes the weights of unlike causes comparable."""
    return 1 / member.cell if member.kind == "impulse" else member.deviation or 1.0


def _band(forecast: Forecast, cause: int, errors: OwnErrors | None) -> np.ndarray:
    """Shape (2, times): its ends, where the cause is forecast."""
    at, bounds = forecast.beyond[cause], forecast.world.model.members[cause].bounds
    if not errors:
        return forecast.expect(cause, at).band(INTERVAL)[1:].clip(*bounds)
    return errors.expected.band(INTERVAL)[1:, errors.rows_of(at)].clip(*bounds)


def _reversed(at: Times) -> tuple[np.ndarray, Times]:
    """The rows of each entity from last to first, and their times with the sign turned."""
    entities = at.entities()
    order = at.starts[entities] + at.starts[entities + 1] - 1 - np.arange(len(at))
    return order, Times(-at.times[order], at.starts)
