"""What a result stores of its fit. The fields' names are those in `result.json`: keep them.

Time is in ticks of the data that was fitted, since its tick `origin`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lagwise.equations.calendar import Calendar
from lagwise.equations.model import Curve, Response
from lagwise.equations.noise import Noise
from lagwise.events import TimeAxis
from lagwise.model.steps import Steps
from lagwise.model.usual import Usual
from lagwise.series.readings import Course, Readings, Times

Paths = Mapping[int, Readings]

_GRID = 997
# Cycles cancel if their variances add up to this many times that of the whole calendar.
_CANCELLING = 4


@dataclass(frozen=True)
class Equation:
    """`scale(series(t)) = calendar(t) + sum of responses(t) + noise(t)`.

    `variance` is that of the noise's unit. Each response has one of the `doubts`: the relative
    standard error of its source's effect.
    """

    scale: Curve
    calendar: Calendar
    calendar_weights: tuple[float, ...]
    responses: tuple[Response | Steps, ...]
    doubts: tuple[float, ...]
    noise: Noise
    variance: float

    def clock(self, at: Times) -> np.ndarray:
        """The constant and the calendar. Beyond the record, a drift stands still."""
        trend, values = self.calendar.trend, self._calendar(at.times)
        if self._has_true_cycles:
            return values
        inside = (trend.begin <= at.times) & (at.times <= trend.begin + trend.span)
        return np.where(inside, values, self._throughout.mean())

    def cycles(self, at: Times) -> np.ndarray:
        """The part of `clock` that holds at any time: its mean, and the cycles that go on."""
        if not self._has_true_cycles:
            return np.full(len(at), self._throughout.mean())
        return np.asarray(self._calendar(at.times, self.calendar.recurring) + self._rest)

    def _calendar(self, times: np.ndarray, among: np.ndarray | bool = True) -> np.ndarray:
        return self.calendar.columns(times) @ (np.array(self.calendar_weights) * among)

    @property
    def _grid(self) -> np.ndarray:
        trend = self.calendar.trend
        return trend.begin + trend.span * np.linspace(0, 1, _GRID)

    @cached_property
    def _throughout(self) -> np.ndarray:
        return self._calendar(self._grid)

    @cached_property
    def _rest(self) -> float:
        return float(self._calendar(self._grid, ~self.calendar.recurring).mean())

    @cached_property
    def _has_true_cycles(self) -> bool:
        """Cycles of nearly one period can mimic anything. They cancel within the record only."""
        power = np.sum((np.array(self.calendar_weights) * self.calendar.recurring) ** 2) / 2
        return bool(power <= _CANCELLING * self._throughout.var())

    def parts(self, paths: Paths, at: Times, width: float = 0.0) -> np.ndarray:
        """Shape (responses, times). Those of a rate are means over the `width` before."""
        parts = [part_of(one, one.cause(paths), at, width) for one in self.responses]
        return np.array(parts).reshape(len(parts), len(at))

    def errors(self, series: Readings, parts: np.ndarray) -> np.ndarray:
        """Shape (2, readings): the residual with any drift, and its standardised innovations."""
        residual = self.scale(series.values) - self.cycles(series.at) - parts.sum(0)
        innovations = self.noise.filter(series.at).whitened(residual) / self.variance**0.5
        return np.array([residual, innovations])

    def variance_of(self, parts: np.ndarray) -> np.ndarray:
        """Of the sum of the `parts`, from the doubts. Those of one source err together."""
        sources = np.array([response.source for response in self.responses])
        errors = np.array(self.doubts)[:, None] * parts
        return np.sum([errors[sources == one].sum(0) ** 2 for one in set(sources)], axis=0)


def part_of(response: Response | Steps, cause: Readings, at: Times, width: float) -> np.ndarray:
    return response.of(cause, at, width) if isinstance(response, Steps) else response.of(cause, at)


@dataclass(frozen=True)
class Trace:
    """The end of the record, for a picture: the series, and its simulation by a fit without it.

    `parts` are those of the causes, by name. All is in the variable's own units. There are no
    `times` if the points belong to several entities.
    """

    times: tuple[float, ...]
    seen: tuple[float, ...]
    simulated: tuple[float, ...]
    parts: dict[str, tuple[float, ...]]


@dataclass(frozen=True)
class Member:
    """A variable. Its equation explains its series, which by its `kind` is:

    level     its readings
    counter   its rise per unit of time
    state     its readings; or if it is logged on change, its value at the end of each `cell`
    impulse   its events per tick, in each `cell`. One that comes `once` has a chance in each case.

    Its values, or an impulse's sizes, ran from `low` to `high`, with this `mean` and standard
    `deviation`. Its series cannot pass its `bounds`. It was never without a row for longer than
    `silence`, and within its bounds no more than `stillness` readings in a row were the same.
    A constant, a rare variable and labels without an order have no equation.
    """

    name: str
    kind: str
    course: Course
    readings: int
    mean: float
    deviation: float
    low: float
    high: float
    silence: float
    stillness: int
    cell: float = 0.0
    once: bool = False
    labels: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-np.inf, np.inf)
    equation: Equation | None = None
    explained: float = 0.0
    held_out: float = 0.0
    trace: Trace | None = None
    usual: Usual | None = None

    @property
    def responses(self) -> tuple[Response | Steps, ...]:
        return self.equation.responses if self.equation else ()

    @property
    def causes(self) -> list[int]:
        return sorted({source for response in self.responses for source in response.sources})

    @property
    def is_sized(self) -> bool:
        """Whether it is events that differ in size."""
        return self.kind == "impulse" and self.low < self.high and not self.once

    @property
    def width(self) -> float:
        """Over so long a time each value of its series is a mean."""
        return self.cell if self.kind == "impulse" else 0.0


@dataclass(frozen=True)
class Model:
    """Delays are told apart to about a `step`, and on a `lattice` are whole steps.

    A case is watched for at least the `horizon`. All entities together last the `duration`.
    `roles` are the reading options that were worked out from the data.
    """

    axis: TimeAxis
    origin: int
    step: float
    lattice: bool
    horizon: float
    duration: float
    members: tuple[Member, ...]
    roles: dict[str, Any]

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    def name_of(self, response: Response | Steps) -> str:
        return " * ".join(self.members[source].name for source in response.sources)
