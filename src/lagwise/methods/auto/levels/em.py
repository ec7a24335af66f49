"""A step of expectation-maximisation (Dempster, Laird and Rubin, 1977).

Given the signals' expected cross-spectra, each target is a regression of its own. That is sure
and cheap far from the optimum, where Fisher scoring overshoots, and slow near it.
"""

from dataclasses import replace

import numpy as np

from lagwise.methods.auto.levels.likelihood import Likelihood, adjoint
from lagwise.methods.auto.levels.model import GAIN, Model, cosines, shape


def maximised(at: Likelihood, precision: np.ndarray) -> Model:
    """New gains and own spectra. `precision` (ORDER,) is that of the prior on a log spectrum."""
    model, weight = at.model, at.model.data.weight
    i, j = model.feed, model.target
    n, fresh = model.signals, bool(model.fresh.any())
    feeds = at.feeds if fresh else at.signals
    spread = (
        np.concatenate([at.spread, np.broadcast_to(np.eye(n), at.spread.shape)], 1)
        if fresh
        else at.spread
    )
    expected = (spread * at.own[:, None]) @ adjoint(spread) + adjoint(feeds) @ (at.residual @ feeds)
    h = shape(model.data.omega, model.terms)
    weighted = h.conj() * weight[:, None] / at.own[:, j]
    t, s = np.nonzero(j[:, None] == j)
    normal = np.zeros((len(i), len(i)))
    normal[t, s] = (weighted[:, t] * h[:, s] * expected[:, i[s], i[t]]).real.sum(0)
    normal[np.diag_indices(len(i))] *= 1 + 1e-6
    terms = model.terms.copy()
    terms[:, GAIN] = np.linalg.solve(normal, (weighted * expected[:, j, i]).real.sum(0))
    model = replace(model, terms=terms)
    rest = (np.eye(n, 2 * n) - model.transfer())[:, :, : len(expected[0])]
    left = np.einsum("fik,fik->fi", rest @ expected, rest.conj()).real.clip(1e-300) / model.base
    basis, own = cosines(model.data), model.own.copy()
    inverse = np.linalg.inv((basis.T * weight) @ basis + np.diag(precision))
    # A gamma regression of what is left on the basis, with its level solved exactly.
    for _ in range(3):
        ratio = left * np.exp(-basis @ own.T)
        own[:, 0] += np.log(level := weight @ ratio / weight.sum())
        own += ((((ratio / level - 1).T * weight) @ basis - own * precision) @ inverse).clip(-1, 1)
    return replace(model, own=own.clip(-20, 20))
