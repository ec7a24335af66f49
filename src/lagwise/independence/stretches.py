"""Weighted moments of event pairs within one stretch of the data. They add up over stretches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from operator import add
from typing import NamedTuple

import numpy as np

from lagwise.events import Events
from lagwise.independence.design import Design
from lagwise.windows import pair_up

# A stretch is sized to stay in the processor's cache, but not so short that calls cost more.
_STRETCH_CELLS = 2**19
_LEAST_ROWS = 1024
_KEPT_CELLS = 2**25


class Request(NamedTuple):
    """The pairs of two clocks in one window, and the design's columns wanted at either end."""

    target_group: int
    source_group: int
    slot: int
    at_target: np.ndarray
    at_source: np.ndarray


class Sums(NamedTuple):
    """Over the pairs: w times the products of [1, at_target, at_source]; w ** 2; w * delay."""

    products: np.ndarray
    square: float
    delay: float


@dataclass(eq=False)
class EventStretch:
    """Events whose targets count from tick `begin[entity]`; what lies before is only history."""

    events: Events
    begin: np.ndarray
    keep: bool = False
    _tables: list[np.ndarray] = field(default_factory=list)

    def sums(self, design: Design, requests: Sequence[Request]) -> list[Sums]:
        tables = self._tables or design.tables(self.events)
        if self.keep:
            self._tables = tables
        clocks = design.clocks(self.events)
        counted = [clock.counted(self.begin).astype(float) for clock in clocks]
        answers = []
        for target, source, slot, at_target, at_source in requests:
            later, pooled, earlier, square, delay = pair_up(
                clocks[target],
                clocks[source],
                design.windows[slot],
                counted[target],
                (tables[target], at_target),
                (tables[source], at_source),
            )
            a = later.shape[1]
            products = np.empty((a + len(at_source),) * 2)
            products[:a, :a] = later.T @ later
            products[:a, a:] = (later.T @ pooled)[:, 1:]
            products[a:, :a] = products[:a, a:].T
            products[a:, a:] = (earlier.T @ earlier)[1:, 1:]
            answers.append(Sums(products, square, delay))
        return answers


def split(events: Events, design: Design, begin: np.ndarray | None = None) -> list[EventStretch]:
    """Cut the data into stretches whose tables fit in a little memory.

    The cuts depend on the data alone, so sums are added in one order however they are computed.
    """
    begin = events.first + design.warm_up if begin is None else begin
    clocks = design.clocks(events)
    cells = sum(map(len, clocks)) * design.width
    busiest = max(clocks, key=len)
    count = 2 * -(-min(cells // _STRETCH_CELLS, len(busiest) // _LEAST_ROWS) // 2)
    if count <= 1:
        return [EventStretch(events, begin, keep=cells <= _KEPT_CELLS)]
    rows = np.arange(1, count) * len(busiest) // count
    entities = np.searchsorted(busiest.starts, rows, side="right") - 1
    # A cut is of no use if the history that it must repeat is much of the stretch.
    history = rows - busiest.locate(entities, busiest.ticks[rows] - design.reach)
    cuts, previous = [(0, events.first[0])], 0
    for row, entity, repeated in zip(rows.tolist(), entities, history, strict=True):
        if row - previous >= 4 * repeated:
            cuts.append((entity, busiest.ticks[row]))
            previous = row
    cuts.append((len(begin) - 1, events.last[-1] + 1))
    stretches = []
    for (low, since), (high, until) in pairwise(cuts):
        part = np.arange(low, high + 1)
        starts, ends, counted = events.first[part], events.last[part] + 1, begin[part]
        starts[0], ends[-1], counted[0] = since - design.reach, until, max(since, counted[0])
        piece = replace(events, entities=()).pieces(part, starts, ends)
        stretches.append(EventStretch(piece, counted, keep=cells <= _KEPT_CELLS))
    return stretches


def add_up(parts: Iterable[list[Sums]]) -> list[Sums]:
    """The totals of several stretches' answers to the same requests."""
    return reduce(
        lambda total, part: [Sums(*map(add, a, b)) for a, b in zip(total, part, strict=True)], parts
    )
