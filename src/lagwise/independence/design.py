"""The columns that tests draw on at an event: every variable's value, and its window means."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagwise.events import Clock, Events
from lagwise.independence.columns import Encoding
from lagwise.windows import INSTANT, Window, members


@dataclass(frozen=True, eq=False)
class Design:
    """What stays the same over all stretches of the data.

    `windows[0]` is the instant. `group[v]` numbers variable v's clock, and `together[g, v]`
    says that v is read from the source event itself when that event is on clock g. Targets
    count from `warm_up` ticks after their entity's first event.
    """

    windows: Sequence[Window]
    encodings: Sequence[Encoding]
    group: np.ndarray
    together: np.ndarray
    warm_up: int

    @property
    def slots(self) -> int:
        return len(self.windows)

    @property
    def reach(self) -> int:
        """How far back a sample looks, in ticks: to its source, and on to that one's parents."""
        return 2 * max(window.far for window in self.windows)

    @cached_property
    def overlap(self) -> np.ndarray:
        """Whether two windows have a delay in common, shape (slots, slots)."""
        near, far = np.array([window[:2] for window in self.windows]).T
        return (near[:, None] < far) & (near < far[:, None])

    @cached_property
    def offsets(self) -> np.ndarray:
        """Where each variable's columns begin within a slot, and last the slot's width."""
        return np.r_[0, np.cumsum([encoding.width for encoding in self.encodings])]

    @cached_property
    def owners(self) -> np.ndarray:
        """The variable of each column within a slot."""
        return np.repeat(np.arange(len(self.encodings)), np.diff(self.offsets))

    @property
    def width(self) -> int:
        return int(self.slots * self.offsets[-1])

    @cached_property
    def columns(self) -> np.ndarray:
        """Each node's columns, shape (nodes + 1, widest), padded with -1. Node -1 has none."""
        widths = np.diff(self.offsets)[:, None, None]
        within = np.arange(widths.max())
        begins = self.offsets[:-1, None] + np.arange(self.slots) * self.offsets[-1]
        columns = np.where(within < widths, begins[:, :, None] + within, -1)
        return np.vstack([columns.reshape(-1, len(within)), np.full(len(within), -1)])

    def target_columns(self, targets: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """An instant test is symmetric, so it takes all of the target's columns."""
        columns = self.columns[targets * self.slots]
        if columns.shape[1] > 1:
            widths = np.array([encoding.response_width for encoding in self.encodings])
            columns[
                (slots > 0)[:, None] & (np.arange(columns.shape[1]) >= widths[targets, None])
            ] = -1
        return columns

    def clocks(self, events: Events) -> list[Clock]:
        """The clock of each group."""
        return [events.variables[v].clock for v in self._leaders]

    @cached_property
    def _leaders(self) -> list[int]:
        return np.unique(self.group, return_index=True)[1].tolist()

    def values(self, events: Events, variables: Sequence[int] | np.ndarray) -> np.ndarray:
        """The encoded values (events, columns) of variables that share a clock."""
        ends = np.cumsum([self.encodings[v].width for v in variables])
        out = np.empty((ends[-1], len(events.variables[variables[0]].clock))).T
        for v, end in zip(variables, ends, strict=True):
            encoding = self.encodings[v]
            encoding.write(events.variables[v].values, out[:, end - encoding.width : end])
        return np.ascontiguousarray(out)


def shared_times(clocks: Sequence[Clock]) -> np.ndarray:
    """`[a, b]`: how many of clock a's events have an event of clock b at the same time."""
    shared = np.diag([len(clock) for clock in clocks])
    for a, one in enumerate(clocks):
        for b, other in enumerate(clocks[:a]):
            low, high = members(one, other, INSTANT)
            shared[a, b] = shared[b, a] = (high - low).sum()
    return shared
