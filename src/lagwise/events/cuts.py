"""Cutting a record by the number of readings, and joining what was cut.

Counting readings, and not time, keeps parts equal whatever the bursts and outages.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lagwise.events.build import shared_clock
from lagwise.events.model import Clock, Events, Variable

BLOCKS = 8

Fragment = tuple[np.ndarray, Events]


class Cuts(NamedTuple):
    """The stretches `begin <= tick < end` of some entities, as `Events.pieces` takes them."""

    entity: np.ndarray
    begin: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, several: Sequence["Cuts"]) -> "Cuts":
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def merged(self) -> "Cuts":
        """In order, without empty stretches, and with those that touch as one."""
        rows = np.lexsort((self.begin, self.entity))
        entity, begin, end = (x[rows[self.begin[rows] < self.end[rows]]] for x in self)
        apart = (entity[1:] != entity[:-1]) | (begin[1:] != end[:-1])
        opens, closes = np.r_[True, apart][: len(entity)], np.r_[apart, True][: len(entity)]
        return Cuts(entity[opens], begin[opens], end[closes])


@dataclass(frozen=True, eq=False)
class Line:
    """Stretches that cover a record, laid end to end, with the number of `readings` in each.

    `ticks_at(rows, ranks)` tells when those stretches have their reading number `ranks`.
    """

    stretches: Cuts
    readings: np.ndarray
    ticks_at: Callable[[np.ndarray, np.ndarray], np.ndarray]

    def sample(self, share: float) -> list[Cuts]:
        """This share of the readings, in evenly spread blocks."""
        begins = (np.arange(BLOCKS) + (1 - share) / 2) / BLOCKS
        return self._between(np.c_[begins, begins + share / BLOCKS])

    def parts(self, count: int) -> list[Cuts]:
        """All readings, in at most so many equal parts."""
        edges = np.linspace(0, 1, count + 1)
        return self._between(np.c_[edges[:-1], edges[1:]])

    def _between(self, shares: np.ndarray) -> list[Cuts]:
        starts = np.r_[0, np.cumsum(self.readings)]
        ranks, which = np.unique(np.rint(shares * starts[-1]).astype(np.int64), return_inverse=True)
        rows = np.searchsorted(starts[:-1], ranks, "right") - 1
        inside = (ranks > starts[rows]) & (ranks < starts[-1])
        ticks = np.where(ranks < starts[-1], self.stretches.begin[rows], self.stretches.end[rows])
        ticks[inside] = self.ticks_at(rows[inside], (ranks - starts[rows])[inside])
        found = []
        for low, high in which.reshape(-1, 2):
            own = Cuts(*(x[rows[low] : rows[high] + 1].copy() for x in self.stretches))
            own.begin[0], own.end[-1] = ticks[low], ticks[high]
            found.append(own.merged())
        return [own for own in found if len(own.entity)]


def line_of(events: Events) -> Line:
    """Entity after entity."""
    whole = Cuts(np.arange(len(events.first)), events.first, events.last + 1)
    return Line(whole, readings_by_entity(events), lambda *asked: ticks_at(events, *asked))


def readings_by_entity(events: Events) -> np.ndarray:
    return sum((v.clock.counts for v in events.variables), np.zeros(len(events.first), np.int64))


def ticks_at(events: Events, entities: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The time of each entity's reading number `ranks`, counting all variables. By bisection."""
    found = np.empty(len(ranks), np.int64)
    for entity in np.unique(entities):
        clocks, own = (v.clock for v in events.variables), entities == entity
        runs = [c.ticks[c.starts[entity] : c.starts[entity + 1]] for c in clocks]
        low, high = (np.full(own.sum(), x[entity]) for x in (events.first, events.last))
        while (low < high).any():
            middle = low + (high - low) // 2
            reached = sum(run.searchsorted(middle, "right") for run in runs) > ranks[own]
            low, high = np.where(reached, low, middle + 1), np.where(reached, middle, high)
        found[own] = high
    return found


def joined(fragments: Sequence[Fragment], frame: Events) -> Events:
    """The variables of `frame`, with the readings of the fragments in place of their own.

    A fragment comes with the entity of `frame` that each of its entities belongs to. It may lack
    variables, and must not be earlier than a fragment before it with the same entity.
    """
    found: dict[str, list[tuple[np.ndarray, Variable]]] = {name: [] for name in frame.names}
    for entities, fragment in fragments:
        for variable in fragment.variables:
            found[variable.name].append((entities, variable))
    clocks: dict[tuple[int, int], list[Clock]] = {}
    variables = (_joined(found[like.name], like, len(frame.first)) for like in frame.variables)
    shared = (replace(v, clock=shared_clock(v.clock, clocks)) for v in variables)
    return replace(frame, variables=tuple(shared))


def _joined(runs: list[tuple[np.ndarray, Variable]], like: Variable, entities: int) -> Variable:
    none = np.empty(0, np.int64)
    entity = np.concatenate([none, *(v.clock.spread(owners) for owners, v in runs)])
    order = np.argsort(entity, kind="stable") if (np.diff(entity) < 0).any() else slice(None)
    entity = entity[order]
    ticks = np.concatenate([none, *(v.clock.ticks for _, v in runs)])[order]
    values = np.concatenate([np.empty(0), *(v.values for _, v in runs)])[order]
    # Two files may each have a reading at the time where they meet.
    new = np.r_[True, (np.diff(ticks) > 0) | (np.diff(entity) > 0)][: len(ticks)]
    repeats = None
    if not new.all() or any(v.repeats is not None for _, v in runs):
        counts = [np.ones(len(v.clock), int) if v.repeats is None else v.repeats for _, v in runs]
        each, begins = np.concatenate(counts)[order], np.flatnonzero(new)
        repeats = np.add.reduceat(each, begins)
        values = values[new] if like.labels else np.add.reduceat(values * each, begins) / repeats
        entity, ticks = entity[new], ticks[new]
    clock = Clock(ticks, np.searchsorted(entity, np.arange(entities + 1)))
    return replace(like, clock=clock, values=values, repeats=repeats)
