"""A user's description of windows, as a list of bounds."""

import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from lagwise.errors import InputError, option, unknown
from lagwise.events import TimeAxis

Bounds = tuple[float, float]
MAX_WINDOWS = 1000

_LAYOUT = ("width", "count", "stride", "offset")


def parse_windows(given: Any, axis: TimeAxis) -> list[Bounds]:
    """Windows `low < delay <= high` in the axis' unit, sorted.

    `given` is a list of pairs, a mapping of width, count, stride and offset, or either as text:
    "0:4h,4h:8h" or "width=4h,count=3".
    """
    if isinstance(given, str):
        parts = [part.strip() for part in given.split(",") if part.strip()]
        keyed = dict(part.split("=", 1) for part in parts if "=" in part)
        given = keyed if len(keyed) == len(parts) else [part.split(":") for part in parts]
    if not isinstance(given, Iterable) or not (
        given := given if isinstance(given, Mapping) else list(given)
    ):
        raise InputError(f"{option('windows')} is empty. Give at least one, like 0:4h,4h:8h.")
    if isinstance(given, Mapping):
        return _from_layout(given, axis)
    if len(given) > MAX_WINDOWS:
        raise InputError(f"{len(given)} windows are too many. Use at most {MAX_WINDOWS}.")
    return sorted({_from_pair(pair, axis) for pair in given})


def even_windows(width: float, count: int, stride: float, offset: float = 0.0) -> list[Bounds]:
    """`count` windows of one width, `stride` apart. Rounding makes 3 * 0.1 read 0.3."""
    lows = [offset + k * stride for k in range(count)]
    return [(float(f"{low:.15g}"), float(f"{low + width:.15g}")) for low in lows]


def _from_pair(pair: Any, axis: TimeAxis) -> Bounds:
    if isinstance(pair, str) or not isinstance(pair, Iterable) or len(pair := list(pair)) != 2:
        raise InputError(
            f"{option('windows')}: {pair!r} is not a window. Give its two ends, as (0, 4) or as "
            "0:4h."
        )
    low, high = (axis.delay(end, "windows") for end in pair)
    shown = ":".join(map(str, pair))
    if low < 0:
        raise InputError(f"The window {shown} starts below 0. Delays count back from the effect.")
    if low >= high:
        fault = "empty" if low == high else "reversed"
        raise InputError(f"The window {shown} is {fault}. Its first end must be the smaller.")
    return low, high


def _from_layout(layout: Mapping[str, Any], axis: TimeAxis) -> list[Bounds]:
    for key in layout:
        if key not in _LAYOUT:
            raise unknown("window setting", key, _LAYOUT)
    count = layout.get("count")
    if isinstance(count, str) and count.strip().isdecimal():
        count = int(count)
    if "width" not in layout or not isinstance(count, numbers.Integral):
        raise InputError(
            f"{option('windows')} needs a width and a whole count, like width=4h,count=3."
        )
    if not 1 <= int(count) <= MAX_WINDOWS:
        raise InputError(f"The count of windows must be 1 to {MAX_WINDOWS}; got {count}.")
    width = axis.delay(layout["width"], "windows")
    stride = width if layout.get("stride") is None else axis.delay(layout["stride"], "windows")
    offset = axis.delay(layout.get("offset") or 0, "windows")
    if width <= 0 or stride <= 0 or offset < 0:
        raise InputError(
            f"{option('windows')} needs a width and a stride above 0, and an offset of 0 or more; "
            f"got {layout}."
        )
    return even_windows(width, int(count), stride, offset)
