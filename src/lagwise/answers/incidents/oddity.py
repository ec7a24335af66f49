"""What is out of the ordinary about one variable."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from lagwise.model.world import World
from lagwise.series.readings import Readings

# In deviations: what counts for something that was never seen before.
UNHEARD_OF = 100.0
# What is odd from the data's first reading on may only be a new baseline, and counts no more.
ODD_ALL_ALONG = 10.0

Window = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Oddity:
    """The `surprise` is in deviations, and the `p_value` for this variable alone.

    It is of one of these forms: the variable "strays" from its equation, takes a value that is
    "unseen", is "new" altogether, falls "silent", or is "stuck" at one value. `series` is what was
    seen, `expectation` what the causes gave at those times, and `observed` and `expected` are their
    means from the `onset` to the `end`, which is infinite if that lasts.
    """

    name: str
    form: Literal["strays", "unseen", "new", "silent", "stuck"]
    surprise: float
    p_value: float
    entity: int
    onset: float
    observed: float
    expected: float
    series: Readings
    expectation: np.ndarray
    end: float = np.inf

    def p_among(self, variables: int) -> float:
        """Something unheard of is one test, however many variables it might have come from."""
        return min(tests_among(variables if self.form == "strays" else 1) * self.p_value, 1.0)


def tests_among(variables: int) -> int:
    """Half of a false alarm's chance is kept for what is unheard of."""
    return 2 * variables


def chance_of_first(world: World, window: Window) -> float:
    """That something which never happened in the normal data first does so in this much time."""
    watched = (np.minimum(world.end, window[1]) - np.maximum(world.begin, window[0])).clip(0).sum()
    watched += world.model.step
    return float(watched / (watched + world.model.duration))
