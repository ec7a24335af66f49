"""True graphs, and the form in which generated data is handed over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lagwise.simulate.cases import Case

TRUTH_COLUMNS = ["source", "target", "kind", "delay"]


@dataclass(frozen=True, eq=False)
class Dataset:
    """`reading` holds the options that read `frame`. `truth` has a row for each true edge.

    `cases` are questions beyond the graph. They name `tables`, which have the form that
    `lagwise.read` gives.
    """

    frame: pd.DataFrame
    reading: dict[str, Any]
    truth: pd.DataFrame | None
    cases: Sequence[Case] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)


def random_edges(rng: np.random.Generator, variables: int, count: int) -> list[tuple[int, int]]:
    """Edges of an acyclic graph, listed so that a variable's causes come before its effects."""
    order = rng.permutation(variables)
    later, earlier = np.tril_indices(variables, -1)
    chosen = np.sort(rng.choice(len(later), min(count, len(later)), replace=False))
    return [(int(order[earlier[k]]), int(order[later[k]])) for k in chosen]


def truth_table(edges: list[tuple[str, str, float]]) -> pd.DataFrame:
    """From (source, target, delay)."""
    rows = [(a, b, "lagged" if delay else "instant", delay) for a, b, delay in edges]
    return pd.DataFrame(rows, columns=TRUTH_COLUMNS)
