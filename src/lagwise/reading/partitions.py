"""A folder of Parquet files, read one file at a time."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from lagwise.errors import InputError
from lagwise.events import Events
from lagwise.reading.assemble import events_of
from lagwise.reading.files import open_parquet
from lagwise.reading.frames import fill_from_frame
from lagwise.reading.options import ReadOptions
from lagwise.reading.sources import parquet_parts
from lagwise.reading.table import Table


@dataclass(frozen=True, eq=False)
class Partitions:
    files: list[Any]
    schema: pa.Schema
    columns: list[str]
    cells: int
    options: ReadOptions
    epochs: bool | None

    def read(self, index: int) -> Events:
        file = self.files[index]
        try:
            rows = file.to_table(schema=self.schema, columns=self.columns)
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
    files = [file for file in dataset.get_fragments() if file.count_rows()]
    cells = dataset.count_rows() * len(columns)
    return Partitions(files, dataset.schema, columns, cells, options, epochs) if files else None
