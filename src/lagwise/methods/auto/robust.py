"""A partial correlation whose test holds under heavy tails, uneven variance and autocorrelation."""

from typing import NamedTuple

import numpy as np
from numba import njit

from lagwise.methods.auto.response import Response, tamed

_SOURCE_BOUND = 1.3


class Evidence(NamedTuple):
    """The partial correlation, and a statistic that is standard normal without a link."""

    strength: float
    z: float


NONE = Evidence(0.0, 0.0)


def weigh(sources: np.ndarray, response: Response, conditions: np.ndarray) -> list[Evidence]:
    """Evidence for each of `sources` (any, samples), given `conditions` (any, samples).

    The response's basis is out of both already. The score is divided by its own sum of squares,
    so a few wild samples cannot make it large, and then by Bartlett's factor for the
    autocorrelation that the two residuals share.
    """
    target, (n, used) = response.residual, response.basis.shape
    whole = np.einsum("ij,ij->i", sources, sources)
    if len(conditions):
        gram = conditions @ conditions.T
        ridge = np.diag(1e-11 * gram.diagonal() + 1e-300)
        both = np.vstack([sources, target])
        both -= np.linalg.solve(gram + ridge, conditions @ both.T).T @ conditions
        sources, target = both[:-1], both[-1]
    freedom, spread, found = n - used - len(conditions), target @ target, []
    for source, size in zip(sources, whole, strict=True):
        norm, cross = source @ source, source @ target
        if freedom < 3 or norm <= 1e-9 * size or spread <= 1e-18 * n:
            found.append(NONE)
            continue
        probe = tamed(source, _SOURCE_BOUND) if response.wild else source
        terms = probe * target
        factor = _bartlett(probe, target - source * (cross / norm), int(min(n ** (1 / 3), 30)))
        z = terms.sum() / np.sqrt((terms @ terms + 1e-300) * factor * n / freedom)
        found.append(Evidence(float(cross / np.sqrt(norm * spread)), float(z)))
    return found


@njit(cache=True, nogil=True, fastmath=True)
def _bartlett(x: np.ndarray, y: np.ndarray, lags: int) -> float:
    """1 + 2 * the tapered sum of the products of the two autocorrelations, and at least 1."""
    total = whole = 0.0
    for lag in range(lags + 1):
        later_x, later_y, xx, yy = x[lag:], y[lag:], 0.0, 0.0
        for t in range(len(later_x)):
            xx += later_x[t] * x[t]
            yy += later_y[t] * y[t]
        if lag:
            total += 2 * (1 - lag / (lags + 1)) * xx * yy
        else:
            whole = xx * yy
    return 1 + total / whole if whole > 0 and total > 0 else 1.0
