"""The data in the forms that both the search and the fit work on. It knows of no graph."""

from dataclasses import dataclass

import numpy as np

from lagwise.edges import Scope
from lagwise.equations.record import Record, make_record
from lagwise.errors import InputError, option, warn
from lagwise.events import Events
from lagwise.events.cuts import Cuts, line_of
from lagwise.events.model import LEAST_EVENTS
from lagwise.options import Options
from lagwise.rates.record import RateRecord, has_rates, make_rate_record
from lagwise.series import Prepared, Series
from lagwise.series.long import Parts, sample_share
from lagwise.series.pieces import Piece, as_events, cut, spread
from lagwise.series.recordings import recordings, watched_time


@dataclass(frozen=True, eq=False)
class Observed:
    """The `prepared` variables, and their `series` within the `events` that `max_samples` leaves.

    With levels there is a `record` for their equations, and with events or states one for their
    `rates`. A long record has `parts`, and its equations see only the stretches `cuts`.
    """

    events: Events
    prepared: list[Prepared]
    series: list[Series]
    record: Record | None
    rates: RateRecord | None
    parts: Parts | None
    cuts: Cuts | None


def observe(
    events: Events, prepared: list[Prepared], scope: Scope, options: Options, parts: Parts | None
) -> Observed:
    every = [one for variable in prepared for one in variable.series]
    part, series = _within(events, every, options.max_samples)
    cuts, record, rates = _sample(events, options, parts), None, None
    if has_rates(series):
        throughout = parts.throughout(part, series) if parts else series
        rates = make_rate_record(*_without_breaks(part, throughout), scope)
    if any(one.form == "level" for one in series):
        record = make_record(events, prepared, options.transforms or {}, cuts)
    return Observed(part, prepared, series, record, rates, parts, cuts)


def _without_breaks(events: Events, series: list[Series]) -> Piece:
    """With each recording as an entity. Else all events would seem to share a hidden cause."""
    rows = as_events(events, series)
    cuts = recordings(rows, watched := watched_time(rows))
    if not (breaks := len(cuts.entity) - len(events.first)):
        return events, series
    missed = ((events.last - events.first).sum(dtype=float) - watched) * events.axis.tick
    warn(
        f"No variable has a row for {events.axis.describe(missed)}"
        f"{f', in {breaks} stretches' if breaks > 1 else ''}, which is longer than all the rest. "
        "That is taken for a break in the recording, so rates are those of the time outside it."
    )
    return cut(events, series, cuts)


def _sample(events: Events, options: Options, parts: Parts | None) -> Cuts | None:
    """The stretches of a long record that the equations are fitted to."""
    if parts:
        return Cuts.of(parts.blocks)
    readings = [len(variable.clock) for variable in events.variables]
    share = min(sample_share(readings), (options.max_samples or np.inf) / max(readings))
    return Cuts.of(line_of(events).sample(share)) if share < 1 else None


def _within(events: Events, series: list[Series], most: int | None) -> Piece:
    """No more of the record than gives its densest variable `most` readings."""
    share = (most or np.inf) / max(len(own.clock) for own in series)
    if share >= 1:
        return events, series
    part, series = spread(events, series, share)
    scarce = {own.variable for own in series if len(own.clock) < LEAST_EVENTS}
    if not (series := [own for own in series if own.variable not in scarce]):
        raise InputError(f"{option('max_samples', most)} leaves too few events. Raise it.")
    if scarce:
        names = ", ".join(events.names[variable] for variable in sorted(scarce))
        warn(f"Left out, since {option('max_samples')} leaves too few of their events: {names}.")
    warn(
        f"Only {share:.0%} of the record is used, in evenly spread blocks, since "
        f"{option('max_samples')} is {most:,}."
    )
    return part, series
