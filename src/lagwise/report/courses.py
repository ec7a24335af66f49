"""The coordinates of a chart of some series against time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lagwise.report.chart import tick_text, ticks_between
from lagwise.report.series import even_labels

WIDTH, HEIGHT = 420, 130
_MOST_POINTS = 420
# What was seen is black. These suit colour-blind readers (Okabe and Ito, 2008).
SEEN, COLOURS = "#111827", ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

Series = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Course:
    """`lines` are a name, a colour and a path of SVG. Ticks are a place and a text."""

    title: str
    lines: list[tuple[str, str, str]]
    band: str
    shaded: tuple[float, float] | None
    across: list[tuple[float, str]]
    up: list[tuple[float, str]]


def course(
    title: str,
    lines: Mapping[str, Series],
    *,
    seen: str | None = None,
    band: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None,
    shaded: np.ndarray | None = None,
    held: bool = False,
) -> Course:
    """Each line is its times and values, and `seen` names the one that was recorded.

    `band` is times and two ends, and `shaded` two times. A `held` value stays until the next.
    """
    every = np.concatenate(
        [times for times, _ in lines.values()] + ([] if shaded is None else [shaded])
    )
    first, last = every.min(), every.max()
    heights = np.concatenate([values for _, values in lines.values()])
    low, high = np.nanmin(heights), np.nanmax(heights)
    room = (high - low) or abs(high) or 1.0
    if band:
        # A band that is very wide for a moment must not flatten the rest.
        low = max(min(low, np.nanquantile(band[1], 0.02)), low - room)
        high = min(max(high, np.nanquantile(band[2], 0.98)), high + room)
    low, high = low - room / 20, high + room / 20

    def x(times: np.ndarray) -> np.ndarray:
        return (
            (times - first) / (last - first) * WIDTH
            if last > first
            else np.full(len(times), WIDTH / 2)
        )

    def y(values: Any) -> Any:
        return np.clip((high - values) / (high - low), 0, 1) * HEIGHT

    colours = iter(COLOURS * len(lines))
    drawn = [
        (name, SEEN if name == seen else next(colours), _path(x(times), y(values), held))
        for name, (times, values) in lines.items()
    ]
    outline = ""
    if band:
        places, lower, upper = _envelope(x(band[0]), y(band[2]), y(band[1]))
        outline = _points(np.r_[places, places[::-1]], np.r_[lower, upper[::-1]])
    labels = time_labels(first, last)
    return Course(
        title=title,
        lines=drawn,
        band=outline,
        shaded=None if shaded is None else (round(x(shaded)[0], 1), round(x(shaded)[1], 1)),
        across=list(zip((0, WIDTH / 2, WIDTH), labels[::2], strict=True)),
        up=[(round(y(at), 1), tick_text(at)) for at in ticks_between(low, high, 4)],
    )


def _path(x: np.ndarray, y: np.ndarray, held: bool) -> str:
    """Of many points, each column of the picture keeps its lowest and its highest."""
    x, y = x[np.isfinite(y)], y[np.isfinite(y)]
    if len(x) > _MOST_POINTS:
        places, lower, upper = _envelope(x, y, y)
        x, y = np.repeat(places, 2), np.c_[lower, upper].ravel()
    elif held:
        x, y = np.append(np.repeat(x, 2)[1:], WIDTH), np.repeat(y, 2)
    return f"M{_points(x, y)}h0" if len(y) else ""


def _envelope(x: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, ...]:
    columns = np.floor(x / WIDTH * _MOST_POINTS)
    firsts = np.flatnonzero(np.diff(columns, prepend=-1))
    return x[firsts], np.minimum.reduceat(lower, firsts), np.maximum.reduceat(upper, firsts)


def _points(x: np.ndarray, y: np.ndarray) -> str:
    return " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))


def time_labels(first: Any, last: Any) -> list[str]:
    if isinstance(first, np.datetime64):
        return even_labels(str(first), str(last), "seconds")
    if isinstance(first, np.timedelta64):
        first, last = (pd.Timedelta(end).total_seconds() for end in (first, last))
        return even_labels(first, last, "seconds")
    return even_labels(float(first), float(last), "number")
