"""Two parts of the noise that are set between fits, since Newton's steps cannot follow them."""

from dataclasses import replace

import numpy as np

from lagwise.graph.joint.fit import Fit, fit
from lagwise.graph.joint.likelihood import Likelihood
from lagwise.graph.joint.matrices import adjoint, diagonal
from lagwise.graph.joint.model import GAIN, NOISE, Model


def with_noisier_rows(best: Fit) -> Fit:
    """Try less signal in rows without memory, for as long as that fits better.

    More noise with larger gains fits the edges alike, on a curve that Newton follows badly.
    """
    rows = np.flatnonzero(best.model.data.rows)
    steps = [0.8, 0.5]
    while steps and len(rows) and len(best.model.terms) > 1:
        model = best.model
        signal = 1 - model.sensors[rows[0], NOISE]
        if (factor := max(steps[-1], (1 - best.most_row_noise) / signal)) > 0.95:
            break
        own, sensors, terms = model.own.copy(), model.sensors.copy(), model.terms.copy()
        own[rows, 0] += np.log(factor)
        sensors[rows, NOISE] = 1 - factor * signal
        terms[np.isin(model.source, rows), GAIN] /= factor
        trial = fit(replace(model, own=own, sensors=sensors, terms=terms), best.parameters.reach, 3)
        if trial.loss < best.loss - 0.5:
            best = trial
        else:
            steps.pop()
    return best


def with_shared_floors(at: Likelihood) -> Model:
    """Two series that are read together have floors as alike as their fast parts are."""
    model, data = at.model, at.model.data
    if np.count_nonzero(data.overlap) == len(data):
        return model
    passed = np.abs(data.gain) ** 2 * data.base
    lost = at.spread[:, : len(data)] * np.sqrt(data.floor / (passed + data.floor))[:, :, None]
    shared = ((lost * at.own[:, None]) @ adjoint(lost)).real
    spread = np.sqrt(diagonal(shared).sum(0)) + 1e-150
    alike = data.overlap * shared.sum(0) / np.outer(spread, spread)
    np.fill_diagonal(alike, 1)
    sizes, directions = np.linalg.eigh((alike + model.alike) / 2)
    return replace(model, alike=(directions * sizes.clip(1e-6)) @ directions.T)
