"""How far the entities of a panel are copies of one record, as shops that share the weather are."""

from collections.abc import Mapping

import numpy as np

from lagwise.series.readings import Readings
from lagwise.series.sums import entity_means, steps_of


def design_effects(readings: Mapping[int, Readings], step: float, variables: int) -> np.ndarray:
    """Shape (variables, variables): how many times over the entities repeat a pair's evidence.

    It is Moulton's (1986) factor `1 + (m - 1) r_i r_j`, where `m` entities are read within one
    `step`, and `r` is the correlation between the changes of two entities at one time.
    """
    alike, others = np.zeros(variables), np.zeros(variables)
    for index, one in readings.items():
        if np.count_nonzero(np.diff(one.at.starts)) > 1 and one.course.form != "impulse":
            alike[index], others[index] = _correlation(one, step)
    return 1 + np.minimum.outer(others, others) * np.outer(alike, alike)


def _correlation(readings: Readings, step: float) -> tuple[float, float]:
    """Between entities; and how many others are read along with a typical reading."""
    follows = steps_of(readings.at) > 0
    at, changes = readings.at.keep(follows), np.diff(readings.values, prepend=0)[follows]
    changes = changes - entity_means(changes, at)
    changes /= np.sqrt(entity_means(changes**2, at)) + 1e-300
    cells = np.unique(np.rint(at.times / step), return_inverse=True)[1]
    counts, sums = np.bincount(cells), np.bincount(cells, changes)
    pairs, squares = counts @ (counts - 1), changes @ changes
    if not pairs or not squares:
        return 0.0, 0.0
    others = pairs / len(changes)
    return float(np.clip((sums @ sums / squares - 1) / others, 0, 1)), float(others)
