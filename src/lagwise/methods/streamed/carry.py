"""Partitions as stretches of events.

A partition's targets need the events just before it. Those are carried over from the partitions
before, for as long as their entity goes on.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from lagwise.events import Clock, Events, TimeAxis, Variable
from lagwise.methods.streamed.survey import on_axis
from lagwise.reading.partitions import Partitions


class Part(NamedTuple):
    """A file's events after their history. `events.first` is where each entity began.

    The targets that are this part's own are `clock.counted(since)`: each is in just one part.
    """

    events: Events
    since: np.ndarray


@dataclass(frozen=True, eq=False)
class Carried:
    """Iterating gives a `Part` for each file, with `reach` ticks of history.

        ordered = partitions.take(survey.order)
        carried = Carried(ordered, survey.spans, survey.axis, names, group, reach)
        results = folder.map(function_of_a_part, carried.take)

    `group` numbers the clock of each of `names`. The first `lead` files are only history.
    """

    data: Partitions
    spans: pd.DataFrame
    axis: TimeAxis
    names: list[str]
    group: np.ndarray
    reach: int
    lead: int = 0

    def take(self, files: range) -> "Carried":
        """Some successive files, led by the earlier ones that hold their history."""
        spans = self.spans
        own = spans[spans["file"].between(files[0], files[-1])]
        earlier = spans[spans["file"] < files[0]].merge(
            own.drop_duplicates("entity")[["entity", "since"]], on="entity", suffixes=("_", "")
        )
        needed = earlier["last"] + self.axis.slack >= earlier["since"] - self.reach
        lead = np.unique(earlier["file"][needed]).tolist()
        spans = spans[spans["file"].isin([*lead, *files])]
        return replace(self, data=self.data.take([*lead, *files]), spans=spans, lead=len(lead))

    def visible(self) -> bool:
        return self.data.visible()

    def __iter__(self) -> Iterator[Part]:
        """Rows at an unfinished entity's last time wait for the next file."""
        groups = [
            [self.names[v] for v in np.flatnonzero(self.group == g)] for g in np.unique(self.group)
        ]
        codes = pd.Index(self.spans["entity"].unique())
        carried = [_no_rows(len(members)) for members in groups]
        by_file = zip(self.data, self.spans.groupby("file"), strict=True)
        for number, (part, (at, span)) in enumerate(by_file):
            present = codes.get_indexer(span["entity"])
            last, goes_on = span["last"].to_numpy(), span["ends"].to_numpy() > at
            since = span["since"].to_numpy()
            place = np.full(len(codes), -1)
            place[present] = np.arange(len(present))
            variables: dict[str, Variable] = {}
            for g, members in enumerate(groups):
                old = carried[g]
                rows = old.take(place[old.entities] >= 0).join(
                    _rows_of(part, members, present, self.axis)
                )
                if (np.diff(place[rows.entities]) < 0).any():
                    rows = rows.take(np.argsort(place[rows.entities], kind="stable"))
                own = place[rows.entities]
                if slack := self.axis.slack:
                    # Two files may round the float time that they share to different ticks.
                    shared = (since[own] <= rows.ticks + slack) & (rows.ticks - slack <= since[own])
                    rows.ticks[shared] = since[own][shared]
                recent = goes_on[own] & (rows.ticks >= last[own] - self.reach)
                carried[g] = old.take(place[old.entities] < 0).join(rows.take(recent))
                starts = np.searchsorted(own, np.arange(len(present) + 1))
                clock = Clock(rows.ticks, starts, ~goes_on[own] | (rows.ticks < last[own]))
                variables |= {
                    n: Variable(n, clock, x) for n, x in zip(members, rows.values, strict=True)
                }
            if number >= self.lead:
                ordered = tuple(variables[name] for name in self.names)
                yield Part(Events(ordered, self.axis, span["born"].to_numpy(), last), since)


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


def _no_rows(variables: int) -> _Rows:
    return _Rows(np.empty(0, int), np.empty(0, np.int64), np.empty((variables, 0)))


def _rows_of(part: Events, names: list[str], entities: np.ndarray, axis: TimeAxis) -> _Rows:
    if names[0] not in part.names:
        return _no_rows(len(names))
    variables = [part.variables[part.index(name)] for name in names]
    clock = variables[0].clock
    values = np.array([variable.values for variable in variables])
    return _Rows(clock.spread(entities), on_axis(clock.ticks, part.axis, axis), values)
