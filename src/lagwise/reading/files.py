"""One file of any supported format, as tables."""

from functools import partial
from pathlib import Path

from lagwise.errors import InputError
from lagwise.reading.decoding import decode, read_bytes
from lagwise.reading.delimited import find_separator, split_rows, without_padding
from lagwise.reading.influx import flux_rows, is_flux
from lagwise.reading.json_files import fill_from_json, is_json
from lagwise.reading.known_names import header_test
from lagwise.reading.options import ReadOptions
from lagwise.reading.parquet import is_parquet, read_parquet
from lagwise.reading.precedent import Precedent
from lagwise.reading.rows import fill_table
from lagwise.reading.table import Table
from lagwise.reading.workbooks import read_workbook


def read_file(path: Path, options: ReadOptions, precedent: Precedent | None) -> list[Table]:
    """The format is told by the content, not by the name."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    table = Table(str(path), stem, {}, from_file=True, precedent=precedent)
    try:
        if path.is_dir() or is_parquet(path):
            return [read_parquet(table, path, options)]
        content = read_bytes(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(table, content, options)
    text = decode(content, options.encoding, table.origin, table.notes)
    if is_json(text):
        return [fill_from_json(table, text)]
    table.separator = options.separator or find_separator(text, header_test(precedent))
    text = without_padding(text, table.separator, table.origin)
    rows = partial(split_rows, text, table.separator, table.origin)
    if is_flux(text, table.separator):
        return [fill_table(table, flux_rows(table, rows), options)]
    return [fill_table(table, rows(), options)]
