"""Maximum likelihood by Fisher scoring, damped as by Levenberg and Marquardt."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from lagwise.methods.auto.levels.em import maximised
from lagwise.methods.auto.levels.likelihood import Likelihood
from lagwise.methods.auto.levels.model import GAIN, NOISE, ORDER, STAGES, Model, cosines

# Deviations of Gaussian priors. They matter only for what the data leaves open: a log spectrum
# is smooth, a simulated floor is right within a sixth, and the noise is near what the series
# shows alone.
_OWN = np.r_[4, 1.5 / np.arange(1, ORDER)]
_FLOOR = 0.15
# Steps beyond these sizes leave the range where the likelihood is nearly quadratic.
_TERM_STEPS = np.array([10, 4, 0.5])

_EXPLAINED = 0.55


@dataclass(frozen=True, eq=False)
class Fit:
    """A model with its likelihood. Delays lie within `reach` cells."""

    at: Likelihood
    reach: float

    @property
    def model(self) -> Model:
        return self.at.model

    @cached_property
    def values(self) -> np.ndarray:
        model = self.model
        return np.concatenate(
            [model.own.ravel(), model.sensors.ravel(), model.terms[:, :3].ravel()]
        )

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        """Each parameter's centre and precision."""
        model, group = self.model, self.model.data.noise_group
        sensors = np.c_[np.full(len(group), _FLOOR), model.data.noise_error] ** -2
        centre = np.r_[
            np.zeros(model.own.size), np.c_[np.zeros(len(group)), model.data.noise].ravel()
        ]
        precision = np.r_[np.tile(_OWN**-2, model.signals), sensors.ravel()]
        return np.r_[centre, np.zeros(3 * len(model.terms))], np.r_[
            precision, np.zeros(3 * len(model.terms))
        ]

    @cached_property
    def loss(self) -> float:
        centre, precision = self.prior
        return self.at.loss + float(precision @ (self.values - centre) ** 2) / 2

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
        return (
            1 - (1 - self.model.sensors[rows[0], NOISE]) * max(explained / _EXPLAINED, 0.01) ** 0.5
        )

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """A hidden driver's time has no origin, so its delays may be negative.

        On a lattice, sensors may be up to half a step apart without anyone knowing.
        """
        model, count = self.model, len(self.model.terms)
        terms = np.c_[
            np.full(count, -np.inf),
            np.where(model.hidden, -self.reach, -0.5 * model.data.lattice),
            np.zeros(count),
        ]
        low = np.r_[np.full(model.own.size, -20), np.tile([-2, 0], len(model.data)), terms.ravel()]
        high = np.r_[np.full(model.own.size, 20), np.tile([2, 1.5], len(model.data))]
        noises = model.own.size + 2 * np.flatnonzero(model.data.rows) + NOISE
        # Only `with_noisier_rows` raises these.
        high[noises] = self.values[noises]
        return low, np.r_[
            high, np.tile([np.inf, self.reach, 1 - 1 / len(model.data.counts)], count)
        ]

    @cached_property
    def owner(self) -> np.ndarray:
        """For each parameter, the one that stands for it: itself, another noise, or -1 if fixed."""
        model, group = self.model, self.model.data.noise_group
        owner = np.arange(len(self.values))
        noises = model.own.size + 2 * np.arange(len(group)) + 1
        owner[noises] = np.where(group >= 0, noises[(group[:, None] == group).argmax(1)], -1)
        owner[noises[~model.data.floor.any(0)] - 1] = -1
        return owner

    @cached_property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.owner == np.arange(len(self.owner)))

    def gathered(self, by_parameter: np.ndarray) -> np.ndarray:
        """Sum the first axis over the parameters that are one."""
        out = by_parameter[self.free]
        tied = np.flatnonzero((self.owner >= 0) & (self.owner != np.arange(len(self.owner))))
        for at in tied:
            out[np.searchsorted(self.free, self.owner[at])] += by_parameter[at]
        return out

    def spread(self, by_free: np.ndarray, first: int = 0) -> np.ndarray:
        """The first axis from the free parameters to all, counting both from the `first`."""
        owner = self.owner[first:]
        out = np.zeros((len(owner), *by_free.shape[1:]))
        out[owner >= 0] = by_free[np.searchsorted(self.free, owner[owner >= 0]) - first]
        return out

    @cached_property
    def information(self) -> np.ndarray:
        """Of the free parameters."""
        matrix, model = self.at.information(), self.model
        ridge = self.prior[1].copy()
        ridge[len(ridge) - 3 * len(model.terms) :] = np.tile(_TERM_STEPS**-2.0, len(model.terms))
        # The noise in rows is known about as well as the steps by which it was tried.
        rows = np.flatnonzero(model.data.rows)
        ridge[model.own.size + 2 * rows + NOISE] += (
            0.1 * (1 - model.sensors[rows, NOISE])
        ) ** -2 / max(len(rows), 1)
        matrix[np.diag_indices(len(ridge))] += ridge
        return self.gathered(self.gathered(matrix).T)

    @cached_property
    def _covariance(self) -> np.ndarray:
        """Of the parameters from the hidden drivers' spectra on, with all others estimated too."""
        first = len(self.model.data) * ORDER
        factor = _cholesky(self.information)[first:, first:]
        inverse = linalg.cho_solve((factor, True), np.eye(len(factor)), check_finite=False)
        return self.spread(self.spread(inverse, first).T, first)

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
            np.abs(at.slopes[2][:, GAIN]) ** 2
            * (at.sizes[1][:, model.feed] * at.sizes[0][:, model.target]).T
        )
        density *= model.terms[:, GAIN, None] / (density.sum(1, keepdims=True) + 1e-300)
        change, read = np.zeros((count, first)), np.flatnonzero(~model.hidden)
        i, drivers = model.source[read], np.flatnonzero(model.hidden)
        signal = np.abs(at.feeds[:, i, model.feed[read]] * model.data.gain[:, i]).T
        columns = model.drivers * ORDER + 2 * i[:, None] + np.arange(2)
        change[read[:, None], columns] = -np.einsum(
            "tpf,tf->tp", at.slopes[1][i], density[read] / signal
        )
        columns = (model.source[drivers, None] - n) * ORDER + np.arange(ORDER)
        change[drivers[:, None], columns] = density[drivers] @ cosines(model.data) / 2
        rows = self._covariance[first:].copy()
        rows[GAIN::3] += change @ self._covariance[:first]
        rows[:, first + GAIN :: 3] += rows[:, :first] @ change.T
        return rows[:, first:]

    def moved(self, step: np.ndarray) -> "Fit":
        model, values = self.model, np.clip(self.values + step, *self.bounds)
        own, sensors, terms = np.split(values, np.cumsum([model.own.size, model.sensors.size]))
        model = replace(
            model,
            own=own.reshape(-1, ORDER),
            sensors=sensors.reshape(-1, 2),
            terms=np.c_[terms.reshape(-1, 3), model.terms[:, STAGES]],
        )
        return Fit(Likelihood(model), self.reach)


def fit(
    model: Model, reach: float, rounds: int = 10, tolerance: float = 0.5, start: Fit | None = None
) -> Fit:
    """Stop after `rounds`, or once a step promises less log-likelihood than `tolerance`."""
    best, damping = start or Fit(Likelihood(model), reach), 1e-4
    tolerance *= max(len(best.values) / 100, 1)
    for _ in range(2 * rounds * bool(len(model.terms))):
        trial = Fit(Likelihood(maximised(best.at, _OWN**-2)), reach)
        gain, best = best.loss - trial.loss, min(best, trial, key=lambda own: own.loss)
        if gain < model.signals / 2:
            break
    for _ in range(rounds):
        centre, precision = best.prior
        score = best.at.score() - precision * (best.values - centre)
        for _ in range(6):
            step = _step(best, score, damping)
            if step @ score / 2 < tolerance:
                return best
            step[: model.own.size] = _shortened(step[: model.own.size].reshape(-1, ORDER)).ravel()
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


def _step(at: Fit, score: np.ndarray, damping: float) -> np.ndarray:
    """Newton's step. Parameters that it would take past a bound stop there, and the rest adapt."""
    score, values = at.gathered(score), at.values[at.free]
    low, high = (bound[at.free] - values for bound in at.bounds)
    fixed, step = ((low >= 0) & (score < 0)) | ((high <= 0) & (score > 0)), np.zeros(len(score))
    for _ in range(3):
        moving = np.flatnonzero(~fixed)
        factor = _cholesky(at.information[moving][:, moving], damping)
        step *= fixed
        step[moving] = linalg.cho_solve(
            (factor, True), (score - at.information @ step)[moving], check_finite=False
        )
        within = step.clip(low, high)
        beyond, step = within - step, within
        if beyond @ at.information @ beyond < 0.1 * step @ score:
            break
        fixed |= beyond != 0
    return at.spread(step)


def _shortened(steps: np.ndarray) -> np.ndarray:
    """Keep a log spectrum from moving by more than about 2 at once."""
    return steps / (np.abs(steps).sum(1, keepdims=True) / 3).clip(1)


def _cholesky(matrix: np.ndarray, damping: float = 0) -> np.ndarray:
    """The lower factor, with the diagonal raised by the share `damping` and as rounding needs."""
    for ridge in (1e-6, 1e-4, 1e-2):
        raised = matrix.copy()
        raised.flat[:: len(matrix) + 1] *= 1 + damping + ridge
        factor, failed = linalg.lapack.dpotrf(raised.T, lower=True, overwrite_a=True)
        if not failed:
            return factor
    return np.diag(np.sqrt(np.abs(matrix.diagonal())))
