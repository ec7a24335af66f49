"""What the search asks, and what a test must answer."""

from typing import NamedTuple, Protocol

import numpy as np


class Batch(NamedTuple):
    """n questions: is the source independent of the target, given the conditions?

    A node is `variable * slots + slot`. Slot 0 is the instant, and slot k the k-th window.
    `sources` (n,) are nodes, and `targets` (n,) are variables. `conditions` (n, any) are nodes
    relative to the target event, and `source_conditions` (n, any) nodes relative to the source
    event. In both, -1 is an empty place.
    """

    sources: np.ndarray
    targets: np.ndarray
    conditions: np.ndarray
    source_conditions: np.ndarray

    def take(self, rows: int | np.ndarray | slice) -> "Batch":
        return Batch(*(part[rows] for part in self))


class IndependenceTest(Protocol):
    def run(self, batch: Batch) -> tuple[np.ndarray, np.ndarray]:
        """The strength and the p-value of each question. One without samples gets 0 and 1."""
