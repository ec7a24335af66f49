"""What an equation is fitted to, and the terms that it is made of."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import Edge
from lagwise.equations.shapes import Shapes
from lagwise.equations.whitening import Columns, inverted
from lagwise.lazy import cached_property
from lagwise.responses import Curve, Factor, Lags, Multiples, Response
from lagwise.series.calendar import Calendar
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
    def columns(self) -> Columns:
        """Its values, and then the columns of its calendar."""
        table = np.empty((len(self), 2 + self.calendar.terms))
        table[:, 0] = self.scale(self.readings.values)
        table[:, 1:] = self.calendar.columns(self.readings.at.times)
        return Columns(table)

    @property
    def values(self) -> np.ndarray:
        return self.columns.table[:, 0]

    @cached_property
    def plain_inverse(self) -> np.ndarray:
        """Of the Gram matrix of the calendar, with no whitening."""
        return inverted((self.columns.table.T @ self.columns.table)[1:, 1:])

    @cached_property
    def price(self) -> float:
        """What one more parameter must take off the deviance (Schwarz, 1978)."""
        return float(np.log(len(self)))

    @cached_property
    def by_time(self) -> np.ndarray | None:
        """The order of the readings in time, where there are several entities."""
        at = self.readings.at
        return np.argsort(at.times, kind="stable") if len(at.starts) > 2 else None

    def with_all_shapes(self) -> "Target":
        wider = replace(self, shapes=self.all_shapes)
        # The very same columns, so that they need no new whitening.
        wider.__dict__["columns"] = self.columns
        return wider

    def on_rows(self, rows: np.ndarray) -> "Target":
        readings = Readings(
            self.readings.at.keep(rows), self.readings.values[rows], self.readings.course
        )
        return replace(self, readings=readings, focus=self.focus[rows])


@dataclass(frozen=True, eq=False)
class Term:
    """A `source` in an equation: through a `curve`, or as a product of `factors`, the `cause`.

    `lags` (readings, 1 + spans) are that cause after the `delay`, and through each lag of the
    target's shapes. It uses the `chosen` shapes, in sizes that are fitted unless `fixed`. A
    `sign` other than 0 is imposed. `edge` is what the term stands for, if that is known already.
    The `cause` is already multiplied by any `multiples`.
    If it `is_monotone`, the user has stated its sign, and its curve may bend but never turn.
    """

    source: int
    curve: Curve
    delay: float
    cause: Readings
    lags: Columns
    factors: tuple[Factor, ...] = ()
    chosen: tuple[int, ...] = ()
    fixed: tuple[float, ...] = ()
    sign: int = 0
    edge: Edge | None = None
    multiples: Multiples | None = None
    is_monotone: bool = False

    @property
    def sources(self) -> tuple[int, ...]:
        return tuple(factor.variable for factor in self.factors) or (self.source,)

    @property
    def is_plain(self) -> bool:
        """Whether the window test found it."""
        return self.edge is not None and self.edge.test == "window"

    @property
    def is_at_once(self) -> bool:
        return self.delay == 0 and not self.factors

    @property
    def sign_if_bent(self) -> int:
        """A curve that may rise and fall has no sign to impose."""
        return self.sign if self.is_monotone else 0

    def response(self, shape: Lags) -> Response:
        return Response(self.source, self.curve, shape, self.factors, multiples=self.multiples)

    def mixes(self, shapes: Shapes) -> np.ndarray:
        """Shape (lags, shapes): each shape that it may have, as a sum of its `lags`."""
        lags = self.lags.table.shape[1]
        return shapes.mixes[:lags, : 2 * (lags - 1)]

    def moved(self, delay: float, target: Target) -> "Term":
        return replace(self, delay=delay, lags=lags_of(self.cause, delay, target))

    def through(self, curve: Curve, source: Readings, target: Target) -> "Term":
        cause = source.with_values(curve(curve.cleaned(source)))
        return replace(self, curve=curve, cause=cause, lags=lags_of(cause, self.delay, target))


def lags_of(cause: Readings, delay: float, target: Target) -> Columns:
    spans = target.shapes.spans
    count = max(int(np.count_nonzero(spans <= cause.course.slowest)), 1)
    return Columns(cause.lagged(target.readings.at, delay, spans[:count]))
