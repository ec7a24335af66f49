"""Running means of what an equation missed, as compiled loops.

Rows are linked in chains: `previous[row]` is the row before in the same chain, or -1.
"""

import numpy as np

from lagwise.compiled import compiler

compiled = compiler({"contract", "reassoc"})


@compiled
def fading_gains(
    times: np.ndarray, previous: np.ndarray, span: float, first: float, gains: np.ndarray
) -> None:
    """Fill in each row's share of a mean in which a row weighs `exp(-age / span)`.

    A chain's mean begins at 0, and its `first` row has that share.
    """
    for row in range(len(times)):
        before = previous[row]
        gains[row] = first
        if before >= 0:
            gains[row] = 1 / (1 + np.exp((times[before] - times[row]) / span) / gains[before])


@compiled
def fading_means(
    columns: np.ndarray, previous: np.ndarray, gains: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` with the mean of each of the `columns` (rows, any) up to each row."""
    for row in range(len(columns)):
        before = previous[row]
        for c in range(columns.shape[1]):
            mean = out[before, c] if before >= 0 else 0.0
            out[row, c] = mean + gains[row] * (columns[row, c] - mean)


@compiled
def kalman_states(
    columns: np.ndarray, kept: np.ndarray, gains: np.ndarray, out: np.ndarray
) -> None:
    """Fill `out` (rows, any, 4) with the states of each column's noise, as known after each row."""
    for row in range(len(columns)):
        for c in range(columns.shape[1]):
            error = columns[row, c]
            for i in range(4):
                out[row, c, i] = out[row - 1, c, i] * kept[row, i] if row else 0.0
                error -= out[row, c, i]
            for i in range(4):
                out[row, c, i] += gains[row, i] * error
