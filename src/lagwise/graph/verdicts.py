"""What a search says of all pairs of variables. Time is in ticks."""

from dataclasses import dataclass, field

import numpy as np

from lagwise.edges import Edge

Pair = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One model's `edges`, and by (source, target) variable what it says of the pairs without one.

    `log_p` is NaN for a pair that it did not test. `linked` marks pairs that are dependent when
    taken alone, and `leaks` is the evidence that the model's chains and common causes may give
    them in an equation. `hidden` has rows of driver, variable, delay and strength. `reach` is the
    longest delay that it searched, and `resolution` the shortest that it tells from the instant.
    A hidden driver would explain the links among the `doubted` as well as their edges do.
    """

    edges: list[Edge]
    log_p: np.ndarray
    linked: np.ndarray
    resolution: float
    reach: float
    hidden: list[tuple[int, int, float, float]] = field(default_factory=list)
    leaks: np.ndarray | None = None
    doubted: frozenset[int] = frozenset()

    @classmethod
    def untested(cls, variables: int, resolution: float, reach: float) -> "Verdicts":
        shape = variables, variables
        return cls([], np.full(shape, np.nan), np.zeros(shape, bool), resolution, reach)


@dataclass(frozen=True, eq=False)
class Graph:
    """The `edges`, and the `verdicts` of the models that they came from.

    `adjustment` is the log of the factor that adjusts a pair's p-value for all other pairs. Those
    that are `ruled_out` would be edges, but for the user's knowledge. `grades` tell how sure the
    direction of each edge is, unless the user gave it.
    """

    edges: list[Edge]
    verdicts: list[Verdicts]
    adjustment: float
    ruled_out: list[Edge] = field(default_factory=list)
    grades: dict[Edge, str] = field(default_factory=dict)

    @property
    def resolution(self) -> float:
        return min(model.resolution for model in self.verdicts)

    @property
    def reach(self) -> float:
        return max(model.reach for model in self.verdicts)
