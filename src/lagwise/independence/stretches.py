"""Weighted moments of event pairs within one stretch of the data. They add up over stretches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import pairwise, product
from operator import add
from typing import NamedTuple

import numpy as np

from lagwise.events import Events
from lagwise.independence.design import Design
from lagwise.independence.products import pair_products
from lagwise.windows import Paired, pair_up

# A stretch is sized to stay in the processor's cache, but not so short that calls cost more.
_STRETCH_CELLS = 2**19
_LEAST_ROWS = 1024
_KEPT_CELLS = 3 * 2**24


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


class _Tables:
    """For each clock, all columns at each of its events: shape (width, events).

    A window without events, or a variable not observed at the instant, gives 0: the mean.
    """

    def __init__(self, events: Events, design: Design, begin: np.ndarray) -> None:
        self.windows, self.clocks = design.windows, design.clocks(events)
        self.in_use = [clock.counted(begin).astype(float) for clock in self.clocks]
        self.tables = [np.empty((design.width, len(clock))) for clock in self.clocks]
        self.pairs: dict[tuple[int, int, int], Paired] = {}
        # A variable's value has its window means in the tables, `stride` columns on for each slot.
        self.group_of_value, self.stride = np.full(design.width, -1), design.offsets[-1]
        for source in range(len(self.clocks)):
            variables = np.flatnonzero(design.group == source)
            values = design.values(events, variables)
            own = design.columns[variables * design.slots]
            own = own[own >= 0]
            self.group_of_value[own] = source
            for target, slot in product(range(len(self.clocks)), range(design.slots)):
                key, out = (target, source, slot), (self.tables[target], own + slot * self.stride)
                self.pairs[key] = self._pair_up(key, values, out)

    def sums(self, request: Request) -> Sums:
        target, source, slot, at_target, at_source = request
        pairs = self.pairs[target, source, slot]
        own = self.group_of_value[at_source] == source
        ready = np.where(own, at_source + slot * self.stride, -1)
        unready = at_source[~own]
        fresh = np.empty((len(unready), len(pairs.by_target)))
        if len(unready):
            values = np.ascontiguousarray(self.tables[source][unready].T)
            self._pair_up(request[:3], values, (fresh, np.arange(len(fresh))))
        later = self.tables[target], at_target, pairs.by_target
        earlier = self.tables[source], at_source, pairs.by_source
        return Sums(pair_products(later, earlier, ready, fresh), pairs.square, pairs.delay)

    def _pair_up(
        self, key: tuple[int, int, int], values: np.ndarray, out: tuple[np.ndarray, np.ndarray]
    ) -> Paired:
        target, source, slot = key
        clocks = self.clocks[target], self.clocks[source]
        return pair_up(*clocks, self.windows[slot], self.in_use[target], values, out)


@dataclass(eq=False)
class EventStretch:
    """Events whose targets count from tick `begin[entity]`; what lies before is only history."""

    events: Events
    begin: np.ndarray
    keep: bool = False
    _tables: _Tables | None = None

    def sums(self, design: Design, requests: Sequence[Request]) -> list[Sums]:
        tables = self._tables or _Tables(self.events, design, self.begin)
        if self.keep:
            self._tables = tables
        return [tables.sums(request) for request in requests]


def split(
    events: Events, design: Design, begin: np.ndarray | None = None, may_keep: bool = True
) -> list[EventStretch]:
    """Cut the data into stretches whose tables fit in a little memory.

    The cuts depend on the data alone, so sums are added in one order however they are computed.
    """
    begin = events.first + design.warm_up if begin is None else begin
    clocks = design.clocks(events)
    cells = sum(map(len, clocks)) * design.width
    # Beside its columns, an event has two weights for each clock and window.
    weights = sum(map(len, clocks)) * 2 * len(clocks) * design.slots
    keep = may_keep and cells + weights <= _KEPT_CELLS
    busiest = max(clocks, key=len)
    count = 2 * -(-min(cells // _STRETCH_CELLS, len(busiest) // _LEAST_ROWS) // 2)
    if count <= 1:
        return [EventStretch(events, begin, keep)]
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
        stretches.append(EventStretch(piece, counted, keep))
    return stretches


def add_up(parts: Iterable[list[Sums]]) -> list[Sums]:
    """The totals of several stretches' answers to the same requests."""
    return reduce(
        lambda total, part: [Sums(*map(add, a, b)) for a, b in zip(total, part, strict=True)], parts
    )
