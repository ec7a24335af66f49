"""What an equation is fitted to, and the terms that it is made of."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagwise.edges import Claim
from lagwise.equations.calendar import Calendar
from lagwise.equations.model import Curve, Response
from lagwise.equations.shapes import Shapes
from lagwise.series.readings import Readings


@dataclass(frozen=True, eq=False)
class Target:
    """The `readings` to explain, on a `scale`. Only those in `focus` count.

    With `own_baselines`, each entity has a mean of its own. The `shapes` are those that a response
    can have in the search, and `all_shapes` go on to slower ones.
    """

    readings: Readings
    focus: np.ndarray
    scale: Curve
    calendar: Calendar
    own_baselines: bool
    shapes: Shapes
    all_shapes: Shapes

    def __len__(self) -> int:
        return len(self.focus)

    @cached_property
    def values(self) -> np.ndarray:
        return self.scale(self.readings.values)

    @cached_property
    def calendar_columns(self) -> np.ndarray:
        return self.calendar.columns(self.readings.at.times)

    @cached_property
    def is_amount(self) -> bool:
        """Whether the readings are never negative, and are taken as they are."""
        return bool(self.scale.shift is None and self.readings.values.min() >= 0)

    @property
    def price(self) -> float:
        """What one more parameter must take off the deviance (Schwarz, 1978)."""
        return float(np.log(len(self)))


@dataclass(frozen=True, eq=False)
class Term:
    """A response in a fit. `bank` (readings, shapes) is its `cause` through every shape.

    It uses the `chosen` shapes. Its `proposal` is the joint model's claim, if there is one. Once
    the equation has set the delay itself, `ends` is the range of that. A `sign` other than 0 is
    imposed.
    """

    response: Response
    cause: Readings
    bank: np.ndarray
    chosen: tuple[int, ...] = ()
    proposal: Claim | None = None
    ends: tuple[float, float] | None = None
    sign: int = 0

    @classmethod
    def of(cls, response: Response, cause: Readings, target: Target) -> "Term":
        return cls(response, cause, target.shapes.bank(cause, target.readings.at, response.delay))

    @property
    def is_at_once(self) -> bool:
        return self.response.delay == 0 and self.response.factor is None
