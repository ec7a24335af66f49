"""From a user's question to the readings that answer it. What cannot be answered is refused."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagwise.answers.impact import amounts
from lagwise.answers.impact.controls import (
    as_numbers,
    default_controls,
    listed,
    named_controls,
    usable_donors,
)
from lagwise.answers.impact.study import Study, some_entities
from lagwise.answers.impact.treated import treated_of
from lagwise.answers.times import as_times, outside, through
from lagwise.errors import InputError, option, warn
from lagwise.events import Events
from lagwise.events.axis import DAY
from lagwise.events.model import LEAST_EVENTS
from lagwise.methods.cases import steps_and_traits
from lagwise.options import Options
from lagwise.series.kinds import kind_of

# A fit needs `LEAST_EVENTS` readings, and the placebos need half as many more that it has not seen.
LEAST_BEFORE = LEAST_EVENTS * 3 // 2
_HOUR = 3600
_OF_REPEATS = ("resamples", "period", "regime", "cluster")

_DATE = re.compile(r"\d{4}-\d\d-\d\d")


@dataclass(frozen=True)
class Change:
    """A change and what it may have moved, as the user gave them."""

    target: Any
    start: Any
    end: Any
    controls: Any
    treated: Any


def study_of(events: Events, change: Change, reading: Mapping[str, Any], options: Options) -> Study:
    """`reading` holds the options that say what a user's time means."""
    _check_options(events, options)
    events = _target_first(events, change.target)
    kinds = {
        one.name: kind_of(one, events, (options.kinds or {}).get(one.name))
        for one in events.variables
    }
    kind = _kind_of_target(events, kinds, options)
    is_treated = np.ones(len(events.first), bool)
    if change.treated is not None:
        is_treated = treated_of(events, change.treated)
    start, stop = _window(events, np.flatnonzero(is_treated), change, reading, kind)
    judged = _judged(events, is_treated, kind, start, stop)
    known = _until(some_entities(events, judged), stop)
    if options.knowledge and not (change.controls is None and change.treated is None):
        warn(f"{option('knowledge')} is not used: it only guides the choice of default controls.")
    if change.controls is not None:
        names = named_controls(known, change.controls, kinds, start)
    elif change.treated is None:
        names = default_controls(known, kinds, start, options)
    else:
        names = []
    events, kinds = as_numbers(events, names, kinds)
    last, pool = int(known.variables[0].clock.ticks.max()), None
    if not is_treated.all():
        pool = usable_donors(some_entities(events, np.flatnonzero(~is_treated)), kind, start, last)
    study = Study(
        events=some_entities(events, judged),
        start=start,
        end=last,
        kind=kind,
        kinds=kinds,
        as_read=events.variables[0],
        untreated=pool,
    )
    study = _as_amounts(study, stop)
    if study.before < LEAST_BEFORE:
        raise InputError(
            f"There is too little data before {change.start}: {study.target.name} is known at "
            f"{study.before} times, and {LEAST_BEFORE} are needed. Give a longer record."
        )
    return study


def _check_options(events: Events, options: Options) -> None:
    if options.method != "auto":
        raise InputError(
            f"Only the default method fits the equation that this needs. Leave out "
            f"{option('method')}."
        )
    for name in _OF_REPEATS:
        if getattr(options, name):
            raise InputError(f"{option(name)} has no effect on an impact. Leave it out.")
    for name in [*(options.kinds or {}), *(options.transforms or {})]:
        events.index(name)
    if steps_and_traits(events, options):
        raise InputError(
            "This is a log of cases, each of which is soon over, so none has a course before the "
            "start to compare with. To count a step over all cases, leave the column of the cases "
            f"out with {option('exclude', ...)}."
        )


def _target_first(events: Events, name: Any) -> Events:
    index = events.index(str(name))
    target = events.variables[index].upright()
    if len(target.labels) > 2:
        raise InputError(
            f"{target.name} holds labels with no order, so it has no total. Make a column of 0 and "
            "1 for the label that matters."
        )
    others = (one for place, one in enumerate(events.variables) if place != index)
    return replace(events, variables=(target, *others))


def _kind_of_target(events: Events, kinds: dict[str, str], options: Options) -> str:
    """Readings that add up as they stand are a level, like a polled flag or a day's rain."""
    target = events.variables[0]
    kind = kinds[target.name]
    if kind == "counter" and target.name not in (options.kinds or {}):
        hint = option("kinds", {target.name: "level"})
        warn(
            f"{target.name} never falls, so it is taken for a counter, and the total is that of "
            f"its rises. If it is a level that grows, give {hint}."
        )
    return kind if amounts.needs_cells(target, kind) else "level"


def _window(
    events: Events, treated: np.ndarray, change: Change, reading: Mapping[str, Any], kind: str
) -> tuple[int, int]:
    """The first tick of the time that is judged, and the first one after it."""
    own = some_entities(events, treated)
    clock = own.variables[0].clock
    if not len(clock):
        raise InputError(f"The treated entities have no reading of {events.names[0]}.")
    # No event and no switch is news too, for as long as anything is recorded.
    last = int(events.last.max() if kind in ("impulse", "state") else clock.ticks.max())
    start = _tick(events, reading, change.start, "start")
    until = through(events, reading, change.end)
    end = last if until is None else _tick(events, reading, until, "end")
    _warn_of_midnight(own, change.end, end)
    if not events.first.min() <= start <= events.last.max():
        raise outside(events, f"start, {change.start},")
    if change.end is not None and start > end:
        raise InputError(f"{option('start', change.start)} lies after {option('end', change.end)}.")
    if end > last + np.diff(np.unique(clock.ticks)).max(initial=0):
        warn(f"{events.names[0]} ends before {change.end}, and so does the total.")
    # An event that has only a date takes up that whole day.
    extra = {"impulse": amounts.resolution(clock), "level": 1}.get(kind, 0)
    start, stop = int(np.ceil(start)), int(min(end, last)) + extra
    is_read = ((start <= clock.ticks) & (clock.ticks < stop)).any()
    if stop <= start or (kind == "level" and not is_read):
        until = "the end of the data" if change.end is None else change.end
        raise InputError(f"{events.names[0]} has no reading from {change.start} to {until}.")
    return start, stop


def _warn_of_midnight(own: Events, given: Any, end: float) -> None:
    if own.axis.kind != "datetime" or not (isinstance(given, str) and _DATE.fullmatch(given)):
        return
    since = (own.variables[0].clock.ticks - end) * own.axis.tick
    # The next midnight comes an hour early when the clocks go forward.
    if ((since > 0) & (since < DAY * 23 / 24)).any():
        warn(
            f"The total ends as {given} begins, and leaves out the later readings of that day. "
            f"To count them, give {option('end', given + ' 23:59:59')}."
        )


def _tick(events: Events, reading: Mapping[str, Any], given: Any, name: str) -> float:
    """It is a whole number wherever the time is."""
    axis = events.axis
    if given is None or np.ndim(given):
        raise InputError(f"{option(name)} must be one time; got {given!r}.")
    (time,) = as_times(events, reading, given, name)
    if axis.slack:
        # A float that is a reading's time but for rounding is that time.
        tick, read = round(time / axis.tick), events.variables[0].clock.ticks
        nearest = int(read[np.abs(read - float(tick)).argmin()])
        return nearest if abs(nearest - tick) <= axis.slack else tick
    if axis.kind == "number":
        return time.item()
    return int(time.astype(axis.times(events.first).dtype).astype(np.int64))


def _judged(events: Events, is_treated: np.ndarray, kind: str, start: int, stop: int) -> np.ndarray:
    """The treated entities that have a past to go by."""
    clock, target = events.variables[0].clock, events.names[0]
    earlier = clock.keep(clock.ticks < start).counts
    if earlier[is_treated].sum() < LEAST_EVENTS:
        raise InputError(
            f"There is too little data before the start: {target} has "
            f"{earlier[is_treated].sum()} readings there, and {LEAST_BEFORE} are needed."
        )
    has_past = earlier >= {"impulse": 0, "state": 1}.get(kind, LEAST_EVENTS)
    has_more = clock.keep((start <= clock.ticks) & (clock.ticks <= stop)).counts > 0
    has_more |= kind in ("impulse", "state")
    if not (is_judged := is_treated & has_past & has_more).any():
        raise InputError(
            f"No entity that the change reached has {LEAST_EVENTS} readings of {target} before "
            "the start, and one after it."
        )
    if len(lacking := np.flatnonzero(is_treated & ~is_judged)):
        warn(
            f"Left out of the total, for having fewer than {LEAST_EVENTS} readings of {target} "
            f"before the start, or none after it: {listed([events.entities[k] for k in lacking])}."
        )
    return np.flatnonzero(is_judged)


def _until(events: Events, stop: int) -> Events:
    """With the target cut off at `stop`. A control's later readings still tell its path."""
    target = events.variables[0]
    kept = target.clock.ticks < stop
    clock = target.clock if kept.all() else target.clock.keep(kept)
    cut = replace(target, clock=clock, values=target.values[kept], repeats=None, labels=())
    return replace(events, variables=(cut, *events.variables[1:]))


def _as_amounts(study: Study, stop: int) -> Study:
    """The study with a target whose values add up, and which ends at `stop`."""
    events, pool = study.events, study.untreated
    if study.kind == "level":
        return replace(study, events=_until(events, stop), untreated=pool and _until(pool, stop))
    ticks = amounts.borders(events, study.kind, study.start, stop)
    kinds = study.kinds | {study.target.name: study.kind}
    hour = (1 if events.axis.kind == "number" else _HOUR) / events.axis.tick
    return replace(
        study,
        events=amounts.in_cells(events, kinds, ticks, hour),
        end=stop - amounts.resolution(study.target.clock) if study.kind == "impulse" else stop,
        untreated=pool and amounts.in_cells(pool, kinds, ticks, hour),
        kinds=dict.fromkeys(study.kinds, "level"),
    )
