"""Phase 1: select each variable's lagged parents (PC1)."""

from itertools import combinations, islice

import numpy as np

from lagwise.errors import progress
from lagwise.independence import Batch
from lagwise.search.model import Problem


def select_parents(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """Each target's parents as nodes, strongest first: shape (targets, any), padded with -1.

    Round `size` tests every candidate given the `size` strongest others. Second comes the
    p-value of each link's first and last test, shape (2, sources, targets, slots).
    """
    limits, n = problem.limits, len(problem.allowed)
    lagged = np.arange(problem.slots) > 0
    alive = (problem.allowed & lagged).transpose(1, 0, 2).reshape(n, -1)
    required = problem.required.transpose(1, 0, 2).reshape(n, -1)
    weakest = np.full(alive.shape, np.inf)
    ranked, size = _rank_nodes(alive, weakest), 0
    p_values = np.stack([np.ones(alive.shape), np.zeros(alive.shape)])
    while size < ranked.shape[1] and (limits.max_conds_dim is None or size <= limits.max_conds_dim):
        counts = (ranked >= 0).sum(1)
        progress.info("selecting parents: round %d, %d candidates", size + 1, counts.sum())
        targets, ranks = np.nonzero((ranked >= 0) & (counts > size)[:, None])
        for attempt in range(limits.max_combinations):
            places = np.tile(np.arange(size), (n, 1))
            if attempt:
                for target, count in enumerate(counts):
                    subsets = combinations(range(max(count - 1, 0)), size)
                    subset = next(islice(subsets, attempt, None), None)
                    if subset is None:
                        targets, ranks = targets[targets != target], ranks[targets != target]
                    else:
                        places[target] = subset
            if not len(targets):
                break
            sources, others = ranked[targets, ranks], places[targets]
            conditions = ranked[targets[:, None], others + (others >= ranks[:, None])]
            strength, p = problem.test.run(Batch(sources, targets, conditions, conditions[:, :0]))
            weakest[targets, sources] = np.minimum(weakest[targets, sources], np.abs(strength))
            p_values[int(size > 0) :, targets, sources] = p
            kept = alive[targets, sources] = (p <= problem.alpha) | required[targets, sources]
            targets, ranks = targets[kept], ranks[kept]
        ranked, size = _rank_nodes(alive, weakest), size + 1
    return ranked, p_values.reshape(2, n, n, -1).transpose(0, 2, 1, 3)


def _rank_nodes(alive: np.ndarray, weakest: np.ndarray) -> np.ndarray:
    """Each target's living nodes by falling strength, padded with -1. Both are (targets, nodes)."""
    targets, nodes = np.nonzero(alive)
    order = np.lexsort((-weakest[targets, nodes], targets))
    counts = alive.sum(1)
    ranked = np.full((len(alive), counts.max()), -1)
    ranked[np.arange(ranked.shape[1]) < counts[:, None]] = nodes[order]
    return ranked
