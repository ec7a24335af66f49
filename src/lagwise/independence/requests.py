"""What one pass over the data is asked for, and the answer from one stretch's tables."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from lagwise.independence.design import Design
from lagwise.independence.products import arrange, products
from lagwise.independence.tables import Tables


class Request(NamedTuple):
    """The pairs of two clocks in one window, and the design's columns wanted at either end.

    `entries` (2, any) are the wanted products of [1, at_target, at_source], row by row of the
    upper triangle.
    """

    target_group: int
    source_group: int
    slot: int
    at_target: np.ndarray
    at_source: np.ndarray
    entries: np.ndarray


class Sums(NamedTuple):
    """Over the pairs: w times each product that was asked for; w ** 2; w * delay."""

    products: np.ndarray
    square: float
    delay: float


class Plan:
    """The requests of one pass, with all worked out that is the same for every stretch."""

    def __init__(self, design: Design, requests: Sequence[Request]) -> None:
        self.design, self._steps = design, [_Step(design, request) for request in requests]
        self._wanted = np.zeros((len(design.together), design.width), bool)
        for step in self._steps:
            self._wanted[step.key[0], step.at_target[step.at_target >= 0]] = True
            self._wanted[step.key[1], step.at_source] = True

    def sums(self, tables: Tables) -> list[Sums]:
        tables.fill(self._wanted)
        return [step.sums(tables) for step in self._steps]


class _Step:
    """A product across the two ends takes the source's column as its mean over the window.

    For the source's own value that is a column at the target. The others are `unready`.
    """

    def __init__(self, design: Design, request: Request) -> None:
        target, source, slot, at_target, at_source, (first, second) = request
        stride, before = design.offsets[-1], len(at_target)
        own = (design.group[design.owners[at_source % stride]] == source) & (at_source < stride)
        self.key, self.at_source, self.unready = (target, source, slot), at_source, at_source[~own]
        self.at_target = np.concatenate([at_target, np.where(own, at_source + slot * stride, -1)])
        cut = first.searchsorted(before, side="right")
        self.later = arrange(first[:cut], second[:cut])
        self.earlier = arrange(first[cut:] - before, second[cut:] - before)

    def sums(self, tables: Tables) -> Sums:
        (target, source, _), fresh = self.key, tables.means_of(*self.key, self.unready)
        totals = tables.pairs(*self.key).totals()
        later = products(tables[target], self.at_target, fresh, totals.by_target, self.later)
        earlier = products(tables[source], self.at_source, fresh, totals.by_source, self.earlier)
        return Sums(np.concatenate([later, earlier]), totals.square, totals.delay)


def add_up(parts: Iterable[list[Sums]]) -> list[Sums]:
    """The totals of several stretches' answers to the same requests."""
    return reduce(
        lambda total, part: [Sums(*map(add, a, b)) for a, b in zip(total, part, strict=True)], parts
    )
