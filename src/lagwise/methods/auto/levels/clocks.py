"""What reading a level at its own times, and interpolating, does to its spectrum.

It damps each frequency by a `gain`, and adds a `floor` of aliased power. Both depend only on the
clock and on the level's own spectrum, so they are measured on simulated paths, as in the power
spectral response method of Uttley, McHardy and Papadakis (2002).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.screen.paths import Paths, is_pointwise, path_map, whitened
from lagwise.parallel import thread_map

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


def first_order(omega: np.ndarray, carry: float | np.ndarray) -> np.ndarray:
    """The spectrum of an AR(1) process with unit variance."""
    return (1 - carry**2) / (1 - 2 * carry * np.cos(omega) + carry**2)


def measure_clocks(series: Sequence[Series], paths: Paths, omega: np.ndarray) -> ClockEffects:
    simulation = _Simulation(paths)
    found = list(
        thread_map(lambda row: simulation.effects(series[row], row, omega), range(len(series)))
    )
    gain, floor, white, errors = (np.array(part) for part in zip(*found, strict=True))
    filters = (1 - paths.carry * np.exp(-1j * omega)[:, None]) / paths.scale
    errors = errors / (np.linalg.norm(errors, axis=1, keepdims=True) + 1e-300)
    overlap = (errors.conj() @ errors.T).real
    # Below this, an overlap is the chance of the simulation.
    overlap *= overlap > 5 / errors.shape[1] ** 0.5
    np.fill_diagonal(overlap, 1)
    power = np.abs(filters) ** 2
    return ClockEffects(gain.T * filters, floor.T * power, white.T * power, overlap)


class _Simulation:
    """The same random numbers serve every series, which shows where their clocks err together."""

    def __init__(self, paths: Paths) -> None:
        self.paths, self.fine = paths, 1 if paths.grid.lattice else _FINE
        self.cells = fft.next_fast_len(len(paths.grid) + 8, real=True)
        rounds = -(-_SIMULATED_CELLS // max(int(paths.valid.sum()), 100))
        rng = np.random.default_rng(0)
        self.shocks = fft.rfft(rng.normal(size=(rounds, self.cells * self.fine)))
        self.omega = 2 * np.pi * np.arange(self.shocks.shape[1]) / self.cells
        kept = self.cells // 2 + 1
        count = min(_BANDS, kept // 6 + 2)
        self.edges = np.unique(
            np.rint(1 + (kept - 1) * np.linspace(0, 1, count + 1) ** 1.5)
        ).astype(int)
        self.middle = self.banded(self.omega[None, :kept])

    def banded(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values.mean(0), self.edges[:-1]) / np.diff(self.edges)

    def effects(self, series: Series, row: int, omega: np.ndarray) -> tuple[np.ndarray, ...]:
        grid, nothing = self.paths.grid, np.zeros(len(omega))
        box = np.ones(len(omega)) if grid.lattice else np.sinc(omega / (2 * np.pi))
        exact = np.zeros(len(self.shocks) * (self.cells // 2 + 1), complex)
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
        undo = 1 / (1 - carry * np.exp(-1j * self.omega[:kept])) / paths.valid.sum() ** 0.5
        weight = np.abs(undo) ** -2 / self.banded(np.abs(undo[None]) ** -2)[0]

        def transformed(path: np.ndarray) -> np.ndarray:
            return fft.rfft(whitened(path, carry, paths.valid), self.cells) * undo

        def power(x: np.ndarray) -> np.ndarray:
            return self.banded(np.abs(x) ** 2 * weight) / self.banded(weight[None])

        seen = power(fft.rfft(paths.values[row : row + 1] * paths.scale[row], self.cells) * undo)
        noise = np.random.default_rng(1).normal(size=(len(self.shocks), len(at)))
        white = power(transformed(np.array([to_cells(x) for x in noise])))
        decay = np.exp(-grid.step / self.fine / memory.span) if memory.span else 0.0
        share = memory.share if memory.span else 1.0
        spectrum = share * first_order(self.omega / self.fine, decay)
        for shocks in (self.shocks[: len(self.shocks) // 2 + 1], self.shocks):
            signal = fft.irfft(shocks * np.sqrt(spectrum), self.cells * self.fine)
            true = transformed(signal[:, :: self.fine][:, : len(grid)])
            read = transformed(np.array([to_cells(x[at]) for x in signal]))
            if self.fine > 1:
                low = fft.irfft((shocks * np.sqrt(spectrum))[:, :kept], self.cells) / self.fine
                true = transformed(low[:, : len(grid)])
            gain = self.banded((read * true.conj()).real * weight) / self.banded(
                np.abs(true) ** 2 * weight
            )
            errors = read - np.interp(self.omega[:kept], self.middle, gain) * true
            ratio = (seen / (power(read) + (1 - share) * white)).clip(0.1, 10)
            spectrum = spectrum * np.exp(np.interp(self.omega, self.middle, np.log(ratio)))
        return gain.clip(0.01), power(errors), white, (errors / undo).ravel()
