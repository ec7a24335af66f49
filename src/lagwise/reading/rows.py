"""From numbered rows of cells to a table, with every row as wide as the header."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.errors import option
from lagwise.options import MAX_VARIABLES
from lagwise.reading.delimited import Row
from lagwise.reading.header import begin_of_data, find_header, is_units, sort_of
from lagwise.reading.known_names import header_test
from lagwise.reading.names import FLAG_WORD, TIME_NAME
from lagwise.reading.options import ReadOptions
from lagwise.reading.table import Table, count_off, distinct_names, folded
from lagwise.reading.times import CLOCK

HEAD_ROWS = 300
_HEAD_CELLS = 30_000
# A table may have this many columns of numbers that are no variables: pieces of time, counters.
_SPARE_COLUMNS = 20
_CHUNK_ROWS = 50_000
_ASIDE = re.compile(r"#( |$)|```|//")


def fill_table(table: Table, rows: Iterator[Row], options: ReadOptions) -> Table:
    """Put the rows into the empty `table`."""
    rows = (row for row in rows if any(map(str.strip, row[1])) and not _is_rule(row[1]))
    head = _head(rows)
    if not head:
        raise table.error("the file is empty.")
    cells = [[cell.strip() for cell in row] for _, row in head]
    header, begin, width = _find_body(table, cells)
    names = [] if header is None else _tidy(cells[header], cells[begin:], width, table.separator)
    if options.columns is None and options.variable is None:
        _check_width(table, names, cells[begin:])
    below = range(begin if header is None else header + 1, begin)
    units = next((row for row in below if is_units(cells[row]) or is_units(cells[row][1:])), None)
    if skipped := [head[row][0] for row in range(begin) if row not in (header, units)]:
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
    if header is not None:
        named = _without_junk(table, named, names, columns)
    if header is not None and not names[0]:
        table.index = named.get(0)
    unique = distinct_names(named.values(), table.origin, table.notes)
    table.columns, table.lines = (
        dict(zip(unique, map(columns.__getitem__, named), strict=True)),
        lines,
    )
    if units is not None and len(cells[units]) <= width:
        stated = dict(enumerate(re.sub(r"^[(\[](.*)[)\]]$", r"\1", cell) for cell in cells[units]))
        table.units = {
            name: stated[at]
            for name, at in zip(unique, named, strict=True)
            if stated.get(at, "") not in ("", "-")
        }
    return table


def _find_body(table: Table, cells: list[list[str]]) -> tuple[int | None, int, int]:
    """The header's row, the first row of data, and the number of cells in most rows."""

    def usual_width(rows: list[list[str]]) -> int:
        return Counter(map(len, rows)).most_common(1)[0][0]

    if is_header := header_test(table.precedent):
        for header in (row for row in range(len(cells)) if is_header(cells[row])):
            begin = begin_of_data(cells, header)
            return header, begin, usual_width(cells[begin:] or [cells[header]])
    width = usual_width(cells[len(cells) // 2 :])
    return *find_header(cells, width), width


def _is_rule(cells: list[str]) -> bool:
    """Whether the row is a drawn line. Up to three dashes stand for a missing value."""
    if cells[0][:1] not in "-=+":
        return False
    return bool(re.fullmatch(r"[-=+:\s]+", "".join(cells))) and max(map(len, cells)) > 3


def _head(rows: Iterator[Row]) -> list[Row]:
    """The first rows; fewer of them if they are long."""
    head, cells = [], 0
    for row in islice(rows, HEAD_ROWS):
        head.append(row)
        cells += len(row[1])
        if cells > _HEAD_CELLS and len(head) >= 16:
            break
    return head


def _check_width(table: Table, names: list[str], body: list[list[str]]) -> None:
    """Refuse too many variables before the whole file is read."""
    spare = {
        at
        for at, name in enumerate(names)
        if TIME_NAME.search(name) or re.search(rf"\b{FLAG_WORD}\b", folded(name))
    }
    numeric = {at for row in body[:16] for at, cell in enumerate(row) if sort_of(cell) == "number"}
    if len(numeric - spare) > MAX_VARIABLES + _SPARE_COLUMNS:
        raise table.too_wide()


def _without_junk(
    table: Table, named: dict[int, str], names: list[str], columns: list[pd.Series]
) -> dict[int, str]:
    """Leave out remarks and sums to the right of the last column with a name."""
    titled = [at for at, name in enumerate(names) if not re.fullmatch(r"(Unnamed: \d+)?", name)]
    junk = [
        at
        for at in named
        if at > max(titled, default=len(columns))
        and columns[at].str.match(r"[-+]?[.,]?\d").mean() < 0.5
    ]
    if junk:
        where = count_off("column", [at + 1 for at in junk])
        table.note(f"skipped what stands after the last column with a name ({where}).")
    return {at: name for at, name in named.items() if at not in junk}


def _tidy(header: list[str], body: list[list[str]], width: int, separator: str | None) -> list[str]:
    names = [unicodedata.normalize("NFC", name) for name in header]
    if names[0] == "#" and len(names) > width:
        del names[0]
    elif re.match(r"# |#[^\W\d]", names[0]):
        names[0] = names[0][1:].lstrip()
    if len(names) == width - 1 and body and any(len(row) == width and row[-1] for row in body):
        # One name short: a space has split the date from its time, or row names have no title.
        clocks = [at for at, cell in enumerate(body[0]) if at and CLOCK.fullmatch(cell)]
        if separator == " " and clocks:
            names.insert(clocks[0], f"{names[clocks[0] - 1]} (clock)")
        elif [row[0] for row in body[:3]] == ["1", "2", "3"]:
            names.insert(0, "")
    return names


def _ends_in_remark(cells: list[str], width: int) -> bool:
    """Whether the extra cells are words after a row of times and numbers, which is thus whole."""
    sorts = [sort_of(cell.strip()) for cell in cells]
    extra = [sort for sort in sorts[width:] if sort != "missing"]
    return "text" not in sorts[:width] and extra[:1] in ([], ["text"])


def _square_off(
    table: Table, rows: Iterator[Row], width: int, names: list[str]
) -> tuple[np.ndarray, list[pd.Series]]:
    """The line numbers and the columns of the rows that fit `width`."""
    asides, short, long, remarks, lines = [], [], [], [], []
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        kept = []
        for line, cells in chunk:
            if cells == names or _ASIDE.match(cells[0]):
                asides.append(line)
                continue
            if len(cells) > width and any(map(str.strip, cells[width:])):
                if not _ends_in_remark(cells, width):
                    long.append(line)
                    continue
                remarks.append(line)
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
            "cells that hold the separator, fill empty ones with NA, or name the separator with "
            f"{option('separator', ...)}."
        )
    for found, what in (
        (asides, "skipped comments and repeats of the header"),
        (remarks, "skipped remarks after the last column"),
        (long, f"skipped rows with more than {width} cells"),
        (short if table.separator else [], "read the cells that short rows lack as empty"),
    ):
        if found:
            table.note(f"{what} ({count_off('line', found)}).")
    columns = [pa.chunked_array(parts, pa.large_string()).to_pandas() for parts in chunks]
    return np.array(lines), [column.astype("str").str.strip() for column in columns]
