"""A Parquet file, or a folder of them whose columns and types may differ from file to file."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa

from lagwise.errors import InputError, option
from lagwise.reading.decoding import too_large
from lagwise.reading.frames import fill_from_frame, to_frame
from lagwise.reading.names import has_log_name
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, folded

MAX_CELLS = 500_000_000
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


def open_parquet(path: Path, options: ReadOptions) -> tuple[Any, list[str], list[str]]:
    """The data set with the columns of all its files, those to read, and the keys without a role.

    Excluded columns are not read. A partition key (month=3/) is read if it was given a role, or
    if its name suggests one in a log.
    """
    import pyarrow.dataset

    files = [str(part) for part in parquet_parts(path) or [path]]
    base = str(path) if path.is_dir() else None
    try:
        dataset = pyarrow.dataset.dataset(files, partitioning="hive", partition_base_dir=base)
        schemas = {part.path: part.physical_schema for part in dataset.get_fragments()}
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
    roles = (options.time, options.entity, options.variable, options.columns)
    named = {name for role in roles for given in as_names(role) for name in given.split(",")}
    columns = [name for name in schema.names if name in {*stored, *named} or has_log_name(name)]
    dataset = pyarrow.dataset.FileSystemDataset(
        list(dataset.get_fragments()), schema, dataset.format, dataset.filesystem
    )
    keys = [name for name in schema.names if name not in {*stored, *named}]
    columns, keys = ([n for n in own if folded(n) not in excluded] for own in (columns, keys))
    return dataset, columns, keys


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
    import pyarrow.dataset

    dataset, columns, table.keys = open_parquet(path, options)
    try:
        if dataset.count_rows() * len(columns) > MAX_CELLS:
            raise too_large(table.origin, f"{MAX_CELLS:,} cells")
        scan = pyarrow.dataset.ParquetFragmentScanOptions(pre_buffer=False)
        frame = to_frame(dataset.to_table(columns, fragment_scan_options=scan), self_destruct=True)
        # Arrow keeps what it frees for itself, where NumPy cannot use it.
        pa.default_memory_pool().release_unused()
    except pa.ArrowException as error:
        raise table.error(f"cannot be read as Parquet ({error}).") from error
    table.unread = [name for name in dataset.schema.names if name not in columns]
    return fill_from_frame(table, frame)
