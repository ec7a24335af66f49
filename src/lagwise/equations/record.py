"""The data as the equations see it: each variable's raw readings, and the levels as targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations.calendar import Calendar
from lagwise.equations.model import Curve
from lagwise.equations.parts import Target
from lagwise.equations.shapes import Shapes
from lagwise.events import Events, Variable
from lagwise.events.cuts import Cuts
from lagwise.graph.screen.grid import choose_step, typical_gap
from lagwise.series import Prepared, cleaning, trends
from lagwise.series.kinds import MOST_CODES
from lagwise.series.memory import Memory, fit_memory
from lagwise.series.readings import Course, Readings, Times

# In gaps. Over so long a time, a path between two rows is a straight line.
_STRAIGHT = 10
_LONGEST_SPAN = 2000
_LEAST_READINGS = 10
# A response can show an edge only if the record is this many times as long as it.
_SETTLINGS = 40


@dataclass(frozen=True, eq=False)
class Record:
    """By variable: its `readings`, the `curves` that it may enter through, and for a level the
    `targets` that it may be, one for each scale.

    Delays are told apart to about a `step`, and on a `lattice` are whole steps. Tick `origin` of
    the data is time 0. The `labelled` variables have codes with no order for their values, the
    `coded` have only a few values, and the `flags` two. If the record is `sampled`, it holds only a
    part of the data.
    """

    readings: dict[int, Readings]
    curves: dict[int, list[Curve]]
    targets: dict[int, list[Target]]
    labelled: set[int]
    coded: set[int]
    flags: set[int]
    step: float
    lattice: bool
    origin: int
    sampled: bool


def make_record(
    events: Events, prepared: Sequence[Prepared], transforms: Mapping[str, str], cuts: Cuts | None
) -> Record:
    """`transforms` are those that the user states. With `cuts`, only those stretches are used."""
    step, lattice = choose_step(events, [series for one in prepared for series in one.series])
    raw = [
        raw_variable(v, one.kind, events) for v, one in zip(events.variables, prepared, strict=True)
    ]
    events = replace(events, variables=tuple(raw))
    events = events.pieces(*cuts) if cuts else events
    origin = int(events.first.min())
    record = Record({}, {}, {}, set(), set(), set(), step, lattice, origin, cuts is not None)
    durations = (events.last - events.first).astype(float)
    typical_duration = durations @ durations / max(durations.sum(), 1)
    for index, (variable, one) in enumerate(zip(events.variables, prepared, strict=True)):
        if not one.series or not len(variable.clock):
            continue
        stated = transforms.get(variable.name)
        course = course_of(variable, one.kind, step)
        if one.kind == "state" and not one.series[0].answers:
            course = replace(course, slowest=_short_stay(variable) / 2)
        readings = Readings(Times.of(variable.clock, origin), variable.values, course)
        record.readings[index] = readings
        record.curves[index] = curves = _curves(variable.values, course.form, stated)
        if one.kind == "category" or (len(one.series) > 1 and one.kind == "state"):
            record.labelled.add(index)
        distinct = len(np.unique(variable.values))
        if course.form != "impulse" and distinct <= MOST_CODES:
            record.coded.add(index)
            record.flags.update([index] if distinct == 2 else [])
        if course.form != "level" or len(variable.clock) < _LEAST_READINGS:
            continue
        longest = min(typical_duration, durations.sum() / 4, _LONGEST_SPAN * course.gap)
        searched = min(max(durations.sum() / _SETTLINGS, _SETTLINGS * course.gap / 4), longest)
        shortest = max(step, course.gap / 8) / (4 if lattice else 1)
        focus = variable.clock.focus
        target = Target(
            readings=readings,
            focus=np.ones(len(variable.clock), bool) if focus is None else focus,
            scale=curves[0],
            calendar=_calendar(variable, one, stated, origin),
            own_baselines=one.series[0].centred or record.sampled,
            shapes=Shapes.between(shortest, searched),
            all_shapes=Shapes.between(shortest, longest),
        )
        record.targets[index] = [replace(target, scale=c) for c in curves if not c.despike]
    return record


def raw_variable(variable: Variable, kind: str, events: Events) -> Variable:
    """A counter's rate, an impulse's totals, and a level without the runs of a stuck sensor."""
    if kind == "counter":
        rate = cleaning.rate_of(variable)
        return replace(rate, values=rate.values / events.axis.tick)
    if kind == "impulse":
        return replace(variable, values=variable.totals, repeats=None)
    return cleaning.unstuck(variable) if kind == "level" else variable.upright()


def course_of(variable: Variable, kind: str, step: float) -> Course:
    gap = typical_gap(variable.clock)
    gap = gap if np.isfinite(gap) else step
    if kind not in ("level", "counter"):
        return Course("impulse" if kind == "impulse" else "state", gap, gap, gap)
    values = cleaning.despiked(variable.values) if len(variable.clock) > 2 else variable.values
    memory = fit_memory(values - values.mean(), variable.clock)
    remembered, gaps = _without_noise(memory, gap), variable.clock.gaps()
    in_rows = not len(gaps) or np.quantile(gaps, 0.75) < 1.5 * np.quantile(gaps, 0.1)
    bridge = max(remembered, _STRAIGHT * gap) if in_rows or not memory.span else remembered
    return Course("level", gap, min(bridge, 1e4 * gap), remembered)


def _short_stay(state: Variable) -> float:
    """A weekend never lasts, so a slower response to it could not be told from a constant."""
    stays = state.clock.keep(np.diff(state.values, prepend=np.nan) != 0).gaps()
    return float(np.quantile(stays, 0.25)) if len(stays) > 2 else np.inf


def _without_noise(memory: Memory, gap: float) -> float:
    """The span at which a process without sensor noise would forget as fast over one gap."""
    return gap / (gap / memory.span - np.log(memory.share)) if memory.span else gap / 4


def _curves(values: np.ndarray, form: str, stated: str | None) -> list[Curve]:
    """The readings as they are; their log, if they are skewed; and without any wild ones."""
    if form != "level":
        return [Curve(centre=0.0 if form == "impulse" else float(values.mean()))]
    curves = [] if stated and "log" in stated else [Curve()]
    if not curves or (stated is None and cleaning.is_skewed(values)):
        curves.append(Curve(shift=cleaning.shift_for_log(values)))
    if len(values) > 2 and np.diff(cleaning.despiked(values)).var() < 0.8 * np.diff(values).var():
        curves.append(replace(curves[0], despike=True))
    return [replace(curve, centre=float(curve(values).mean())) for curve in curves]


def _calendar(variable: Variable, prepared: Prepared, stated: str | None, origin: int) -> Calendar:
    """What was found in any of the levels, or else in this one alone."""
    trend = prepared.series[0].trend or prepared.trend
    if trend is None:
        centred = variable.values - variable.values.mean()
        trend = trends.fit_trend(trends.Readings(centred, variable.clock), None)
    drifts = stated is None or "detrend" in stated
    return Calendar.against_causes(trend, origin, len(variable.clock) * drifts)
