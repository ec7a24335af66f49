"""Each variable as one or more numeric series."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from lagwise.errors import InputError
from lagwise.events import Clock, Events, Variable
from lagwise.independence.columns import fit_encoding
from lagwise.options import Options
from lagwise.series import cleaning
from lagwise.series.calendar import Calendar
from lagwise.series.cycles import periods_of
from lagwise.series.kinds import describes_entities, follows_the_date, kind_of
from lagwise.series.memory import Memory, fit_memory
from lagwise.series.trends import (
    Detrender,
    calendar_shares,
    fit_trend,
    merged,
    orthonormal,
)

_MOST_VOTING = 100_000


@dataclass(frozen=True, eq=False)
class Series:
    """Values of a `variable` that are of the `form` "level", "impulse" or "state".

    A level is centred and has unit variance. An impulse keeps its zero, and has mean size 1.
    A state is 0 or 1. `unit` is what 1 is worth in the variable's own units, or NaN if nothing.
    `answers` is false for what is a cause only: the further terms of a nonlinear basis, and a
    state that the calendar or the entity fixes.
    `centred` says that each entity is measured against its own mean. An impulse comes in cycles
    of these `periods`, in ticks.
    A level that `settles` begins far from where it ends up, in each of many entities.
    """

    variable: int
    form: str
    clock: Clock
    values: np.ndarray
    unit: float = np.nan
    memory: Memory = field(default_factory=Memory)
    answers: bool = True
    centred: bool = False
    trend: Calendar | None = None
    periods: tuple[float, ...] = ()
    settles: bool = False


@dataclass(frozen=True, eq=False)
class Prepared:
    """A variable's `series`; none if nothing of it is left to explain.

    A level has a `trend`, whose parts have these `shares` of its variance.
    """

    kind: str
    transform: str
    series: list[Series]
    trend: Calendar | None = None
    shares: dict[float, float] = field(default_factory=dict)

    @property
    def is_labelled(self) -> bool:
        """Whether its values are codes with no order."""
        return self.kind == "category" or (len(self.series) > 1 and self.kind == "state")


def takes_logs(events: Events) -> bool:
    """Whether most measurements grow in proportion. A log of only a few would bend their links."""
    measured = [v for v in events.variables if not v.labels and not v.counted]
    votes = [cleaning.grows_in_proportion(v.values[:_MOST_VOTING]) for v in measured]
    return bool(2 * sum(votes) > len(votes))


def prepare(events: Events, index: int, options: Options, logs: bool = False) -> Prepared:
    """With `logs`, a skewed level gets one."""
    variable = events.variables[index]
    kind = kind_of(variable, events, (options.kinds or {}).get(variable.name))
    stated = (options.transforms or {}).get(variable.name)
    if kind not in ("level", "counter") and stated not in (None, "none"):
        raise InputError(f"Only a level takes a transform, and {variable.name} is of kind {kind}.")
    if kind == "state":
        # Nothing causes what the calendar fixes. Beside levels it is a cause only.
        others_measured = any(len(np.unique(v.values[:100])) > 2 for v in events.variables)
        is_dated = others_measured and follows_the_date(variable, events.axis)
        caused = not is_dated and not describes_entities(variable, events)
        states = [replace(one, answers=caused) for one in _states(index, variable.upright())]
        return Prepared(kind, "none", states)
    if kind == "category":
        return Prepared(kind, "none", _categories(index, variable))
    if kind == "impulse":
        size = float(np.abs(variable.values).mean()) or 1.0
        series = Series(
            index,
            kind,
            variable.clock,
            variable.totals / size,
            size,
            periods=periods_of(variable.clock),
        )
        return Prepared(kind, "none", [series, *_basis(series, variable, options)])
    per_tick = 1 / events.axis.tick if kind == "counter" else 1.0
    variable = cleaning.rate_of(variable) if kind == "counter" else cleaning.unstuck(variable)
    if len(variable.clock) < 3 or not np.ptp(variable.values):
        return Prepared(kind, "none", [])
    logged = logs and cleaning.is_skewed(variable.values) if stated is None else "log" in stated
    values, unit = cleaning.log_of(variable) if logged else (variable.values, 1.0)
    drift = None if stated is None else "detrend" in stated
    level, trend = _level(index, variable.clock, values, drift)
    if level is None:
        if len(np.unique(variable.values)) > 2:
            return Prepared(kind, "none", [])
        # A flag that recurs exactly, as one week in each year does, is still a cause.
        return Prepared("state", "none", [replace(_states(index, variable)[0], answers=False)])
    level = replace(level, unit=level.unit * unit * per_tick)
    transform = "+".join(["log"] * logged + ["detrend"] * (trend.degree > 0)) or "none"
    shares = (
        calendar_shares(trend, values - values.mean(), variable.clock.ticks) if trend.terms else {}
    )
    return Prepared(kind, transform, [level, *_basis(level, variable, options)], trend, shares)


def with_shared_trends(prepared: Sequence[Prepared]) -> list[Prepared]:
    """Take out of each level what was taken out of any, among those recorded over the same time.

    Otherwise two series that lost the same cycle would have that in common.
    """
    trends = {
        own: own.trend
        for variable in prepared
        for own in variable.series
        if own.trend and own.answers
    }
    levels = list(trends)
    shared: dict[Series, Series] = {}
    while levels:
        first = trends[levels[0]]
        group = [
            own
            for own in levels
            if abs(trends[own].begin - first.begin) + abs(trends[own].span - first.span)
            <= first.span / 10
        ]
        levels = [own for own in levels if own not in group]
        trend = merged(
            [trends[own] for own in group], int(np.median([len(own.clock) for own in group]))
        )
        for own in group if len(group) > 1 and (trend.degree or trend.turns) else ():
            if len(own.clock) > 5 * trend.terms:
                rest = trend.removed(own.values, own.clock.ticks)
                shared[own] = replace(own, values=rest, trend=trend)
    return [
        replace(variable, series=[shared.get(own, own) for own in variable.series])
        for variable in prepared
    ]


def _level(
    index: int, clock: Clock, values: np.ndarray, drift: bool | None
) -> tuple[Series | None, Calendar]:
    """What is left without baselines, wild readings and the trend; and that trend."""
    unit = float(np.ptp(values)) or 1.0
    values = cleaning.without_units(values)
    whole, settles = values.std(), cleaning.settles(values, clock)
    if (means := None if settles else cleaning.baselines(values, clock)) is not None:
        values = values - clock.spread(means)
    # How a run settles is the evidence. Its start is no wild reading, and its course no drift.
    values = np.where(settles and clock.positions() < 2, values, cleaning.despiked(values))
    drift = False if settles and drift is None else drift
    trend, wanders = fit_trend(readings := Detrender(values, clock), drift)
    values = readings.without(trend)
    if (spread := values.std()) <= 1e-7 * whole:
        return None, trend
    values = values / spread
    memory, centred = readings.pairs.memory(values), means is not None
    level = Series(
        index,
        "level",
        clock,
        values,
        unit * spread,
        memory,
        centred=centred,
        settles=settles,
        trend=None if drift is False or wanders else trend,
    )
    return level, trend


def _states(index: int, variable: Variable) -> list[Series]:
    """An indicator for each value but one: the lower of two, or else the commonest."""
    values, counts = np.unique(variable.values, return_counts=True)
    two = len(values) == 2
    unit = np.nan if not two else 1.0 if variable.labels else float(np.ptp(values))
    return [
        Series(index, "state", variable.clock, (variable.values == value) * 1.0, unit)
        for value in np.delete(values, 0 if two else counts.argmax())
    ]


def _categories(index: int, variable: Variable) -> list[Series]:
    """Uncorrelated contrasts between the labels."""
    contrasts = orthonormal(fit_encoding(variable).encode(variable.values)).T
    levels = [_level(index, variable.clock, values, None)[0] for values in contrasts]
    return [replace(level, unit=np.nan) for level in levels if level]


def _basis(series: Series, variable: Variable, options: Options) -> list[Series]:
    """For a nonlinear test, further functions of each value, uncorrelated with it."""
    if options.test == "linear" or np.ptp(variable.values) == 0:
        return []
    as_variable = Variable(variable.name, series.clock, series.values)
    columns = fit_encoding(as_variable, nonlinear=True).encode(series.values)
    terms, sizes = np.linalg.qr(columns)
    kept = np.abs(sizes.diagonal()) > 1e-6 * len(terms) ** 0.5
    return [
        replace(
            series,
            values=term,
            unit=np.nan,
            memory=fit_memory(term, series.clock) if series.form == "level" else Memory(),
            answers=False,
        )
        for term in (terms.T * len(terms) ** 0.5)[1:][kept[1:]]
    ]
