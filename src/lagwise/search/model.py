"""What the search is given, and what it finds."""

from dataclasses import dataclass, field

import numpy as np

from lagwise.independence import IndependenceTest


@dataclass(frozen=True)
class Limits:
    """tigramite's limits on the conditions, and a bound on the subsets tried for one link."""

    max_conds_dim: int | None = None
    max_combinations: int = 1
    max_conds_py: int | None = None
    max_conds_px: int | None = None
    max_conds_px_lagged: int | None = None
    max_subsets: int = 1024


@dataclass(frozen=True, eq=False)
class Problem:
    """`allowed` and `required` are masks of shape (sources, targets, slots).

    An instant link that is allowed one way only gets that direction. A required link is tested
    like any other, but never removed.
    """

    test: IndependenceTest
    alpha: float
    allowed: np.ndarray
    required: np.ndarray
    collider_rule: str = "majority"
    limits: Limits = field(default_factory=Limits)

    @property
    def slots(self) -> int:
        return self.allowed.shape[2]


@dataclass(frozen=True, eq=False)
class Graph:
    """Arrays of shape (sources, targets, slots), as in tigramite; "" marks no link.

    A link's `p_value` is the largest among its tests, and `strength` belongs to that test.
    `bounded` says that `max_subsets` cut the search short. `plain` holds the p-value of each
    link's first test.
    """

    marks: np.ndarray
    strength: np.ndarray
    p_value: np.ndarray
    bounded: bool = False
    plain: np.ndarray | None = None
