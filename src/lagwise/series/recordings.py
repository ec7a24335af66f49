"""The stretches in which something was recorded, and the breaks between them.

That no event came is news only while someone was watching. A silence of all variables is taken for
a break in the recording if it is longer than all the watched time together.
"""

import numpy as np

from lagwise.events import Clock, Events
from lagwise.events.cuts import Cuts


def watched_time(events: Events) -> float:
    """In ticks, of all entities together, and without the breaks.

    Silences that come again and again, like those between a fault's alarms and the next fault, are
    how the events run. So a recording must hold more rows of each variable than any entity has
    recordings.
    """
    whole = float((events.last - events.first).sum(dtype=float))
    gaps = max(events.clocks, key=len).gaps()
    if not len(gaps):
        return whole
    # The shorter half of the gaps is watched in any case, so no break is shorter than their sum.
    stretches = recordings(events, gaps.sum(where=gaps <= np.median(gaps), dtype=float))
    follows = np.diff(stretches.entity) == 0
    silences = (stretches.begin[1:] - stretches.end[:-1] + 1)[follows]
    order = np.argsort(-silences)
    silences, entities = silences[order], stretches.entity[1:][follows][order]
    rests = whole - np.cumsum(silences, dtype=float)
    rows = min(len(clock) for clock in events.clocks)
    for breaks in np.flatnonzero(silences > rests)[::-1] + 1:
        most = np.bincount(entities[:breaks]).max() + 1
        if rows / (len(events.first) + breaks) > most:
            return float(rests[breaks - 1])
    return whole


def recordings(events: Events, watched: float) -> Cuts:
    """Each entity, cut wherever it has no row for longer than the `watched` time."""
    entities = np.arange(len(events.first))
    if (events.last - events.first).max() <= watched:
        return Cuts(entities, events.first, events.last + 1)
    ends = [Cuts(entities, ticks, ticks + 1) for ticks in (events.first, events.last)]
    runs = Cuts.of([*ends, *(_runs(clock, watched) for clock in events.clocks)])
    # With begins and ends each in order, no run is open between one end and the next begin.
    entity = np.sort(runs.entity)
    begin, end = (ticks[np.lexsort((ticks, runs.entity))] for ticks in (runs.begin, runs.end))
    apart = (np.diff(entity) > 0) | (begin[1:] - end[:-1] + 1 > watched)
    opens, closes = np.r_[True, apart], np.r_[apart, True]
    return Cuts(entity[opens], begin[opens], end[closes])


def _runs(clock: Clock, longest: float) -> Cuts:
    """The stretches in which no gap of this clock is longer than `longest`."""
    is_bound = np.zeros(len(clock) + 1, bool)
    is_bound[1:-1] = np.diff(clock.ticks) > longest
    is_bound[clock.starts] = True
    bounds = np.flatnonzero(is_bound)
    entity = np.searchsorted(clock.starts, bounds[:-1], "right") - 1
    return Cuts(entity, clock.ticks[bounds[:-1]], clock.ticks[bounds[1:] - 1] + 1)
