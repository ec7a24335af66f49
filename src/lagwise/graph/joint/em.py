"""A step of expectation-maximisation (Dempster, Laird and Rubin, 1977).

Given the signals' expected cross-spectra, each target is a regression of its own. That is sure
and cheap far from the optimum, where Fisher scoring overshoots, and slow near it.
"""

from dataclasses import replace

import numpy as np

from lagwise.graph.joint.likelihood import Likelihood
from lagwise.graph.joint.matrices import adjoint, diagonal
from lagwise.graph.joint.model import GAIN, Model

# Single precision cannot tell by how much more than this a spectrum should shrink.
_LEAST_LEFT = 1e-5


def maximised(at: Likelihood, precision: np.ndarray) -> tuple[Model, float]:
    """The model with new gains and own spectra, and the least log-likelihood that this gains.

    `precision` (ORDER,) is that of the prior on a log spectrum.
    """
    model, weight = at.model, at.model.data.weight
    change, left = _regressed(at)
    terms = model.terms.copy()
    terms[:, GAIN] += change
    left = left.clip(_LEAST_LEFT) * at.own / model.base
    basis, own = model.data.cosines, model.own.copy()
    inverse = np.linalg.inv((basis.T * weight) @ basis + np.diag(precision))
    # A gamma regression of what is left on the basis, with its level solved exactly.
    for _ in range(3):
        ratio = left * np.exp(-basis @ own.T)
        own[:, 0] += np.log(level := weight @ ratio / weight.sum())
        own += ((((ratio / level - 1).T * weight) @ basis - own * precision) @ inverse).clip(-1, 1)
    before, after = (
        weight @ (basis @ x.T + y).sum(1) + (x**2 @ precision).sum() / 2
        for x, y in ((model.own, 1 + diagonal(at.surprise)), (own, left * np.exp(-basis @ own.T)))
    )
    return replace(model, terms=terms, own=own.clip(-20, 20)), float(before - after)


def _regressed(at: Likelihood) -> tuple[np.ndarray, np.ndarray]:
    """Each unit shock on its signal's terms: their gains, and the power left, (F, signals)."""
    model, weight = at.model, at.model.data.weight
    (used, i), j = np.unique(model.feed, return_inverse=True), model.target
    feeds = at.loadings[:, used]
    with_shocks = feeds + feeds @ at.surprise
    t, s = np.nonzero(j[:, None] == j)
    h = at.shapes.T / at.deviation[:, j]
    among = (h[:, t] * h[:, s].conj() * (with_shocks @ adjoint(feeds))[:, i[t], i[s]]).real
    across = (h * with_shocks[:, i, j]).real
    normal = np.zeros((len(j), len(j)))
    normal[t, s] = weight @ among
    normal.flat[:: len(j) + 1] *= 1 + 1e-6
    change = np.linalg.solve(normal, weight @ across)
    targets = np.eye(model.signals)
    explained = (2 * across * change) @ targets[j] - (among * change[t] * change[s]) @ targets[j[t]]
    return change, 1 + diagonal(at.surprise) - explained
