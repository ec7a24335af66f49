"""The readings that a change is judged on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagwise.events import Events, Variable


@dataclass(frozen=True, eq=False)
class Study:
    """The change is judged from the tick `start` to the tick `end`, where the target ends.

    `events` are those of the treated entities: the target first, and then the controls. The
    `untreated` entities have the same variables. Whatever the target's own `kind`, its values here
    are amounts that add up to the total. `as_read` is the target before that. `kinds` are those of
    the controls.
    """

    events: Events
    start: int
    end: int
    kind: str
    kinds: dict[str, str]
    as_read: Variable
    untreated: Events | None = None

    @property
    def target(self) -> Variable:
        return self.events.variables[0]

    @property
    def controls(self) -> list[str]:
        return self.events.names[1:]

    @property
    def donors(self) -> tuple[str, ...]:
        """The names of the untreated entities."""
        return self.untreated.entities if self.untreated else ()

    @cached_property
    def steps(self) -> np.ndarray:
        """The ticks at which any treated entity's target is read."""
        return np.unique(self.target.clock.ticks)

    @property
    def before(self) -> int:
        """The number of steps before the start."""
        return int(np.searchsorted(self.steps, self.start))

    @property
    def after(self) -> int:
        return len(self.steps) - self.before

    def rows(self, first: int, count: int) -> np.ndarray:
        """Of the target's readings in `count` steps, from the step `first`."""
        ticks = self.target.clock.ticks
        low, high = self.steps[first], self.steps[first + count - 1]
        return np.flatnonzero((low <= ticks) & (ticks <= high))

    def by_step(self, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The sums over the entities, of one value for each of these `rows`."""
        places = np.searchsorted(self.steps, self.target.clock.ticks[rows])
        return np.bincount(places - places.min(), values)


def some_entities(events: Events, entities: np.ndarray) -> Events:
    return events.pieces(entities, events.first[entities], events.last[entities] + 1)


def of_entity(variable: Variable, entity: int) -> tuple[np.ndarray, np.ndarray]:
    """Its ticks and values."""
    rows = slice(*variable.clock.starts[entity : entity + 2])
    return variable.clock.ticks[rows], variable.values[rows]
