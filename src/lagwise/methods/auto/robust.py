"""A partial correlation whose error holds under uneven variance and autocorrelation."""

from typing import NamedTuple

import numpy as np


class Evidence(NamedTuple):
    """The partial correlation, and a statistic that is standard normal without a link."""

    strength: float
    z: float


NONE = Evidence(0.0, 0.0)


def weigh(sources: np.ndarray, target: np.ndarray, conditions: np.ndarray, used: int) -> list[Evidence]:
    """Evidence for each of `sources` (any, samples), given `conditions` (any, samples).

    `used` terms have been regressed out of all of them already. The score is divided by its own
    sum of squares, so a few wild samples cannot make it large, and then by the Newey-West
    factor for the autocorrelation of its terms.
    """
    n, whole = len(target), np.einsum("ij,ij->i", sources, sources)
    if len(conditions):
        gram = conditions @ conditions.T
        ridge = np.diag(1e-11 * gram.diagonal() + 1e-300)
        both = np.vstack([sources, target])
        both -= np.linalg.solve(gram + ridge, conditions @ both.T).T @ conditions
        sources, target = both[:-1], both[-1]
    freedom, spread = n - used - len(conditions), target @ target
    width, found = int(np.clip(n ** (1 / 3), 2, 30)), []
    for source, size in zip(sources, whole, strict=True):
        norm = source @ source
        if freedom < 3 or norm <= 1e-9 * size or spread <= 1e-18 * n:
            found.append(NONE)
            continue
        terms = source * target
        score = terms.sum()
        errors = terms - source * source * (score / norm)
        running = np.cumsum(errors)
        blocks = running[width:] - running[:-width]
        factor = max(blocks @ blocks / width / (errors @ errors + 1e-300), 1)
        z = score / np.sqrt((terms @ terms + 1e-300) * factor * n / freedom)
        found.append(Evidence(float(score / np.sqrt(norm * spread)), float(z)))
    return found
