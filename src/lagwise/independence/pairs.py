"""Moments of (target event, source event) pairs on any clocks, computed as tests need them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from lagwise.independence.design import Design
from lagwise.independence.partial import Block, covariance_of
from lagwise.independence.protocol import Batch
from lagwise.independence.stretches import Request, Sums

# With few clocks a pass over the data costs more than extra columns do, so passes look ahead.
_FEW_CLOCKS = 3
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


class _Known(NamedTuple):
    columns: np.ndarray
    covariance: np.ndarray
    weight: float
    samples: float
    delay: float


def sides_of(design: Design, batch: Batch) -> Sides:
    n, width = len(batch.sources), design.width
    variables, slots = np.divmod(batch.sources, design.slots)

    # At the instant and on one clock, the source event is the target event.
    apart = (slots > 0) | (design.group[variables] != design.group[batch.targets])
    lookup = np.stack([design.columns, np.where(design.columns < 0, -1, design.columns + width)])

    def at_source(nodes: np.ndarray) -> np.ndarray:
        return lookup[apart.astype(np.int8).reshape(-1, *[1] * (nodes.ndim - 1)), nodes]

    given, given_slots = np.divmod(batch.conditions, design.slots)
    same_event = (batch.conditions >= 0) & (given_slots == slots[:, None]) & (given_slots > 0)
    same_event &= design.together[design.group[variables, None], given]
    conditions = np.where(
        same_event[..., None], at_source(given * design.slots), design.columns[batch.conditions]
    )
    every = np.hstack(
        [conditions.reshape(n, -1), at_source(batch.source_conditions).reshape(n, -1)]
    )
    near, far = np.array([window[:2] for window in design.windows]).T
    overlap = (near[:, None] < far) & (near < far[:, None])
    twins = np.zeros(every.shape, bool)
    overlapping = (given == variables[:, None]) & overlap[slots[:, None], given_slots]
    twins[:, : conditions[0].size] = np.repeat(overlapping, conditions.shape[2], axis=1)
    target = design.target_columns(batch.targets, slots)
    return Sides(at_source(variables * design.slots), target, every, twins)


def _alike(covariance: np.ndarray, source: np.ndarray, conditions: np.ndarray) -> np.ndarray:
    """Where two windows hold the same events but for a kernel's tail.

    Given each other, both would look idle, and their common edge would be lost.
    """
    spread = np.sqrt(covariance.diagonal().clip(0))
    return covariance[source, conditions] > _SAME_EVENTS * spread[source] * spread[conditions]


class PairMoments:
    """Keeps one covariance for each target clock, source clock and window.

    It covers only the columns that tests have asked for. `compute` makes one pass over the data.
    """

    def __init__(self, design: Design, compute: Callable[[Sequence[Request]], list[Sums]]) -> None:
        self.design, self.compute = design, compute
        self.shape = (len(design.together), len(design.together), design.slots)
        self.known: dict[int, _Known] = {}

    def save_passes(self) -> None:
        """For data whose window means are not kept: a small design takes one pass for all."""
        width = self.design.width
        if self.shape[0] * self.design.slots * width <= _SMALL_DESIGN:
            apart = [slot > 0 or a != b for a, b, slot in np.ndindex(self.shape)]
            self._learn({key: np.arange(width * (1 + two)) for key, two in enumerate(apart)})

    def blocks(self, batch: Batch) -> Iterator[Block]:
        design, sides = self.design, sides_of(self.design, batch)
        variables, slots = np.divmod(batch.sources, design.slots)
        keys = np.ravel_multi_index(
            (design.group[batch.targets], design.group[variables], slots), self.shape
        )
        order = np.argsort(keys, kind="stable")
        distinct, begins = np.unique(keys[order], return_index=True)
        groups = dict(zip(distinct.tolist(), np.split(order, begins[1:]), strict=True))
        used, missing = np.hstack(sides[:3]), {}
        for key, rows in groups.items():
            wanted = np.zeros(2 * design.width + 1, bool)
            wanted[used[rows]] = True
            known = self.known.get(key)
            if known is None or wanted[known.columns].sum() < wanted[:-1].sum():
                if self.shape[0] <= _FEW_CLOCKS:
                    self._look_ahead(wanted, batch, rows)
                missing[key] = np.flatnonzero(wanted[:-1])
        self._learn(missing)
        index = np.full(2 * design.width + 1, -1)
        for key, rows in groups.items():
            known = self.known[key]
            index[known.columns] = np.arange(1, len(known.columns) + 1)
            source, target, conditions = (index[side[rows]] for side in sides[:3])
            if sides.twins[rows].any():
                twins = sides.twins[rows] & _alike(known.covariance, source[:, :1], conditions)
                conditions[twins] = -1
            yield Block(rows, known.covariance, known.samples, source, target, conditions)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        keys = range(math.prod(self.shape))
        self._learn({key: np.arange(0) for key in keys if key not in self.known})
        by_clock = np.array([(self.known[key].weight, self.known[key].delay) for key in keys])
        group = self.design.group
        weight, delay = by_clock.T.reshape(2, *self.shape)[:, group, group[:, None]]
        return weight, delay

    def _look_ahead(self, wanted: np.ndarray, batch: Batch, rows: np.ndarray) -> None:
        """Add what the next rounds will condition on: rival sources, and both events' values."""
        design = self.design
        if not batch.conditions.size:
            return
        rivals = batch.sources[np.isin(batch.targets, batch.targets[rows])]
        wanted[design.columns[rivals]] = True
        wanted[: design.offsets[-1]] = True
        wanted[design.width :][: design.offsets[-1]] |= bool(batch.sources[rows[0]] % design.slots)

    def _learn(self, missing: dict[int, np.ndarray]) -> None:
        if not missing:
            return
        width, requests = self.design.width, []
        for key, columns in missing.items():
            target, source, slot = map(int, np.unravel_index(key, self.shape))
            ends = columns[columns < width], columns[columns >= width] - width
            requests.append(Request(target, source, slot, *ends))
        for (key, columns), sums in zip(missing.items(), self.compute(requests), strict=True):
            weight = float(sums.products[0, 0])
            # Kish's effective sample size.
            samples, delay = (weight**2 / sums.square, sums.delay / weight) if weight else (0, 0)
            self.known[key] = _Known(columns, covariance_of(sums.products), weight, samples, delay)
