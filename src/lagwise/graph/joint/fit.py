"""Maximum likelihood by Fisher scoring, damped as by Levenberg and Marquardt."""

from dataclasses import dataclass
from weakref import WeakValueDictionary

import numpy as np
from scipy.linalg import blas, lapack

from lagwise.graph.joint.em import maximised
from lagwise.graph.joint.likelihood import Likelihood
from lagwise.graph.joint.model import GAIN, NOISE, Model
from lagwise.graph.joint.parameters import OWN_PRIOR, Parameters, values_of
from lagwise.graph.joint.spectra import ORDER
from lagwise.lazy import cached_property

_EXPLAINED = 0.55
# However little causes explain, this share of a row stays signal.
_LEAST_SIGNAL = 0.01


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with its likelihood."""

    at: Likelihood
    parameters: Parameters

    @property
    def model(self) -> Model:
        return self.at.model

    @cached_property
    def values(self) -> np.ndarray:
        return values_of(self.model)

    @cached_property
    def loss(self) -> float:
        prior = self.parameters.precision @ (self.values - self.parameters.centre) ** 2
        return self.at.loss + float(prior) / 2

    @cached_property
    def score(self) -> np.ndarray:
        return self.at.score() - self.parameters.precision * (self.values - self.parameters.centre)

    @cached_property
    def most_row_noise(self) -> float:
        """The noise in rows without memory at which causes would make up `_EXPLAINED` of a signal.

        Past that, noise in a cause could explain any shortcut, and true ones would be lost.
        """
        at, rows = self.at, np.flatnonzero(self.model.data.rows)
        if not len(rows):
            return 0.0
        power = (np.abs(at.shocks[:, rows]) ** 2 * at.own[:, None]).sum(0)
        explained = 1 - (power[np.arange(len(rows)), rows] / power.sum(1)).min()
        signal = 1 - self.model.sensors[rows[0], NOISE]
        return 1 - max(signal * max(explained / _EXPLAINED, 0.01) ** 0.5, _LEAST_SIGNAL)

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.parameters.bounds(self.values)

    @cached_property
    def information(self) -> np.ndarray:
        """Of the free parameters."""
        matrix, gathered = self.at.information(), self.parameters.gathered
        matrix.flat[:: len(matrix) + 1] += self.parameters.ridge(self.values)
        return np.ascontiguousarray(gathered(gathered(matrix).T).T)

    @cached_property
    def _covariance(self) -> np.ndarray:
        """Of the parameters from the hidden drivers' spectra on, with all others estimated too."""
        first, spread = len(self.model.data) * ORDER, self.parameters.spread
        if first == len(self.information):
            return np.zeros((len(self.values) - first,) * 2)
        lower = np.tril(lapack.dpotri(_cholesky(self.information)[first:, first:], lower=True)[0])
        return spread(spread(lower + np.tril(lower, -1).T, first).T, first)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the terms' parameters, shape (terms * 3, terms * 3)."""
        first = len(self._covariance) - 3 * len(self.model.terms)
        return self._covariance[first:, first:]

    @cached_property
    def covariance_for_tests(self) -> np.ndarray:
        """The same, with each gain measured per signal that its source has.

        How much of a source is noise, and the scale of a hidden driver, leave the size of a gain
        in doubt, but not whether it is zero. Wald's test must not pay for that doubt.
        """
        model, at, n = self.model, self.at, len(self.model.data)
        count, first = len(model.terms), len(self._covariance) - 3 * len(model.terms)
        density = (
            np.abs(at.shapes) ** 2 * (at.sizes[1][:, model.feed] * at.sizes[0][:, model.target]).T
        )
        density *= model.terms[:, GAIN, None] / (density.sum(1, keepdims=True) + 1e-300)
        change, read = np.zeros((count, first)), np.flatnonzero(~model.hidden)
        i, drivers = model.source[read], np.flatnonzero(model.hidden)
        signal = np.abs(at.with_own_path(model.feed[read]) * model.data.gain[:, i]).T
        columns = model.drivers * ORDER + 2 * i[:, None] + np.arange(2)
        change[read[:, None], columns] = -np.einsum(
            "tpf,tf->tp", at.slopes[0][i], density[read] / signal
        )
        columns = (model.source[drivers, None] - n) * ORDER + np.arange(ORDER)
        change[drivers[:, None], columns] = density[drivers] @ model.data.cosines / 2
        rows = self._covariance[first:].copy()
        rows[GAIN::3] += change @ self._covariance[:first]
        rows[:, first + GAIN :: 3] += rows[:, :first] @ change.T
        return rows[:, first:]

    def moved(self, step: np.ndarray) -> "Fit":
        values = np.clip(self.values + step, *self.bounds)
        return self.of(self.parameters.with_values(self.model, values))

    def of(self, model: Model) -> "Fit":
        """The fit of a model with the same terms."""
        found = _AT_HAND[model, self.parameters.reach] = Fit(Likelihood(model), self.parameters)
        return found


# A search often starts from a model whose fit is still at hand, with all that was worked out.
_AT_HAND: WeakValueDictionary[tuple[Model, float], Fit] = WeakValueDictionary()


def fit(model: Model, reach: float, rounds: int = 10, tolerance: float = 0.5) -> Fit:
    """Stop after `rounds`, or once a step promises less log-likelihood than `tolerance`."""
    if (best := _AT_HAND.get((model, reach))) is None:
        best = _AT_HAND[model, reach] = Fit(Likelihood(model), Parameters(model, reach))
    tolerance *= max(len(best.values) / 100, 1)
    for _ in range(2 * rounds * bool(len(model.terms))):
        better, gain = maximised(best.at, OWN_PRIOR**-2)
        if abs(gain) < tolerance / 4:
            break
        trial = best.of(better)
        gain, best = best.loss - trial.loss, min(best, trial, key=lambda own: own.loss)
        if gain < model.signals / 2:
            break
    damping = 1e-4
    for _ in range(rounds):
        for _ in range(6):
            step = _step(best, damping)
            if step @ best.score / 2 < tolerance:
                return best
            # Keep a log spectrum from moving by more than about 2 at once.
            own = best.parameters.split(step)[0]
            own /= (np.abs(own).sum(1, keepdims=True) / 3).clip(1)
            try:
                trial = best.moved(step)
            except np.linalg.LinAlgError:
                trial = best
            if trial.loss < best.loss:
                break
            damping = max(damping * 10, 1e-2)
        else:
            break
        gain, best, damping = best.loss - trial.loss, trial, damping / 10
        if gain < tolerance:
            break
    return best


def _step(at: Fit, damping: float) -> np.ndarray:
    """Newton's step. Parameters that it would take past a bound stop there, and the rest adapt.

    One factorisation serves, since a few more conditions only add Lagrange multipliers.
    """
    score, free = at.parameters.gathered(at.score), at.parameters.free
    low, high = ((bound - at.values)[free] for bound in at.bounds)
    fixed = ((low >= 0) & (score < 0)) | ((high <= 0) & (score > 0))
    factor = _cholesky(at.information, damping, fixed)
    half = blas.dtrsv(factor, score * ~fixed, lower=True)
    unbounded, held, rest = blas.dtrsv(factor, half, lower=True, trans=1), fixed & False, 0 * half
    for left in (2, 1, 0):
        step = (wanted := unbounded + rest).clip(low, high)
        beyond = step - wanted
        if not left or not beyond.any() or beyond @ at.information @ beyond < 0.1 * step @ score:
            break
        rows = np.flatnonzero(held := held | (beyond != 0))
        units = np.zeros((len(score), len(rows)), order="F")
        units[rows, np.arange(len(rows))] = 1
        units = blas.dtrsm(1, factor, units, lower=True, overwrite_b=True)
        forces = np.linalg.solve(units.T @ units, (step - unbounded)[rows])
        rest = blas.dtrsv(factor, units @ forces, lower=True, trans=1)
    return at.parameters.spread(step)


def _cholesky(
    matrix: np.ndarray, damping: float = 0, fixed: np.ndarray | None = None
) -> np.ndarray:
    """The lower factor, with the diagonal raised by the share `damping` and as rounding needs.

    The `fixed` rows and columns are left out. What is above the diagonal has no meaning.
    """
    for ridge in (1e-6, 1e-4, 1e-2):
        raised = matrix.copy()
        if fixed is not None:
            raised[fixed] = raised[:, fixed] = 0
        raised.flat[:: len(matrix) + 1] = matrix.diagonal() * (1 + damping + ridge)
        factor, failed = lapack.dpotrf(raised.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return factor
    return np.diag(np.sqrt(np.abs(matrix.diagonal())))
