"""How far apart readings are, and whether they lie on a lattice."""

from collections.abc import Sequence

import numpy as np

from lagwise.events import Clock, Events
from lagwise.series.prepared import Series

_RUNS, _RUN = 100, 50
# In steps. Rounding hides how many whole steps a longer gap has.
_LONGEST_COUNTED = 5000


def typical_gap(clock: Clock) -> float:
    """The mean gap, where an outage or a wrong date counts no more than a long ordinary gap."""
    gaps = clock.gaps()
    gaps = gaps[:: len(gaps) // 100_000 + 1]
    if not len(gaps):
        return np.inf
    # The quantile, without the overhead of `np.quantile`.
    long = np.interp(0.95 * (len(gaps) - 1), np.arange(len(gaps)), np.sort(gaps))
    return float(gaps.clip(max=2 * long).mean())


def choose_step(events: Events, series: Sequence[Series]) -> tuple[float, bool]:
    """The data's own lattice if it is well filled, or else half a gap; and which of the two.

    A delay lies between two levels, so the gap is that of the second densest, unless there are
    events, whose times are exact.
    """
    levels = {own.variable: own.clock for own in series if own.form == "level"}
    gaps = sorted(typical_gap(clock) for clock in levels.values())
    gap = max(
        (g for g in gaps[: 1 + all(own.form == "level" for own in series)] if np.isfinite(g)),
        default=1.0,
    )
    step = lattice_step(events, list({own.clock for own in series if own.form == "level"}))
    return (step, True) if step >= gap / 5 else (gap / 2, False)


def lattice_step(events: Events, clocks: Sequence[Clock]) -> float:
    """The step that all times of an entity are multiples of, or 0."""
    offsets = np.concatenate([_glimpses(c.ticks - c.spread(events.first)) for c in clocks])
    gaps = np.diff(np.sort(offsets))
    if not len(gaps := gaps[gaps > 0]):
        return 0.0
    if not events.axis.slack:
        return float(np.gcd.reduce(np.r_[gaps, offsets.min()]))
    near = gaps[gaps < _LONGEST_COUNTED * gaps.min()]
    step = near.sum() / np.rint(near / gaps.min()).sum()
    step = np.ptp(offsets) / np.rint(gaps / step).sum()
    astray = np.abs(offsets - np.rint(offsets / step) * step).max()
    return float(step) if astray <= 4 * events.axis.slack < step / 20 else 0.0


def _glimpses(ticks: np.ndarray) -> np.ndarray:
    """Runs of rows from all over the record, since a logger may change its pace."""
    if len(ticks) <= _RUNS * _RUN:
        return ticks
    begins = np.linspace(0, len(ticks) - _RUN, _RUNS).astype(int)
    return ticks[(begins[:, None] + np.arange(_RUN)).ravel()]
