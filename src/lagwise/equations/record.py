"""The data as the equations see it: each variable's raw readings, and the levels as targets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations.calendars import without_idle_cycles
from lagwise.equations.fit import Fit
from lagwise.equations.noise import Noise
from lagwise.equations.parts import Target
from lagwise.equations.shapes import Shapes
from lagwise.events import Events, Variable
from lagwise.events.cuts import Cuts
from lagwise.events.model import LEAST_EVENTS
from lagwise.parallel import thread_map
from lagwise.responses import Curve, Lags
from lagwise.series import Prepared, cleaning, trends
from lagwise.series.calendar import Calendar
from lagwise.series.memory import Memory, fit_memory
from lagwise.series.readings import Course, Readings, Times
from lagwise.series.shared import Sharing
from lagwise.series.spacing import choose_step, typical_gap

# In gaps. Over so long a time, a path between two rows is a straight line.
_STRAIGHT = 10
_LONGEST_SPAN = 2000
# The degree of the drift that a cause must always beat.
_DEGREE = 3
# A response can show an edge only if the record is this many times as long as it.
_SETTLINGS = 40


@dataclass(frozen=True, eq=False)
class Record:
    """By variable: its `readings`, the `curves` that it may enter through, and for a level the
    `targets` that it may be, one for each scale. Each has one of the `noises` without any cause.
    `usual` is the range across which an effect is a slope.

    Delays are told apart to about a `step`, and on a `lattice` are whole steps. Tick `origin` of
    the data is time 0. The `labelled` variables have codes with no order for their values, and
    the `flags` have two values. If the record is `sampled`, it holds only some
    stretches of the data. `owners` has the entity that each belongs to, counting only those that
    have one. Its entities may be `sharing` some variables.
    """

    readings: dict[int, Readings]
    curves: dict[int, list[Curve]]
    targets: dict[int, list[Target]]
    noises: dict[int, list[Noise]]
    usual: dict[int, tuple[float, float]]
    labelled: set[int]
    flags: set[int]
    step: float
    lattice: bool
    origin: int
    sampled: bool
    owners: np.ndarray
    sharing: Sharing

    def alone(self, index: int) -> list[Fit]:
        """The level without causes, on each of its scales."""
        # Copies, so that the record does not keep what a fit works out.
        targets = map(replace, self.targets[index])
        return list(map(Fit.start, targets, self.noises[index]))

    def is_instant(self, shape: Lags) -> bool:
        """Whether it begins with the cause's own row, or off a lattice is over in half a step."""
        return (shape.delay if self.lattice else shape.mean_delay) < self.step / 2

    def rounded(self, delay: float) -> float:
        """To whole steps, on a lattice."""
        return round(delay / self.step) * self.step if self.lattice else delay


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
    record = Record(
        readings={},
        curves={},
        targets={},
        noises={},
        usual={},
        labelled=set(),
        flags=set(),
        step=step,
        lattice=lattice,
        origin=int(events.first.min()),
        sampled=cuts is not None,
        owners=events.owners,
        sharing=Sharing.of({}, step, len(prepared)),
    )
    present = [k for k, one in enumerate(prepared) if one.series and len(events.variables[k].clock)]
    courses = thread_map(lambda k: _course(events.variables[k], prepared[k], step), present)
    for index, course in zip(present, courses, strict=True):
        variable, one = events.variables[index], prepared[index]
        at = Times.of(variable.clock, record.origin)
        record.readings[index] = readings = Readings(at, variable.values, course)
        record.curves[index] = _curves(readings, transforms.get(variable.name))
        record.usual[index] = cleaning.usual_range(variable.values)
        if one.is_labelled:
            record.labelled.add(index)
        if course.form != "impulse" and len(np.unique(variable.values)) == 2:
            record.flags.add(index)

    def fitted_alone(index: int) -> tuple[list[Target], list[Noise]]:
        stated = transforms.get(events.names[index])
        target = _target(record, events, index, prepared[index], stated)
        scales = [curve for curve in record.curves[index] if curve.wild is None]
        fits = [Fit.start(replace(target, scale=scale)).refitted(1) for scale in scales]
        fits = [without_idle_cycles(fit) for fit in fits]
        return [replace(fit.target) for fit in fits], [fit.noise for fit in fits]

    levels = [
        index
        for index, readings in record.readings.items()
        if readings.course.form == "level" and len(readings.at) >= LEAST_EVENTS
    ]
    for index, (targets, noises) in zip(levels, thread_map(fitted_alone, levels), strict=True):
        record.targets[index], record.noises[index] = targets, noises
    held = {
        index: (one.at, one.values)
        for index, one in record.readings.items()
        if one.course.form != "impulse"
    }
    return replace(record, sharing=Sharing.of(held, step, len(prepared)))


def _course(variable: Variable, prepared: Prepared, step: float) -> Course:
    course = course_of(variable, prepared.kind, step)
    if prepared.kind == "state" and not prepared.series[0].answers:
        return replace(course, slowest=_short_stay(variable) / 2)
    return course


def _target(
    record: Record, events: Events, index: int, prepared: Prepared, stated: str | None
) -> Target:
    variable, readings = events.variables[index], record.readings[index]
    gap, durations = readings.course.gap, (events.last - events.first).astype(float)
    typical_duration = durations @ durations / max(durations.sum(), 1)
    longest = min(typical_duration, durations.sum() / 4, _LONGEST_SPAN * gap)
    searched = min(max(durations.sum() / _SETTLINGS, _SETTLINGS * gap / 4), longest)
    shortest = max(record.step, gap / 8) / (4 if record.lattice else 1)
    focus = variable.clock.focus
    return Target(
        readings=readings,
        focus=np.ones(len(variable.clock), bool) if focus is None else focus,
        scale=record.curves[index][0],
        calendar=_calendar(variable, prepared, stated, record.origin),
        own_baselines=prepared.series[0].centred or record.sampled,
        shapes=Shapes.between(shortest, searched),
        all_shapes=Shapes.between(shortest, longest),
    )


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


def _curves(readings: Readings, stated: str | None) -> list[Curve]:
    """The readings as they are; their log, if they are skewed; and without any wild ones."""
    values, form = readings.values, readings.course.form
    if form != "level":
        return [Curve(centre=0.0 if form == "impulse" else float(values.mean()))]
    curves = [] if stated and "log" in stated else [Curve()]
    if not curves or (stated is None and cleaning.is_skewed(values)):
        shift = cleaning.shift_for_log(values)
        curves.append(Curve(shift=shift, floor=float(values.min()) + shift))
    if len(values) > 2 and (distance := cleaning.wild_distance(values)):
        tame = replace(curves[0], wild=distance)
        if np.diff(tame.cleaned(readings)).var() < 0.8 * np.diff(values).var():
            curves.append(tame)
    return [replace(curve, centre=float(curve(curve.cleaned(readings)).mean())) for curve in curves]


def _calendar(variable: Variable, prepared: Prepared, stated: str | None, origin: int) -> Calendar:
    """What was found in any of the levels, or else in this one alone.

    A cause must also beat a drift, even if the level wanders too much to show one.
    """
    calendar = prepared.series[0].trend or prepared.trend
    if calendar is None:
        centred = variable.values - variable.values.mean()
        calendar = trends.fit_trend(trends.Detrender(centred, variable.clock), None)[0]
    least = min(_DEGREE, len(variable.clock) // trends.READINGS_PER_TERM)
    drifts = stated is None or "detrend" in stated
    degree = max(calendar.degree, least) if drifts else calendar.degree
    return replace(calendar, begin=calendar.begin - origin, degree=degree)
