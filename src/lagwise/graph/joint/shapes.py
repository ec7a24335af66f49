"""The direction of instant links from the shapes of their distributions.

A sum of independent parts is nearer to Gaussian than the parts. So in the true direction the cause
and the residual are the less Gaussian pair (Hyvarinen and Smith, 2013).
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri

from lagwise.graph.joint.model import DELAY, Model, mean_delay
from lagwise.graph.screen.paths import Paths
from lagwise.series import Series

_NODES = ndtri((np.arange(20_000) + 0.5) / 20_000)
_LEAST_SHARED = 100


def odds_of_terms(
    model: Model, series: Sequence[Series], paths: Paths
) -> dict[tuple[int, int], float]:
    """From the paths as they are and prewhitened, at the cells where both series were read."""
    found: dict[tuple[int, int], list[np.ndarray]] = {}
    cells = [np.rint(paths.grid.positions(one.clock)).astype(np.int64) for one in series]
    delays = np.rint(mean_delay(model.terms)).astype(int)
    for term in np.flatnonzero(~model.hidden & (model.terms[:, DELAY] < 0.75)):
        i, j = int(model.source[term]), int(model.target[term])
        shared = cells[i][np.isin(cells[i], cells[j]) & paths.valid[cells[i]]]
        both_levels = series[i].form == series[j].form == "level"
        if len(shared) < _LEAST_SHARED or (j, i) in found or not both_levels:
            continue
        others = ~model.hidden & (model.target == j) & ~np.isin(model.source, (i, j))
        found[i, j] = []
        for values in (paths.plain, paths.values):
            given = [values[model.source[k], shared - delays[k]] for k in np.flatnonzero(others)]
            design, pair = np.array([np.ones(len(shared)), *given]).T, values[[i, j]][:, shared].T
            cause, effect = (pair - design @ np.linalg.lstsq(design, pair)[0]).T
            found[i, j].append(departures(cause, effect))
    if not found:
        return {}
    odds = np.mean([log_odds(np.array(view)) for view in zip(*found.values(), strict=True)], 0)
    forward = dict(zip(found, odds.tolist(), strict=True))
    return forward | {(j, i): -value for (i, j), value in forward.items()}


def _features(u: np.ndarray) -> np.ndarray:
    """One for skew and one for tails, both robust (Hyvarinen, 1998)."""
    return np.array([u * np.exp(-u * u / 2), np.abs(u) + np.log1p(np.exp(-2 * np.abs(u)))])


def _gaussian_moments() -> tuple[np.ndarray, np.ndarray]:
    features, fixed = _features(_NODES), np.vander(_NODES, 3)
    rest = features.T - fixed @ np.linalg.lstsq(fixed, features.T)[0]
    return features.mean(1), rest.std(0)


_MEANS, _SPREADS = _gaussian_moments()


def departures(cause: np.ndarray, effect: np.ndarray) -> np.ndarray:
    """Shape (2 directions, 2 parts, 2 features): statistics that are standard normal if Gaussian.

    The first direction is the one given. Its parts are the cause, and the effect given the cause.
    """

    def standard(x: np.ndarray) -> np.ndarray:
        return (x - x.mean()) / (x.std() or 1)

    x, y = standard(cause), standard(effect)
    r, found = x @ y / len(x), []
    for part in (x, standard(y - r * x), y, standard(x - r * y)):
        alike = part[1:] @ part[:-1] / len(part)
        # A third moment keeps the cube of the autocorrelation.
        worth = len(part) * (1 - abs(alike) ** 3) / (1 + abs(alike) ** 3)
        found.append((_features(part).mean(1) - _MEANS) / _SPREADS * worth**0.5)
    return np.reshape(found, (2, 2, 2))


def log_odds(links: np.ndarray) -> np.ndarray:
    """For each link's `departures`, the log odds of the direction given against its reverse.

    The true departures of all parts are taken to come from one Gaussian, which is estimated. So
    links lend each other strength, and Gaussian data gives even odds.
    """
    flat = links.reshape(-1, 2)
    centre, parts = flat.mean(0), len(flat) / 2
    centre *= (1 - 2 / (parts * centre**2 + 1e-12)).clip(0)
    spread = ((flat - centre) ** 2).mean(0) * (1 - np.sqrt(2 / parts) / 2)
    if centre[0] ** 2 * parts > 4 * spread[0]:
        # A skew that all parts share is the steadiest sign. Tails also follow swings in variance.
        links, centre, spread = links[..., :1], centre[:1], np.ones(1)
    by_direction = (links**2 - (links - centre) ** 2 / spread.clip(1)).sum((2, 3)) / 2
    return by_direction[:, 0] - by_direction[:, 1]
