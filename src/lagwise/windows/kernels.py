"""How much a delay counts within a window."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagwise.events import TimeAxis
from lagwise.windows.layout import Bounds

# A smooth kernel ends where its weight falls to exp(-8): four sigmas out, for the Gaussian.
_CUT = 8.0


class Window(NamedTuple):
    """A kernel placed on a time axis. All in ticks, and `near < delay <= far` is exact.

    The weight of a delay is `exp(-(|delay - centre| / scale) ** shape)`, or 1 if `shape` is 0.
    """

    near: int
    far: int
    centre: float = 0.0
    scale: float = 1.0
    shape: float = 0.0

    def weight(self, delays: np.ndarray) -> np.ndarray:
        inside = (self.near < delays) & (delays <= self.far)
        if not self.shape:
            return inside.astype(np.float64)
        with np.errstate(over="ignore"):
            return inside * np.exp(-((np.abs(delays - self.centre) / self.scale) ** self.shape))


INSTANT = Window(-1, 0)


@dataclass(frozen=True)
class Kernel:
    """The weight `exp(-rate * |u| ** shape)`, where u runs from -1 to 1 across the window.

    Shape 2 is the Gaussian, and a growing shape tends to the rectangle. The rate is
    `1 / (8 sigma ** 2)`, which gives the Gaussian a deviation of `sigma` times the width.
    """

    shape: float = math.inf
    sigma: float = 0.25

    def place(self, bounds: Bounds, axis: TimeAxis) -> Window:
        low, high = bounds
        if math.isinf(self.shape):
            return Window(axis.bound(low), axis.bound(high))
        centre = (low + high) / 2
        scale = (high - low) / 2 * (8 * self.sigma**2) ** (1 / self.shape)
        reach = scale * _CUT ** (1 / self.shape)
        near, far = (float(f"{end:.14g}") for end in (max(centre - reach, 0), centre + reach))
        return Window(
            axis.bound(near), axis.bound(far), centre / axis.tick, scale / axis.tick, self.shape
        )


def make_kernel(name: str, sigma: float | None = None, shape: float | None = None) -> Kernel:
    if name == "rectangular":
        return Kernel()
    return Kernel(2.0 if name == "gaussian" else float(shape or 4), sigma or 0.25)
