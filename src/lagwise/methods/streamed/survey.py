"""A first pass over partitions: the variables, the entities and the order of the files."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option, warn
from lagwise.events import Events, TimeAxis
from lagwise.events.sampling import describe_sampling, merge_sampling
from lagwise.independence.design import shared_times
from lagwise.reading.readers import Readers


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass learns. `values` has a row per file and variable, `spans` per file and entity.

    The ticks in `spans` are on the common `axis`, and its `file` counts in reading `order`.
    """

    axis: TimeAxis
    order: list[int]
    values: pd.DataFrame
    spans: pd.DataFrame
    shared: pd.DataFrame
    sampling: list[dict[str, Any]]


class _Summary(NamedTuple):
    """What a survey needs of one file."""

    axis: TimeAxis
    notes: tuple[str, ...]
    texts: list[str]
    values: list[tuple[Any, ...]]
    shared: pd.DataFrame
    span: pd.DataFrame
    sampling: list[dict[str, Any]]


def take_survey(folder: Readers) -> Survey:
    axes, values, spans, sampling, shared = [], [], [], [], pd.DataFrame()
    for file, part in enumerate(folder.map(_summarise)):
        for note in part.notes:
            warn(note)
        if part.texts:
            raise InputError(
                f"Data that is read in parts must be numeric. Leave out {', '.join(part.texts)} by "
                f"naming the others with {option('columns', ...)}."
            )
        values += [(file, *row) for row in part.values]
        shared = shared.add(part.shared, fill_value=0).fillna(0)
        spans.append(part.span)
        axes.append(part.axis)
        sampling.append(part.sampling)
    axis = _common_axis(axes)
    for span, own in zip(spans, axes, strict=True):
        span[["first", "last"]] = on_axis(span[["first", "last"]].to_numpy(), own, axis)
    order = sorted(
        range(len(spans)), key=lambda file: (spans[file]["first"].min(), spans[file]["last"].max())
    )
    table = pd.concat(
        [spans[file].assign(file=at) for at, file in enumerate(order)], ignore_index=True
    )
    by_entity = table.groupby("entity")
    table["since"] = by_entity["last"].shift(fill_value=np.iinfo(np.int64).min)
    table["born"], table["ends"] = (
        by_entity["first"].transform("min"),
        by_entity["file"].transform("max"),
    )
    for clash in table[table["first"] + axis.slack < table["since"]].head(1).itertuples():
        raise InputError(
            f"{folder.data.files[order[clash.file]].path} overlaps an earlier file in time. To be "
            "read in parts, the data must be partitioned by time, by entity, or by both."
        )
    columns = ["file", "name", "clock", "events", "total", "low", "high"]
    ends = [(span["first"].min(), span["last"].max()) for span in spans]
    return Survey(
        axis,
        order,
        pd.DataFrame(values, columns=columns),
        table,
        shared,
        merge_sampling(sampling, ends),
    )


def _summarise(part: Events) -> _Summary:
    group = [part.clocks.index(variable.clock) for variable in part.variables]
    values = [
        (v.name, g, len(v.values), v.values.sum(), v.values.min(), v.values.max())
        for v, g in zip(part.variables, group, strict=True)
    ]
    return _Summary(
        part.axis,
        part.notes,
        [variable.name for variable in part.variables if variable.labels],
        values,
        pd.DataFrame(shared_times(part.clocks)[np.ix_(group, group)], part.names, part.names),
        pd.DataFrame({"entity": part.entities or [""], "first": part.first, "last": part.last}),
        describe_sampling(part),
    )


def _common_axis(axes: list[TimeAxis]) -> TimeAxis:
    """The coarsest of float axes, whose tick is rounding error; else the finest."""
    if len({axis.kind for axis in axes}) > 1:
        raise InputError("The files tell time in different ways. Give them all the same kind.")
    if floats := [axis for axis in axes if axis.slack]:
        coarsest = max(floats, key=lambda axis: axis.tick)
        return replace(coarsest, slack=min(axis.slack for axis in floats))
    return min(axes, key=lambda axis: axis.tick)


def on_axis(ticks: np.ndarray, own: TimeAxis, common: TimeAxis) -> np.ndarray:
    factor = own.tick / common.tick
    return ticks * round(factor) if factor >= 1 else np.rint(ticks * factor).astype(np.int64)
