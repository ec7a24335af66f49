"""Which of a file's first rows holds the names, which the units, and where the data begins."""

import re
from collections import Counter

from lagwise.reading.names import TIME_NAME
from lagwise.reading.numbers import MISSING
from lagwise.reading.pieces import piece_named
from lagwise.reading.times import CLOCK, DATE
from lagwise.reading.units import UNIT

_NUMBER = re.compile(r"[-+\u2212($€£ ]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[-)%€ ]*")


def sort_of(cell: str) -> str:
    if cell.casefold() in MISSING:
        return "missing"
    if DATE.match(cell) or CLOCK.fullmatch(cell):
        return "time"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def find_header(rows: list[list[str]], width: int) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data.

    Data begins where three rows in a row look like the body. The header is the row just above
    that has the most names, and is not a row of units.
    """
    sorts = [[*map(sort_of, row[:width]), *["missing"] * (width - len(row))] for row in rows]
    usual = {}
    for at, column in enumerate(zip(*sorts[len(rows) // 2 :], strict=True)):
        seen = Counter(sort for sort in column if sort != "missing").most_common(1)
        if seen and seen[0][0] != "text":
            usual[at] = seen[0][0]
    if not usual:
        return 0, 1
    times = [at for at, sort in usual.items() if sort == "time"]

    def is_data(row: int) -> bool:
        if times:
            return sorts[row][times[0]] == "time" and len(rows[row]) > width // 2
        found = [sorts[row][at] for at in usual]
        unnamed_index = row == 0 and not rows[row][0] and all(other[0] for other in rows[1:])
        return "text" not in found and "number" in found and not unnamed_index

    fits = [is_data(row) for row in range(len(rows))]
    begin = next((row for row in range(len(rows)) if all(fits[row : row + 3])), len(rows))

    def merit(row: int) -> tuple[float, ...]:
        filled = [cell for cell in rows[row] if cell]
        timely = any(TIME_NAME.search(cell) for cell in filled)
        words = sum(sort == "text" for sort in sorts[row])
        units = [bool(UNIT.fullmatch(cell)) for cell in filled if not piece_named(cell)]
        of_units = 2 * sum(units) > len(units)
        return min(len(set(filled)), width) + timely - of_units, words, timely, row

    wide = [row for row in range(begin) if len(rows[row]) >= width - 1 and not fits[row]]
    wide = [row for row in wide if 2 * sum(map(bool, rows[row])) >= min(width, 2 * len(usual))]
    if not wide:
        return None, fits.index(True) if any(fits) else 0
    header = max(wide, key=merit)
    above = header - 1
    if above in wide and set(sorts[above]) == {"text"}:
        header -= _is_below_names(rows[header], rows[above], times)
    if len(rows[header]) == 1 < width and not (width == 2 and len(times) == 2):
        return None, begin
    return header, _first_below(rows, header, begin)


def begin_of_data(rows: list[list[str]], header: int) -> int:
    """The first row of data below a header that is known, however few rows there are."""
    if header + 1 == len(rows) or sort_of(rows[header + 1][0]) == "number":
        return header + 1
    first = _first_below(rows, header, len(rows))
    return first if first < len(rows) else header + 1


def _first_below(rows: list[list[str]], header: int, end: int) -> int:
    """The first row with a time, or with a number that is not among units. At most `end`."""
    for row in range(header + 1, end):
        sorts = set(map(sort_of, rows[row]))
        of_units = row == header + 1 and is_units(rows[row])
        if "time" in sorts or ("number" in sorts and not of_units):
            return row
    return max(end, header + 1)


def _is_below_names(row: list[str], above: list[str], times: list[int]) -> bool:
    """Whether the row gives the units of the one above, for its time or for most columns."""
    at = times[0] if times else 0
    if len(above) != len(row) or len(set(above)) < len(above) or at >= len(row):
        return False
    if not row[at] or UNIT.fullmatch(row[at]) or re.fullmatch(r"\d+[sdn]", row[at]):
        return bool(TIME_NAME.search(above[at]))
    # Short names like A and V look like units, so a row with a name for its time stays.
    return not TIME_NAME.search(row[at]) and is_units(row[1:]) and not is_units(above[1:])


def is_units(row: list[str]) -> bool:
    filled = [cell for cell in row if cell and (UNIT.fullmatch(cell) or not piece_named(cell))]
    return bool(filled) and 2 * sum(bool(UNIT.fullmatch(cell)) for cell in filled) >= len(filled)
