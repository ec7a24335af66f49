"""From numbered rows of cells to a table: find the header, and square off the rest."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.reading.delimited import Row
from lagwise.reading.numbers import MISSING
from lagwise.reading.table import Table, count_off, distinct_names
from lagwise.reading.times import CLOCK, DATE, TIME_NAME

_HEAD_ROWS = 300
_CHUNK_ROWS = 50_000
_NUMBER = re.compile(r"[-+\u2212($€£ ]*[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[-)%€ ]*")
_UNIT = re.compile(
    r"[(\[].*[)\]]|units?|[-%]|°?[cfk]|[kmcµnu]?[gmslvaw]|h|min|sec|utc|eur|usd|h?pa|.*[/°³²].*|"
    r"(yy|dd|mm|hh).*",
    re.IGNORECASE,
)
_ASIDE = re.compile(r"#( |$)|```|//")


def fill_table(table: Table, rows: Iterator[Row]) -> Table:
    """Put the rows into the empty `table`."""
    rows = (row for row in rows if any(map(str.strip, row[1])))
    head = list(islice(rows, _HEAD_ROWS))
    if not head:
        raise table.error("the file is empty.")
    cells = [[cell.strip() for cell in row] for _, row in head]
    width = Counter(map(len, cells[len(cells) // 2 :])).most_common(1)[0][0]
    header, begin = _find_header(cells, width)
    names = [] if header is None else _tidy(cells[header], cells[begin:], width, table.separator)
    if skipped := [head[row][0] for row in range(begin) if row != header]:
        table.note(f"skipped the text above the data ({count_off('line', skipped)}).")
    table.has_header = header is not None
    width = max(width, len(names))
    lines, columns = _square_off(table, chain(head[begin:], rows), width, names)
    if not len(lines):
        raise table.error("there is a header but no data below it.")
    named = {
        at: name or f"column{at + 1}"
        for at, name in enumerate(names + [""] * (width - len(names)))
        if name or (columns[at] != "").any()
    }
    if header is not None and not names[0]:
        table.index = named.get(0)
    unique = distinct_names(named.values(), table.origin, table.notes)
    table.columns, table.lines = (
        dict(zip(unique, map(columns.__getitem__, named), strict=True)),
        lines,
    )
    return table


def _sort_of(cell: str) -> str:
    if cell.casefold() in MISSING:
        return "missing"
    if DATE.match(cell) or CLOCK.fullmatch(cell):
        return "time"
    return "number" if _NUMBER.fullmatch(cell) else "text"


def _find_header(rows: list[list[str]], width: int) -> tuple[int | None, int]:
    """The header's row, if there is one, and the first row of data.

    Data begins where three rows in a row look like the body. The header is the row just above
    that has the most names, and is not a row of units.
    """
    sorts = [[*map(_sort_of, row[:width]), *["missing"] * (width - len(row))] for row in rows]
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
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in filled)
        return min(len(set(filled)), width) + timely - (units > len(filled) / 2), words, timely, row

    wide = [row for row in range(begin) if len(rows[row]) >= width - 1 and not fits[row]]
    wide = [row for row in wide if 2 * sum(map(bool, rows[row])) >= min(width, 2 * len(usual))]
    if not wide:
        return None, fits.index(True) if any(fits) else 0
    header = max(wide, key=merit)
    if len(rows[header]) == 1 < width and not (width == 2 and len(times) == 2):
        return None, begin
    first = header + 1
    if first < begin and "time" not in sorts[first] and "number" not in sorts[first]:
        first += 1
    return header, first


def _tidy(header: list[str], body: list[list[str]], width: int, separator: str | None) -> list[str]:
    names = [unicodedata.normalize("NFC", name) for name in header]
    if names[0] == "#" and len(names) > width:
        del names[0]
    elif names[0].startswith("# "):
        names[0] = names[0][2:]
    if len(names) == width - 1 and body and any(len(row) == width and row[-1] for row in body):
        # One name short: a space has split the date from its time, or row names have no title.
        clocks = [at for at, cell in enumerate(body[0]) if at and CLOCK.fullmatch(cell)]
        if separator == " " and clocks:
            names.insert(clocks[0], f"{names[clocks[0] - 1]} (clock)")
        elif [row[0] for row in body[:3]] == ["1", "2", "3"]:
            names.insert(0, "")
    return names


def _square_off(
    table: Table, rows: Iterator[Row], width: int, names: list[str]
) -> tuple[np.ndarray, list[pd.Series]]:
    """The line numbers and the columns of the rows that fit `width`."""
    asides, short, long, lines = [], [], [], []
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        kept = []
        for line, cells in chunk:
            if cells == names or _ASIDE.match(cells[0]):
                asides.append(line)
                continue
            if len(cells) > width and any(map(str.strip, cells[width:])):
                long.append(line)
                continue
            if len(cells) < width:
                short.append(line)
                cells = cells + [""] * (width - len(cells))
            kept.append(cells)
            lines.append(line)
        for parts, column in zip(chunks, zip(*kept, strict=False), strict=False):
            parts.append(pa.array(column, pa.large_string()))
    if len(long) > len(lines) / 10 or (short and table.separator == " "):
        raise table.error(
            f"most rows have {width} cells, but not {count_off('line', long or short)}. Quote the "
            "cells that hold the separator, fill empty ones with NA, or give --separator."
        )
    for found, what in (
        (asides, "skipped comments and repeats of the header"),
        (long, f"skipped rows with more than {width} cells"),
        (short if table.separator else [], "read the cells that short rows lack as empty"),
    ):
        if found:
            table.note(f"{what} ({count_off('line', found)}).")
    columns = [pa.chunked_array(parts, pa.large_string()).to_pandas() for parts in chunks]
    return np.array(lines), [column.astype("str").str.strip() for column in columns]
