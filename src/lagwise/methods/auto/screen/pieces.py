"""Parts of the record: a sample that is spread over it, or all of it, one part at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lagwise.events import Events, Variable
from lagwise.methods.auto.prepare import Series

Piece = tuple[Events, list[Series]]

_BLOCKS = 8


def spread(events: Events, series: Sequence[Series], share: float) -> Piece:
    """This share of the recorded time, in evenly spread blocks."""
    if share >= 1:
        return events, list(series)
    begins = (np.arange(_BLOCKS) + (1 - share) / 2) / _BLOCKS
    return _cut(events, series, begins, begins + share / _BLOCKS)


def in_turn(events: Events, series: Sequence[Series], count: int) -> Iterator[Piece]:
    for part in range(count):
        yield _cut(events, series, np.array([part / count]), np.array([(part + 1) / count]))


def _cut(events: Events, series: Sequence[Series], begins: np.ndarray, ends: np.ndarray) -> Piece:
    """`begins` and `ends` are shares of all entities' time, laid end to end."""
    spans = (events.last - events.first + 1).astype(float)
    starts = np.r_[0, np.cumsum(spans)]
    found = []
    for begin, end in zip(begins * starts[-1], ends * starts[-1], strict=True):
        entity = np.flatnonzero((starts[1:] > begin) & (starts[:-1] < end))
        low, high = (
            np.ceil((x - starts[entity]).clip(0, spans[entity])).astype(np.int64)
            for x in (begin, end)
        )
        found.append([entity, events.first[entity] + low, events.first[entity] + high])
    variables = tuple(Variable("", own.clock, own.values) for own in series)
    entity, low, high = np.hstack(found)
    part = replace(events, variables=variables).pieces(entity, low, high)
    # Each piece begins with a reading, so that a lattice stays in step.
    first = part.last.copy()
    for clock in part.clocks:
        has = clock.counts > 0
        first[has] = np.minimum(first[has], clock.ticks[clock.starts[:-1][has]])
    cut = [
        replace(own, clock=v.clock, values=v.values)
        for own, v in zip(series, part.variables, strict=True)
    ]
    return replace(part, first=first), cut
