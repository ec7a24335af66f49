"""The data as the model of levels sees it: cross-spectra, and what the clocks did to them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import fft

from lagwise.graph.joint.clocks import ClockEffects, first_order, measure_clocks
from lagwise.graph.joint.matrices import diagonal
from lagwise.graph.screen.paths import Paths, is_pointwise
from lagwise.lazy import cached_property
from lagwise.series import Series

# Off a lattice, higher frequencies are mixed with their aliases.
_TOP = 0.75 * np.pi
# The cosines that make up a log spectrum.
ORDER = 6
# Fewer series than this gain no time from single precision.
_MANY = 16
# In units of log-likelihood, where a fit stops at a gain of 0.1 or more.
_ROUNDING = 0.02


@dataclass(frozen=True, eq=False)
class Spectra:
    """`cross` (F, n, n) at the frequencies `omega`, each worth `weight` independent ordinates.

    `gain`, `floor` and `white` (F, n) are as in `ClockEffects`, with `white` scaled so that a
    `noise` of 1 is all that the spectrum leaves room for. `base` (F, n) is a first guess at each
    signal's spectrum. Series with the same number in `noise_group` have the same noise, and -1
    has none. The masks tell `levels` from events and states, `measured` numbers from labels, and
    what is `pointwise`. `blocks` (F, n, blocks) are transforms of the `cells` that were recorded,
    and `counts` is the number of products at each lag.
    """

    omega: np.ndarray
    weight: np.ndarray
    cross: np.ndarray
    bartlett: np.ndarray
    gain: np.ndarray
    floor: np.ndarray
    white: np.ndarray
    overlap: np.ndarray
    base: np.ndarray
    noise: np.ndarray
    noise_error: np.ndarray
    noise_group: np.ndarray
    measured: np.ndarray
    levels: np.ndarray
    pointwise: np.ndarray
    lattice: bool
    blocks: np.ndarray
    cells: int
    counts: np.ndarray

    def __len__(self) -> int:
        return self.cross.shape[1]

    @property
    def rows(self) -> np.ndarray:
        """The levels that exist only at their readings."""
        return self.levels & self.pointwise

    @property
    def cosines(self) -> np.ndarray:
        """The basis of a log spectrum, shape (F, ORDER)."""
        return _cosines(len(self.counts), len(self.omega))

    @cached_property
    def precision(self) -> type[np.complexfloating]:
        """Single for many series, if its rounding moves the log-likelihood by next to nothing."""
        if len(self) < _MANY:
            return np.complex128
        sizes = np.sqrt(np.abs(diagonal(self.cross)))
        scaled = self.cross / (sizes[:, :, None] * sizes[:, None] + 1e-300)
        inflation = np.abs(diagonal(np.linalg.inv(scaled + 1e-9 * np.eye(len(self)))))
        error = np.finfo(np.float32).eps * np.linalg.norm(self.weight[:, None] * (inflation + 10))
        return np.complex64 if error < _ROUNDING else np.complex128

    @cached_property
    def rounded_cross(self) -> np.ndarray:
        return self.cross.astype(self.precision, order="C", copy=False)

    def positive(self) -> "Spectra":
        """A flat-top estimate can dip below zero. Keep it above 2% of `bartlett`, which cannot."""
        sizes, directions = np.linalg.eigh(self.bartlett)
        sizes = np.sqrt(np.maximum(np.abs(sizes), 1e-9 * sizes[:, -1:] + 1e-12))[:, None]
        root, inverse = directions * sizes, directions / sizes
        sizes, directions = np.linalg.eigh(inverse.conj().transpose(0, 2, 1) @ self.cross @ inverse)
        root = root @ directions
        return replace(
            self, cross=(root * sizes.clip(0.02)[:, None]) @ root.conj().transpose(0, 2, 1)
        )

    def in_time(self, blocks: np.ndarray) -> np.ndarray:
        """Filtered `blocks` (F, any, blocks) as series (any, cells), by overlap and add."""
        (kept, count, length), lags = blocks.shape, len(self.counts)
        flat = np.concatenate([blocks.real, blocks.imag]).reshape(2 * kept, count * length)
        parts = (flat.T @ _waves(lags, kept)).reshape(count, length, 2 * lags)
        joined = parts[:, :-1, lags:] + parts[:, 1:, :lags]
        return joined.reshape(len(joined), joined.shape[1] * lags)[:, : self.cells]

    def among(self, rows: np.ndarray) -> "Spectra":
        by_series = ("gain", "floor", "white", "base", "blocks")
        return replace(
            self,
            cross=self.cross[:, rows[:, None], rows],
            bartlett=self.bartlett[:, rows[:, None], rows],
            overlap=self.overlap[np.ix_(rows, rows)],
            measured=self.measured[rows],
            levels=self.levels[rows],
            pointwise=self.pointwise[rows],
            noise=self.noise[rows],
            noise_error=self.noise_error[rows],
            noise_group=self.noise_group[rows],
            **{name: getattr(self, name)[:, rows] for name in by_series},
        )


def make_spectra(
    series: Sequence[Series], paths: Paths, products: np.ndarray, counts: np.ndarray
) -> Spectra:
    """From the sums of `products` (lags, source, target) and their `counts` (lags,).

    The lag window is flat on its first half, so it does not bias a delay there (Politis, 2011).
    """
    grid, lags = paths.grid, len(counts)
    omega = _frequencies(lags)
    omega = omega[omega <= (np.pi if grid.lattice else _TOP)]
    covariance = products / counts[:, None, None]
    both = np.concatenate([covariance[:0:-1].transpose(0, 2, 1), covariance])
    both[lags - 1] = (covariance[0] + covariance[0].T) / 2
    lag = np.arange(1 - lags, lags)
    window = np.sin(np.pi * (1 - np.abs(lag) / lags).clip(max=0.5)) ** 2
    transform = np.exp(-1j * np.outer(omega, lag)) * window
    # As in any regression, each term of a trend has used up one reading.
    spent = np.median([own.trend.terms / len(own.clock) if own.trend else 0 for own in series])
    weight = np.full(len(omega), counts[0] * (1 - spent) / (2 * lags))
    flat = both.reshape(len(lag), -1)
    cross = transform.real @ flat + 1j * (transform.imag @ flat)
    centred = np.array([own.centred or own.form != "level" for own in series])
    if centred.any() and grid.entity[-1]:
        sizes = np.bincount(grid.entity[grid.owner], paths.valid).clip(1)
        pairs = (centred[:, None] | centred).ravel()
        cross[:, pairs] = transform @ _uncentring(sizes, lag) @ flat[:, pairs]
        weight *= (1 - np.sinc(omega * (sizes @ sizes / sizes.sum()) / (2 * np.pi)) ** 2) ** 4
    cross = cross.reshape(len(omega), len(series), -1).transpose(0, 2, 1).copy()
    transform = np.exp(-1j * np.outer(omega, lag)) * (1 - np.abs(lag) / lags)
    bartlett = (transform.real @ flat + 1j * (transform.imag @ flat)).reshape(cross.shape)
    effects = measure_clocks(series, paths, omega)
    white, base, noise, error, group = _guesses(series, paths, omega, cross, effects)
    levels = np.array([own.form == "level" for own in series])
    return Spectra(
        omega=omega,
        weight=weight,
        cross=cross,
        bartlett=bartlett.transpose(0, 2, 1),
        gain=effects.gain,
        floor=effects.floor,
        white=white,
        overlap=effects.overlap,
        base=base,
        noise=noise,
        noise_error=error,
        noise_group=group,
        measured=levels & np.isfinite([own.unit for own in series]),
        levels=levels,
        pointwise=np.array([is_pointwise(own, grid) for own in series]),
        lattice=grid.lattice,
        blocks=_blocks(paths, lags, len(omega)),
        cells=int(paths.valid.sum()),
        counts=counts,
    )


def _frequencies(lags: int) -> np.ndarray:
    return np.pi * (np.arange(lags) + 0.5) / lags


@lru_cache(4)
def _cosines(lags: int, kept: int) -> np.ndarray:
    """Low frequencies are stretched as far as the lags resolve (Oppenheim and Johnson, 1972)."""
    omega, warp = _frequencies(lags)[:kept], np.clip(1 - 16 / lags, 0.5, 0.75)
    warped = omega + 2 * np.arctan2(warp * np.sin(omega), 1 - warp * np.cos(omega))
    return np.cos(np.outer(warped, np.arange(ORDER)))


def _uncentring(sizes: np.ndarray, lag: np.ndarray) -> np.ndarray:
    """The matrix that takes Nickell's (1981) bias out of covariances about each entity's mean."""
    bias, pairs = np.zeros((len(lag), len(lag))), np.zeros(len(lag))
    at, of = lag[:, None], lag[None, :]
    for size in np.quantile(
        sizes, np.linspace(0.05, 0.95, 10), weights=sizes, method="inverted_cdf"
    ):
        later = (size - np.maximum(0, np.maximum(at, of)) + np.minimum(0, np.minimum(at, of))).clip(
            0
        )
        own = (size - np.abs(lag)).clip(0)
        bias += (2 * later - np.outer(own, own) / size) / size**2
        pairs += own / size
    kept = np.eye(len(lag)) - bias / pairs.clip(1e-9)[:, None]
    # What is constant over all lags is lost with the means. It is set so that far lags are small.
    weighted = kept.T * pairs / pairs.max()
    return np.linalg.solve(weighted @ kept + np.diag(1e-6 + 1e-2 * (lag / lag[-1]) ** 4), weighted)


def _guesses(
    series: Sequence[Series],
    paths: Paths,
    omega: np.ndarray,
    cross: np.ndarray,
    effects: ClockEffects,
) -> tuple[np.ndarray, ...]:
    """From each series alone: `white` scaled, `base`, `noise`, its error and `noise_group`."""
    grid, seen = paths.grid, np.einsum("fii->fi", cross).real
    spans = np.array([own.memory.span / grid.step for own in series])
    carry = np.where(
        [own.form == "state" for own in series], paths.carry, np.exp(-1 / spans.clip(1e-3))
    )
    parts = np.array_split(np.arange(len(omega)), min(len(omega), 4))
    room = np.min(
        [np.abs(seen[p].sum(0)) / (effects.white[p].sum(0) + 1e-300) for p in parts], axis=0
    )
    noisy = np.array([own.memory.span > 0 for own in series])
    # Without memory, noise cannot be told from signal. On a lattice there is taken to be none.
    # Off one, a row may be unrelated to all others, which is the same noise in all its columns.
    rows = np.array([own.form == "level" and is_pointwise(own, grid) for own in series])
    room = np.where(noisy | rows, room.clip(1e-12), 0)
    group = np.where(noisy, np.arange(len(series)), np.where(rows, rows.argmax(), -1))
    noise = noisy * (np.array([1 - own.memory.share for own in series]) / room.clip(1e-300)).clip(
        0, 0.9
    )
    # Close readings tell the noise well, but a lattice has none, and nothing tells it for rows.
    error = np.array([own.memory.share_error for own in series]) / room.clip(1e-300)
    error = np.where(rows, 2 * rows.sum() ** 0.5, 0.3 if grid.lattice else error.clip(0.05, 0.3))
    white, base = effects.white * room, first_order(np.cos(omega)[:, None], carry)
    signal = np.maximum(
        (seen - effects.floor - noise * white).sum(0), 0.1 * np.abs(seen).sum(0) + 1e-9
    )
    return white, base * signal / (base * np.abs(effects.gain) ** 2).sum(0), noise, error, group


def _blocks(paths: Paths, lags: int, kept: int) -> np.ndarray:
    """The recorded cells in blocks that overlap by half, tapered, at the model's frequencies."""
    values = paths.values[:, paths.valid].astype(np.float32)
    padded = np.pad(values, [(0, 0), (lags, lags + -values.shape[1] % lags)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * lags, axis=1)[:, ::lags]
    return np.ascontiguousarray(fft.fft(windows * _taper(lags))[..., :kept].transpose(2, 0, 1))


@lru_cache(4)
def _waves(lags: int, kept: int) -> np.ndarray:
    """The way back from a block's real and then imaginary parts, shape (2 * kept, 2 * lags)."""
    waves = fft.ifft(np.eye(kept), 2 * lags) * 2 * _taper(lags).conj()
    return np.vstack([waves.real, -waves.imag]).astype(np.float32)


def _taper(lags: int) -> np.ndarray:
    """A sine window, turned so that the transform falls midway between the usual frequencies."""
    phase = np.pi * (np.arange(2 * lags) + 0.5) / (2 * lags)
    return (np.sin(phase) * np.exp(-1j * phase)).astype(np.complex64)
