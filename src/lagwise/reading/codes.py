"""Missing-value codes: numbers like -9999 that stand for "not observed"."""

import re
from itertools import product

import numpy as np

from lagwise.errors import option
from lagwise.reading.options import ReadOptions, as_numbers
from lagwise.reading.table import Table

# 99, -9, 999.9, -999.25, 6999, 9998 and 888.
_NINES = re.compile(r"-9|-?(99\.?9*|\d?999+\d?(\.9+|\.25)?|888+(\.8+)?|777+)")
# The ends of the integer types, at any scale: 32767 or 3276.7.
_TYPE_ENDS = {str(2**bits - less) for bits in (7, 8, 15, 16, 31, 32) for less in (0, 1)}
# The top of a share, a percentage or a converter's range is saturation.
_FULL_SCALES = (1, 100, 1023, 4095)
_MOST_AT_AN_END = 3
# With fewer distinct values than this, a column is a set of levels, which may be far apart.
_CONTINUOUS = 10
_SAMPLE = 1000
_BLOCK = 2**16


def without_codes(
    table: Table,
    name: str,
    values: np.ndarray,
    ends: tuple[float, float],
    options: ReadOptions,
    fitted: list[float] | None = None,
) -> np.ndarray:
    """The values with NaN for each code. `ends` are their lowest and highest.

    New data has the `fitted` codes and no others, since there a far value may be an incident.
    """
    suspects = _suspects(values, ends)
    codes = [code for code, count in suspects.items() if count > 1] if fitted is None else fitted
    for code in sorted({*suspects, *codes}):
        if _is_among(code, as_numbers(options.not_missing)):
            continue
        shown = int(code) if code.is_integer() and abs(code) < 1e15 else code
        # A code that was stored in 32 bits is no longer the same float.
        rows = values == code if fitted is None else np.isclose(values, code, rtol=1e-7, atol=0)
        found = f"{name} is {shown} in {rows.sum()} of its readings, far from all others."
        if not rows.any():
            continue
        if _is_among(code, codes):
            values = np.where(rows, np.nan, values)
            table.codes.setdefault(name, []).append(code)
            kept = [*as_numbers(options.not_missing), shown] if options.not_missing else shown
            table.note(
                f"{found} It seems to mark a missing reading, so it is left out. Give "
                f"{option('not_missing', kept)} to keep it."
            )
        else:
            table.note(f"{found} Give {option('missing', shown)} if that means 'not observed'.")
    return values


def _suspects(values: np.ndarray, ends: tuple[float, float]) -> dict[float, int]:
    """The values that look like codes, with their counts."""
    if not _worth_sorting(values, ends):
        return {}
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return {distinct[at].item(): counts[at] for at in _find_codes(distinct, counts)}


def _is_among(value: float, codes: list[float]) -> bool:
    return bool(np.isclose(codes, value, rtol=1e-6).any())


def _worth_sorting(values: np.ndarray, ends: tuple[float, float]) -> bool:
    """Whether an end may be a code, going by a sample of the values."""
    sample = np.unique(values[:: len(values) // _SAMPLE + 1])
    inner = sample[(ends[0] < sample) & (sample < ends[1])]
    if len(inner) < _CONTINUOUS:
        return ends[0] < -9 or any(map(_is_usual, ends))
    # Further codes may lie between an end and the rest.
    trim = min(_MOST_AT_AN_END - 1, (len(inner) - _CONTINUOUS) // 2)
    inner = inner[trim : len(inner) - trim]
    return any(_is_code(end, inner) and (_is_usual(end) or _recurs(end, values)) for end in ends)


def _recurs(value: float, values: np.ndarray) -> bool:
    blocks = (values[start : start + _BLOCK] for start in range(0, len(values), _BLOCK))
    return sum(int(np.count_nonzero(block == value)) for block in blocks) > 1


def _find_codes(distinct: np.ndarray, counts: np.ndarray) -> list[int]:
    """The most values at the two ends that are all codes beside the values between them."""

    def stands_alone(at: int, rest: slice) -> bool:
        value, others = float(distinct[at]), distinct[rest]
        if _is_usual(value):
            return _is_code(value, others)
        nearest = np.abs(np.delete(distinct[max(at - 1, 0) : at + 2], min(at, 1)) - value).min()
        if counts[at] < 3 or not _is_code(value, others) or nearest < _gap(value, others) / 10:
            return False
        # A count has rare large values, and a variable may rest at one level most of the time.
        is_count = 0 <= others[0] <= 1 and not (others % 1).any()
        return value < 0 or not (is_count or counts[at] > counts.sum() / 2)

    size = len(distinct)
    for low, high in sorted(product(range(_MOST_AT_AN_END + 1), repeat=2), key=sum, reverse=True):
        outer = [*range(low), *range(size - high, size)]
        if low + high < size and all(stands_alone(at, slice(low, size - high)) for at in outer):
            return outer
    return []


def _is_code(value: float, rest: np.ndarray) -> bool:
    """Whether the value is far enough from the sorted, distinct `rest`.

    The less it looks like a code, the farther it must be.
    """
    low, high = float(rest[0]), float(rest[-1])
    gap, span, nines = _gap(value, rest), high - low, bool(_NINES.fullmatch(f"{value:.7g}"))
    nearest = rest[:5] if value < low else rest[-5:]
    tail = float(nearest[-1]) - float(nearest[0])
    impossible = value < 0 <= low and gap > 2 * tail and (value <= -99 or gap > span / 10)
    if len(rest) == 1:
        return nines and abs(value) >= 999
    if len(rest) < _CONTINUOUS:
        return _is_usual(value) and (impossible or gap > 5 * span)
    if impossible:
        return True
    if nines:
        return gap > max(span / 2, tail)
    if _is_usual(value):
        return gap > max(span, 2 * tail)
    return value != 0 and not (value in _FULL_SCALES and low >= 0) and gap > 3 * span


def _gap(value: float, rest: np.ndarray) -> float:
    return max(float(rest[0]) - value, value - float(rest[-1]))


def _is_usual(value: float) -> bool:
    digits = f"{abs(value):.10g}".replace(".", "")
    at_an_end = digits in _TYPE_ENDS and (len(digits) > 3 or abs(value) > 100)
    return at_an_end or bool(_NINES.fullmatch(f"{value:.7g}"))
