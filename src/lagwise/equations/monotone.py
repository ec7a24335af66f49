"""The best curve that never turns, by non-negative least squares on the slopes of its pieces."""

import numpy as np
from scipy.optimize import nnls

# Bends are relative to the first slope, so a curve that begins flat keeps this share of its most.
_ALL_BUT_FLAT = 1e-6


def monotone_slopes(gram: np.ndarray) -> tuple[np.ndarray, int]:
    """The first slope and its change at each knot, for a curve that only rises or only falls.

    `gram` is that of the cause, of its part beyond each knot, and last of the target. The number
    is that of the pieces that are not flat, which are the fit's degrees of freedom.
    """
    count = len(gram) - 1
    to_changes = np.eye(count) - np.eye(count, k=-1)
    inner, across = to_changes.T @ gram[:-1, :-1] @ to_changes, to_changes.T @ gram[:-1, -1]
    units = np.sqrt(np.abs(inner.diagonal())) + 1e-150
    variances, directions = np.linalg.eigh(inner / np.outer(units, units))
    roots = np.sqrt(variances.clip(1e-9))
    design, wanted = (directions * roots).T, (across / units) @ directions / roots
    fits = {way: nnls(design, way * wanted, maxiter=1000) for way in (1, -1)}
    way = min(fits, key=lambda way: fits[way][1])
    slopes = fits[way][0] / units
    freedom = int(np.count_nonzero(slopes))
    slopes[0] = max(slopes[0], _ALL_BUT_FLAT * slopes.max())
    return np.asarray(way * to_changes @ slopes), freedom
