"""Whether a source only fills the gaps between the readings of another cause of its target.

Two tightly coupled levels tell of each other. If the rival is the true cause, the source helps
only by what it shows between the rival's readings. So that part of it becomes a condition, and
what is tested is the source as it would be known on the rival's clock.
"""

import numpy as np

from lagwise.methods.auto.history import History
from lagwise.methods.auto.independence import WindowTest
from lagwise.methods.auto.robust import weigh


def z_on_rivals_clock(test: WindowTest, source: int, rival: int, target: int) -> float | None:
    """The signed statistic of source -> target. None unless both causes are levels with memory."""
    setting, parents = test.setting, test.parents[target]
    own, other = (
        next(choice for choice in parents.choices if setting.owners[choice.signal] == variable)
        for variable in (source, rival)
    )
    history, rivals = setting.sources[own.signal], setting.sources[other.signal]
    response, *labels = test.responses[target]
    if labels or not (history.span and rivals.span):
        return None
    later = parents.delays[source].estimate - parents.delays[rival].estimate
    window = setting.scales.cuts[setting.scales.windows[own.window]]

    def column(of: History, delays: np.ndarray) -> np.ndarray:
        out = np.empty((1, len(response.root)))
        response.binner(own.form, delays)(of, out)
        return response.unexplained(out * of.span)

    whole = column(history, window)
    between = whole - column(history.read_like(rivals, later), window - later)
    nodes = [test.node(c) for c in parents.choices if setting.owners[c.signal] != source]
    _, given = test.arrays(response, test.node(own), frozenset((n, target) for n in nodes))
    conditions = np.vstack([between, column(rivals, window - later), given])
    return weigh(whole, response, conditions)[0].z
