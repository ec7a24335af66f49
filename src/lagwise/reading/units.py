"""Units: telling them from names, and putting scaled ones (ms and s) on one scale."""

import re
import unicodedata
from collections.abc import Sequence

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


def unit_sizes(units: Sequence[str]) -> dict[str, float] | None:
    """The size of each unit on one scale, or None if they do not measure the same thing.

    "" is a plain number, which goes with K, M and the like.
    """
    plain = [unicodedata.normalize("NFKC", unit).replace(" ", "") for unit in units]
    if len(set(plain)) == 1:
        return dict.fromkeys(units, 1.0)
    singular = [unit.removesuffix("s") if len(unit) > 2 else unit for unit in plain]
    # B is a billion beside K or M. Alone it is more likely bytes.
    counts = _LARGE | ({"B": 1e9} if set(plain) - {"", "B"} else {})
    readings = [(singular, _SECONDS), (plain, counts)]
    for base in (plain[0][at:] for at in reversed(range(len(plain[0])))):
        if all(unit.endswith(base) for unit in plain):
            readings.append(([unit.removesuffix(base) for unit in plain], _PREFIXES))
    for keys, sizes in readings:
        if all(key in sizes for key in keys):
            return {unit: sizes[key] for unit, key in zip(units, keys, strict=True)}
    return None


def is_multiplier(unit: str) -> bool:
    return unit in _LARGE
