"""Units: telling them from names, and putting scaled ones (ms and s) on one scale."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from functools import cache

_SIMPLE = (
    r"[kmcdµμnuhg]?([gmslvawj]|pa|bar|hz|wh|va|var|mol|b|ib|ohm)|°?[cfk]|h|hrs?|min|sec|utc|gmt|"
    r"eur|usd|deg(rees?)?[ _]?[cfkt]?|celsius|kelvin|percent|pct|pp[mbt]|psi|psu|ntu|rpm|bpm|lux|"
    r"db[am]?|mmhg|inhg|mph|kph|kts?|knots|cfs|ft|in|nmi|volts?|amps?|watts?|met(er|re)s|"
    r"seconds|minutes|hours|days|bytes|counts|unitless|ts|rn"
)
UNIT = re.compile(
    rf"[(\[].*[)\]]|units?|[-%]|.*[/°³²].*|(yy|dd|mm|hh).*|({_SIMPLE})([ .]?({_SIMPLE})?\^?-?\d)*",
    re.IGNORECASE,
)

_SECONDS = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "s": 1, "sec": 1, "second": 1}
_SECONDS |= {"m": 60, "min": 60, "minute": 60, "h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {"d": 86400, "day": 86400, "week": 604800, "year": 31557600}
_LARGE = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15}
_LARGE |= {"Mil": 1e6, "Bil": 1e9, "bn": 1e9, "Tri": 1e12}
_LARGE |= {f"{letter}i": 1024.0**power for power, letter in enumerate("KMGTP", 1)}
_PREFIXES = _LARGE | {"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "h": 100}

# By dimension, each unit's size. Those with a star take the prefixes of SI.
_DIMENSIONS: dict[str, dict[str, float]] = {
    "length": {"m*": 1, "in": 0.0254, "ft": 0.3048, "mi": 1609.344, "nmi": 1852},
    "mass": {"g*": 1, "t*": 1e6, "lb": 453.59237, "lbs": 453.59237, "oz": 28.349523125},
    "time": {name: size for name, size in _SECONDS.items() if name != "m"},
    "pressure": {"Pa*": 1, "bar*": 1e5, "psi": 6894.757, "mmHg": 133.3224, "inHg": 3386.389},
    "energy": {"J*": 1, "Wh*": 3600, "cal*": 4.184},
    "share": {"%": 1e-2, "percent": 1e-2, "pct": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9},
    "Celsius": {"°C": 1, "C": 1, "degC": 1, "celsius": 1, "Celsius": 1},
    "Fahrenheit": {"°F": 1, "F": 1, "degF": 1},
    "euro": {"€*": 1, "EUR*": 1},
    "dollar": {"$*": 1, "USD*": 1},
}
_SPELLED_OUT = {"mph": "mi/h", "kph": "km/h", "kmh": "km/h", "kn": "nmi/h", "knots": "nmi/h"}
_SPELLED_OUT |= {"l": "dm3", "L": "dm3", "ml": "cm3", "mL": "cm3"}
# Each of these is alone in its dimension.
_OWN = ("W", "V", "A", "Hz", "mol", "N")
_IN_NAME = re.compile(r"(.+?)\s*(?:\[([^\[\]]+)\]|\(([^()]+)\))")


def unit_sizes(units: Sequence[str]) -> dict[str, float] | None:
    """The size of each unit on one scale, or None if they do not measure the same thing.

    "" is a plain number, which goes with K, M and the like.
    """
    plain = [unicodedata.normalize("NFKC", unit).replace(" ", "") for unit in units]
    if len(set(plain)) == 1:
        return dict.fromkeys(units, 1.0)
    measures = [own for own in map(_measure, plain) if own]
    if len(measures) == len(plain) and all(own[1] == measures[0][1] for own in measures):
        return {unit: size for unit, (size, _) in zip(units, measures, strict=True)}
    singular = [unit.removesuffix("s") if len(unit) > 2 else unit for unit in plain]
    # B is a billion beside K or M. Alone it is more likely bytes.
    counts = _LARGE | ({"B": 1e9} if set(plain) - {"", "B"} else {})
    readings = [(singular, _SECONDS), (plain, counts)]
    for base in (plain[0][at:] for at in reversed(range(len(plain[0])))):
        if len(measures) < len(plain) and all(unit.endswith(base) for unit in plain):
            readings.append(([unit.removesuffix(base) for unit in plain], _PREFIXES))
    for keys, sizes in readings:
        if all(key in sizes for key in keys):
            return {unit: sizes[key] for unit, key in zip(units, keys, strict=True)}
    return None


def multiplier(unit: str) -> float | None:
    """The size of a unit that is only a number, like K or M."""
    return _LARGE.get(unit)


def conversion(unit: str, to: str) -> float | None:
    """What turns numbers in `unit` into the other, or None if they have no common scale."""
    if unit and to and (sizes := unit_sizes([unit, to])):
        return sizes[unit] / sizes[to]
    # Letter case tells milli from mega, and nothing else.
    same = unit.casefold() == to.casefold() and (unit[:1] == to[:1] or unit[:1] not in "mM")
    return 1.0 if same else None


def split_unit(name: str) -> tuple[str, str]:
    """A name like "heat [kW]" as its two parts. Brackets may also hold an index or a remark."""
    if not (parts := _IN_NAME.fullmatch(name)):
        return name, ""
    stem, square, round_ = parts.groups()
    is_unit = not square.isdigit() if square else UNIT.fullmatch(round_) or is_measure(round_)
    return (stem, square or round_) if is_unit else (name, "")


def is_measure(unit: str) -> bool:
    """Whether its dimension is known."""
    return _measure(unicodedata.normalize("NFKC", unit)) is not None


def _measure(unit: str) -> tuple[float, dict[str, int]] | None:
    """The size of a unit like km/h or m3, and the power of each dimension in it."""
    size, powers = 1.0, Counter[str]()
    for place, term in enumerate(_SPELLED_OUT.get(unit, unit).split("/")):
        if not (parts := re.fullmatch(r"(\D+?)\^?([23])?", _SPELLED_OUT.get(term, term))):
            return None
        if (simple := _simple_units().get(parts[1])) is None:
            return None
        power = int(parts[2] or 1) * (-1 if place else 1)
        size *= simple[0] ** power
        powers[simple[1]] += power
    return size, dict(powers)


@cache
def _simple_units() -> dict[str, tuple[float, str]]:
    """The size and the dimension of each. A unit's own name comes before a prefixed one."""
    prefixed, plain = {}, {}
    for dimension, sizes in (_DIMENSIONS | {own: {f"{own}*": 1} for own in _OWN}).items():
        for name, size in sizes.items():
            plain[name.rstrip("*")] = size, dimension
            for prefix, factor in _PREFIXES.items() if name.endswith("*") else ():
                prefixed[prefix + name[:-1]] = factor * size, dimension
    return prefixed | plain
