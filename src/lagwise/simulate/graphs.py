"""True graphs, and the form in which generated data is handed over."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

TRUTH_COLUMNS = ["source", "target", "kind", "delay"]


@dataclass(frozen=True, eq=False)
class Dataset:
    """`reading` holds the options that read `frame`. `truth` has a row for each true edge."""

    frame: pd.DataFrame
    reading: dict[str, Any]
    truth: pd.DataFrame | None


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
