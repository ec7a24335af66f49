"""The equation of one target, on its readings as they are:

    scale(y(t)) = calendar(t) + sum over responses of response(curve(x))(t) + noise(t)

    response(x)(t) = w_0 x(t - delay) + sum over k of w_k lag(x, span_k)(t - delay)

`scale` is nothing or a log. `lag(x, span)` is x through a first-order lag, so a lasting rise of one
unit in `curve(x)` moves the target by the sum of the weights w. This is a transfer function model
with a static nonlinearity at its input (Hammerstein's model). Time is in ticks.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.series.cleaning import despiked
from lagwise.series.readings import Readings, Times


@dataclass(frozen=True)
class Curve:
    """x, or `log(x + shift)`, less its `centre`, with its slope changed by `bends` at the `knots`.

    With `despike`, wild readings are first pulled back to their neighbours. Below its `floor`, a
    log goes on as a straight line.
    """

    centre: float = 0.0
    shift: float | None = None
    despike: bool = False
    knots: tuple[float, ...] = ()
    bends: tuple[float, ...] = ()
    floor: float = 1e-300

    def unbent(self, values: np.ndarray) -> np.ndarray:
        if self.despike and len(values) > 2:
            values = despiked(values)
        if self.shift is None:
            return values
        shifted = values + self.shift
        return np.log(shifted.clip(self.floor)) + (shifted - self.floor).clip(max=0) / self.floor

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = self.unbent(values)
        beyond = (values[:, None] - np.array(self.knots)).clip(0)
        return values + beyond @ np.array(self.bends) - self.centre

    def inverse(self, scaled: np.ndarray) -> np.ndarray:
        """Of a curve without bends."""
        values = scaled + self.centre
        return values if self.shift is None else np.exp(values.clip(max=700)) - self.shift


@dataclass(frozen=True)
class Response:
    """What `source` does to the target. `weights` has w_0, and then one for each of the `spans`.

    With a `factor`, the cause is the product of the two variables, each about its mean.
    """

    source: int
    curve: Curve
    delay: float
    spans: tuple[float, ...] = ()
    weights: tuple[float, ...] = (0.0,)
    factor: int | None = None
    factor_mean: float = 0.0

    @property
    def sources(self) -> tuple[int, ...]:
        return (self.source,) if self.factor is None else (self.source, self.factor)

    def cause(self, record: Sequence[Readings] | Mapping[int, Readings]) -> Readings:
        source = record[self.source]
        cause = source.with_values(self.curve(source.values))
        if self.factor is None:
            return cause
        factor = record[self.factor]
        return cause.times_by(factor.with_values(factor.values - self.factor_mean))

    def of(self, cause: Readings, at: Times) -> np.ndarray:
        """Its part of the target at these times."""
        return cause.lagged(at, self.delay, np.array(self.spans)) @ np.array(self.weights)

    @property
    def mean_lag(self) -> float:
        """From its beginning to its centre."""
        total = sum(self.weights)
        return max(float(np.dot(self.weights[1:], self.spans)) / total, 0.0) if total else 0.0
