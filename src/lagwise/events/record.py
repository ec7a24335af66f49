"""A record that is visited part by part, wherever it is kept."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from lagwise.events.cuts import Cuts, line_of
from lagwise.events.model import Events

R = TypeVar("R")


class Extent(NamedTuple):
    """How many readings a variable has, and the range of their values."""

    readings: int
    low: float
    high: float


class Record(Protocol):
    """`extents` is by variable. Each stretch that is cut out becomes an entity of its own."""

    @property
    def extents(self) -> dict[str, Extent]: ...

    @property
    def room(self) -> float:
        """How many readings may be brought into memory."""

    def sample(self, share: float) -> list[Cuts]: ...

    def parts(self, count: int) -> list[Cuts]: ...

    def whole(self, names: Sequence[str]) -> Events: ...

    def pieces(self, names: Sequence[str], cuts: Cuts) -> Events: ...

    def map(
        self,
        function: Callable[[Events, Any], R],
        names: Sequence[str],
        parts: Sequence[Cuts],
        beside: Callable[[Cuts], Any],
    ) -> Iterator[R]:
        """`function(pieces(names, part), beside(part))` for each part, maybe in other processes."""


@dataclass(frozen=True, eq=False)
class InMemory:
    events: Events
    room: float = np.inf

    @cached_property
    def extents(self) -> dict[str, Extent]:
        return {
            v.name: Extent(len(v.values), v.values.min(), v.values.max())
            for v in self.events.variables
        }

    def sample(self, share: float) -> list[Cuts]:
        return line_of(self.events).sample(share)

    def parts(self, count: int) -> list[Cuts]:
        return line_of(self.events).parts(count)

    def whole(self, names: Sequence[str]) -> Events:
        return replace(self.events.only(map(self.events.index, names)), entities=())

    def pieces(self, names: Sequence[str], cuts: Cuts) -> Events:
        return self.whole(names).pieces(*cuts)

    def map(
        self,
        function: Callable[[Events, Any], R],
        names: Sequence[str],
        parts: Sequence[Cuts],
        beside: Callable[[Cuts], Any],
    ) -> Iterator[R]:
        return (function(self.pieces(names, part), beside(part)) for part in parts)
