"""A folder of Parquet files as a record from which any stretches can be cut."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from lagwise.events import Clock, Events
from lagwise.events.cuts import BLOCKS, Cuts, Line, joined
from lagwise.events.record import Extent
from lagwise.methods.streamed.survey import Survey
from lagwise.methods.streamed.tasks import Batches, Files, fragment_of, ticks_in
from lagwise.reading.readers import Readers

R = TypeVar("R")

# In readings. What the client may hold, and what a task may.
_ROOM = 50_000_000
_TASK = 8_000_000
_ENOUGH_TASKS = 16


@dataclass(frozen=True, eq=False)
class Folder:
    """See `Record`. A span is what one file has of one entity."""

    readers: Readers
    survey: Survey

    @property
    def room(self) -> float:
        return _ROOM

    @cached_property
    def extents(self) -> dict[str, Extent]:
        table = self.survey.values.groupby("name").agg(
            {"events": "sum", "low": "min", "high": "max"}
        )
        return {v.name: Extent(*table.loc[v.name].astype(object)) for v in self.survey.variables}

    def sample(self, share: float) -> list[Cuts]:
        return self._line(self._spans).sample(share)

    def parts(self, count: int) -> list[Cuts]:
        """Entity after entity, as in memory, unless that reads the files too often.

        Then they follow the files, and an entity is cut into runs as long as the sample's blocks.
        """
        spans = self._spans
        before = spans.groupby("entity")["readings"].cumsum() - spans["readings"]
        run = before // max(spans["readings"].sum() // (count * BLOCKS), 1)
        opened = spans.groupby([spans["entity"], run])["file"].transform("min")
        by_file = spans.iloc[np.argsort(opened.to_numpy(), kind="stable")]
        costly = self._files_read(spans, count) > 1.5 * self._files_read(by_file, count)
        return self._line(by_file if costly else spans).parts(count)

    def whole(self, names: Sequence[str]) -> Events:
        frame = self._frame(names)
        return self._gather(frame, Cuts(np.arange(len(frame.first)), frame.first, frame.last + 1))

    def pieces(self, names: Sequence[str], cuts: Cuts) -> Events:
        return self._gather(self._frame(names).pieces(*cuts), cuts)

    def map(
        self,
        function: Callable[[Events, Any], R],
        names: Sequence[str],
        parts: Sequence[Cuts],
        beside: Callable[[Cuts], Any],
    ) -> Iterator[R]:
        whole, size = self._frame(names), self._parts_in_a_task(len(parts))

        def task(some: range) -> Batches:
            batches = []
            for first in some[::size]:
                own = parts[first : min(first + size, some.stop)]
                files = self._files(whole, self._asks(cuts := Cuts.of(own)))
                extras = [(len(part.entity), beside(part)) for part in own]
                batches.append((files, whole.pieces(*cuts), extras))
            return Batches(batches)

        return self.readers.map(partial(_unpacked, function), task, len(parts), size)

    @cached_property
    def _spans(self) -> pd.DataFrame:
        """By entity and time. Each lasts until its entity's next, and is `local` in its file."""
        spans = self.survey.spans.assign(local=self.survey.spans.groupby("file").cumcount())
        codes, names = pd.factorize(spans["entity"])
        numbers = pd.to_numeric(names, errors="coerce")
        order = np.argsort(names if numbers.isna().any() else numbers, kind="stable")
        spans["entity"] = np.argsort(order)[codes]
        spans = spans.sort_values(["entity", "file"], ignore_index=True)
        goes_on = spans["ends"] > spans["file"]
        return spans.assign(end=np.where(goes_on, np.roll(spans["first"], -1), spans["last"] + 1))

    @cached_property
    def _ends(self) -> tuple[Clock, Clock]:
        """The first and the last ticks of each entity's spans."""
        starts = np.r_[0, np.cumsum(np.bincount(self._spans["entity"]))]
        first, last = (Clock(self._spans[end].to_numpy(), starts) for end in ("first", "last"))
        return first, last

    def _frame(self, names: Sequence[str]) -> Events:
        """These variables and all entities, without readings."""
        first, last = self._ends
        none, known = Clock(first.ticks[:0], 0 * first.starts), self.survey.variables
        variables = tuple(replace(v, clock=none) for name in names for v in known if v.name == name)
        ends = first.ticks[first.starts[:-1]], last.ticks[last.starts[1:] - 1]
        return Events(variables, self.survey.axis, *ends)

    def _line(self, spans: pd.DataFrame) -> Line:
        def ticks_at(rows: np.ndarray, ranks: np.ndarray) -> np.ndarray:
            asks = spans.iloc[rows][["file", "local"]].reset_index(drop=True).assign(rank=ranks)
            ticks = np.empty(len(rows), np.int64)
            for own, found in self._map_files(ticks_in, self._frame(list(self.extents)), asks):
                ticks[own] = found
            return ticks

        stretches = Cuts(*(spans[column].to_numpy() for column in ("entity", "first", "end")))
        return Line(stretches, spans["readings"].to_numpy(), ticks_at)

    def _asks(self, cuts: Cuts) -> pd.DataFrame:
        """A row for each stretch, as `piece`, and each file that has some of it."""
        first, last = self._ends
        low, high = last.locate(cuts.entity, cuts.begin), first.locate(cuts.entity, cuts.end)
        piece = np.repeat(np.arange(len(low)), high - low)
        rows = np.arange(len(piece)) + (high - np.cumsum(high - low))[piece]
        asks = self._spans.iloc[rows][["file", "local"]]
        return asks.assign(begin=cuts.begin[piece], end=cuts.end[piece], piece=piece)

    def _files(self, frame: Events, asks: pd.DataFrame) -> Files:
        by_file = dict(iter(asks.groupby("file")))
        data = self.readers.data.take(self.survey.order[file] for file in by_file)
        return Files.of(data, frame, list(by_file.values()))

    def _map_files(
        self, function: Callable[[Any], R], frame: Events, asks: pd.DataFrame
    ) -> Iterator[R]:
        files = self._files(frame, asks)
        return self.readers.map(function, files.take, len(files.asks))

    def _gather(self, frame: Events, cuts: Cuts) -> Events:
        if not frame.variables:
            return frame
        return joined(list(self._map_files(fragment_of, frame, self._asks(cuts))), frame)

    def _parts_in_a_task(self, count: int) -> int:
        """A task reads whole files, so it should have more than a file to do, if that fits."""
        total = self._spans["readings"].sum()
        wanted = min(max(total / _ENOUGH_TASKS, 2 * total / len(self.survey.order)), _TASK)
        return max(int(wanted * count / total), 1)

    def _files_read(self, spans: pd.DataFrame, count: int) -> int:
        """About how many files all tasks would read, with the spans in this order."""
        size = spans["readings"].sum() * self._parts_in_a_task(count) / count
        return len(
            spans[["file"]].assign(task=spans["readings"].cumsum() // size).drop_duplicates()
        )


def _unpacked(function: Callable[[Events, Any], R], part: tuple[Events, Any]) -> R:
    return function(*part)
