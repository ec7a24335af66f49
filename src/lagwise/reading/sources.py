"""Whatever the user passed, as a list of tables."""

import glob
import os
from pathlib import Path
from typing import Any

from lagwise.errors import InputError, progress
from lagwise.reading.files import read_file
from lagwise.reading.frames import tables_in_memory
from lagwise.reading.options import ReadOptions
from lagwise.reading.parquet import DOCUMENTS, is_hidden, parquet_parts
from lagwise.reading.precedent import Precedent
from lagwise.reading.table import Table


def load_tables(data: Any, options: ReadOptions, precedent: Precedent | None = None) -> list[Table]:
    if not isinstance(data, list | tuple):
        data, origins = [data], ["the table"]
    else:
        origins = [f"table {number}" for number in range(1, len(data) + 1)]
    tables, notes, seen = [], [], set()
    for item, origin in zip(data, origins, strict=True):
        if not isinstance(item, str | os.PathLike):
            tables += tables_in_memory(item, origin)
            continue
        paths = expand(item)
        notes += _left_in_folder(Path(item).expanduser(), paths)
        if options.entity_per_file:
            paths = [file for path in paths for file in parquet_parts(path) or [path]]
        for path in paths:
            if path.suffix.lower() in DOCUMENTS:
                notes.append(f"{path}: skipped, since it is a document and not a table.")
            elif path.resolve() not in seen:
                seen.add(path.resolve())
                progress.info("reading %s", path)
                tables += read_file(path, options, precedent)
    if not tables:
        raise InputError(" ".join(["There is no table to read.", *notes]))
    tables[0].notes += notes
    for table in tables:
        table.precedent, table.given = precedent, list(table.columns)
    if len({table.stem for table in tables}) < len(tables):
        for table in tables:
            table.stem = table.origin
    return tables


def _left_in_folder(folder: Path, read: list[Path]) -> list[str]:
    """A note on what a folder of files holds besides them, if that may be data."""
    if not folder.is_dir() or read == [folder]:
        return []
    left = sorted({*folder.glob("[!.]*")} - {*read})
    names = [
        path.name for path in left if path.is_dir() or (path.is_file() and path.stat().st_size)
    ]
    if not names:
        return []
    return [
        f"{folder}: skipped {', '.join(map(repr, names))}. Folders within it and names that begin "
        "with '_' are read only if you give their paths."
    ]


def expand(given: str | os.PathLike[str]) -> list[Path]:
    """A folder stands for its files, unless it is a Parquet data set; a pattern for its matches."""
    path = Path(given).expanduser()
    if path.is_dir() and not parquet_parts(path):
        files = (file for file in sorted(path.iterdir()) if file.is_file())
        return [file for file in files if not is_hidden(file.relative_to(path))]
    if path.exists():
        return [path]
    if not (matches := sorted(glob.glob(str(path)))):  # noqa: PTH207
        raise InputError(f"There is no file {path}.")
    return [Path(match) for match in matches]
