"""A folder of Parquet files, read one file at a time."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa

from lagwise.errors import InputError
from lagwise.events import Events
from lagwise.reading.assemble import events_of
from lagwise.reading.files import open_parquet
from lagwise.reading.frames import fill_from_frame
from lagwise.reading.options import ReadOptions
from lagwise.reading.sources import parquet_parts
from lagwise.reading.table import Table

# A Parquet file ends with its schema and each column's place, size and range.
_FOOTER_BYTES = 2**16


class File(NamedTuple):
    """`keys` is Arrow's expression for the partition keys in the path, which is absolute."""

    path: str
    keys: Any
    fingerprint: bytes | None


@dataclass(frozen=True, eq=False)
class Partitions:
    """Iterating reads the files in turn. It holds no data, so it is cheap to send to a worker."""

    files: list[File]
    schema: pa.Schema
    columns: list[str]
    cells: int
    options: ReadOptions
    epochs: bool | None

    def __iter__(self) -> Iterator[Events]:
        return map(self._read, self.files)

    def take(self, indices: Iterable[int]) -> "Partitions":
        return replace(self, files=[self.files[index] for index in indices])

    def visible(self) -> bool:
        """Whether this process finds the same files at the same paths."""
        return all(_fingerprint(file.path) == file.fingerprint for file in self.files)

    def _read(self, file: File) -> Events:
        from pyarrow.dataset import ParquetFileFormat
        from pyarrow.fs import LocalFileSystem

        try:
            fragment = ParquetFileFormat().make_fragment(file.path, LocalFileSystem(), file.keys)
            rows = fragment.to_table(schema=self.schema, columns=self.columns)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{file.path} cannot be read as Parquet ({error}).") from error
        table = Table(file.path, Path(file.path).stem, {}, from_file=True)
        fill_from_frame(table, rows.to_pandas(date_as_object=False, split_blocks=True))
        return events_of([table], self.options, self.epochs, partial=True)


def find_partitions(data: Any, options: ReadOptions, epochs: bool | None) -> Partitions | None:
    """The partitions, if `data` is the path of a folder of Parquet files with a time column."""
    data = data[0] if isinstance(data, list | tuple) and len(data) == 1 else data
    if not isinstance(data, str | os.PathLike) or options.step or options.entity_per_file:
        return None
    if not Path(data).is_dir() or not parquet_parts(Path(data)):
        return None
    dataset, columns = open_parquet(Path(data), options)
    files = [
        File(str(Path(part.path).absolute()), part.partition_expression, _fingerprint(part.path))
        for part in dataset.get_fragments()
        if part.count_rows()
    ]
    cells = dataset.count_rows() * len(columns)
    return Partitions(files, dataset.schema, columns, cells, options, epochs) if files else None


def _fingerprint(path: str) -> bytes | None:
    try:
        with Path(path).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _FOOTER_BYTES, 0))
            return hashlib.sha256(file.read()).digest()
    except OSError:
        return None
