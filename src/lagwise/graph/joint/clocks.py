"""What reading a level at its own times, and interpolating, does to its spectrum.

It damps each frequency by a `gain`, and adds a `floor` of aliased power. Both depend only on the
clock and on the level's own spectrum, so they are measured on simulated paths, as in the power
spectral response method of Uttley, McHardy and Papadakis (2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

from lagwise.events import Clock
from lagwise.graph.joint.matrices import single
from lagwise.graph.screen.paths import Paths, is_pointwise, path_map, whitened
from lagwise.parallel import thread_map
from lagwise.series import Series

_BANDS = 14
_SIMULATED_CELLS = 20_000
# Simulated points in each cell, off a lattice. It is odd, so that one lies at the centre.
_FINE = 3


@dataclass(frozen=True, eq=False)
class ClockEffects:
    """Arrays (frequencies, series), in the units of the prewhitened paths.

    A path's spectrum is `|gain|^2 * signal + floor + noise * white`, where `noise` is the variance
    of the sensor. `overlap` (series, series) is how alike two clocks' floors are for one signal.
    """

    gain: np.ndarray
    floor: np.ndarray
    white: np.ndarray
    overlap: np.ndarray


def first_order(cosine: np.ndarray, carry: float | np.ndarray) -> np.ndarray:
    """The spectrum of an AR(1) process with unit variance, given each frequency's `cosine`."""
    return (1 - carry**2) / (1 - 2 * carry * cosine + carry**2)


def measure_clocks(series: Sequence[Series], paths: Paths, omega: np.ndarray) -> ClockEffects:
    simulation = _Simulation(paths, max(len(own.clock) for own in series))
    found = list(
        thread_map(lambda row: simulation.effects(series[row], row, omega), range(len(series)))
    )
    gain, floor, white, errors = (np.array(part) for part in zip(*found, strict=True))
    filters = (1 - paths.carry * np.exp(-1j * omega)[:, None]) / paths.scale
    overlap = (errors.view(np.float32) @ errors.view(np.float32).T).astype(float)
    sizes = np.sqrt(overlap.diagonal()) + 1e-100
    overlap /= np.outer(sizes, sizes)
    # Below this, an overlap is the chance of the simulation.
    overlap *= overlap > 5 / errors.shape[1] ** 0.5
    np.fill_diagonal(overlap, 1)
    power = np.abs(filters) ** 2
    return ClockEffects(gain.T * filters, floor.T * power, white.T * power, overlap)


def read_together(clocks: Sequence[Clock]) -> np.ndarray:
    """How many times each two clocks share. One sort serves all pairs."""
    ticks = np.concatenate([clock.ticks for clock in clocks])
    entity = np.concatenate([clock.entities() for clock in clocks])
    order = np.lexsort((ticks, entity))
    new = (np.diff(ticks[order], prepend=0) != 0) | (np.diff(entity[order], prepend=-1) != 0)
    owner = np.repeat(np.arange(len(clocks)), [len(clock) for clock in clocks])[order]
    starts = np.r_[np.flatnonzero(new), len(new)]
    read = csr_array((np.ones(len(new)), owner, starts), (len(starts) - 1, len(clocks)))
    return (read.T @ read).toarray()


class _Simulation:
    """The same random numbers serve every series, which shows where their clocks err together."""

    def __init__(self, paths: Paths, readings: int) -> None:
        self.paths, self.fine = paths, 1 if paths.grid.lattice else _FINE
        self.cells = fft.next_fast_len(len(paths.grid) + 8, real=True)
        rounds = -(-_SIMULATED_CELLS // max(int(paths.valid.sum()), 100))
        rng = np.random.default_rng(0)
        self.shocks = single(fft.rfft(rng.normal(size=(rounds, self.cells * self.fine))))
        self.noise = np.random.default_rng(1).normal(size=rounds * readings)
        self.omega = 2 * np.pi * np.arange(self.shocks.shape[1]) / self.cells
        kept = self.cells // 2 + 1
        count = min(_BANDS, kept // 6 + 2)
        self.edges = np.unique(
            np.rint(1 + (kept - 1) * np.linspace(0, 1, count + 1) ** 1.5)
        ).astype(int)
        self.middle = self.banded(self.omega[None, :kept])
        self.banded_cosine = self.banded(np.cos(self.omega[None, :kept]))
        self.fine_cosine = np.cos(self.omega / self.fine)

    def banded(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.mean(0, float), self.edges[:-1]) / np.diff(self.edges)

    def effects(self, series: Series, row: int, omega: np.ndarray) -> tuple[np.ndarray, ...]:
        grid, nothing = self.paths.grid, np.zeros(len(omega))
        box = np.ones(len(omega)) if grid.lattice else np.sinc(omega / (2 * np.pi))
        exact = np.zeros(len(self.shocks) * (self.cells // 2 + 1), np.complex64)
        if series.form == "state" or len(series.clock) < 2:
            return box, nothing, nothing, exact
        if is_pointwise(series, grid):
            return box**2, nothing, box**4 * (series.form == "level"), exact
        if grid.lattice and len(series.clock) >= grid.valid.sum():
            return box, nothing, box, exact
        gain, floor, white, errors = self._simulate(series, row)
        smooth = (
            np.exp(np.interp(omega, self.middle, np.log(x.clip(1e-12)))) for x in (floor, white)
        )
        return np.interp(omega, self.middle, gain), *smooth, errors

    def _simulate(self, series: Series, row: int) -> tuple[np.ndarray, ...]:
        """Adjust the simulated spectrum until it comes out of the clock as the data's did."""
        paths, grid, memory = self.paths, self.paths.grid, series.memory
        to_cells, carry = path_map(series, grid), paths.carry[row]
        at = np.rint(grid.positions(series.clock) * self.fine).astype(np.int64)
        kept = self.cells // 2 + 1
        # Within a band, each frequency counts as it does after prewhitening.
        scale = (1 - 2 * carry * self.banded_cosine + carry**2) * paths.valid.sum()

        def transformed(path: np.ndarray) -> np.ndarray:
            return fft.rfft(single(whitened(path, carry, paths.valid)), self.cells)

        def power(x: np.ndarray) -> np.ndarray:
            return self.banded(np.abs(x) ** 2) / scale

        seen = power(fft.rfft(paths.values[row : row + 1] * paths.scale[row], self.cells))
        noise = self.noise[: len(self.shocks) * len(at)].reshape(len(self.shocks), -1)
        white = power(transformed(np.array([to_cells(x) for x in noise])))
        decay = np.exp(-grid.step / self.fine / memory.span) if memory.span else 0.0
        share = memory.share if memory.span else 1.0
        spectrum = share * first_order(self.fine_cosine, decay)

        def read_through(shaped: np.ndarray) -> np.ndarray:
            signals = fft.irfft(shaped, self.cells * self.fine)
            return transformed(np.array([to_cells(x[at]) for x in signals]))

        trial = read_through(self.shocks[: len(self.shocks) // 2 + 1] * single(np.sqrt(spectrum)))
        ratio = (seen / (power(trial) + (1 - share) * white)).clip(0.1, 10)
        spectrum *= np.exp(np.interp(self.omega, self.middle, np.log(ratio)))
        read = read_through(shaped := self.shocks * single(np.sqrt(spectrum)))
        true = transformed(fft.irfft(shaped[:, :kept], self.cells)[:, : len(grid)] / self.fine)
        gain = self.banded((read * true.conj()).real) / self.banded(np.abs(true) ** 2)
        errors = read - single(np.interp(self.omega[:kept], self.middle, gain)) * true
        return gain.clip(0.01), power(errors), white, errors.ravel()
