"""What a fitted model says about pairs of variables. Time is in ticks."""

from dataclasses import dataclass, field, replace

import numpy as np


@dataclass(frozen=True, eq=False)
class Claim:
    """An edge. `log_p` allows for the delays and series that were tried, but not for other pairs.

    `delay` and `effect` are each an estimate and the two ends of its range. `profile` (2, points)
    is the delay and the strength; `response` (4, points) is the delay and the effect with its ends.
    `samples` (2, any) are the cause and the target's residual, for a second test. `without` is as
    in `Series`, if the edge rests on such events alone. With a `factor`, the source acts only in a
    product with that variable, and the sign of `strength` is the product's.
    """

    source: int
    target: int
    instant: bool
    mark: str
    log_p: float
    strength: float
    delay: tuple[float, float, float]
    mean_delay: float
    effect: tuple[float, float, float]
    profile: np.ndarray
    response: np.ndarray
    samples: np.ndarray | None = None
    without: tuple[int, ...] = ()
    factor: int | None = None

    def without_effect(self) -> "Claim":
        return replace(self, effect=(np.nan, np.nan, np.nan), response=np.empty((4, 0)))


@dataclass(frozen=True, eq=False)
class Verdicts:
    """A model's `claims`, and by (source, target) variable what it says of the pairs without one.

    `log_p` is NaN for a pair that it did not test. `linked` marks pairs that are dependent when
    taken alone. `hidden` has rows of driver, variable, delay and strength. `reach` is the longest
    delay that it searched, and `resolution` the shortest that it tells from the instant.
    """

    claims: list[Claim]
    log_p: np.ndarray
    linked: np.ndarray
    resolution: float
    reach: float
    hidden: list[tuple[int, int, float, float]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Brief:
    """What the models are asked, by (source, target) variable.

    An edge needs a p-value under `level`. It must be `allowed`, with a delay from `low` to `high`
    ticks, and no more than `longest`. An instant link needs the log odds `sure` for a direction.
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
