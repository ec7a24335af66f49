"""Parts of the record, as prepared series."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.events import Events, Variable
from lagwise.events.cuts import Cuts, line_of
from lagwise.series import Series

Piece = tuple[Events, list[Series]]


def spread(events: Events, series: Sequence[Series], share: float) -> Piece:
    """This share of the readings, in evenly spread blocks."""
    if share >= 1:
        return events, list(series)
    blocks = line_of(as_events(events, series)).sample(share)
    return from_first_readings(*cut(events, series, Cuts.of(blocks)))


def as_events(events: Events, series: Sequence[Series]) -> Events:
    variables = tuple(Variable(str(row), own.clock, own.values) for row, own in enumerate(series))
    return replace(events, variables=variables, entities=())


def with_readings(series: Sequence[Series], events: Events) -> list[Series]:
    """The inverse of `as_events`."""
    return [
        replace(own, clock=v.clock, values=v.values)
        for own, v in zip(series, events.variables, strict=True)
    ]


def cut(events: Events, series: Sequence[Series], cuts: Cuts) -> Piece:
    part = as_events(events, series).pieces(*cuts)
    return part, with_readings(series, part)


def from_first_readings(events: Events, series: Sequence[Series]) -> Piece:
    """Let each entity begin with a reading, so that a lattice stays in step."""
    first = events.last.copy()
    for clock in {own.clock for own in series}:
        has = clock.counts > 0
        first[has] = np.minimum(first[has], clock.ticks[clock.starts[:-1][has]])
    return replace(events, first=first), list(series)
