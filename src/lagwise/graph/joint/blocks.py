"""Many series that are sparsely linked, as several small models. A fit costs their number cubed."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, depth_first_order, minimum_spanning_tree

from lagwise.graph.screen.peaks import Peaks

_WHOLE = 48
_CORE = 12
_MOST_RIVALS = 8
# Past this share of linked pairs, the links are more likely a driver's than the series' own.
_DENSE = 0.15
_MOST_DENSE = 120


@dataclass(frozen=True, eq=False)
class Block:
    """The causes of the `core` series are sought among `rows`, which include them."""

    core: np.ndarray
    rows: np.ndarray


def split(peaks: Peaks, required: np.ndarray, variable: np.ndarray) -> list[Block]:
    """A block has a few related series, and all that the screen most links to each.

    The series of one `variable` stay together, and so do the ends of a `required` edge.
    """
    n = len(variable)
    size = np.maximum(peaks.z, peaks.z.T)
    size[required | required.T | (variable[:, None] == variable)] = size.max() + 1
    np.fill_diagonal(size, 0)
    if n <= _WHOLE or (n <= _MOST_DENSE and (size > peaks.bar).mean() > _DENSE):
        return [Block(np.arange(n), np.arange(n))]
    # A cause can show less alone than beside the others, so the bar is lower here.
    size *= size > peaks.bar - 1
    tree = minimum_spanning_tree(csr_array(-size))
    labels = connected_components(tree, directed=False)[1]
    order = np.concatenate(
        [
            depth_first_order(tree, root, directed=False)[0]
            for root in np.unique(labels, return_index=True)[1]
        ]
    )
    blocks = []
    for core in np.array_split(order, -(-n // _CORE)):
        rivals = np.argsort(-size[core], axis=1)[:, :_MOST_RIVALS]
        rivals = rivals[np.take_along_axis(size[core], rivals, 1) > 0]
        blocks.append(Block(np.sort(core), np.union1d(core, rivals)))
    return blocks
