"""Forecast errors in terms of the innovations of Kalman's filter, as compiled loops.

From an origin, the error at row i is `innovation_i + sum over j of (kept from j to i) . gain_j *
innovation_j`, where j runs over the rows after the origin and before i (Durbin and Koopman, 2012).
`kept` and `gains` are those of a `Filter` that reads every row.
"""

import numpy as np

from lagwise.compiled import compiler

compiled = compiler({"contract", "reassoc"})


@compiled
def errors_from_origins(
    innovations: np.ndarray, kept: np.ndarray, gains: np.ndarray, is_origin: np.ndarray
) -> np.ndarray:
    """Of each row, if it is forecast from the last origin before it."""
    errors, missed = np.empty(len(innovations)), np.zeros(4)
    for k in range(len(innovations)):
        errors[k] = innovations[k]
        for i in range(4):
            missed[i] *= kept[k, i]
            errors[k] += missed[i]
            missed[i] = 0.0 if is_origin[k] else missed[i] + gains[k, i] * innovations[k]
    return errors


@compiled
def impacts_on_sum(
    weights: np.ndarray, kept: np.ndarray, gains: np.ndarray, is_origin: np.ndarray
) -> np.ndarray:
    """What one unit of each innovation adds to the sum of those errors times their `weights`."""
    impacts, later = np.empty(len(weights)), np.zeros(4)
    for k in range(len(weights) - 1, -1, -1):
        impacts[k] = weights[k]
        for i in range(4):
            if is_origin[k]:
                later[i] = 0.0
            impacts[k] += later[i] * gains[k, i]
            later[i] = (later[i] + weights[k]) * kept[k, i]
    return impacts
