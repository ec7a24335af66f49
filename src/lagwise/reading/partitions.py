"""A folder of Parquet files, read one file at a time."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from lagwise.errors import InputError, warn
from lagwise.events import Events
from lagwise.reading.assemble import Offered, read_part
from lagwise.reading.frames import fill_from_frame, to_frame
from lagwise.reading.layouts import apply_layout
from lagwise.reading.log_shapes import find_log
from lagwise.reading.logs import Log, refuse_unclear
from lagwise.reading.names import AMOUNT_NAME
from lagwise.reading.options import ReadOptions
from lagwise.reading.parquet import open_parquet, parquet_parts
from lagwise.reading.table import Table, folded

# A Parquet file ends with its schema and each column's place, size and range.
_FOOTER_BYTES = 2**16
# What the layout is told from.
_SAMPLE_FILES = 8
_SAMPLE_ROWS = 50_000


class File(NamedTuple):
    """`keys` is Arrow's expression for the partition keys in the path, which is absolute."""

    path: str
    keys: Any
    fingerprint: bytes | None


@dataclass(frozen=True, eq=False)
class Partitions:
    """Iterating reads the files in turn. It holds no data, so it is cheap to send to a worker.

    `keys` are the partition keys without a role. `log` is how every file is read, if the folder is
    a log. `usual` holds the mean of each variable that has values in some files and none in others.
    """

    folder: str
    files: list[File]
    schema: pa.Schema
    columns: list[str]
    keys: list[str]
    cells: int
    options: ReadOptions
    epochs: bool | None
    log: Log | None = None
    usual: Mapping[str, float] = field(default_factory=dict)

    def __iter__(self) -> Iterator[Events]:
        return (self._completed(events) for events, _ in self.with_names())

    def with_names(self) -> Iterator[tuple[Events, Offered]]:
        """Each file as it is, with the names of all its variables, chosen or not."""
        return map(self._read, self.files)

    @property
    def has_amounts(self) -> bool:
        """Whether the values are sizes of events, so that a row without one is still an event."""
        value = self.options.value or (self.log and self.log.roles.get("value"))
        return bool(value and AMOUNT_NAME.fullmatch(folded(str(value))))

    def with_layout(self) -> "Partitions":
        """Tell from several files at once whether they are a log, since one alone may mislead."""
        spread = np.unique(np.linspace(0, len(self.files) - 1, _SAMPLE_FILES).astype(int))
        rows = pa.concat_tables(self._rows(self.files[at], _SAMPLE_ROWS) for at in spread)
        table = self._table(self.folder, rows)
        log = find_log(table, apply_layout(table, self.options), several=False)
        refuse_unclear({table: log}, self.folder, self.options)
        if log is not None:
            warn(f"{self.folder}: {log.describe()}")
        return replace(self, log=log)

    def take(self, indices: Iterable[int]) -> "Partitions":
        return replace(self, files=[self.files[index] for index in indices])

    def visible(self) -> bool:
        """Whether this process finds the same files at the same paths."""
        return all(_fingerprint(file.path) == file.fingerprint for file in self.files)

    def _read(self, file: File) -> tuple[Events, Offered]:
        table = self._table(file.path, self._rows(file))
        return read_part(table, self.options, self.epochs, self.log)

    def _rows(self, file: File, most: int | None = None) -> pa.Table:
        from pyarrow.dataset import ParquetFileFormat
        from pyarrow.fs import LocalFileSystem

        try:
            fragment = ParquetFileFormat().make_fragment(file.path, LocalFileSystem(), file.keys)
            scanner = fragment.scanner(schema=self.schema, columns=self.columns)
            return scanner.to_table() if most is None else scanner.head(most)
        except (pa.ArrowException, OSError) as error:
            raise InputError(f"{file.path} cannot be read as Parquet ({error}).") from error

    def _table(self, path: str, rows: pa.Table) -> Table:
        table = Table(path, Path(path).stem, {}, from_file=True, keys=self.keys, is_part=True)
        table = fill_from_frame(table, to_frame(rows))
        table.given = list(table.columns)
        return table

    def _completed(self, events: Events) -> Events:
        """Where a file has only empty cells of a variable, it takes them for events to count."""
        variables = []
        for variable in events.variables:
            if not variable.counted or variable.name not in self.usual:
                variables.append(variable)
            elif self.has_amounts:
                sizes = np.full(len(variable.clock), self.usual[variable.name])
                variables.append(replace(variable, values=sizes, counted=False))
        return replace(events, variables=tuple(variables))


def find_partitions(data: Any, options: ReadOptions, epochs: bool | None) -> Partitions | None:
    """The partitions, if `data` is the path of a folder of Parquet files with a time column."""
    data = data[0] if isinstance(data, list | tuple) and len(data) == 1 else data
    if not isinstance(data, str | os.PathLike) or options.step or options.entity_per_file:
        return None
    if not Path(data).is_dir() or not parquet_parts(Path(data)):
        return None
    dataset, columns, keys = open_parquet(Path(data), options)
    files = [
        File(str(Path(part.path).absolute()), part.partition_expression, _fingerprint(part.path))
        for part in dataset.get_fragments()
        if part.count_rows()
    ]
    cells = dataset.count_rows() * len(columns)
    if not files:
        return None
    return Partitions(os.fspath(data), files, dataset.schema, columns, keys, cells, options, epochs)


def _fingerprint(path: str) -> bytes | None:
    try:
        with Path(path).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _FOOTER_BYTES, 0))
            return hashlib.sha256(file.read()).digest()
    except OSError:
        return None
