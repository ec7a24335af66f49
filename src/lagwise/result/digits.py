"""Estimates as text, with no more digits than their ranges support."""

import math
from typing import Any

from lagwise.events.axis import describe_delay

# The least delay that is told in each unit, the unit's length in seconds, and its name.
_UNITS: list[tuple[float, float, str]] = [
    (172800, 86400, "days"),
    (7200, 3600, "h"),
    (120, 60, "min"),
    (1, 1, "s"),
    (1e-3, 1e-3, "ms"),
    (1e-6, 1e-6, "us"),
    (0, 1e-9, "ns"),
]


def figure(value: float, width: float = 0) -> str:
    """`value` to the place of the first digit of half its range's `width`: one to three digits."""
    if not value:
        return "0"
    first = math.floor(math.log10(abs(value)))
    last = math.floor(math.log10(width / 2)) if 0 < width < math.inf else first - 2
    rounded = round(value, -min(max(last, first - 2), first))
    if 1e-9 <= abs(rounded) < 1e-4:
        return f"{rounded:.11f}".rstrip("0")
    return f"{rounded:,.0f}" if 1e4 <= abs(rounded) < 1e9 else f"{rounded:g}"


def unit_for(delay: float, unit: str) -> tuple[float, str]:
    """The size and the name of the unit in which to tell a delay of this length."""
    if unit != "seconds":
        return 1, ""
    whole = [own for own in _UNITS if delay == own[1]]
    longer = (own for own in _UNITS if abs(delay) >= own[0])
    return (whole[0] if whole else next(longer))[1:]


def delay_text(edge: dict[str, Any], unit: str, key: str = "delay") -> str:
    """One of an edge's delays. One that is round already, like a step of a grid, stays as it is."""
    if unit == "rows" or not edge[key]:
        return describe_delay(edge[key], unit)
    size, _ = unit_for(edge[key], unit)
    rounded = float(_in_units(edge, key, size).replace(",", "")) * size
    # Rounding may reach the next unit: 119.6 min is 2 h.
    size, name = unit_for(rounded, unit)
    text = f"{figure(rounded / size)} {name}".rstrip()
    return "1 day" if text == "1 days" else text


def range_text(edge: dict[str, Any], unit: str) -> str:
    """The range of an edge's delay, with both ends in one unit if they are of a like size."""
    low, high = edge["delay_low"], edge["delay_high"]
    if unit == "rows" or 0 < low < high / 20:
        return " to ".join(delay_text(edge, unit, key) for key in ("delay_low", "delay_high"))
    size, name = unit_for(low or high, unit)
    ends = " to ".join(_in_units(edge, key, size) for key in ("delay_low", "delay_high"))
    return f"{ends} {name}".rstrip()


def rough_delay(delay: float, unit: str) -> str:
    """A delay that comes without a range, to two digits."""
    return delay_text({"delay": delay, "delay_low": 0, "delay_high": delay / 5}, unit)


def _in_units(edge: dict[str, Any], key: str, size: float) -> str:
    value, low, high = (edge[name] / size for name in (key, "delay_low", "delay_high"))
    if math.isclose(value, float(f"{value:.2g}"), rel_tol=1e-6):
        return figure(value)
    rough = figure(value, high - low)
    if key == "delay" and low <= float(rough.replace(",", "")) <= high:
        return rough
    # The ends get two digits or more, so that they hold the delay between them.
    return figure(value, min(high - low, value / 5))


def effect_texts(edge: dict[str, Any], factor: float = 1) -> tuple[str, str]:
    """An edge's effect times `factor`, and its interval."""
    effect, *ends = (edge[key] * factor for key in ("effect", "effect_low", "effect_high"))
    low, high = sorted(ends)
    return figure(effect, high - low), f"{figure(low, high - low)} to {figure(high, high - low)}"
