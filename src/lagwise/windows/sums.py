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
    """Factors of the weighted moments of all (target, source) pairs, with a column of ones first.

    `later.T @ later`, `later.T @ pooled` and `earlier.T @ earlier` are the sums of w times the
    products within the target's columns, across, and within the source's. `square` and `delay`
    are the sums of w ** 2 and of w * delay.
    """

    later: np.ndarray
    pooled: np.ndarray
    earlier: np.ndarray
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
    at_target: tuple[np.ndarray, np.ndarray],
    at_source: tuple[np.ndarray, np.ndarray],
) -> Paired:
    """`in_use` is 1 for targets that count. Each end brings a table and the columns to take."""
    clocks = _plain(targets), _plain(sources)
    return Paired(*loops.pair_up(*clocks, window[:], in_use, at_target, at_source))


def _plain(clock: Clock) -> loops.Times:
    """Read-only views, so that the loops are compiled for one type of array and not for two."""
    ticks, starts = np.ascontiguousarray(clock.ticks).view(), clock.starts.view()
    ticks.flags.writeable = starts.flags.writeable = False
    return ticks, starts
