"""Kernel-weighted sums over the events in a window, in time linear in the number of events."""

from typing import NamedTuple

import numpy as np

from lagwise.events import Clock
from lagwise.windows import loops
from lagwise.windows.kernels import Window


class Pooled(NamedTuple):
    """Per query: the sums of w * values (queries, columns), and of w, w ** 2 and w * delay."""

    values: np.ndarray
    weight: np.ndarray
    square: np.ndarray
    delay: np.ndarray


class Paired(NamedTuple):
    """Sums over all pairs: of w for each target and for each source, of w ** 2, of w * delay."""

    by_target: np.ndarray
    by_source: np.ndarray
    square: float
    delay: float


def members(queries: Clock, events: Clock, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """For each query, the range `low:high` of its entity's events that lie in the window."""
    return loops.members(_plain(queries), _plain(events), window.near, window.far)


def pool(queries: Clock, events: Clock, window: Window, values: np.ndarray) -> Pooled:
    """Sum `values` (events, columns) over the events in the window before each query."""
    sums, totals = loops.pool(_plain(queries), _plain(events), window[:], values)
    return Pooled(sums, *totals)


def pair_up(
    targets: Clock,
    sources: Clock,
    window: Window,
    in_use: np.ndarray,
    values: np.ndarray,
    out: tuple[np.ndarray, np.ndarray],
) -> Paired:
    """The pairs of the targets whose `in_use` is 1.

    The window means of `values` (sources, columns) go into the given rows of the table in `out`,
    for every target. A window without events gives 0.
    """
    clocks = _plain(targets), _plain(sources)
    return Paired(*loops.pair_up(*clocks, window[:], in_use, values, out))


def _plain(clock: Clock) -> loops.Times:
    """Read-only views, so that the loops are compiled for one type of array and not for two."""
    ticks, starts = np.ascontiguousarray(clock.ticks).view(), clock.starts.view()
    ticks.flags.writeable = starts.flags.writeable = False
    return ticks, starts
