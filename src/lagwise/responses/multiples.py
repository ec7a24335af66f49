"""How much of a response each entity gets."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.lazy import cached_property
from lagwise.series.readings import Times


@dataclass(frozen=True)
class Multiples:
    """Entity e gets `values[e] / sizes[e]` times the response.

    The values are around 1, and have the standard `errors`. An entity that the fit did not see gets
    1, which is known only as well as the entities `spread`. There are `sizes` only if the cause is
    an amount, which is a larger share of a smaller entity.
    """

    values: tuple[float, ...]
    errors: tuple[float, ...]
    spread: float = 0.0
    sizes: tuple[float, ...] = ()

    @classmethod
    def over(cls, sizes: np.ndarray) -> "Multiples":
        """Of an amount that does the same in entities of all these sizes."""
        return cls((1.0,) * len(sizes), (0.0,) * len(sizes), sizes=tuple(sizes.tolist()))

    @cached_property
    def _factors(self) -> np.ndarray:
        return np.asarray(np.divide(self.values, self.sizes or 1.0))

    def of(self, at: Times) -> np.ndarray:
        return np.asarray(self._factors[at.entities()])

    def among(self, places: np.ndarray, sizes: np.ndarray | float) -> "Multiples":
        """For entities that stood at the `places` here. Those at -1 are new, and have `sizes`."""

        def moved(known: tuple[float, ...], new: np.ndarray | float) -> tuple[float, ...]:
            return tuple(np.where(places < 0, new, np.array(known)[places]).tolist())

        return replace(
            self,
            values=moved(self.values, 1.0),
            errors=moved(self.errors, self.spread),
            sizes=moved(self.sizes, sizes) if self.sizes else (),
        )
