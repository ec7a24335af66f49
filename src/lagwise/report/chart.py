"""The coordinates of a small chart of something against delay."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from lagwise.result.digits import figure, unit_for

WIDTH, HEIGHT = 230, 100


@dataclass(frozen=True)
class Chart:
    """`line` and `band` are points of SVG. Ticks are a place and a text. `span` is a range of x."""

    title: str
    axis: str
    line: str
    band: str
    dots: bool
    origin: tuple[float, float | None]
    span: tuple[float, float] | None
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]


def chart(
    title: str,
    delays: np.ndarray,
    curves: np.ndarray,
    unit: str,
    *,
    span: tuple[float, float] | None = None,
    limits: tuple[float, float] | None = None,
    of_data: bool = False,
) -> Chart:
    """`curves` (1 or 3, delays) is a line, and the two ends of any band around it.

    A chart `of_data` marks its points, and its scale need not reach zero.
    """
    left, right = limits or (0, max(delays.max(), span[1] if span else 0))
    values = curves if of_data else np.append(curves, 0)
    low, high = values.min(), values.max()
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    size, name = unit_for(right, unit)

    def x(delay: Any) -> Any:
        return np.round(np.clip((delay - left) / ((right - left) or 1), 0, 1) * WIDTH, 1)

    def y(value: Any) -> Any:
        return np.round((high - value) / (high - low) * HEIGHT, 1)

    def points(at: np.ndarray, heights: np.ndarray) -> str:
        return " ".join(f"{a:g},{b:g}" for a, b in zip(x(at), y(heights), strict=True))

    around = np.r_[delays, delays[::-1]]
    return Chart(
        title,
        f"delay ({name or ('rows' if unit == 'rows' else 'time units')})",
        points(delays, curves[0]),
        points(around, np.r_[curves[1], curves[2, ::-1]]) if len(curves) > 1 else "",
        of_data,
        (x(0), y(0) if low <= 0 <= high else None),
        span and (x(span[0]), x(span[1])),
        [(x(at * size), f"{at:g}") for at in ticks_between(left / size, right / size, 5)],
        [(y(at), tick_text(at)) for at in ticks_between(low, high, 4)],
    )


def tick_text(value: float) -> str:
    return figure(value) if abs(value) < 1e-4 else f"{value:g}"


def ticks_between(low: float, high: float, most: int) -> list[float]:
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return [float(at) + 0.0 for at in ticks if low <= at <= high]
