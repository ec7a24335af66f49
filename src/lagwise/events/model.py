"""Clocks, variables and the collection of both."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lagwise.errors import unknown
from lagwise.events.axis import TimeAxis

# With fewer events than this, no test can say anything of a variable.
LEAST_EVENTS = 10
_MANY_ENTITIES = 10
_AT_REST = {
    *("off", "no", "false", "low", "down", "closed", "shut", "empty", "none", "normal", "ok"),
    *("stop", "stopped", "idle", "inactive", "standby", "paused", "disabled", "offline", "vacant"),
}


@dataclass(frozen=True, eq=False)
class Clock:
    """When a variable was observed. Variables observed together share one `Clock` object.

    Entity `e` owns `ticks[starts[e]:starts[e + 1]]`, which strictly increase. With `focus`, only
    the events where it is true count as targets; all of them can be causes.
    """

    ticks: np.ndarray
    starts: np.ndarray
    focus: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.ticks)

    @property
    def counts(self) -> np.ndarray:
        """Events in each entity, shape (entities,)."""
        return np.diff(self.starts)

    @property
    def comes_once(self) -> bool:
        """Whether, of many entities, hardly any has a second event."""
        having = np.count_nonzero(self.counts)
        return bool(having >= _MANY_ENTITIES and np.count_nonzero(self.counts > 1) <= having / 20)

    def spread(self, per_entity: np.ndarray) -> np.ndarray:
        """Repeat each entity's value for each of its events."""
        return np.repeat(per_entity, self.counts)

    def entities(self) -> np.ndarray:
        """The entity of each event."""
        return self.spread(np.arange(len(self.counts)))

    def positions(self) -> np.ndarray:
        """How many earlier events each event's entity has."""
        return np.arange(len(self)) - self.spread(self.starts[:-1])

    def gaps(self) -> np.ndarray:
        """Ticks between successive events of one entity."""
        inside = np.ones(len(self) + 1, bool)
        inside[self.starts] = False
        return np.diff(self.ticks)[inside[1:-1]]

    def keep(self, mask: np.ndarray) -> "Clock":
        """The clock of the events where `mask` is true."""
        return self.take(mask, np.r_[0, np.cumsum(mask)][self.starts])

    def take(self, rows: np.ndarray | slice, starts: np.ndarray) -> "Clock":
        return Clock(self.ticks[rows], starts, None if self.focus is None else self.focus[rows])

    def counted(self, begin: np.ndarray) -> np.ndarray:
        """The mask of events that count as targets, given each entity's earliest tick for that."""
        late = self.ticks >= self.spread(begin)
        return late if self.focus is None else late & self.focus

    def locate(self, entities: np.ndarray, ticks: np.ndarray) -> np.ndarray:
        """For each (entity, tick), the index of that entity's first event at or after the tick."""
        if len(self.starts) == 2:
            return np.searchsorted(self.ticks, ticks)
        low, high = self.starts[entities], self.starts[entities + 1]
        while (unsettled := low < high).any():
            middle = (low + high) // 2
            before = self.ticks[np.minimum(middle, len(self) - 1)] < ticks
            low = np.where(unsettled & before, middle + 1, low)
            high = np.where(unsettled & ~before, middle, high)
        return low


@dataclass(frozen=True, eq=False)
class Variable:
    """One value for each event of `clock`.

    Readings at one time are merged into their mean, and `repeats` then tells how many each
    value stands for. With `labels` the values are codes of categories. A `counted` variable
    came without values: its events are all there is. `unit` is the one that the input states.
    """

    name: str
    clock: Clock
    values: np.ndarray
    repeats: np.ndarray | None = None
    labels: tuple[str, ...] = ()
    counted: bool = False
    unit: str = ""

    @property
    def totals(self) -> np.ndarray:
        """The sum of the readings at each time."""
        return self.values if self.repeats is None else self.values * self.repeats

    def upright(self) -> "Variable":
        """With a label like "stopped" before its one opposite, so that starting is a rise."""
        if [label.casefold() in _AT_REST for label in self.labels] != [False, True]:
            return self
        return replace(self, values=1 - self.values, labels=self.labels[::-1])


@dataclass(frozen=True, eq=False)
class Amounts(Variable):
    """Events whose values are their sizes, as the input tells: payments or doses."""


def as_amounts(variable: Variable) -> Variable:
    """A column of amounts as `Amounts`, unless it is polled, like a stock or a daily total."""
    gaps = variable.clock.gaps()
    is_polled = len(gaps) and np.quantile(gaps, 0.5) < 1.1 * np.quantile(gaps, 0.1)
    return variable if is_polled else Amounts(**vars(variable))


@dataclass(frozen=True, eq=False)
class Events:
    """All the data of one run. `first` and `last` are each entity's earliest and latest tick.

    `notes` tell what was skipped or merged on the way in; they become warnings of the result.
    `roles` tell how the data was read, in the types of JSON, so that new data is read alike.
    """

    variables: tuple[Variable, ...]
    axis: TimeAxis
    first: np.ndarray
    last: np.ndarray
    entities: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    roles: Mapping[str, Any] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [variable.name for variable in self.variables]

    @cached_property
    def clocks(self) -> list[Clock]:
        """The distinct clocks, in order of first use."""
        return list(dict.fromkeys(variable.clock for variable in self.variables))

    def index(self, name: str) -> int:
        if name not in self.names:
            raise unknown("variable", name, self.names)
        return self.names.index(name)

    def only(self, indices: Iterable[int]) -> "Events":
        return replace(self, variables=tuple(self.variables[index] for index in indices))

    def last_seen(self, planned: Collection[str]) -> np.ndarray:
        """For each entity, its last tick but for the rows of variables that are known ahead."""
        if not set(planned) & set(self.names):
            return self.last
        last = np.full(len(self.last), np.iinfo(np.int64).min)
        for clock in (one.clock for one in self.variables if one.name not in planned):
            np.maximum.at(last, clock.entities(), clock.ticks)
        return np.where(last < self.first, self.last, last)

    def without_future(self, planned: Collection[str]) -> "Events":
        """Up to `last_seen`. Plans that go on would make all else look as if it had stopped."""
        if ((last := self.last_seen(planned)) == self.last).all():
            return self
        past = self.pieces(np.arange(len(last)), self.first, last + 1)
        return replace(past, notes=self.notes, roles=self.roles)

    @cached_property
    def owners(self) -> np.ndarray:
        """A number for each entity, in order of appearance. The `pieces` of one entity share it."""
        numbers: dict[str, int] = {}
        found = [numbers.setdefault(name, len(numbers)) for name in self.entities]
        return np.array(found or [0] * len(self.first), np.int64)

    def before(self, tick: int) -> "Events":
        """The entities that have begun before the `tick`, with their rows before it."""
        begun = np.flatnonzero(self.first < tick)
        return self.pieces(begun, self.first[begun], np.full(len(begun), tick, np.int64))

    def pieces(self, entities: np.ndarray, begin: np.ndarray, end: np.ndarray) -> "Events":
        """Cut out the stretches `begin <= tick < end` of `entities`, each as its own entity."""
        cuts: dict[Clock, tuple[Clock, slice | np.ndarray]] = {}
        for clock in self.clocks:
            low, high = clock.locate(entities, begin), clock.locate(entities, end)
            starts = np.r_[0, np.cumsum(high - low)]
            rows: slice | np.ndarray = slice(low[0], high[-1])
            if (low[1:] != high[:-1]).any():
                rows = np.arange(starts[-1]) + np.repeat(low - starts[:-1], high - low)
            cuts[clock] = clock.take(rows, starts), rows
        variables = []
        for variable in self.variables:
            clock, rows = cuts[variable.clock]
            repeats = None if variable.repeats is None else variable.repeats[rows]
            variables.append(
                replace(variable, clock=clock, values=variable.values[rows], repeats=repeats)
            )
        first = np.maximum(self.first[entities], begin)
        last = np.minimum(self.last[entities], end - 1)
        names = tuple(self.entities[e] for e in entities) if self.entities else ()
        return Events(tuple(variables), self.axis, first, last, names)


def is_initial(variable: Variable, events: Events) -> bool:
    """Whether it is read only when an entity begins, along with others, as a first state is."""
    clock = variable.clock
    if (clock.ticks != clock.spread(events.first)).any():
        return False
    others = [other.clock for other in events.variables if other is not variable]
    return any(2 * np.sum(one.ticks == one.spread(events.first)) > len(clock) for one in others)
