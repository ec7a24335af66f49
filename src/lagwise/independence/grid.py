"""Moments where every window holds one event, a fixed number of rows back.

Each column is then the table shifted by some rows, and all links have the same samples. So one
matrix answers every test, and it follows from the products of the table with its shifts.
"""

from collections.abc import Iterator

import numpy as np

from lagwise.events import Events
from lagwise.independence.design import Design
from lagwise.independence.partial import Block, covariance_of
from lagwise.independence.protocol import Batch
from lagwise.parallel import thread_map

_MOST_COLUMNS = 4000
_BLOCK_CELLS = 2**15


class GridMoments:
    def __init__(self, events: Events, design: Design, lags: np.ndarray, skip: int) -> None:
        """`lags[slot]` is the row shift of each window, and `skip` rows start each entity."""
        self.design, self.lags = design, lags
        clock = events.clocks[0]
        self.step = float(clock.gaps().mean())
        table = design.values(events, range(len(events.variables)))
        moments = _shifted_moments(table, clock.starts, 2 * int(lags.max()), skip)
        self.samples, self.covariance = float(moments[0, 0]), covariance_of(moments)
        # From the design's columns to the matrix. The last place keeps -1 meaning "none".
        width = table.shape[1]
        self.index = np.r_[(1 + lags[:, None] * width + np.arange(width)).ravel(), -1]

    def blocks(self, batch: Batch) -> Iterator[Block]:
        design, n = self.design, len(batch.sources)
        slots, nodes = batch.sources % design.slots, self.index[design.columns]
        earlier = nodes[batch.source_conditions].reshape(n, -1)
        earlier += (earlier >= 0) * (self.lags[slots] * design.offsets[-1])[:, None]
        conditions = np.hstack([nodes[batch.conditions].reshape(n, -1), earlier])
        target = self.index[design.target_columns(batch.targets, slots)]
        yield Block(
            slice(None), self.covariance, self.samples, nodes[batch.sources], target, conditions
        )

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        shape = (len(self.design.group), len(self.design.group), len(self.lags))
        return np.full(shape, self.samples), np.broadcast_to(self.lags * self.step, shape)


def grid_moments(events: Events, design: Design) -> GridMoments | None:
    """The moments, if the data and the windows are of this kind."""
    clocks, smooth = events.clocks, any(window.shape or window.own for window in design.windows)
    if smooth or len(clocks) > 1 or clocks[0].focus is not None:
        return None
    gaps = events.clocks[0].gaps()
    if not len(gaps):
        return None
    # k rows span between k * least and k * most ticks, and each window must hold one such k.
    least, most = int(gaps.min()), int(gaps.max())
    lags = np.array([window.far // most for window in design.windows])
    skip = -(-design.warm_up // most)
    one_each = all(
        (k - 1) * most <= window.near < k * least and window.far < (k + 1) * least
        for k, window in zip(lags.tolist(), design.windows, strict=True)
        if window.far
    )
    small = (2 * lags.max() + 1) * design.offsets[-1] <= _MOST_COLUMNS
    if one_each and small and skip * least >= design.warm_up and skip >= 2 * lags.max():
        return GridMoments(events, design, lags, skip)
    return None


def _shifted_moments(table: np.ndarray, starts: np.ndarray, depth: int, skip: int) -> np.ndarray:
    """Sums of products of [1, x(t), x(t - 1), ..., x(t - depth)] over the rows t in use."""
    (n, width), used = table.shape, np.diff(starts) > skip
    begins, ends = starts[:-1][used] + skip, starts[1:][used]
    in_use = np.zeros(n + 1)
    in_use[begins], in_use[ends] = 1, -1
    in_use = np.cumsum(in_use[:-1])
    products = np.zeros((depth + 1, width, depth + 1, width))
    sums = np.zeros((depth + 1, width))
    rows = max(_BLOCK_CELLS // width, 2048)

    def first_row(low: int) -> tuple[np.ndarray, np.ndarray]:
        high = min(low + rows, n)
        now = table[low:high] * in_use[low:high, None]
        shifted = [now.T @ table[low - shift : high - shift] for shift in range(depth + 1)]
        return in_use[low:high] @ now, np.stack(shifted, axis=1)

    for block_sums, block_products in thread_map(first_row, range(skip, n, rows)):
        sums[0] += block_sums
        products[0] += block_products
    # Going one row back gains a row at each entity's start and loses one at its end.
    change, back = np.zeros((depth * width, depth * width)), np.arange(1, depth + 1)
    for edges, sign in ((begins, 1), (ends, -1)):
        for low in range(0, len(edges), 2048):
            edge = table[edges[low : low + 2048, None] - back].reshape(-1, depth * width)
            change += sign * (edge.T @ edge)
            sums[1:] += sign * edge.sum(0).reshape(depth, width)
    products[:, :, 0] = products[0].transpose(1, 2, 0).copy()
    changes = change.reshape(depth, width, depth, width)
    for shift in range(depth):
        products[shift + 1, :, 1:] = products[shift, :, :-1] + changes[shift]
    size = (depth + 1) * width
    moments = np.empty((size + 1, size + 1))
    moments[0] = moments[:, 0] = np.r_[in_use.sum(), np.cumsum(sums, axis=0).ravel()]
    moments[1:, 1:] = products.reshape(size, size)
    return moments
