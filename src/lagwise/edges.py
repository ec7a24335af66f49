"""What a fitted model says about pairs of variables. Time is in ticks."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import ndtri

# In standard errors: the 95% interval of an effect, and the 99.9% range of a delay.
INTERVAL, RANGE = float(ndtri(0.975)), float(ndtri(0.9995))
# No model is exact. This share of a link's evidence may show up where the link is not.
MISFIT = 0.05
_UNKNOWN = (np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Claim:
    """An edge. `log_p` allows for the delays and series that were tried, but not for other pairs.

    `delay` and `effect` are each an estimate and the two ends of its range. The response is all
    but over after `lasts`. `odds` are the log odds of its direction against the reverse.
    `profile` (2, points) is the delay and the strength; `response` (4, points) is the delay and
    the effect with its ends; `curve` (2, points) is the cause and the lasting effect of that
    value, if that is no straight line. `samples` (2, any) are the cause and the target's residual,
    for a second test. With a `factor`, the source acts only in a product with that variable, and
    the sign of `strength` is the product's.
    """

    source: int
    target: int
    instant: bool
    log_p: float
    strength: float
    delay: tuple[float, float, float] = (0.0, 0.0, 0.0)
    mean_delay: float = 0.0
    lasts: float = 0.0
    odds: float = np.inf
    mark: str = "-->"
    effect: tuple[float, float, float] = _UNKNOWN
    profile: np.ndarray = field(default_factory=lambda: np.empty((2, 0)))
    response: np.ndarray = field(default_factory=lambda: np.empty((4, 0)))
    curve: np.ndarray = field(default_factory=lambda: np.empty((2, 0)))
    samples: np.ndarray | None = None
    factor: int | None = None

    @property
    def pair(self) -> tuple[int, int]:
        return self.source, self.target

    def without_effect(self) -> "Claim":
        return replace(self, effect=_UNKNOWN, response=np.empty((4, 0)), curve=np.empty((2, 0)))

    def turned(self) -> "Claim":
        return replace(self.without_effect(), source=self.target, target=self.source)


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A model's `claims`, and by (source, target) variable what it says of the pairs without one.

    `log_p` is NaN for a pair that it did not test. `linked` marks pairs that are dependent when
    taken alone, and `leaks` is the evidence that the model's chains and common causes may give
    them in an equation. `hidden` has rows of driver, variable, delay and strength. `reach` is the
    longest delay that it searched, and `resolution` the shortest that it tells from the instant.
    """

    claims: list[Claim]
    log_p: np.ndarray
    linked: np.ndarray
    resolution: float
    reach: float
    hidden: list[tuple[int, int, float, float]] = field(default_factory=list)
    leaks: np.ndarray | None = None


def count_pairs(allowed: np.ndarray) -> int:
    """The ordered pairs that share `alpha`."""
    return max(int(allowed.sum() - allowed.trace()), 1)


@dataclass(frozen=True, eq=False)
class Brief:
    """What the models are asked, by (source, target) variable.

    An edge needs a p-value under `level`. It must be `allowed`, with a delay from `low` to `high`
    ticks, and no more than `longest`. An instant link needs the log odds `sure` for a direction.
    If the brief is `complete`, the `required` edges are all, and no other is searched for.
    """

    names: list[str]
    level: float
    allowed: np.ndarray
    required: np.ndarray
    low: np.ndarray
    high: np.ndarray
    instant: bool
    longest: float | None
    sure: float
    drivers: int | None
    complete: bool = False

    @property
    def pairs(self) -> int:
        return count_pairs(self.allowed)

    def either_way(self, i: int, j: int) -> bool:
        """Whether the user's knowledge leaves the direction between two variables open."""
        required = self.required[i, j] or self.required[j, i]
        return bool(self.allowed[i, j] and self.allowed[j, i] and not required)
