"""The windows to try: runs of 1, 2, 4, ... neighbouring bins of delay."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagwise.errors import InputError
from lagwise.events import Events
from lagwise.methods.auto.memory import mean_gap
from lagwise.methods.auto.signals import Signal

_GAPS_BACK = 50
_GROWTH = 0.1
_FINEST_SHARE = 1 / 400
_RUNS = (1, 2, 4, 8, 16)


@dataclass(frozen=True, eq=False)
class Scales:
    """Bin m holds `edges[m] < delay <= edges[m + 1]` ticks.

    `step` is what all gaps are multiples of, or 0. `regular` says that nearly every step of it
    has a reading of every variable.
    """

    edges: np.ndarray
    step: float
    regular: bool

    @cached_property
    def windows(self) -> np.ndarray:
        """Shape (windows, 2): the first bin of each, and the one after its last."""
        bins = len(self.edges) - 1
        runs = {
            (max(min(low, bins - run), 0), min(low + run, bins))
            for run in _RUNS
            for low in range(0, bins, max(run // 2, 1))
        }
        return np.array(sorted(runs))

    @cached_property
    def sums(self) -> np.ndarray:
        """Shape (windows, bins): 1 where the window holds the bin."""
        bins = np.arange(len(self.edges) - 1)
        return ((self.windows[:, :1] <= bins) & (bins < self.windows[:, 1:])).astype(np.float64)

    @cached_property
    def cuts(self) -> np.ndarray:
        """The edges, moved off the lattice so that rounding cannot decide where an event falls."""
        return self.edges + self.step / 2

    @cached_property
    def bounds(self) -> np.ndarray:
        """Shape (windows, 2), in ticks."""
        return self.edges[self.windows]


def choose_scales(
    events: Events, signals: Sequence[Signal], longest: float | None, least: float = 0
) -> Scales:
    """Bins are a quarter of the densest variable's gap wide, or a tenth of their delay if more.

    Without `longest` they reach 50 typical gaps or three typical memories back, as far as the
    length of the series allows, but at least to `least`.
    """
    firsts = list({signal.variable: signal for signal in signals[::-1]}.values())
    gaps = [mean_gap(signal.clock) for signal in firsts]
    spans = (events.last - events.first).astype(float)
    span, step = float(spans @ spans / max(spans.sum(), 1)), _lattice(events)
    if longest is None:
        memory = np.median([signal.memory.span for signal in firsts])
        wanted = max(_GAPS_BACK * np.median(gaps), 3 * memory)
        longest = max(min(wanted, span / (10 if len(spans) == 1 else 2)), step, least)
    if longest < max(step - events.axis.slack, 1):
        closest = events.axis.describe(max(step, 1) * events.axis.tick)
        raise InputError(
            f"max_delay is shorter than the {closest} between the closest readings, so no cause "
            "could be seen. Make it longer."
        )
    longest = min(longest, max(spans.max(), 1))
    finest = np.clip(min(gaps) / 4, longest * _FINEST_SHARE, longest / 8)
    edges = [0.0]
    while edges[-1] + (width := max(finest, _GROWTH * edges[-1])) * 1.5 < longest:
        edges.append(edges[-1] + width)
    bounds = np.array([*edges, longest])
    if step:
        bounds = np.unique(np.floor((bounds + events.axis.slack) / step + 1e-9)) * step
    return Scales(bounds, step, bool(step) and max(gaps) < 1.1 * step)


def _lattice(events: Events) -> float:
    """The step of a grid that all of an entity's times lie on, if it is coarse enough to matter."""
    offsets = np.concatenate(
        [(clock.ticks - clock.spread(events.first))[:5000] for clock in events.clocks]
    )
    gaps = np.diff(np.unique(offsets))
    if not len(gaps):
        return 0.0
    if not events.axis.slack:
        return float(np.gcd.reduce(gaps))
    step = offsets.max() / np.rint(gaps / gaps.min()).sum()
    astray = np.abs(offsets - np.rint(offsets / step) * step).max()
    return float(step) if astray <= 4 * events.axis.slack < step / 20 else 0.0
