"""What the search for a graph hands to the fit of a model. Time is in ticks."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import shortest_path
from scipy.special import log_ndtr, ndtri

# In standard errors: the 95% interval of an effect, and the 99.9% range of a delay.
INTERVAL, RANGE = float(ndtri(0.975)), float(ndtri(0.9995))
# No model is exact. This share of a link's evidence may show up where the link is not.
MISFIT = 0.05
# The log p-value at which a term is confirmed, where other evidence has already made it an edge.
CONFIRMED = float(np.log(0.01))


def log_tail(squared: float) -> float:
    """The log p-value of a squared standard normal statistic."""
    return float(np.log(2) + log_ndtr(-(max(squared, 0) ** 0.5)))


@dataclass(frozen=True)
class Edge:
    """One part of what `source` does to `target`. Of an edge that the user gives, no more is known.

    test      "joint", "window", "equation" or "rates": the one that found it. Or "given".
    log_p     allows for the delays and series that were tried, but not for other pairs
    strength  a partial correlation.
    delay     a first guess of when the response begins; into events, of its median
    ends      the range of that delay, if the test gives one
    lasts     by when the response is all but over
    odds      the joint model's log odds of this direction against the reverse
    effect    with its interval. An edge of a graph has one only beside a hidden driver, where the
              joint model alone can tell it.
    factor    the source acts only in a product with this variable
    """

    source: int
    target: int
    test: str = "given"
    instant: bool = False
    mark: str = "-->"
    log_p: float = 0.0
    strength: float = 0.0
    delay: float = 0.0
    ends: tuple[float, float] | None = None
    lasts: float = 0.0
    odds: float = np.inf
    effect: tuple[float, float, float] | None = None
    factor: int | None = None

    @property
    def pair(self) -> tuple[int, int]:
        return self.source, self.target

    @property
    def is_given(self) -> bool:
        return self.test == "given"

    @property
    def range(self) -> tuple[float, float]:
        return self.ends or (self.delay, self.delay)

    def turned(self) -> "Edge":
        return replace(self, source=self.target, target=self.source, odds=-self.odds, effect=None)


def cut_at_zero(effects: np.ndarray, sign: int | np.ndarray) -> np.ndarray:
    """With 0 for those that go against the `sign`. A sign of 0 leaves all as they are."""
    return np.where(sign * effects < 0, 0.0, effects)


def paths_along(pairs: Iterable[tuple[int, int]], count: int) -> np.ndarray:
    """Whether each (source, target) has a path along the `pairs`, or is one variable."""
    linked = np.zeros((count, count), bool)
    for pair in pairs:
        linked[pair] = True
    return np.isfinite(shortest_path(linked, unweighted=True))


def count_pairs(allowed: np.ndarray) -> int:
    """The ordered pairs that share `alpha`."""
    return max(int(allowed.sum() - allowed.trace()), 1)


@dataclass(frozen=True, eq=False)
class Scope:
    """What may be an edge, by (source, target) variable.

    An edge needs a p-value under `level`, its share of `alpha`. It must be `allowed`, with a delay
    from `low` to `high`, and no more than `longest`. An instant link needs the log odds `sure` for
    a direction. If the scope is `complete`, the `required` edges are all, and no other is searched
    for. The user asks only for the causes of the `targets`. No effect may go against its one of the
    `signs`, which is 0 where the user states none.
    """

    names: list[str]
    alpha: float
    level: float
    allowed: np.ndarray
    required: np.ndarray
    low: np.ndarray
    high: np.ndarray
    signs: np.ndarray
    instant: bool
    longest: float | None
    sure: float
    drivers: int | None
    complete: bool = False
    targets: np.ndarray | None = None

    @property
    def pairs(self) -> int:
        return count_pairs(self.allowed)

    @property
    def bar(self) -> float:
        """The log p-value that an edge needs."""
        return float(np.log(self.level))

    def without_signs(self) -> "Scope":
        return replace(self, signs=np.zeros_like(self.signs))

    def opposes(self, edge: Edge) -> bool:
        """Whether the edge goes against the sign that the user states."""
        return bool(self.signs[edge.pair] * edge.strength < 0)

    def either_way(self, i: int, j: int) -> bool:
        """Whether the user's knowledge leaves the direction between two variables open."""
        required = self.required[i, j] or self.required[j, i]
        return bool(self.allowed[i, j] and self.allowed[j, i] and not required)
