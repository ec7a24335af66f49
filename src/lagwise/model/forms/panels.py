"""The noise of a panel, as the sizes of its causes are fitted beside it.

    noise(e, t) = shared(t) + deviation(e) * own(e, t)

A good week is good for all shops, and a small shop varies more than a large one. Generalised least
squares then measures an effect by how entities differ at one time, as far as they do differ, as
two-way fixed effects would. A cause that all share is measured in the `shared` series.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lagwise.equations.fit import UNKNOWN, guessed_noise
from lagwise.equations.noise import Noise
from lagwise.equations.parts import Target
from lagwise.equations.whitening import Columns, Whitening
from lagwise.model.carry import ALIKE
from lagwise.model.residual import is_whitened, likeliest
from lagwise.series.readings import Times
from lagwise.series.sums import entity_means


class PanelWhitening(Whitening):
    """Each entity's `own` filter, and then one for what all entities do at one time.

    Each row of `across` (cells, readings) has length 1, and picks out the shared part of a cell.
    `owners` has the entity of each stretch.
    """

    def __init__(
        self, own: Whitening, across: csr_array, shared: Whitening, owners: np.ndarray
    ) -> None:
        super().__init__(own.noise, own.at, own.weights)
        self.own, self._across, self._shared, self.owners = own, across, shared, owners

    def _whitened(self, columns: Columns) -> np.ndarray:
        white = self.own.of(columns)
        together = self._across @ white
        return np.asarray(white + self._across.T @ (self._shared.of(Columns(together)) - together))


def panel_whitening(
    before: Whitening, target: Target, owners: np.ndarray, residual: np.ndarray
) -> PanelWhitening:
    """From the `residual` of a fit with the whitening `before`. `owners` are by stretch."""
    at, gap = target.readings.at, target.readings.course.gap
    times, cells = np.unique(np.rint(at.times / gap), return_inverse=True)
    own = _own(before.noise, target, owners[at.entities()], cells, residual)
    # The same shock counts for more in an entity that weighs more.
    loadings = np.sqrt(own.weights / own.kalman.variances)
    loadings /= np.sqrt(np.bincount(cells, loadings**2))[cells] + 1e-300
    across = csr_array((loadings, (cells, np.arange(len(at)))))
    white = own.of(Columns(residual[:, None]))[:, 0]
    together = across @ white
    spare = max(target.focus.sum() - len(times), 0)
    unit = (white @ white - together @ together + ALIKE * np.mean(white**2)) / (spare + ALIKE)
    clock = Times(times * gap, np.array([0, len(times)]))
    noise = replace(guessed_noise(target), start_variance=0.0)
    if is_whitened(before.noise):
        noise = likeliest(noise, clock, together, np.ones(len(clock)))
    else:
        noise = replace(noise, white=UNKNOWN * noise.steady.sum())
    variance = np.mean(noise.filter(clock).whitened(together) ** 2)
    shared = Whitening(noise, clock, np.full(len(clock), (unit + 1e-300) / (variance + 1e-300)))
    return PanelWhitening(own, across, shared, owners)


def _own(
    noise: Noise, target: Target, entities: np.ndarray, cells: np.ndarray, residual: np.ndarray
) -> Whitening:
    """For what is left of each entity beside the others that are read at the same time."""
    at, focus = target.readings.at, target.focus
    centred = residual - entity_means(residual, at) if target.own_baselines else residual
    others = np.bincount(cells)[cells] - 1
    rest = residual - (np.bincount(cells, centred)[cells] - centred) / others.clip(1)

    def weights_beside(noise: Noise) -> np.ndarray:
        squares = noise.filter(at).whitened(rest) ** 2 * focus
        sums, counts = np.bincount(entities, squares), np.bincount(entities, focus)
        typical = np.median(sums[counts > 0] / counts[counts > 0]) or squares.mean() or 1.0
        weights = ((counts + ALIKE) / (sums + ALIKE * typical))[entities] * focus
        return np.asarray(weights / weights[focus].mean())

    if is_whitened(noise):
        noise = likeliest(noise, at, rest, weights_beside(noise))
    return Whitening(noise, at, weights_beside(noise))
