"""The numeric columns that stand for each variable: one, or several for a basis or categories."""

from dataclasses import dataclass

import numpy as np

from lagwise.events import Variable

_DEGREE = 4
_QUANTILES = 64


@dataclass(frozen=True, eq=False)
class Encoding:
    """Turns a variable's values into centred columns, so that 0 is "as usual".

    A number is standardised. With `knots` (its quantiles) it also gets cosines of its rank,
    which are bounded and orthogonal. A category with `shares` gets an indicator for every label
    but the first.
    """

    mean: float = 0.0
    scale: float = 1.0
    knots: np.ndarray | None = None
    shares: np.ndarray | None = None
    basis_means: np.ndarray | None = None

    @property
    def width(self) -> int:
        if self.shares is not None:
            return max(len(self.shares) - 1, 1)
        return 1 if self.knots is None else 1 + _DEGREE

    @property
    def response_width(self) -> int:
        """The leading columns that a lagged effect is sought in: effects add to the value."""
        return 1 if self.shares is None else self.width

    def write(self, values: np.ndarray, out: np.ndarray) -> None:
        """Fill `out` (events, width)."""
        if self.shares is not None:
            labels = np.arange(len(self.shares))[-self.width :]
            out[:] = (values[:, None] == labels) - self.shares[labels]
            return
        first = np.subtract(values, self.mean, out=out[:, 0])
        first *= 1 / self.scale
        if self.knots is not None:
            out[:, 1:] = _cosines(values, self.knots) - self.basis_means

    def encode(self, values: np.ndarray) -> np.ndarray:
        out = np.empty((len(values), self.width))
        self.write(values, out)
        return out


def fit_encoding(variable: Variable, nonlinear: bool = False) -> Encoding:
    values = variable.values
    if not len(values):
        return Encoding()
    if variable.labels:
        counts = np.bincount(values.astype(np.int64), minlength=len(variable.labels))
        return Encoding(shares=counts / len(values))
    low, high = values.min(), values.max()
    if low == high:
        return Encoding(float(low))
    # The range serves as the scale: any will do, and squares of values could overflow.
    mean, scale = float(values.mean()), float(high - low)
    if not nonlinear:
        return Encoding(mean, scale)
    knots = np.unique(np.quantile(values, np.linspace(0, 1, _QUANTILES)))
    return Encoding(mean, scale, knots, basis_means=_cosines(values, knots).mean(0))


def _cosines(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    ranks = np.interp(values, knots, np.linspace(0, 1, len(knots)))
    return np.cos(np.pi * ranks[:, None] * np.arange(1, _DEGREE + 1))
