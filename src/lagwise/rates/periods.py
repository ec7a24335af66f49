"""Logs that cover different periods. Where one begins or ends, any rate may shift."""

from collections.abc import Sequence

import numpy as np

from lagwise.rates.model import Target, Term
from lagwise.rates.streams import Held, Stream, Timeline

# In gaps between a type's events in all entities. One gap in a million is so long by chance.
_SILENCE = 14


def log_bounds(streams: Sequence[Stream], timeline: Timeline) -> list[float]:
    """The ticks at which a type of event that recurs begins late or ends early."""
    end = float(timeline.ticks(timeline.exposure.end).max())
    bounds: list[float] = []
    for stream in streams:
        if stream.exposure is None or stream.once or stream.of_state or len(stream.times) < 2:
            continue
        ticks = timeline.ticks(stream.times)
        first, last = float(ticks.min()), float(ticks.max())
        # Bursts leave long silences within the log too.
        gaps = np.diff(np.sort(ticks))
        silence = max(_SILENCE * gaps.mean(), 2 * gaps.max())
        for bound, silent in ((first - timeline.unit / 2, first), (last, end - last)):
            if silent > silence and all(abs(bound - other) > silence for other in bounds):
                bounds.append(bound)
    return bounds


def shift(target: Target, bound: float) -> Term:
    """The time after this tick, against the time before."""
    time = Held(-1, np.zeros(1), np.zeros(1), 1.0, np.nan)
    at_events, at_controls = (
        target.timeline.ticks(t) > bound for t in (target.times, target.controls)
    )
    mean = at_events.mean()
    return Term(time, 0, 1, at_events - mean, controls=at_controls - mean)
