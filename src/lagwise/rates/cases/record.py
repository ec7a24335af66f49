"""A log of cases as the search and the fit see it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.lazy import cached_property
from lagwise.rates.cases.log import CaseLog
from lagwise.rates.cases.process import BEGINNING, ODD_BEGINNING, Condition
from lagwise.rates.cases.tables import Waiting


@dataclass(frozen=True, eq=False)
class CaseRecord:
    """A `log`, all `conditions` that can be asked of it, and the times in which each wait runs."""

    log: CaseLog
    conditions: Sequence[Condition]

    @cached_property
    def waiting(self) -> dict[int, Waiting]:
        sources = [*range(self.log.layout.steps), BEGINNING, ODD_BEGINNING]
        return {source: Waiting.of(self.log, source, self.conditions) for source in sources}

    @cached_property
    def owners(self) -> np.ndarray:
        """The variable of each condition."""
        return np.array([condition.variable for condition in self.conditions])

    @property
    def targets(self) -> list[int]:
        """The steps that ever follow another."""
        return np.unique(self.log.following[self.log.following >= 0]).tolist()
