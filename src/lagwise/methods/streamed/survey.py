"""A first pass over partitions: the variables, the entities and the order of the files."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option, warn
from lagwise.events import Clock, Events, TimeAxis, Variable
from lagwise.events.cuts import readings_by_entity
from lagwise.events.sampling import describe_sampling, merge_sampling
from lagwise.independence.design import shared_times
from lagwise.reading.readers import Readers


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass learns. `values` has a row per file and variable, `spans` per file and entity.

    The ticks in `spans` are on the common `axis`, and its `file` counts in reading `order`.
    `variables` have the labels of all files, and no readings.
    """

    axis: TimeAxis
    order: list[int]
    variables: list[Variable]
    values: pd.DataFrame
    spans: pd.DataFrame
    shared: pd.DataFrame
    sampling: list[dict[str, Any]]


class _Summary(NamedTuple):
    """What a survey needs of one file."""

    axis: TimeAxis
    notes: tuple[str, ...]
    variables: list[Variable]
    values: list[tuple[Any, ...]]
    shared: pd.DataFrame
    span: pd.DataFrame
    sampling: list[dict[str, Any]]


def take_survey(folder: Readers, numeric: bool) -> Survey:
    """With `numeric`, categories are refused, and the times that variables share are counted."""
    variables: dict[str, Variable] = {}
    axes, values, spans, sampling, shared = [], [], [], [], pd.DataFrame()
    for file, part in enumerate(folder.map(partial(_summarise, numeric))):
        for note in part.notes:
            warn(note)
        if numeric and (texts := [variable.name for variable in part.variables if variable.labels]):
            raise InputError(
                f"Data that is read in parts must be numeric. Leave out {', '.join(texts)} by "
                f"naming the others with {option('columns', ...)}."
            )
        for new in part.variables:
            known = variables.get(new.name, new)
            variables[new.name] = _united(known, new, folder.data.files[file].path)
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
        list(variables.values()),
        pd.DataFrame(values, columns=columns),
        table,
        shared,
        merge_sampling(sampling, ends),
    )


def _united(known: Variable, own: Variable, path: str) -> Variable:
    """A variable as two files describe it. It has values if it has any in one of them."""
    if known.counted or own.counted:
        return own if known.counted else known
    if bool(known.labels) != bool(own.labels):
        raise InputError(
            f"{own.name} holds {'text' if own.labels else 'numbers'} in {path}, but not in an "
            "earlier file. To be read in parts, it must be of one type in all."
        )
    return replace(known, labels=tuple(sorted({*known.labels, *own.labels})))


def _summarise(with_shared: bool, part: Events) -> _Summary:
    group = [part.clocks.index(variable.clock) for variable in part.variables]
    values = [
        (v.name, g, len(v.values), v.values.sum(), v.values.min(), v.values.max())
        for v, g in zip(part.variables, group, strict=True)
    ]
    shared = shared_times(part.clocks)[np.ix_(group, group)] if with_shared else 0
    none = Clock(np.empty(0, np.int64), np.zeros(2, np.int64))
    span = {"entity": part.entities or [""], "first": part.first, "last": part.last}
    return _Summary(
        part.axis,
        part.notes,
        [replace(v, clock=none, values=np.empty(0), repeats=None) for v in part.variables],
        values,
        pd.DataFrame(shared, part.names, part.names),
        pd.DataFrame(span | {"readings": readings_by_entity(part)}),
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
