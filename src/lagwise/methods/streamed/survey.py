"""A first pass over partitions: the variables, the entities and the order of the files."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option, warn
from lagwise.events import Amounts, Clock, Events, TimeAxis, Variable
from lagwise.events.cuts import readings_by_entity
from lagwise.events.sampling import describe_sampling, merge_sampling
from lagwise.independence.design import shared_times
from lagwise.reading.assemble import Offered, check_names
from lagwise.reading.options import as_names
from lagwise.reading.partitions import Partitions
from lagwise.reading.precedent import from_roles, united
from lagwise.reading.readers import Readers


@dataclass(frozen=True, eq=False)
class Survey:
    """What one pass learns. `values` has a row per file and variable, `spans` per file and entity.

    The ticks in `spans` are on the common `axis`, and its `file` counts in reading `order`.
    `variables` have the labels of all files, and no readings. `roles` tell how they were read.
    """

    axis: TimeAxis
    order: list[int]
    variables: list[Variable]
    values: pd.DataFrame
    spans: pd.DataFrame
    shared: pd.DataFrame
    sampling: list[dict[str, Any]]
    roles: dict[str, Any]


class _Summary(NamedTuple):
    """What a survey needs of one file."""

    axis: TimeAxis
    variables: list[Variable]
    values: list[tuple[Any, ...]]
    shared: pd.DataFrame
    span: pd.DataFrame
    sampling: list[dict[str, Any]]
    roles: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class _Named:
    """Iterating gives each file's events, with the names of all the variables that it offers."""

    data: Partitions

    def __iter__(self) -> Iterator[tuple[Events, Offered]]:
        return self.data.with_names()

    def visible(self) -> bool:
        return self.data.visible()


def take_survey(folder: Readers, numeric: bool) -> Survey:
    """With `numeric`, categories are refused, and the times that variables share are counted.

    If some files lack the values of a variable, `folder` learns how to read those.
    """
    files = _summaries(folder, numeric)
    if usual := _usual_values(files):
        folder.data = replace(folder.data, usual=usual)
        lacking = [
            file
            for file, part in files.items()
            if any(v.counted and v.name in usual for v in part.variables)
        ]
        again = folder.map(
            partial(_summarise, numeric),
            lambda some: folder.data.take(lacking[at] for at in some),
            len(lacking),
        )
        redone = files | dict(zip(lacking, again, strict=True))
        files = {file: part for file, part in redone.items() if part is not None}
        if folder.data.has_amounts:
            warn(f"In some files no event of {', '.join(usual)} has an amount. Those get the mean.")
    variables: dict[str, Variable] = {}
    shared = pd.DataFrame()
    for file, part in files.items():
        for new in part.variables:
            known = variables.get(new.name, new)
            variables[new.name] = _united(known, new, folder.data.files[file].path)
        shared = shared.add(part.shared, fill_value=0).fillna(0)
    axis = _common_axis([part.axis for part in files.values()])
    spans = {file: part.span for file, part in files.items()}
    for file, span in spans.items():
        ends = span[["first", "last"]].to_numpy()
        span[["first", "last"]] = on_axis(ends, files[file].axis, axis)
    order = sorted(spans, key=lambda file: (spans[file]["first"].min(), spans[file]["last"].max()))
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
    values = [(file, *row) for file, part in files.items() for row in part.values]
    periods = [(span["first"].min(), span["last"].max()) for span in spans.values()]
    return Survey(
        axis,
        order,
        list(variables.values()),
        pd.DataFrame(values, columns=["file", "name", "clock", "events", "total", "low", "high"]),
        table,
        shared,
        merge_sampling([part.sampling for part in files.values()], periods),
        united([from_roles(part.roles) for part in files.values()]).to_roles(),
    )


def _summaries(folder: Readers, numeric: bool) -> dict[int, _Summary]:
    """By the file's number, for the files that hold a chosen variable."""
    data, files = folder.data, {}
    offered: Offered = {}
    found = folder.map(partial(_look_at, numeric), lambda some: _Named(data.take(some)))
    for file, (part, names, notes) in enumerate(found):
        offered |= names
        for note in notes:
            warn(note)
        if part is None:
            continue
        files[file] = part
        if numeric and (texts := [variable.name for variable in part.variables if variable.labels]):
            raise InputError(
                "Method 'window' takes only numbers from a folder that is read in parts. Leave out "
                f"the text with {option('exclude', [*as_names(data.options.exclude), *texts])}."
            )
    check_names(data.options, offered, {*data.schema.names} - {*data.columns}, data.columns)
    if not files:
        raise InputError(f"{data.folder}: there is no variable to search in any of its files.")
    return files


def _usual_values(files: dict[int, _Summary]) -> dict[str, float]:
    """The mean of each variable that has values in some files, and only empty cells in others."""
    rows = [
        (name, variable.counted, events, total)
        for part in files.values()
        for variable, (name, _, events, total, _, _) in zip(
            part.variables, part.values, strict=True
        )
    ]
    table = pd.DataFrame(rows, columns=["name", "counted", "events", "total"])
    lacking = table["name"].isin(table["name"][table["counted"]])
    sums = table[lacking & ~table["counted"]].groupby("name")[["events", "total"]].sum()
    return {str(name): float(mean) for name, mean in (sums["total"] / sums["events"]).items()}


def _united(known: Variable, own: Variable, path: str) -> Variable:
    """A variable as two files describe it."""
    if bool(known.labels) != bool(own.labels):
        raise InputError(
            f"{own.name} holds {'text' if own.labels else 'numbers'} in {path}, but not in an "
            "earlier file. To be read in parts, it must be of one type in all."
        )
    if isinstance(own, Amounts):
        return own
    return replace(known, labels=tuple(sorted({*known.labels, *own.labels})))


def _look_at(
    with_shared: bool, read: tuple[Events, Offered]
) -> tuple[_Summary | None, Offered, tuple[str, ...]]:
    events, offered = read
    return _summarise(with_shared, events), offered, events.notes


def _summarise(with_shared: bool, part: Events) -> _Summary | None:
    if not part.variables:
        return None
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
        [replace(v, clock=none, values=np.empty(0), repeats=None) for v in part.variables],
        values,
        pd.DataFrame(shared, part.names, part.names),
        pd.DataFrame(span | {"readings": readings_by_entity(part)}),
        describe_sampling(part),
        part.roles,
    )


def _common_axis(axes: list[TimeAxis]) -> TimeAxis:
    """The coarsest of float axes, whose tick is rounding error; else the finest."""
    if len({axis.kind for axis in axes}) > 1:
        raise InputError(
            "The files mix dates, durations or plain numbers as times. Use one kind in all."
        )
    if floats := [axis for axis in axes if axis.slack]:
        coarsest = max(floats, key=lambda axis: axis.tick)
        return replace(coarsest, slack=min(axis.slack for axis in floats))
    return min(axes, key=lambda axis: axis.tick)


def on_axis(ticks: np.ndarray, own: TimeAxis, common: TimeAxis) -> np.ndarray:
    factor = own.tick / common.tick
    return ticks * round(factor) if factor >= 1 else np.rint(ticks * factor).astype(np.int64)
