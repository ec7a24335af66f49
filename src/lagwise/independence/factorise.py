"""Regressing conditions out of a source and a target, by a growing Cholesky factor."""

import numpy as np

from lagwise.compiled import compiler

# A column counts as explained when less than this share of its variance is left.
_EXPLAINED = 1e-10

_compiled = compiler(fastmath={"contract", "reassoc"})


@_compiled
def fit(
    covariance: np.ndarray, source: np.ndarray, target: np.ndarray, conditions: np.ndarray
) -> np.ndarray:
    """Per question: strength, log of Wilks' lambda, and the ranks of source, target, conditions.

    A condition is passed over if it adds nothing to the others, or if it is the source or the
    target in disguise, as when overlapping windows hold the same event. Conditions are taken
    from the last to the first, because successive questions about one link differ in the first
    few only, and so can keep the factor of the rest.
    """
    most, widest = conditions.shape[1], source.shape[1] + target.shape[1]
    factor, shares = np.empty((most, most)), np.empty((widest, most))
    used, rank_before = np.empty(most, np.int64), np.zeros(most + 1, np.int64)
    ends, left = np.empty(widest, np.int64), np.empty((most + 1, widest))
    work, spare = np.empty((widest, widest)), np.empty((widest, widest))
    fits = np.zeros((len(source), 5))
    for row in range(len(source)):
        same, size, x = row > 0, 0, 0
        for side, indices in enumerate((source, target)):
            for k in range(indices.shape[1]):
                same = same and indices[row, k] == indices[row - 1, k]
                if indices[row, k] >= 0:
                    ends[size] = indices[row, k]
                    left[0, size] = covariance[ends[size], ends[size]]
                    size, x = size + 1, x + (side == 0)
        kept = 0
        while same and kept < most and conditions[row, -1 - kept] == conditions[row - 1, -1 - kept]:
            kept += 1
        rank = rank_before[kept]
        for step in range(kept, most):
            column = conditions[row, -1 - step]
            if column >= 0:
                rest = covariance[column, column]
                for i in range(rank):
                    product = covariance[column, used[i]]
                    for k in range(i):
                        product -= factor[rank, k] * factor[i, k]
                    factor[rank, i] = product * factor[i, i]
                    rest -= factor[rank, i] ** 2
                if rest > _EXPLAINED * covariance[column, column]:
                    # The diagonal holds reciprocals.
                    factor[rank, rank], used[rank] = 1 / np.sqrt(rest), column
                    source_left = target_left = False
                    for end in range(size):
                        product = covariance[column, ends[end]]
                        for k in range(rank):
                            product -= factor[rank, k] * shares[end, k]
                        shares[end, rank] = product * factor[rank, rank]
                        left[rank + 1, end] = left[rank, end] - shares[end, rank] ** 2
                        remains = left[rank + 1, end] > _EXPLAINED * left[0, end]
                        source_left |= remains and end < x
                        target_left |= remains and end >= x
                    rank += source_left and target_left
            rank_before[step + 1] = rank
        for i in range(size):
            for j in range(i, size):
                product = covariance[ends[i], ends[j]]
                for k in range(rank):
                    product -= shares[i, k] * shares[j, k]
                work[i, j] = spare[i, j] = product
        sign = -1.0 if size == 2 and work[0, 1] < 0 else 1.0
        log_wilks, fits[row, 2], fits[row, 3] = _wilks(work, spare, left[0], x, size)
        fits[row, 0], fits[row, 1] = sign * np.sqrt(-np.expm1(log_wilks)), log_wilks
        fits[row, 4] = rank
    return fits


@_compiled
def _wilks(
    work: np.ndarray, spare: np.ndarray, whole: np.ndarray, x: int, size: int
) -> tuple[float, int, int]:
    """The log of how much of the target's volume the source's `x` columns leave, and both ranks."""
    if size == 2 and work[0, 0] > _EXPLAINED * whole[0] and work[1, 1] > _EXPLAINED * whole[1]:
        return np.log1p(-min(work[0, 1] ** 2 / (work[0, 0] * work[1, 1]), 1 - 1e-16)), 1, 1
    log_wilks, sources, targets = 0.0, 0, 0
    for k in range(x):
        if work[k, k] > _EXPLAINED * whole[k]:
            _eliminate(work, k, size)
            sources += 1
    for k in range(x, size):
        if spare[k, k] > _EXPLAINED * whole[k]:
            work[k, k] = max(work[k, k], 1e-16 * spare[k, k])
            log_wilks += min(np.log(work[k, k] / spare[k, k]), 0.0)
            _eliminate(work, k, size)
            _eliminate(spare, k, size)
            targets += 1
    return log_wilks, sources, targets


@_compiled
def _eliminate(work: np.ndarray, pivot: int, size: int) -> None:
    """Regress column `pivot` out of the later ones. Only the upper triangle is kept."""
    for i in range(pivot + 1, size):
        ratio = work[pivot, i] / work[pivot, pivot]
        for j in range(i, size):
            work[i, j] -= ratio * work[pivot, j]
