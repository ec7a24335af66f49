"""What a result keeps of its fit. `stored.py` writes it, and reads its earlier schemas.

Time is in ticks of the data that was fitted, since its tick `origin`.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagwise.edges import Edge
from lagwise.equations.noise import Noise
from lagwise.events import TimeAxis
from lagwise.lazy import cached_property
from lagwise.model.carry import Carry
from lagwise.model.usual import Usual
from lagwise.rates.cases.process import Process
from lagwise.responses import Curve, Paths, Response
from lagwise.series.calendar import Calendar
from lagwise.series.readings import Course, Readings, Times
from lagwise.series.seasons import Drift, Season

_GRID = 997
# Cycles cancel if their variances add up to this many times that of the whole calendar.
_CANCELLING = 4


@dataclass(frozen=True)
class Estimate:
    """A fitted `response`, whose size has the relative standard error `doubt`.

    instant   whether it belongs to the pair's instant edge, or to its lagged one
    delay     when it begins, or into events its median; and the two ends of the range of that
    sized     whether its size means an effect. That of labels with no order does not.
    limit     no effect can be larger, as that on a chance cannot be more than 1
    log_p     the fit's own evidence for it, with the `strength` of that
    share     of its lasting effect that the longest spell of a flag reaches. That is its effect.
    worth     of one unit of the equation's scale in the target's own units, while a flag is up
    errors    the standard errors by each end of its windows, if those are not in proportion
    """

    response: Response
    doubt: float = 0.0
    instant: bool = True
    delay: tuple[float, float, float] = (0.0, 0.0, 0.0)
    sized: bool = True
    limit: float = np.inf
    log_p: float = 0.0
    strength: float = 0.0
    share: float = 1.0
    worth: float | None = None
    errors: tuple[float, ...] = ()


@dataclass(frozen=True)
class Equation:
    """`scale(series(t)) = calendar(t) + drift(t) + seasons(t) + sum of responses(t) + noise(t)`.

    `variance` is that of the noise's unit, and `carry` tells how the noise is forecast. While one
    of the `gates` is closed, the series is 0. A forecast is the mean, unless it is `by_median`.
    The `calendar` is a constant. Only models up to schema 2 have their cycles and drift in it.
    """

    scale: Curve
    calendar: Calendar
    calendar_weights: tuple[float, ...]
    estimates: tuple[Estimate, ...]
    noise: Noise
    variance: float
    seasons: tuple[Season, ...] = ()
    drift: Drift | None = None
    gates: tuple[Estimate, ...] = ()
    carry: Carry | None = None
    by_median: bool = False

    @property
    def responses(self) -> tuple[Response, ...]:
        return tuple(estimate.response for estimate in self.estimates)

    def clock(self, at: Times) -> np.ndarray:
        """The constant, the drift and the seasons."""
        calendar, values = self.calendar, self._calendar(at.times) + self.seasonal(at)
        if self.drift:
            values += self.drift.of(at.times)
        if self._has_true_cycles:
            return values
        inside = (calendar.begin <= at.times) & (at.times <= calendar.begin + calendar.span)
        return np.where(inside, values, self._throughout.mean())

    def cycles(self, at: Times) -> np.ndarray:
        """The part of `clock` that holds at any time: its mean, and the cycles that go on."""
        if not self._has_true_cycles:
            return np.full(len(at), self._throughout.mean())
        mean = self._rest + (self.drift.mean if self.drift else 0.0)
        return np.asarray(
            self._calendar(at.times, self.calendar.recurring) + self.seasonal(at) + mean
        )

    def seasonal(self, at: Times) -> np.ndarray:
        return sum((season.of(at.times) for season in self.seasons), np.zeros(len(at)))

    def openness(self, paths: Paths, at: Times) -> np.ndarray:
        """0 while a gate is closed, and else 1. Of a flag that is only expected, the chance."""
        return openness_of(self.gates, paths, at)

    def while_open(self, paths: Paths, series: Readings) -> Readings:
        """The part of the `series` during which no gate is closed."""
        if not self.gates:
            return series
        is_open = self.openness(paths, series.at) > 0.5
        return Readings(series.at.keep(is_open), series.values[is_open], series.course)

    def _calendar(self, times: np.ndarray, among: np.ndarray | bool = True) -> np.ndarray:
        return self.calendar.columns(times) @ (np.array(self.calendar_weights) * among)

    @property
    def _grid(self) -> np.ndarray:
        return self.calendar.begin + self.calendar.span * np.linspace(0, 1, _GRID)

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
        parts = [one.of(paths, at, width) for one in self.responses]
        return np.array(parts).reshape(len(parts), len(at))

    def expected(self, at: Times, parts: np.ndarray, is_open: np.ndarray | bool) -> np.ndarray:
        """What the causes and the cycles give, on its scale."""
        return np.where(is_open, self.cycles(at) + parts.sum(0), self.scale(np.zeros(1)))

    def variance_of(self, parts: np.ndarray) -> np.ndarray:
        """Of the sum of the `parts`, from the doubts. Those of one source err together."""
        sources = np.array([response.source for response in self.responses])
        errors = np.array([estimate.doubt for estimate in self.estimates])[:, None] * parts
        return np.sum([errors[sources == one].sum(0) ** 2 for one in set(sources)], axis=0)


def openness_of(gates: tuple[Estimate, ...], paths: Paths, at: Times) -> np.ndarray:
    openness = np.ones(len(at))
    for response in (gate.response for gate in gates):
        cause = response.cause(paths)
        held = Readings(cause.at, cause.values, replace(cause.course, form="state"))
        openness *= (1 + response.to(held, at)).clip(0, 1)
    return openness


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
    trait     nothing: it describes a case, and has no equation

    Its values, or an impulse's sizes, ran from `low` to `high`, with this `mean` and standard
    `deviation`. Its series cannot pass its `bounds`. It was never without a row for longer than
    `silence`, and within its bounds no more than `stillness` readings in a row were the same.
    A constant, a rare variable and labels without an order have no equation. `quantiles` are the
    0.5, 10, 50, 90 and 99.5% points of its values. The `others` are estimates that its equation
    does not use: those of how often a state switches, and those of events that have no size.
    A variable that is `planned` is known ahead. If it comes in spells, the longest is its `stay`.
    `by_entity` has its 10% points, means and 90% points in the fitted entities, if it is an end
    of an edge into a level.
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
    quantiles: tuple[float, float, float, float, float]
    cell: float = 0.0
    once: bool = False
    labels: tuple[str, ...] = ()
    bounds: tuple[float, float] = (-np.inf, np.inf)
    equation: Equation | None = None
    others: tuple[Estimate, ...] = ()
    explained: float = 0.0
    held_out: float = 0.0
    trace: Trace | None = None
    usual: Usual | None = None
    checksum: int | None = None
    planned: bool = False
    stay: float = 0.0
    by_entity: tuple[tuple[float, ...], ...] = ()

    @property
    def responses(self) -> tuple[Response, ...]:
        return self.equation.responses if self.equation else ()

    @property
    def estimates(self) -> tuple[Estimate, ...]:
        return self.equation.estimates + self.equation.gates if self.equation else ()

    @property
    def usual_range(self) -> tuple[float, float]:
        """Across this, a curve has the slope that counts as its effect."""
        low, high = self.quantiles[1], self.quantiles[3]
        return (low, high) if low < high else (self.low, self.high)

    @property
    def causes(self) -> list[int]:
        return sorted({source for one in self.estimates for source in one.response.sources})

    @property
    def patience(self) -> float:
        """After so long without a row, its readings have stopped."""
        return min(self.silence, self.course.bridge) if self.kind == "level" else self.silence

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

    A case is watched for at least the `horizon`. All entities together were watched for the
    `duration`, and a longer silence is a break in the recording.
    `roles` are the reading options that were worked out from the data. `graph` is what was fitted,
    to data that went up to the time `end`. The steps of cases follow a `process`.
    Responses have their multiples for the `entities`.
    """

    axis: TimeAxis
    origin: int
    step: float
    lattice: bool
    horizon: float
    duration: float
    members: tuple[Member, ...]
    roles: dict[str, Any]
    graph: tuple[Edge, ...] = ()
    end: float = np.inf
    process: Process | None = None
    entities: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [member.name for member in self.members]

    def name_of(self, response: Response) -> str:
        if not response.factors:
            return self.members[response.source].name
        factors = sorted(response.factors, key=lambda factor: factor.power < 0)
        parts = (f" {'*' if one.power > 0 else '/'} {self.names[one.variable]}" for one in factors)
        return "".join(parts).removeprefix(" * ")
