"""All entities on one line of time, and each variable as streams of events on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lagwise.events import Clock, Events
from lagwise.events.cases import MOST_CASES
from lagwise.lazy import cached_property
from lagwise.rates.loops import places
from lagwise.series import Series
from lagwise.series.memory import Memory
from lagwise.series.spacing import lattice_step, typical_gap

# How far back the search reaches, in typical gaps of a type, if the record is long enough.
_GAPS_BACK = 30
# The line of time is at most about this many times as long as the entities on it.
_MOST_PADDING = 100


@dataclass(frozen=True, eq=False)
class Exposure:
    """The sorted, disjoint intervals `begin < t <= end` in which an event could happen."""

    begin: np.ndarray
    end: np.ndarray

    @cached_property
    def _knots(self) -> tuple[np.ndarray, np.ndarray]:
        totals = np.r_[0, np.cumsum(self.end - self.begin)]
        return np.c_[self.begin, self.end].ravel(), np.repeat(totals, 2)[1:-1]

    @property
    def total(self) -> float:
        return float(self._knots[1][-1])

    def until(self, times: np.ndarray) -> np.ndarray:
        """The exposed time before each of `times`."""
        return np.interp(times, *self._knots)

    def after(self, exposed: np.ndarray) -> np.ndarray:
        """The inverse of `until`."""
        return np.interp(exposed, *self._knots[::-1])


@dataclass(frozen=True, eq=False)
class Stream:
    """Sorted `times`, each with a weight. `sign` is -1 for a state's falls and for debits.

    A stream is a target if it has an `exposure`. `once` says that hardly any entity has two of its
    events. `row` is the variable that stands for the times of all columns of the same rows.
    """

    variable: int
    times: np.ndarray
    weights: np.ndarray
    sign: int
    exposure: Exposure | None
    of_state: bool = False
    once: bool = False
    row: int | None = None
    periods: tuple[float, ...] = ()

    @cached_property
    def _totals(self) -> np.ndarray | None:
        """None if every weight is 1."""
        return None if (self.weights == 1).all() else np.r_[0, np.cumsum(self.weights)]

    def before(self, times: np.ndarray, delay: float) -> np.ndarray:
        """The weight of the events more than `delay` before each of the sorted `times`."""
        at = places(self.times, times, float(delay))
        return at.astype(float) if self._totals is None else self._totals[at]

    def within(self, times: np.ndarray, low: float, high: float) -> np.ndarray:
        """The weight of the events that lie `low < delay <= high` before each of `times`."""
        return self.before(times, low) - self.before(times, high)

    def mass(self, exposure: Exposure, edges: np.ndarray) -> np.ndarray:
        """For each of `edges`, the exposed time up to that long after the events, summed."""
        start = exposure.until(self.times)
        return np.array(
            [(self.weights * (exposure.until(self.times + edge) - start)).sum() for edge in edges]
        )


@dataclass(frozen=True, eq=False)
class Held:
    """A level or a state as a cause: each value, less their `mean`, holds until the next.

    `gap` is the typical time between them. With a `stated_sign`, it acts that way in every window.
    """

    variable: int
    times: np.ndarray
    totals: np.ndarray
    gap: float
    unit: float
    of_state: bool = False
    mean: float = 0.0
    memory: Memory = field(default_factory=Memory)
    stated_sign: int = 0

    def before(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self.times, self.totals)

    def within(self, times: np.ndarray, low: float, high: float) -> np.ndarray:
        """The mean over `low < delay <= high` before each of `times`."""
        return (self.before(times - low) - self.before(times - high)) / (high - low)

    def read_at(self, times: np.ndarray) -> np.ndarray:
        """When the value that holds at each of `times` was read, or NaN if none holds."""
        knot = np.searchsorted(self.times, times)
        return np.where(knot % 2, self.times[knot - 1], np.nan)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Time is in `unit` ticks, which is the step if the times lie on a `lattice`.

    Entity e runs from `exposure.begin[e]` to `exposure.end[e]`, and the next begins more than
    `reach` later. Its tick `first[e]` is at `offset[e]`. If the entities are cases, variable
    `opener` is the step that begins them.
    """

    unit: float
    lattice: bool
    reach: float
    first: np.ndarray
    offset: np.ndarray
    exposure: Exposure
    opener: int | None = None

    def times(self, clock: Clock) -> np.ndarray:
        within = (clock.ticks - clock.spread(self.first)) / self.unit
        return (np.rint(within) if self.lattice else within) + clock.spread(self.offset)

    def ticks(self, times: np.ndarray) -> np.ndarray:
        """Back on the data's clock, counted from its first tick."""
        entity = self.entities(times)
        return (times - self.offset[entity]) * self.unit + (self.first - self.first.min())[entity]

    def entities(self, times: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.exposure.end, times).clip(max=len(self.first) - 1)


def make_timeline(
    events: Events, series: Sequence[Series], longest: float | None, least: float
) -> Timeline:
    """An entity is watched from a typical wait before its first row to one after its last.

    A case has no rows while it waits for its next step. It is watched for as long as any case
    lasts, or until the log ends. And it is watched for as long before it opens, with no event.
    """
    clocks = list({own.clock for own in series})
    step = lattice_step(events, clocks)
    # A float must hold each time to well within a step.
    room = float((events.last - events.first).sum()) * _MOST_PADDING / 2**50
    unit = (step or 1.0) * max(np.ceil(room / (step or 1.0)), 1)
    spans = (events.last - events.first) / unit
    whole = (events.last.max() - events.first.min()) / unit
    rows = np.sum([clock.counts for clock in clocks], axis=0)
    opener, longest_case = _opener(events, series), 1.1 * np.quantile(spans, 0.999)
    wait = _waits(events, clocks) / unit if opener is None else np.full(len(spans), longest_case)
    early, late = (
        (events.first - events.first.min()) / unit,
        (events.last.max() - events.last) / unit,
    )
    before = _watched_beyond(early, wait) if opener is None else wait
    after = _watched_beyond(late, wait) if opener is None else np.minimum(wait, late)
    before, after = np.ceil(before) + 1, np.ceil(after)
    lengths = before + spans + after
    typical = lengths @ rows / rows.sum()
    gaps = [_gap_between_changes(own) / unit for own in series if own.form != "level"]
    reach = min(_GAPS_BACK * np.median(gaps), typical / (10 if len(spans) == 1 else 1.5))
    reach = reach if opener is None else longest_case
    reach = np.ceil(
        min(max(reach, least / unit, 1) if longest is None else longest / unit, max(whole, 1))
    )
    offset = np.ceil(np.r_[0, np.cumsum(lengths + 2 * reach + 2)[:-1]] + before)
    exposure = Exposure(offset - before, offset + (np.rint(spans) if step else spans) + after)
    return Timeline(unit, bool(step), float(reach), events.first, offset, exposure, opener)


def _opener(events: Events, series: Sequence[Series]) -> int | None:
    """The step that comes once, and first, in most entities."""
    steps = [one for one in series if one.form == "impulse" and one.clock.comes_once]
    firsts = [np.sum(one.clock.ticks == one.clock.spread(events.first)) for one in steps]
    if not steps or max(firsts) < MOST_CASES * len(events.first):
        return None
    return steps[int(np.argmax(firsts))].variable


def _waits(events: Events, clocks: Sequence[Clock]) -> np.ndarray:
    """Each entity's mean wait for a row from a random time, sum(gap^2) / (2 sum(gap)), in ticks.

    Where rows come in bursts that is far more than a mean gap. A short entity tells little of its
    wait, and gets about that of the others.
    """
    spans = (events.last - events.first).astype(float)
    if len(spans) == 1 or not spans.any():
        return np.zeros(len(spans))
    ends = np.cumsum(spans)
    times = np.concatenate(
        [c.ticks - c.spread(events.first) + c.spread(ends - spans) for c in clocks]
    )
    times.sort()
    gaps = np.diff(times)
    entity = np.searchsorted(ends, times[1:] - gaps / 2).clip(max=len(ends) - 1)
    halves = np.bincount(entity, gaps**2 / 2, len(spans))
    usual = np.median(halves[spans > 0] / spans[spans > 0])
    return (halves + usual**2) / (spans + usual)


def _watched_beyond(room: np.ndarray, wait: np.ndarray) -> np.ndarray:
    """For how long each entity is watched beyond its outermost row, of the `room` in the log.

    By itself that is one `wait`, give or take as much. But entities whose ends differ by no more
    than that share one end, so each is drawn to the common one (empirical Bayes). An end that
    follows the entity's own last event puts a silence after it, which looks like inhibition.
    """
    if not wait.all():
        return np.minimum(wait, room)
    between = max(room.var() - np.mean(wait**2), 0)
    unwatched, variances = room - wait, between + wait**2
    common = np.average(unwatched, weights=1 / variances)
    return np.asarray(room - common - (unwatched - common) * between / variances).clip(0, room)


def _gap_between_changes(series: Series) -> float:
    changes = np.r_[True, np.diff(series.values) != 0] | (series.form != "state")
    return typical_gap(series.clock.keep(changes))


def streams_of(series: Series, timeline: Timeline, row: int | None) -> list[Stream]:
    """An impulse is its events, and again with their sizes. A state is its rises and its falls."""
    clock, times = series.clock, timeline.times(series.clock)
    follows = clock.positions() > 0
    since = np.where(follows, np.roll(times, 1), clock.spread(timeline.exposure.begin))
    focus = np.ones(len(clock), bool) if clock.focus is None else clock.focus
    if series.form == "impulse":
        exposure = (
            timeline.exposure if clock.focus is None else Exposure(since[focus], times[focus])
        )
        sign = int(np.sign(series.values.sum()) or 1)
        bare = Stream(
            variable=series.variable,
            times=times,
            weights=np.broadcast_to(1.0, len(times)),
            sign=sign,
            exposure=exposure,
            once=clock.comes_once,
            row=row,
            periods=series.periods,
        )
        found = [bare] if row in (None, series.variable) else []
        sizes = np.abs(series.values)
        if sizes.std() > 0.1 * sizes.mean():
            found.append(Stream(series.variable, times, sizes / sizes.mean(), sign, None, row=row))
        return found
    last = np.r_[~follows[1:], True]
    until = np.where(last, clock.spread(timeline.exposure.end), np.roll(times, -1))
    found = []
    for sign, value in ((1, 1), (-1, 0)):
        now = series.values == value
        # A state can rise only while it is off. A change log need not begin with the first value.
        changed = now & np.where(follows, ~np.roll(now, 1), times > clock.spread(timeline.offset))
        waiting = ~now & np.where(last, focus, np.roll(focus, -1))
        opening = changed & ~follows & focus
        begin, end = np.r_[times[waiting], since[opening]], np.r_[until[waiting], times[opening]]
        at_risk = Exposure(np.sort(begin), np.sort(end)) if (end > begin).any() else None
        found.append(
            Stream(series.variable, times[changed], np.ones(changed.sum()), sign, at_risk, True)
        )
    return found


def held_of(series: Series, timeline: Timeline) -> Held:
    """A level holds for no longer than it remembers. Otherwise it is at its mean."""
    clock, times = series.clock, timeline.times(series.clock)
    gap = min(typical_gap(clock) / timeline.unit, timeline.reach)
    until = np.where(
        np.r_[clock.positions()[1:] == 0, True],
        clock.spread(timeline.exposure.end),
        np.roll(times, -1),
    )
    if series.form == "level":
        until = np.minimum(until, times + max(series.memory.span / timeline.unit, 2 * gap))
    lengths = until - times
    mean = float(series.values @ lengths / (lengths.sum() or 1))
    totals = np.repeat(np.r_[0, np.cumsum((series.values - mean) * lengths)], 2)[1:-1]
    knots = np.c_[times, until].ravel()
    memory = replace(series.memory, span=series.memory.span / timeline.unit)
    return Held(
        series.variable, knots, totals, gap, series.unit, series.form == "state", mean, memory
    )
