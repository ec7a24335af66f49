"""The pairs of two clocks in one window, for taking the means of many columns."""

from typing import Any, Protocol

import numpy as np

from lagwise.events import Clock
from lagwise.windows import listed, loops
from lagwise.windows.kernels import Window
from lagwise.windows.sums import Paired, pair_up, plain

# Up to this many events to a window, listing the pairs is faster than running sums are.
FEW_EVENTS = 10


class Pairing(Protocol):
    def totals(self) -> Paired:
        """Over the pairs of the targets in use."""

    def means(
        self, table: np.ndarray, rows: np.ndarray, out: np.ndarray, out_rows: np.ndarray
    ) -> None:
        """Write the window means of `table[rows]` (any, sources) to `out[out_rows]`.

        Every target gets one, in use or not. A window without events gives 0.
        """


def pairing(
    targets: Clock, sources: Clock, window: Window, in_use: np.ndarray, may_list: bool = True
) -> Pairing:
    """`in_use` is 1 for each target that counts, and 0 for the others.

    A list of the pairs makes means faster, and takes several times the memory of the totals.
    """
    if may_list and window.own is None:
        later, earlier = plain(targets), plain(sources)
        low, high = ranges = loops.members(later, earlier, window.near, window.far)
        if high.sum() - low.sum() <= FEW_EVENTS * max(len(targets), len(sources)):
            return _Listed(ranges, *listed.weigh(later[0], earlier[0], ranges, window[:5], in_use))
    return _Pooled(targets, sources, window, in_use)


class _Listed:
    def __init__(
        self, ranges: loops.Ranges, weights: np.ndarray, factors: np.ndarray, *totals: Any
    ) -> None:
        self._pairs, self._totals = (ranges, weights, factors), Paired(*totals)

    def totals(self) -> Paired:
        return self._totals

    def means(
        self, table: np.ndarray, rows: np.ndarray, out: np.ndarray, out_rows: np.ndarray
    ) -> None:
        listed.means(*self._pairs, table, rows, out, out_rows)


class _Pooled:
    """Goes over the events again for each call. The totals come with the first."""

    def __init__(self, targets: Clock, sources: Clock, window: Window, in_use: np.ndarray) -> None:
        self._pairs = targets, sources, window, in_use
        self._totals: Paired | None = None

    def totals(self) -> Paired:
        if self._totals is None:
            values, out = np.empty((len(self._pairs[1]), 0)), np.empty((0, len(self._pairs[0])))
            self._totals = pair_up(*self._pairs, values, (out, np.arange(0)))
        return self._totals

    def means(
        self, table: np.ndarray, rows: np.ndarray, out: np.ndarray, out_rows: np.ndarray
    ) -> None:
        self._totals = pair_up(*self._pairs, np.ascontiguousarray(table[rows].T), (out, out_rows))
