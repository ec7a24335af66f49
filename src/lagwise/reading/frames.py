"""Data that is already in memory, as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.errors import InputError
from lagwise.events.frame import MARK
from lagwise.reading.table import Table, as_text, distinct_names


def tables_in_memory(data: Any, origin: str = "the table") -> list[Table]:
    """A frame of pandas, polars or Arrow, an array, or a mapping of series or of columns."""
    if isinstance(data, Mapping) and data and all(map(_has_own_times, data.values())):
        return [_series(str(name), series) for name, series in data.items()]
    if hasattr(data, "collect") and type(data).__module__.startswith("polars"):
        data = data.collect()
    if type(data).__module__.startswith("polars"):
        data = _in_arrow_types(data)
    if hasattr(data, "to_pandas"):
        try:
            data = (
                to_frame(data) if isinstance(data, pa.Table | pa.RecordBatch) else data.to_pandas()
            )
        except pa.ArrowException as error:
            raise InputError(
                f"{origin} has a column of a type that cannot be read ({error})."
            ) from error
    if not isinstance(data, pd.DataFrame | pd.Series | np.ndarray | Mapping):
        raise InputError(
            f"Cannot read data of type {type(data).__name__}. Pass paths, a pandas, polars or "
            "Arrow table, a NumPy array, or a dict of series."
        )
    try:
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    except ValueError as error:
        raise InputError(f"The data does not form a table of rows and columns: {error}") from error
    return [fill_from_frame(Table(origin, origin, {}), frame)]


def to_frame(rows: pa.Table | pa.RecordBatch, self_destruct: bool = False) -> pd.DataFrame:
    """Arrow's rows in pandas. A dictionary of numbers or times is only a way to store them."""
    for at, field in enumerate(rows.schema):
        if _is_encoded(field.type):
            rows = rows.set_column(at, field.name, rows[at].cast(field.type.value_type))
    return rows.to_pandas(date_as_object=False, split_blocks=True, self_destruct=self_destruct)


def _is_encoded(own: pa.DataType) -> bool:
    return bool(pa.types.is_dictionary(own) and pa.types.is_primitive(own.value_type))


def fill_from_frame(table: Table, frame: pd.DataFrame) -> Table:
    """Put the frame into the empty `table`. An index that means something becomes columns."""
    if not frame.size:
        raise table.error("there is no data in it.")
    if isinstance(mark := frame.attrs.get(MARK), Mapping) and {"time", "variable"} <= {*frame}:
        table.as_read = mark
    pairs = [(str(name), cells) for name, cells in frame.items()]
    for level in range(frame.index.nlevels):
        labels = frame.index.get_level_values(level)
        if str(labels.name) not in dict(pairs) and (labels.name or labels.dtype.kind != "i"):
            table.index = "index" if labels.name is None else str(labels.name)
            pairs.append((table.index, pd.Series(labels, index=frame.index)))
    names = distinct_names((name for name, _ in pairs), table.origin, table.notes)
    table.columns = {name: _typed(cells) for name, (_, cells) in zip(names, pairs, strict=True)}
    return table


def _in_arrow_types(data: Any) -> Any:
    """A polars table without 128-bit integers, which Arrow lacks. Text keeps all their digits."""
    import polars as pl

    frame = data.to_frame() if isinstance(data, pl.Series) else data
    for name, dtype in getattr(frame, "schema", {}).items():
        if str(dtype) in ("Int128", "UInt128"):
            narrow = frame[name].cast(pl.Int64, strict=False)
            fits = narrow.null_count() == frame[name].null_count()
            frame = frame.with_columns(narrow if fits else frame[name].cast(pl.String))
    return frame


def _typed(cells: pd.Series) -> pd.Series:
    if not isinstance(cells.index, pd.RangeIndex):
        cells = cells.reset_index(drop=True)
    if isinstance(cells.dtype, pd.ArrowDtype) and _is_encoded(cells.dtype.pyarrow_dtype):
        cells = to_frame(pa.table({"cells": cells.array.__arrow_array__()}))["cells"]
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind in "Mm":
        return pd.Series(cells.array.__arrow_array__().to_pandas(date_as_object=False))
    if cells.dtype.kind == "c":
        raise InputError(f"Column {cells.name!r} holds complex numbers. Split it into real ones.")
    if cells.dtype != object:
        return cells
    # Lists and the like cannot be counted or compared, but their text can.
    mixed = pd.api.types.infer_dtype(cells) in ("mixed", "mixed-integer", "unknown-array")
    return as_text(cells) if mixed else cells.infer_objects()


def _has_own_times(series: Any) -> bool:
    if isinstance(series, tuple):
        return len(series) == 2 and np.ndim(series[0]) == 1
    return isinstance(series, pd.Series) and not isinstance(series.index, pd.RangeIndex)


def _series(name: str, series: Any) -> Table:
    """A series indexed by time, or a pair (times, values)."""
    if isinstance(series, tuple):
        times, values = series
        if len(times) != len(values):
            raise InputError(f"{name} has {len(times)} times but {len(values)} values.")
        series = pd.Series(pd.Series(values).array, index=times)
    frame = series.to_frame(name)
    if frame.index.nlevels == 1 and frame.index.name in (None, name):
        frame = frame.rename_axis("time" if name != "time" else "index")
    return fill_from_frame(Table(f"the series {name!r}", name, {}), frame)
