"""How much a delay counts within a window."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagwise import protocols
from lagwise.errors import InputError
from lagwise.events import TimeAxis
from lagwise.windows.layout import Bounds

# A smooth kernel ends where its weight falls to exp(-8): four sigmas out, for the Gaussian.
_CUT = 8.0


class Window(NamedTuple):
    """A kernel placed on a time axis. All in ticks, and `near < delay <= far` is exact.

    The weight of a delay is `exp(-(|delay - centre| / scale) ** shape)`, or 1 if `shape` is 0.
    With a user's `own` kernel it is `own.weight(1 / 2 + (delay - centre) / scale)`.
    """

    near: int
    far: int
    centre: float = 0.0
    scale: float = 1.0
    shape: float = 0.0
    own: protocols.Kernel | None = None

    def weight(self, delays: np.ndarray) -> np.ndarray:
        inside = (self.near < delays) & (delays <= self.far)
        if self.own is not None:
            weights = np.zeros(delays.shape)
            positions = 0.5 + (delays[inside] - self.centre) / self.scale
            weights[inside] = _checked(self.own, positions.clip(0, 1))
            return weights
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


@dataclass(frozen=True)
class OwnKernel:
    """A user's kernel, which ends where the window ends."""

    own: protocols.Kernel

    def place(self, bounds: Bounds, axis: TimeAxis) -> Window:
        low, high = bounds
        centre, width = (low + high) / 2 / axis.tick, (high - low) / axis.tick
        return Window(axis.bound(low), axis.bound(high), centre, width, own=self.own)


def make_kernel(
    name: str | protocols.Kernel, sigma: float | None = None, shape: float | None = None
) -> Kernel | OwnKernel:
    if not isinstance(name, str):
        return OwnKernel(name)
    if name == "rectangular":
        return Kernel()
    return Kernel(2.0 if name == "gaussian" else float(shape or 4), sigma or 0.25)


def _checked(kernel: protocols.Kernel, positions: np.ndarray) -> np.ndarray:
    weights = np.asarray(kernel.weight(positions), dtype=np.float64)
    if weights.shape != positions.shape or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(
            f"{type(kernel).__name__}.weight must give one finite weight, 0 or more, for each "
            "position."
        )
    return weights
