"""Partitions as stretches of events.

A partition's targets need the events just before it. Those are carried over from the partitions
before, for as long as their entity goes on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from lagwise.errors import progress
from lagwise.events import Clock, Events, TimeAxis, Variable
from lagwise.independence.design import Design
from lagwise.independence.stretches import EventStretch, split
from lagwise.methods.streamed.survey import Survey, on_axis
from lagwise.methods.window import (
    check_samples,
)
from lagwise.options import Options
from lagwise.reading.partitions import Partitions


def read_stretches(
    data: Partitions, survey: Survey, names: list[str], design: Design, options: Options
) -> Iterator[list[EventStretch]]:
    """Each file's stretches. Rows at an unfinished entity's last time wait for the next file."""
    groups = [
        [names[v] for v in np.flatnonzero(design.group == g)] for g in range(len(design.together))
    ]
    codes = pd.Index(survey.spans["entity"].unique())
    carried = [
        _Rows(np.empty(0, int), np.empty(0, np.int64), np.empty((len(g), 0))) for g in groups
    ]
    samples = np.zeros(len(groups), int)
    for at, span in survey.spans.groupby("file"):
        progress.info("reading file %d of %d", at + 1, len(survey.order))
        part, present = data.read(survey.order[at]), codes.get_indexer(span["entity"])
        last, goes_on = span["last"].to_numpy(), span["ends"].to_numpy() > at
        since = span["since"].to_numpy()
        place = np.full(len(codes), -1)
        place[present] = np.arange(len(present))
        variables: dict[str, Variable] = {}
        for g, members in enumerate(groups):
            old = carried[g]
            rows = old.take(place[old.entities] >= 0).join(
                _rows_of(part, members, present, survey.axis)
            )
            if (np.diff(place[rows.entities]) < 0).any():
                rows = rows.take(np.argsort(place[rows.entities], kind="stable"))
            own = place[rows.entities]
            if slack := survey.axis.slack:
                # Two files may round the float time that they share to different ticks.
                shared = (since[own] <= rows.ticks + slack) & (rows.ticks - slack <= since[own])
                rows.ticks[shared] = since[own][shared]
            recent = goes_on[own] & (rows.ticks >= last[own] - design.reach)
            carried[g] = old.take(place[old.entities] < 0).join(rows.take(recent))
            starts = np.searchsorted(own, np.arange(len(present) + 1))
            clock = Clock(rows.ticks, starts, ~goes_on[own] | (rows.ticks < last[own]))
            variables |= {
                n: Variable(n, clock, x) for n, x in zip(members, rows.values, strict=True)
            }
        born = span["born"].to_numpy()
        begin = np.maximum(born + design.warm_up, since)
        events = Events(tuple(variables[name] for name in names), survey.axis, born, last)
        samples += [clock.counted(begin).sum() for clock in design.clocks(events)]
        yield [replace(stretch, keep=False) for stretch in split(events, design, begin)]
    check_samples(samples.max(), options, survey.axis)


@dataclass(frozen=True, eq=False)
class _Rows:
    """The events of one clock. `values` is (variables, events)."""

    entities: np.ndarray
    ticks: np.ndarray
    values: np.ndarray

    def take(self, rows: np.ndarray) -> "_Rows":
        return _Rows(self.entities[rows], self.ticks[rows], self.values[:, rows])

    def join(self, other: "_Rows") -> "_Rows":
        return _Rows(*map(np.hstack, zip(vars(self).values(), vars(other).values(), strict=True)))


def _rows_of(part: Events, names: list[str], entities: np.ndarray, axis: TimeAxis) -> _Rows:
    if names[0] not in part.names:
        return _Rows(np.empty(0, int), np.empty(0, np.int64), np.empty((len(names), 0)))
    variables = [part.variables[part.index(name)] for name in names]
    clock = variables[0].clock
    values = np.array([variable.values for variable in variables])
    return _Rows(clock.spread(entities), on_axis(clock.ticks, part.axis, axis), values)
