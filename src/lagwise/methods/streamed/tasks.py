"""What a worker does to cut stretches out of files, given a table of what is asked of each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.events import Clock, Events, TimeAxis
from lagwise.events.cuts import Fragment, joined, ticks_at
from lagwise.methods.streamed.survey import on_axis
from lagwise.reading.partitions import Partitions

Asked = tuple[Events, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Files:
    """Iterating gives each file's events, on the common axis and labels, with its `asks`.

    `wanted` has the labels of each variable to keep.
    """

    data: Partitions
    axis: TimeAxis
    wanted: dict[str, tuple[str, ...]]
    asks: list[pd.DataFrame]

    @classmethod
    def of(cls, data: Partitions, frame: Events, asks: list[pd.DataFrame]) -> "Files":
        return cls(data, frame.axis, {v.name: v.labels for v in frame.variables}, asks)

    def take(self, files: range) -> "Files":
        return replace(self, data=self.data.take(files), asks=self.asks[files.start : files.stop])

    def visible(self) -> bool:
        return self.data.visible()

    def __iter__(self) -> Iterator[Asked]:
        return zip(map(self._common, self.data), self.asks, strict=True)

    def _common(self, part: Events) -> Events:
        clocks = {c: Clock(on_axis(c.ticks, part.axis, self.axis), c.starts) for c in part.clocks}
        variables = []
        for variable in (v for v in part.variables if v.name in self.wanted):
            labels, values = self.wanted[variable.name], variable.values
            if labels:
                values = np.searchsorted(labels, variable.labels)[values.astype(int)] * 1.0
            variables.append(replace(variable, clock=clocks[variable.clock], values=values))
        first, last = (on_axis(ticks, part.axis, self.axis) for ticks in (part.first, part.last))
        return Events(tuple(variables), self.axis, first, last)


@dataclass(frozen=True, eq=False)
class Batches:
    """Iterating gives each part's events, with what the client sent along for it.

    A batch is the files to read at once, the frame of its stretches, and for each of its parts
    the number of stretches and what was sent along.
    """

    batches: list[tuple[Files, Events, list[tuple[int, Any]]]]

    def visible(self) -> bool:
        return all(files.visible() for files, _, _ in self.batches)

    def __iter__(self) -> Iterator[tuple[Events, Any]]:
        for files, frame, parts in self.batches:
            events, done = joined([fragment_of(asked) for asked in files], frame), 0
            for count, beside in parts:
                own = np.arange(done, done := done + count)
                yield events.pieces(own, events.first[own], events.last[own] + 1), beside


def ticks_in(asked: Asked) -> tuple[np.ndarray, np.ndarray]:
    """The rows of the asks, and the time of each one's reading number `rank`."""
    events, asks = asked
    return asks.index.to_numpy(), ticks_at(events, *asks[["local", "rank"]].to_numpy().T)


def fragment_of(asked: Asked) -> Fragment:
    """The stretches from `begin` to `end`, as copies: a view would keep the whole file."""
    events, asks = asked
    part = events.pieces(*asks[["local", "begin", "end"]].to_numpy().T)
    clocks = {clock: Clock(clock.ticks.copy(), clock.starts) for clock in part.clocks}
    copies = (
        replace(
            v,
            clock=clocks[v.clock],
            values=v.values.copy(),
            repeats=None if v.repeats is None else v.repeats.copy(),
        )
        for v in part.variables
    )
    return asks["piece"].to_numpy(), replace(part, variables=tuple(copies))
