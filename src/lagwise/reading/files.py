"""One file of any supported format, as a table."""

import datetime
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.errors import InputError, unknown
from lagwise.reading.decoding import MAX_TEXT_BYTES, decode, read_bytes, too_large
from lagwise.reading.delimited import find_separator, split_rows
from lagwise.reading.frames import fill_from_frame
from lagwise.reading.header import fill_table
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table

MAX_CELLS = 500_000_000

_DATA_SHEET_ROWS = 10


def read_file(path: Path, options: ReadOptions) -> Table:
    """The format is told by the content, not by the name."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    table = Table(str(path), stem, {}, from_file=True)
    try:
        if path.is_dir() or is_parquet(path):
            return _parquet(table, path, options)
        content = read_bytes(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    if content.startswith(b"PK\x03\x04"):
        return _workbook(table, content, options.sheet)
    text = decode(content, options.encoding, table.origin, table.notes)
    if text[:200].replace("[", "", 1).lstrip().startswith("{"):
        return _json(table, text)
    table.separator = options.separator or find_separator(text)
    return fill_table(table, split_rows(text, table.separator, table.origin))


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def open_parquet(path: Path, options: ReadOptions) -> tuple[Any, list[str]]:
    """The data set, and its columns but for partition keys (month=3/) that were given no role."""
    import pyarrow.dataset

    try:
        dataset = pyarrow.dataset.dataset(path, partitioning="hive")
        stored = next(iter(dataset.get_fragments())).physical_schema.names
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}).") from error
    roles = (options.time, options.entity, options.variable, options.columns)
    named = {name for role in roles for name in as_names(role)}
    return dataset, [name for name in dataset.schema.names if name in stored or name in named]


def _parquet(table: Table, path: Path, options: ReadOptions) -> Table:
    dataset, columns = open_parquet(path, options)
    try:
        if dataset.count_rows() * len(columns) > MAX_CELLS:
            raise too_large(table.origin, f"{MAX_CELLS:,} cells")
        return fill_from_frame(table, dataset.to_table(columns).to_pandas(date_as_object=False))
    except pa.ArrowException as error:
        raise table.error(f"cannot be read as Parquet ({error}).") from error


def _json(table: Table, text: str) -> Table:
    """JSON Lines, or one array of objects."""
    array = text.lstrip().startswith("[")
    records: list[Any] = []
    lines = []
    for line, content in enumerate([text] if array else text.split("\n"), 1):
        if content.strip():
            try:
                record = json.loads(content)
            except json.JSONDecodeError as error:
                where = line + error.lineno - 1
                raise table.error(f"line {where} is not valid JSON ({error.msg}).") from error
            records += record if array else [record]
            lines.append(line)
    if not all(isinstance(record, dict) for record in records):
        raise table.error("every JSON record must be an object, like {'time': ..., 'x': ...}.")
    table.lines = None if array else np.array(lines)
    return fill_from_frame(table, pd.json_normalize(records))


def _workbook(table: Table, content: bytes, name: str | None) -> Table:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked <= MAX_TEXT_BYTES:
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {}
            for sheet in book.worksheets:
                sheet.reset_dimensions()
                sheets[sheet.title] = list(sheet.iter_rows(values_only=True))
    except (zipfile.BadZipFile, KeyError, ValueError, OSError, SyntaxError) as error:
        raise table.error("this is a zip file but not an xlsx workbook. Unpack it.") from error
    if unpacked > MAX_TEXT_BYTES:
        raise too_large(table.origin, "2 GiB once unpacked")
    if name is None:
        full = [title for title, rows in sheets.items() if len(rows) > _DATA_SHEET_ROWS]
        if len(full) > 1:
            raise table.error(f"several sheets hold data ({', '.join(full)}). Choose with --sheet.")
        name = max(sheets, key=lambda title: len(sheets[title]))
        if others := [title for title, rows in sheets.items() if rows and title != name]:
            table.note(f"read the sheet {name!r} and skipped {', '.join(map(repr, others))}.")
    elif name not in sheets:
        raise table.error(str(unknown("sheet", name, sheets)))
    width = max(map(len, sheets[name]), default=0)
    rows = ([*map(_cell_text, row), *[""] * (width - len(row))] for row in sheets[name])
    return fill_table(table, enumerate(rows, 1))


def _cell_text(cell: Any) -> str:
    if isinstance(cell, datetime.timedelta):
        return str(pd.Timedelta(cell))
    return "" if cell is None else str(cell)
