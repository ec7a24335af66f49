"""How much of a response each entity gets."""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.lazy import cached_property
from lagwise.series.readings import Times


@dataclass(frozen=True)
class Multiples:
    """Entity e gets `values[e]` times the response, with the standard error `errors[e]`.

    One that the fit did not see gets 1, and is known only as well as entities `spread` about that.
    If the response is `per_size`, that 1 is divided by the entity's size, since the same amount is
    a larger share of a smaller entity.
    """

    values: tuple[float, ...]
    errors: tuple[float, ...]
    spread: float = 0.0
    per_size: bool = False

    @classmethod
    def over(cls, sizes: np.ndarray) -> "Multiples":
        """Of a response that is per size, before any entity's own readings are heard."""
        return cls(tuple((1 / sizes).tolist()), (0.0,) * len(sizes), per_size=True)

    @cached_property
    def _values(self) -> np.ndarray:
        return np.array(self.values)

    def of(self, at: Times) -> np.ndarray:
        return np.asarray(self._values[at.entities()])

    def among(self, places: np.ndarray, sizes: np.ndarray) -> "Multiples":
        """For other entities of these `sizes`, which stood at the `places` here, or else at -1."""
        usual = 1 / sizes if self.per_size else np.ones(len(places))
        values = np.where(places < 0, usual, self._values[places])
        errors = np.where(places < 0, usual * self.spread, np.array(self.errors)[places])
        return replace(self, values=tuple(values.tolist()), errors=tuple(errors.tolist()))
