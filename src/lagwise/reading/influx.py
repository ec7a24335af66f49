"""InfluxDB's CSV: blocks of rows, each with its annotations and its header."""

import re
from collections.abc import Callable, Iterator

from lagwise.reading.delimited import Row
from lagwise.reading.table import Table


def is_flux(text: str, separator: str) -> bool:
    head = text[:100_000].replace('"', "").replace(separator, ",")
    annotations = r"\s*(#(group|datatype|default),.*\n)*"
    return bool(re.match(rf"{annotations},(result,table,|error,reference\b)", head))


def flux_rows(table: Table, read: Callable[[], Iterator[Row]]) -> Iterator[Row]:
    """All blocks under one header. An empty cell gets its block's default."""
    headers = list(_headers(table, read()))
    names = list(dict.fromkeys(name for _, cells in headers for name in cells[1:]))
    yield headers[0][0], names
    header: list[str] = []
    stated: list[str] = []
    defaults: dict[str, str] = {}
    for line, cells in read():
        if cells[:1] == ["#default"]:
            stated = cells
        elif _is_header(cells):
            header, defaults, stated = cells, dict(zip(cells, stated, strict=False)), []
        elif any(cells) and not cells[0].startswith("#"):
            named = dict(zip(header, cells, strict=False))
            yield line, [named.get(name) or defaults.get(name, "") for name in names]


def _headers(table: Table, rows: Iterator[Row]) -> Iterator[Row]:
    """A server that fails midway ends its answer with a block that holds the error."""
    for line, cells in rows:
        if cells[1:3] == ["error", "reference"]:
            reason = "".join(next(rows, (0, []))[1][1:2]) or "no reason is given"
            raise table.error(
                f"InfluxDB stopped this query with an error ({reason}; line {line}), so the data "
                "is incomplete. Export it again."
            )
        if _is_header(cells):
            yield line, cells


def _is_header(cells: list[str]) -> bool:
    return cells[1:3] == ["result", "table"]
