"""A Parquet file, or a folder of them whose columns and types may differ from file to file."""

import json
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from lagwise.errors import InputError, option
from lagwise.options import MAX_VARIABLES
from lagwise.reading.decoding import too_large
from lagwise.reading.frames import fill_from_frame, to_frame
from lagwise.reading.names import CASE_NAME, TIME_NAME, has_log_name
from lagwise.reading.numbers import MISSING
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.pieces import piece_named
from lagwise.reading.table import Table, folded

MAX_CELLS = 500_000_000
# In a longer file, a column of a few names is kept as codes.
_MANY_ROWS = 1_000_000
_NO_KEY = "__HIVE_DEFAULT_PARTITION__"
DOCUMENTS = (".md", ".pdf", ".rst", ".png", ".html")


def is_parquet(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def is_hidden(path: Path) -> bool:
    """Whether a name on the relative path is one that writers keep for their own records."""
    return any(name.startswith(("_", ".")) for name in path.parts)


def parquet_parts(folder: Path) -> list[Path]:
    """The files of a Parquet data set; none if the folder holds other data too."""
    parts = [
        path
        for path in sorted(folder.rglob("*"))
        if path.is_file()
        and not is_hidden(path.relative_to(folder))
        and path.suffix.lower() not in DOCUMENTS
    ]
    return parts if all(map(is_parquet, parts)) else []


def open_parquet(
    path: Path, options: ReadOptions, needed: Collection[str] = ()
) -> tuple[Any, list[str], list[str]]:
    """The data set with the columns of all its files, those to read, and the keys without a role.

    Excluded columns are not read. A partition key (month=3/) is read if it was given a role, or
    if its name suggests one in a log, or if it is `needed`. One that the files hold is a column.
    """
    import pyarrow.dataset

    files = [str(part) for part in parquet_parts(path) or [path]]
    try:
        dataset = pyarrow.dataset.dataset(files)
        schemas = {part.path: part.physical_schema for part in dataset.get_fragments()}
        if path.is_dir() and (typed_keys := _partition_keys(path, schemas)):
            hive = pyarrow.dataset.partitioning(typed_keys, flavor="hive")
            dataset = pyarrow.dataset.dataset(
                files, partitioning=hive, partition_base_dir=str(path)
            )
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}).") from error
    excluded = {folded(name) for name in as_names(options.exclude)}
    stored: dict[str, dict[pa.DataType, str]] = {}
    for file, schema in schemas.items():
        for field in schema:
            # pandas saves the numbers of the rows wherever some rows were left out.
            if field.name.startswith("__index_level_") and field.name not in dataset.schema.names:
                continue
            stored.setdefault(field.name, {}).setdefault(field.type, file)
    fields = [
        pa.field(name, pa.null() if folded(name) in excluded else _common_type(name, types))
        for name, types in stored.items()
    ]
    fields += [key for key in dataset.schema if key.name not in stored]
    changed = [name for name, types in stored.items() if len(types) > 1]
    schema = pa.schema(fields, _without_types(dataset.schema, changed))
    roles = (options.time, options.entity, options.variable, options.columns, needed)
    named = {name for role in roles for given in as_names(role) for name in given.split(",")}
    columns = [name for name in schema.names if name in {*stored, *named} or has_log_name(name)]
    dataset = pyarrow.dataset.FileSystemDataset(
        list(dataset.get_fragments()), schema, dataset.format, dataset.filesystem
    )
    keys = [name for name in schema.names if name not in {*stored, *named}]
    columns, keys = ([n for n in own if folded(n) not in excluded] for own in (columns, keys))
    return dataset, columns, keys


def _partition_keys(folder: Path, schemas: dict[str, pa.Schema]) -> pa.Schema:
    """The keys in the paths that some file lacks. They are numbers if that loses no digit."""
    values: dict[str, set[str]] = {}
    for file in schemas:
        for name in Path(file).relative_to(folder).parent.parts:
            key, is_key, value = name.partition("=")
            if is_key:
                values.setdefault(unquote(key), set()).update({value} - {_NO_KEY})
    fields = []
    for key, own in values.items():
        held = [schema.field(key).type for schema in schemas.values() if key in schema.names]
        is_whole = all(re.fullmatch(r"0|-?[1-9]\d{0,8}", value) for value in own)
        if len(held) < len(schemas):
            fields.append((key, held[0] if held else pa.int32() if is_whole else pa.string()))
    return pa.schema(fields)


def _without_types(schema: pa.Schema, names: list[str]) -> dict[str, str] | None:
    """What pandas noted in the first file, such as its index, but for these columns' types."""
    if (noted := schema.pandas_metadata) is None:
        return None
    for column in noted["columns"]:
        if column["name"] in names:
            column.update(pandas_type="object", numpy_type="object", metadata=None)
    return {"pandas": json.dumps(noted)}


def _common_type(name: str, types: dict[pa.DataType, str]) -> pa.DataType:
    """The type that holds a column's values from every file. `types` names a file for each."""
    if len(types) == 1:
        return next(iter(types))
    plain = {
        own.value_type if pa.types.is_dictionary(own) else own: file
        for own, file in types.items()
        if not pa.types.is_null(own)
    }
    if all(pa.types.is_timestamp(own) and own.tz for own in plain):
        plain = {pa.timestamp(own.unit, "UTC"): file for own, file in plain.items()}
    try:
        schemas = [pa.schema({name: own}) for own in plain]
        return pa.unify_schemas(schemas, promote_options="permissive").field(name).type
    except pa.ArrowException as error:
        if all(map(_is_number, plain)):
            return pa.float64()
        if all(pa.types.is_date(own) or _is_local_time(own) for own in plain):
            return pa.timestamp("ns")
        # Numbers and times can be told from their text, as in a CSV file.
        if any(map(_is_text, plain)) and not any(map(pa.types.is_nested, plain)):
            return pa.large_string()
        found = " but ".join(f"{own} in {file}" for own, file in plain.items())
        raise InputError(
            f"Column {name!r} is of type {found}. Write it in one type, or leave it out with "
            f"{option('exclude', name)}."
        ) from error


def _is_number(own: pa.DataType) -> bool:
    tests = (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal, pa.types.is_boolean)
    return any(test(own) for test in tests)


def _is_local_time(own: pa.DataType) -> bool:
    return bool(pa.types.is_timestamp(own) and own.tz is None)


def _is_text(own: pa.DataType) -> bool:
    return bool(pa.types.is_string(own) or pa.types.is_large_string(own))


def read_parquet(table: Table, path: Path, options: ReadOptions) -> Table:
    """Put the rows of the file or folder into the empty `table`."""
    needed = table.precedent.columns_in_use if table.precedent else []
    dataset, columns, table.keys = open_parquet(path, options, needed)
    # A key like class=gold/ may describe the cases of a log. One like month=3/ only splits it.
    may_be_log = options.variable is not None or any(map(CASE_NAME.search, columns))
    keys = [n for n in table.keys if may_be_log and n not in columns and not _is_period(n)]
    try:
        if dataset.count_rows() * len(columns) > MAX_CELLS:
            raise too_large(table.origin, f"{MAX_CELLS:,} cells")
        frame = to_frame(_rows(dataset, columns + keys), self_destruct=True)
        # Arrow keeps what it frees for itself, where NumPy cannot use it.
        pa.default_memory_pool().release_unused()
    except pa.ArrowException as error:
        raise table.error(f"cannot be read as Parquet ({error}).") from error
    table.unread = [name for name in dataset.schema.names if name not in columns]
    table = fill_from_frame(table, frame)
    table.unused_keys = {name: table.columns.pop(name) for name in keys if name in table.columns}
    return table


def _is_period(name: str) -> bool:
    return bool(piece_named(name) or TIME_NAME.search(name))


def _rows(dataset: Any, columns: list[str]) -> pa.Table:
    """Names that repeat in every row take more memory than all the numbers beside them."""
    import pyarrow.dataset

    scan = pyarrow.dataset.ParquetFragmentScanOptions(pre_buffer=False)
    texts = [name for name in columns if _is_text(dataset.schema.field(name).type)]
    if dataset.count_rows() <= _MANY_ROWS or not texts:
        return dataset.to_table(columns, fragment_scan_options=scan)
    # One column at a time, and without threads, so that no more is in memory than is kept.
    arrays = []
    for name in columns:
        scanner = dataset.scanner(
            [name],
            fragment_scan_options=scan,
            use_threads=False,
            batch_readahead=1,
            fragment_readahead=1,
        )
        arrays.append((_as_codes(scanner) if name in texts else None) or _in_one_piece(scanner))
        pa.default_memory_pool().release_unused()
    return pa.table(arrays, columns, metadata=dataset.schema.metadata)


def _in_one_piece(scanner: Any) -> pa.ChunkedArray:
    """pandas can then use numbers as they are, with no copy."""
    return scanner.to_table().combine_chunks().column(0)


def _as_codes(scanner: Any) -> pa.ChunkedArray | None:
    """None unless all cells are among a few words. Other text may be numbers or times."""
    chunks, words = [], set[str]()
    for batch in scanner.to_batches():
        chunks.append(batch.column(0).dictionary_encode())
        words.update(chunks[-1].dictionary.to_pylist())
        if len(words) > MAX_VARIABLES or not all(word[:1].isalpha() for word in words):
            return None
    return None if any(word.lower() in MISSING for word in words) else pa.chunked_array(chunks)
