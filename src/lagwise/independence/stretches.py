"""The data cut into stretches, over which the weighted moments of event pairs add up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from lagwise.events import Clock, Events
from lagwise.independence.design import Design
from lagwise.independence.requests import Plan, Sums
from lagwise.independence.tables import Tables
from lagwise.windows import FEW_EVENTS

# A stretch is sized to stay in the processor's cache, but not so short that calls cost more.
_STRETCH_CELLS = 2**20
_LEAST_ROWS = 1024
# Tables are kept between passes up to 130 MB, or three times that if they are costly to compute.
_KEPT_CELLS = 2**24
_KEPT_COSTLY_CELLS = 3 * 2**24
_FEW_CLOCKS = 3


@dataclass(eq=False)
class EventStretch:
    """Events whose targets count from tick `begin[entity]`; what lies before is only history.

    With `keep` its tables last from pass to pass, and with `whole` they are filled at once.
    """

    events: Events
    begin: np.ndarray
    keep: bool = False
    whole: bool = False
    _tables: Tables | None = None

    def sums(self, plan: Plan) -> list[Sums]:
        tables = self._tables or Tables(self.events, plan.design, self.begin, self.whole)
        if self.keep:
            self._tables = tables
        return plan.sums(tables)


def _costly(clocks: Sequence[Clock], design: Design) -> bool:
    """Whether window means take long: on many clocks, by a user's kernel, or in bursts."""
    if len(clocks) > _FEW_CLOCKS or any(window.own for window in design.windows):
        return True
    busiest = max(clocks, key=len)
    rows = np.arange(64) * len(busiest) // 64
    entities = np.searchsorted(busiest.starts, rows, side="right") - 1
    widest = max(window.far - window.near for window in design.windows)
    held = rows - busiest.locate(entities, busiest.ticks[rows] - widest)
    return bool(held.mean() > FEW_EVENTS)


def split(
    events: Events, design: Design, begin: np.ndarray | None = None, may_keep: bool = True
) -> list[EventStretch]:
    """Cut the data into stretches whose tables fit in a little memory.

    The cuts depend on the data alone, so sums are added in one order however they are computed.
    """
    begin = events.first + design.warm_up if begin is None else begin
    clocks = design.clocks(events)
    cells = sum(map(len, clocks)) * design.width
    # For each clock and window an event also has two weights, or six numbers with a list of pairs.
    pairings = sum(map(len, clocks)) * len(clocks) * design.slots
    whole = may_keep and cells + 2 * pairings <= _KEPT_COSTLY_CELLS and _costly(clocks, design)
    keep = whole or (may_keep and cells + 6 * pairings <= _KEPT_CELLS)
    busiest = max(clocks, key=len)
    count = 2 * -(-min(cells // _STRETCH_CELLS, len(busiest) // _LEAST_ROWS) // 2)
    if count <= 1:
        return [EventStretch(events, begin, keep, whole)]
    rows = np.arange(1, count) * len(busiest) // count
    entities = np.searchsorted(busiest.starts, rows, side="right") - 1
    # A cut is of no use if the history that it must repeat is much of the stretch.
    history = rows - busiest.locate(entities, busiest.ticks[rows] - design.reach)
    cuts, previous = [(0, events.first[0])], 0
    for row, entity, repeated in zip(rows.tolist(), entities, history, strict=True):
        if row - previous >= 4 * repeated:
            cuts.append((entity, busiest.ticks[row]))
            previous = row
    cuts.append((len(begin) - 1, events.last[-1] + 1))
    stretches = []
    for (low, since), (high, until) in pairwise(cuts):
        part = np.arange(low, high + 1)
        starts, ends, counted = events.first[part], events.last[part] + 1, begin[part]
        starts[0], ends[-1], counted[0] = since - design.reach, until, max(since, counted[0])
        piece = replace(events, entities=()).pieces(part, starts, ends)
        stretches.append(EventStretch(piece, counted, keep, whole))
    return stretches
