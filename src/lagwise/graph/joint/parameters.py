"""A model's numbers as one vector: which of them are free, their priors, and their bounds."""

from dataclasses import replace

import numpy as np

from lagwise.graph.joint.model import CARRY, DELAY, FLOOR, NOISE, STAGES, Model
from lagwise.graph.joint.spectra import ORDER

# Deviations of Gaussian priors. They matter only for what the data leaves open: a log spectrum
# is smooth, a simulated floor is right within a sixth, and the noise is near what the series
# shows alone.
OWN_PRIOR = np.r_[4, 1.5 / np.arange(1, ORDER)]
_FLOOR_PRIOR = 0.15
# Steps beyond these sizes leave the range where the likelihood is nearly quadratic.
_TERM_STEPS = np.array([10, 4, 0.5])


def values_of(model: Model) -> np.ndarray:
    return np.concatenate([model.own.ravel(), model.sensors.ravel(), model.terms[:, :3].ravel()])


class Parameters:
    """What holds for every model with the same terms. Delays lie within `reach` cells.

    The prior has a `centre` and a `precision`. `owner` is the parameter that stands for each:
    itself if it is `free`, another noise, or -1 if it is fixed. `row_noises` are the noises of
    rows without memory.
    """

    def __init__(self, model: Model, reach: float) -> None:
        data, group = model.data, model.data.noise_group
        self.reach, self._ends = reach, (model.own.size, model.own.size + model.sensors.size)
        self.owner = np.arange(self._ends[1] + 3 * len(model.terms))
        noises = self.split(self.owner)[1][:, NOISE].copy()
        self.row_noises = noises[data.rows]
        self.owner[noises] = np.where(group >= 0, noises[(group[:, None] == group).argmax(1)], -1)
        self.split(self.owner)[1][~data.floor.any(0), FLOOR] = -1
        itself = self.owner == np.arange(len(self.owner))
        self.free, self._tied = np.flatnonzero(itself), np.flatnonzero(~itself & (self.owner >= 0))

        self.centre, self.precision, self._steps, self.low, self.high = np.zeros((5, len(itself)))
        self.centre[noises] = data.noise
        own, sensors, _ = self.split(self.precision)
        own[:], sensors[:, FLOOR] = OWN_PRIOR**-2, _FLOOR_PRIOR**-2
        sensors[:, NOISE] = data.noise_error**-2
        self.split(self._steps)[2][:] = _TERM_STEPS**-2.0

        own, sensors, terms = self.split(self.low)
        own[:], sensors[:], terms[:] = -20, (-2, 0), (-np.inf, 0, 0)
        # A hidden driver's time has no origin, so its delays may be negative. On a lattice,
        # sensors may be up to half a step apart without anyone knowing.
        terms[:, DELAY] = np.where(model.hidden, -reach, -0.5 * data.lattice)
        own, sensors, terms = self.split(self.high)
        own[:], sensors[:], terms[:] = 20, (2, 1.5), (np.inf, reach, 1)
        terms[:, CARRY] -= 1 / len(data.counts)

    def split(self, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Views in the shapes of `own`, `sensors` and the fitted part of `terms`."""
        first, second = self._ends
        own, sensors, terms = vector[:first], vector[first:second], vector[second:]
        return own.reshape(-1, ORDER), sensors.reshape(-1, 2), terms.reshape(-1, 3)

    def with_values(self, model: Model, values: np.ndarray) -> Model:
        own, sensors, terms = self.split(values)
        terms = np.hstack([terms, model.terms[:, STAGES:]])
        return replace(model, own=own, sensors=sensors, terms=terms)

    def bounds(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        high = self.high.copy()
        # Only `with_noisier_rows` raises these.
        high[self.row_noises] = values[self.row_noises]
        return self.low, high

    def ridge(self, values: np.ndarray) -> np.ndarray:
        """What is known of each parameter without the data."""
        ridge, rows = self.precision + self._steps, self.row_noises
        # The noise in rows is known about as well as the steps by which it was tried.
        ridge[rows] += (0.1 * (1 - values[rows])) ** -2 / max(len(rows), 1)
        return ridge

    def gathered(self, by_parameter: np.ndarray) -> np.ndarray:
        """Sum the first axis over the parameters that are one."""
        if len(self.free) == len(self.owner):
            return by_parameter
        out = by_parameter[self.free]
        for at in self._tied:
            out[np.searchsorted(self.free, self.owner[at])] += by_parameter[at]
        return out

    def spread(self, by_free: np.ndarray, first: int = 0) -> np.ndarray:
        """The first axis from the free parameters to all, counting both from the `first`."""
        owner = self.owner[first:]
        out = np.zeros((len(owner), *by_free.shape[1:]))
        out[owner >= 0] = by_free[np.searchsorted(self.free, owner[owner >= 0]) - first]
        return out
