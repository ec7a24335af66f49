"""One file of any supported format, as tables."""

from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from lagwise.errors import InputError
from lagwise.reading.decoding import decode, read_bytes, too_large
from lagwise.reading.delimited import find_separator, split_rows
from lagwise.reading.frames import fill_from_frame
from lagwise.reading.json_files import fill_from_json, is_json
from lagwise.reading.layouts import flux_rows, is_flux
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.rows import fill_table
from lagwise.reading.table import Table
from lagwise.reading.workbooks import read_workbook

MAX_CELLS = 500_000_000


def read_file(path: Path, options: ReadOptions) -> list[Table]:
    """The format is told by the content, not by the name."""
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    table = Table(str(path), stem, {}, from_file=True)
    try:
        if path.is_dir() or is_parquet(path):
            return [_parquet(table, path, options)]
        content = read_bytes(path)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error
    if content.startswith(b"PK\x03\x04"):
        return read_workbook(table, content, options)
    text = decode(content, options.encoding, table.origin, table.notes)
    if is_json(text):
        return [fill_from_json(table, text)]
    table.separator = options.separator or find_separator(text)
    rows = partial(split_rows, text, table.separator, table.origin)
    return [
        fill_table(table, flux_rows(rows) if is_flux(text, table.separator) else rows(), options)
    ]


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
    import pyarrow.dataset

    dataset, columns = open_parquet(path, options)
    try:
        if dataset.count_rows() * len(columns) > MAX_CELLS:
            raise too_large(table.origin, f"{MAX_CELLS:,} cells")
        scan = pyarrow.dataset.ParquetFragmentScanOptions(pre_buffer=False)
        rows = dataset.to_table(columns, fragment_scan_options=scan)
        frame = rows.to_pandas(date_as_object=False, split_blocks=True, self_destruct=True)
        # Arrow keeps what it frees for itself, where NumPy cannot use it.
        pa.default_memory_pool().release_unused()
        table.keys = [name for name in dataset.schema.names if name not in columns]
        return fill_from_frame(table, frame)
    except pa.ArrowException as error:
        raise table.error(f"cannot be read as Parquet ({error}).") from error
