"""Moments of (target event, source event) pairs on any clocks, computed as tests need them."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from lagwise.independence.design import Design
from lagwise.independence.known import Known
from lagwise.independence.partial import Block
from lagwise.independence.protocol import Batch
from lagwise.independence.requests import Plan, Request, Sums

# What a pass costs beside its products, counted in products: for each window, and each column.
_WINDOW_COST, _COLUMN_COST = 200, 20
# Clocks x windows x columns up to which all products cost less than rebuilding the window means.
_SMALL_DESIGN = 320
_SAME_EVENTS = 0.995


class Sides(NamedTuple):
    """A batch as columns: the design's at the target event, then again at the source event.

    `twins` marks the conditions that are the source's own variable in an overlapping window.
    """

    source: np.ndarray
    target: np.ndarray
    conditions: np.ndarray
    twins: np.ndarray


def sides_of(design: Design, batch: Batch) -> Sides:
    n = len(batch.sources)
    variables, slots = np.divmod(batch.sources, design.slots)

    # At the instant and on one clock, the source event is the target event.
    apart = (slots > 0) | (design.group[variables] != design.group[batch.targets])

    def at_source(nodes: np.ndarray) -> np.ndarray:
        moved = (apart * design.width).reshape(-1, *[1] * nodes.ndim)
        columns = design.columns.take(nodes, axis=0)
        return columns + moved * (columns >= 0)

    given = batch.conditions // design.slots
    given_slots = batch.conditions - given * design.slots
    same_event = (batch.conditions >= 0) & (given_slots == slots[:, None]) & (given_slots > 0)
    rows, places = np.nonzero(same_event)
    together = design.together[design.group[variables[rows]], given[rows, places]]
    rows, places = rows[together], places[together]
    conditions = design.columns.take(batch.conditions, axis=0)
    values = design.columns[given[rows, places] * design.slots]
    conditions[rows, places] = values + design.width * (values >= 0)
    every = np.hstack(
        [conditions.reshape(n, -1), at_source(batch.source_conditions).reshape(n, -1)]
    )
    twins = np.zeros(every.shape, bool)
    rows, places = np.nonzero(given == variables[:, None])
    overlapping = np.zeros(conditions.shape, bool)
    overlapping[rows, places] = design.overlap[slots[rows], given_slots[rows, places], None]
    twins[:, : conditions[0].size] = overlapping.reshape(n, -1)
    target = design.target_columns(batch.targets, slots)
    return Sides(at_source(variables * design.slots), target, every, twins)


def _alike(covariance: np.ndarray, source: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Where two windows hold the same events but for a kernel's tail.

    Given each other, both would look idle, and their common edge would be lost.
    """
    spread = np.sqrt(covariance.diagonal().clip(0))
    return covariance[source, conditions] > _SAME_EVENTS * spread[source] * spread[conditions]


def _with_rivals(design: Design, batch: Batch) -> Batch:
    """Add to each question's conditions what the next rounds will condition its target on.

    While parents are selected, that is the other sources. Later it is the instant neighbours.
    The strongest are taken, as many as make their products cost about as much as another pass.
    """
    targets, nodes, given = batch.targets, batch.sources, batch.conditions.shape[1]
    if batch.source_conditions.size:
        rows, places = np.nonzero(batch.conditions % design.slots == 0)
        targets, nodes, given = targets[rows], batch.conditions[rows, places], 0
    firsts = np.unique(targets * len(design.columns) + nodes, return_index=True)[1]
    firsts = firsts[np.lexsort((firsts, targets[firsts]))]
    targets, nodes = targets[firsts], nodes[firsts]
    ranks = np.arange(len(targets)) - np.searchsorted(targets, targets)
    rivals = np.full((len(design.group), ranks.max(initial=0) + 1), -1)
    rivals[targets, ranks] = nodes
    clocks, widest = len(design.together), design.columns.shape[1]
    cost = clocks * (_WINDOW_COST * clocks * design.slots + _COLUMN_COST * design.width)
    most = math.isqrt(given**2 + 2 * cost // (len(batch.targets) * widest**2))
    return batch._replace(conditions=np.hstack([batch.conditions, rivals[batch.targets, :most]]))


class PairMoments:
    """Keeps one covariance for each target clock, source clock and window.

    It covers only the entries that tests have asked for. `compute` makes one pass over the data.
    """

    def __init__(self, design: Design, compute: Callable[[Plan], list[Sums]]) -> None:
        self.design, self.compute = design, compute
        self.shape = (len(design.together), len(design.together), design.slots)
        self.known: dict[int, Known] = defaultdict(lambda: Known(2 * design.width))

    def save_passes(self) -> None:
        """For data on which a pass is costly: a small design takes one pass for all."""
        width = self.design.width
        if self.shape[0] * self.design.slots * width <= _SMALL_DESIGN:
            apart = [slot > 0 or a != b for a, b, slot in np.ndindex(self.shape)]
            self._learn({key: np.arange(width * (1 + two))[None] for key, two in enumerate(apart)})

    def blocks(self, batch: Batch) -> Iterator[Block]:
        design, sides = self.design, sides_of(self.design, batch)
        variables, slots = np.divmod(batch.sources, design.slots)
        keys = np.ravel_multi_index(
            (design.group[batch.targets], design.group[variables], slots), self.shape
        )
        order = np.argsort(keys, kind="stable")
        distinct, begins = np.unique(keys[order], return_index=True)
        groups = dict(zip(distinct.tolist(), np.split(order, begins[1:]), strict=True))
        used, (a, b) = np.hstack(sides[:3]), np.cumsum([side.shape[1] for side in sides[:2]])
        if not all(self.known[key].covers(used[rows]) for key, rows in groups.items()):
            ahead = used
            if batch.conditions.size:
                ahead = np.hstack(sides_of(design, _with_rivals(design, batch))[:3])
            self._learn({key: ahead[rows] for key, rows in groups.items()})
        any_twins = sides.twins.any()
        for key, rows in groups.items():
            known = self.known[key]
            at = known.places(used[rows])
            source, target, conditions = at[:, :a].copy(), at[:, a:b].copy(), at[:, b:].copy()
            if any_twins:
                twins = sides.twins[rows] & _alike(known.covariance, source[:, :1], conditions)
                conditions[twins] = -1
            yield Block(rows, known.covariance, known.samples, source, target, conditions)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        keys = range(math.prod(self.shape))
        self._learn({key: np.empty((0, 0), np.int64) for key in keys if key not in self.known})
        by_clock = np.array([(self.known[key].weight, self.known[key].delay) for key in keys])
        group = self.design.group
        weight, delay = by_clock.T.reshape(2, *self.shape)[:, group, group[:, None]]
        return weight, delay

    def _learn(self, cliques: dict[int, np.ndarray]) -> None:
        """One pass, if any is needed, for all that is unknown within each row of columns."""
        width, asked, requests = self.design.width, [], []
        for key, own in cliques.items():
            columns, entries = self.known[key].lacking(own)
            if entries.size:
                clocks, slot = divmod(key, self.shape[2])
                cut = columns.searchsorted(width)
                ends = columns[:cut], columns[cut:] - width
                requests.append(Request(*divmod(clocks, self.shape[1]), slot, *ends, entries))
                asked.append((self.known[key], columns, entries))
        if requests:
            answers = self.compute(Plan(self.design, requests))
            for (known, columns, entries), sums in zip(asked, answers, strict=True):
                known.learn(columns, entries, sums)
