"""An xlsx workbook, as a table for each sheet of data."""

import datetime
import io
import warnings
import zipfile
from collections import Counter
from typing import Any

import pandas as pd

from lagwise.errors import InputError, option, unknown
from lagwise.reading.decoding import MAX_TEXT_BYTES, too_large
from lagwise.reading.known_names import header_test
from lagwise.reading.names import TIME_NAME, VALUE_NAMES
from lagwise.reading.options import ReadOptions
from lagwise.reading.pieces import piece_named
from lagwise.reading.rows import HEAD_ROWS, fill_table
from lagwise.reading.table import Table, folded
from lagwise.reading.time_columns import time_sort

_DATA_SHEET_ROWS = 10
# Excel's "Strict Open XML" differs from its usual format in these names, which openpyxl lacks.
_STRICT = b"http://purl.oclc.org/ooxml/"
_USUAL = b"http://schemas.openxmlformats.org/"
_NAMESPACES = {
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
}

Sheet = list[tuple[Any, ...]]


def read_workbook(table: Table, content: bytes, options: ReadOptions) -> list[Table]:
    """`table` is empty, and names the file. Several sheets of data stand for as many files."""
    sheets = _sheets(table, content)
    if options.sheet is not None:
        if options.sheet not in sheets:
            raise table.error(str(unknown("sheet", options.sheet, sheets)))
        return [_fill(table, sheets[options.sheet], options)]
    known = [title for title, rows in sheets.items() if _has_known_header(table, rows)]
    full = known or [title for title, rows in sheets.items() if len(rows) > _DATA_SHEET_ROWS]
    if len(full) > 1:
        tables = _data_sheets(table, {title: sheets[title] for title in full}, options)
    else:
        title = max(known or sheets, key=lambda title: len(sheets[title]))
        tables = {title: _fill(table, sheets[title], options)}
    if others := [title for title, rows in sheets.items() if rows and title not in tables]:
        read = f"the sheet{'s' * (len(tables) > 1)} {', '.join(map(repr, tables))}"
        note = f"{table.origin}: read {read} and skipped {', '.join(map(repr, others))}."
        next(iter(tables.values())).notes.append(note)
    return list(tables.values())


def _has_known_header(table: Table, sheet: Sheet) -> bool:
    """A sheet of new data may be shorter than one of remarks."""
    is_header = header_test(table.precedent)
    head = sheet[:HEAD_ROWS]
    return is_header is not None and any(is_header([*map(_cell_text, row)]) for row in head)


def _sheets(table: Table, content: bytes) -> dict[str, Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
            if unpacked <= MAX_TEXT_BYTES:
                is_strict = _STRICT in archive.read("_rels/.rels")
                sheets = _cells(_in_usual_format(archive) if is_strict else content)
    except (zipfile.BadZipFile, KeyError, ValueError, TypeError, OSError, SyntaxError) as error:
        raise table.error(
            "this is a zip file but not an xlsx workbook that can be read. Unpack an archive, "
            "and save a spreadsheet as xlsx or CSV."
        ) from error
    if unpacked > MAX_TEXT_BYTES:
        raise too_large(table.origin, "2 GiB once unpacked")
    if not sheets:
        raise table.error("this workbook has no sheet that can be read. Save it again, or as CSV.")
    return sheets


def _in_usual_format(strict: zipfile.ZipFile) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as usual:
        for name in strict.namelist():
            part = strict.read(name)
            for old, new in _NAMESPACES.items():
                part = part.replace(_STRICT + old, _USUAL + new)
            usual.writestr(name, part)
    return content.getvalue()


def _cells(content: bytes) -> dict[str, Sheet]:
    import openpyxl

    sheets = {}
    with warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it would lose on saving.
        warnings.simplefilter("ignore", UserWarning)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        for sheet in book.worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    return sheets


def _data_sheets(book: Table, sheets: dict[str, Sheet], options: ReadOptions) -> dict[str, Table]:
    """The sheets that have a time. Refused if they repeat each other's variables."""
    tables, variables = {}, Counter[str]()
    for title, rows in sheets.items():
        origin = f"{book.origin}, sheet {title!r}"
        empty = Table(origin, title, {}, from_file=True, precedent=book.precedent)
        try:
            table = _fill(empty, rows, options)
        except InputError:
            if any(isinstance(cell, datetime.date) for row in rows for cell in row):
                raise
            continue
        times = [
            name
            for name, cells in table.columns.items()
            if TIME_NAME.search(name) or piece_named(name) or time_sort(cells)
        ]
        if times or options.time is not None or options.step is not None:
            tables[title] = table
            own = {folded(name) for name in table.columns if name not in times}
            if table.has_header and not (own & VALUE_NAMES and len(own) <= 3) and len(own) > 1:
                variables[repr(sorted(own))] += 1
    repeated = max(variables.values(), default=0) > 1
    if not tables or (repeated and not options.entity_per_file and options.entity is None):
        each = f" Give {option('entity_per_file', True)} if each is an entity." * bool(tables)
        raise book.error(
            f"several sheets hold the same kind of data ({', '.join(tables or sheets)}). Give "
            f"{option('sheet', next(iter(tables or sheets)))} or another to read one.{each}"
        )
    return tables


def _fill(table: Table, sheet: Sheet, options: ReadOptions) -> Table:
    width = max(map(len, sheet), default=0)
    rows = ([*map(_cell_text, row), *[""] * (width - len(row))] for row in sheet)
    return fill_table(table, enumerate(rows, 1), options)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return str(pd.Timedelta(cell))
    return "" if cell is None else str(cell)
