"""Data that is already in memory, as tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError
from lagwise.reading.table import Table, distinct_names


def tables_in_memory(data: Any, origin: str = "the table") -> list[Table]:
    """A frame of pandas, polars or Arrow, an array, or a mapping of series or of columns."""
    if isinstance(data, Mapping) and data and all(map(_has_own_times, data.values())):
        return [_series(str(name), series) for name, series in data.items()]
    if hasattr(data, "collect") and type(data).__module__.startswith("polars"):
        data = data.collect()
    if hasattr(data, "to_pandas"):
        data = data.to_pandas()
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


def fill_from_frame(table: Table, frame: pd.DataFrame) -> Table:
    """Put the frame into the empty `table`. An index that means something becomes columns."""
    if not frame.size:
        raise table.error("there is no data in it.")
    pairs = [(str(name), cells) for name, cells in frame.items()]
    for level in range(frame.index.nlevels):
        labels = frame.index.get_level_values(level)
        if str(labels.name) not in dict(pairs) and (labels.name or labels.dtype.kind != "i"):
            table.index = "index" if labels.name is None else str(labels.name)
            pairs.append((table.index, pd.Series(labels, index=frame.index)))
    names = distinct_names((name for name, _ in pairs), table.origin, table.notes)
    table.columns = {name: _typed(cells) for name, (_, cells) in zip(names, pairs, strict=True)}
    return table


def _typed(cells: pd.Series) -> pd.Series:
    if not isinstance(cells.index, pd.RangeIndex):
        cells = cells.reset_index(drop=True)
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.start_time
    if isinstance(cells.dtype, pd.ArrowDtype) and cells.dtype.kind in "Mm":
        return pd.Series(cells.array.__arrow_array__().to_pandas(date_as_object=False))
    if cells.dtype.kind == "c":
        raise InputError(f"Column {cells.name!r} holds complex numbers. Split it into real ones.")
    return cells.infer_objects() if cells.dtype == object else cells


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
