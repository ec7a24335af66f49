"""What one cause does to a target:

    response(t) = shape(curve(x))(t) * profile(t) * multiple(entity)

The curve bends the cause, and the shape spreads it over time. It is a transfer function model with
a static nonlinearity at its input (Hammerstein's model). Only a flag may have a profile.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lagwise.responses.curve import Curve
from lagwise.responses.multiples import Multiples
from lagwise.responses.shapes import Lags, Rows, Windows
from lagwise.series.readings import Flow, Impulses, Readings, Times
from lagwise.series.seasons import Profile

Paths = Mapping[int, Readings]


@dataclass(frozen=True)
class Factor:
    """`(variable - centre) ** power`, in a product."""

    variable: int
    centre: float = 0.0
    power: float = 1.0


@dataclass(frozen=True)
class Response:
    """With `factors`, the cause is their product. The first is then the `source`.

    With a `profile`, it is how a flag changes the target's seasons. That adds nothing on average.
    Its `multiples` are in the order of the model's entities.
    """

    source: int
    curve: Curve
    shape: Lags | Windows | Rows
    factors: tuple[Factor, ...] = ()
    profile: Profile | None = None
    multiples: Multiples | None = None

    @property
    def sources(self) -> tuple[int, ...]:
        return tuple(factor.variable for factor in self.factors) or (self.source,)

    def cause(self, paths: Paths, cleaned: bool = True, foresight: bool = False) -> Readings:
        """What enters the shape. Unless it is `cleaned`, wild readings count as they are.

        With `foresight`, a factor runs towards its next reading. That suits no prediction.
        """
        if self.factors:
            return self._product(paths, foresight)
        source = paths[self.source]
        if isinstance(source, Impulses) and isinstance(self.shape, Windows):
            return source.with_values(source.counts)
        return source.with_values(
            self.curve(self.curve.cleaned(source) if cleaned else source.values)
        )

    def of(self, paths: Paths, at: Times, width: float = 0.0) -> np.ndarray:
        """Its part of the target. That of a rate is a mean over the `width` before each time."""
        return self.to(self.cause(paths), at, width)

    def to(self, cause: Readings, at: Times, width: float = 0.0) -> np.ndarray:
        """The same, of what enters the shape."""
        part = self.shape.of(cause, at, width)
        if isinstance(cause, Impulses) and cause.flow:
            part = part + self._to_flow(cause.flow, at, width)
        if self.multiples:
            part = part * self.multiples.of(at)
        return part * self.profile.of(at.times) if self.profile else part

    def _to_flow(self, flow: Flow, at: Times, width: float) -> np.ndarray:
        """The response to one event, integrated over the rate at which they are expected."""
        if isinstance(self.shape, Windows):
            return self.shape.of_rates(flow.rates, at, width)
        if isinstance(self.shape, Lags):
            size = self.curve(np.array([flow.size]))
            return np.asarray(size * self.shape.of_rates(flow.rates, at))
        # A formula reads rows, and a flow has none.
        return np.zeros(len(at))

    def _product(self, paths: Paths, foresight: bool) -> Readings:
        """At the readings of any factor, from what was known of the others by then."""
        sources = [paths[factor.variable] for factor in self.factors]
        at = sources[0].at
        for source in sources[1:]:
            at = at.joined(source.at)[0]
        product = np.ones(len(at))
        for factor, source in zip(self.factors, sources, strict=True):
            # A column of a formula has no mean to fade to, so it holds.
            course = replace(source.course, form="state") if self.is_formula else source.course
            values = Readings(source.at, source.values - factor.centre, course).path(at, foresight)
            product *= np.power(values, factor.power, out=np.zeros(len(at)), where=values != 0)
        course = min((one.course for one in sources), key=lambda course: course.form != "level")
        return Readings(at, product, course)

    @property
    def is_per_size(self) -> bool:
        return bool(self.multiples and self.multiples.sizes)

    @property
    def is_formula(self) -> bool:
        return isinstance(self.shape, Rows)
