"""The momentary conditional independence (MCI) test: both ends' parents are always given."""

from dataclasses import dataclass

import numpy as np

from lagwise.independence import Batch
from lagwise.search.model import Problem

_MOST_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Mci:
    problem: Problem
    parents: np.ndarray

    def run(self, links: np.ndarray, subsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Test `links` (n, 3: source, target, slot) given instant variables (n, any; -1 pads)."""
        parts = [
            self.problem.test.run(
                self._batch(links[at:][:_MOST_AT_ONCE], subsets[at:][:_MOST_AT_ONCE])
            )
            for at in range(0, len(links), _MOST_AT_ONCE)
        ]
        strength, p = np.hstack(parts) if parts else np.empty((2, 0))
        return strength, p

    def _batch(self, links: np.ndarray, subsets: np.ndarray) -> Batch:
        limits, slots = self.problem.limits, self.problem.slots
        source, target, slot = links.T
        nodes = source * slots + slot
        of_target = self.parents[target, : limits.max_conds_py]
        of_target[of_target == nodes[:, None]] = -1
        of_source = self.parents[source]
        lagged_limit = limits.max_conds_px_lagged
        for rows, limit in (
            (slot == 0, limits.max_conds_px),
            (slot > 0, limits.max_conds_px if lagged_limit is None else lagged_limit),
        ):
            if limit is not None:
                of_source[rows, limit:] = -1
        instant = np.where(subsets < 0, -1, subsets * slots)
        return Batch(nodes, target, np.hstack([instant, of_target]), of_source)
