"""An order of the variables that depends on their readings alone.

A greedy search breaks ties by position. In this order, neither names, nor the order of columns, nor
units can change the graph.
"""

import numpy as np

from lagwise.events import Variable

_ENOUGH = 10_000


def position_of(variable: Variable) -> tuple[float, int, int]:
    """Smooth variables come first. That order also survives the loss of a few readings."""
    values, ticks = variable.values[:_ENOUGH], variable.clock.ticks[:_ENOUGH]
    if not np.ptp(values):
        values = np.diff(ticks, append=ticks[-1])
    ranks = np.unique(values, return_inverse=True)[1]
    roughness = np.abs(np.diff(ranks)).mean() / (ranks.std() or 1)
    return round(float(roughness), 9), len(variable.clock), int(ticks[0])
