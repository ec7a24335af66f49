"""Each pair's strongest cross-correlation after prewhitening (Box and Jenkins, 1970)."""

from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri

from lagwise.graph.screen.paths import Paths
from lagwise.series.products import pair_counts, products_by_source

# In cells. The second width finds responses that are too drawn out to show in one cell.
_WIDTHS = (0.0, 3.0)


@dataclass(frozen=True, eq=False)
class Peaks:
    """Arrays (source, target): the peak's `lag` in cells and its `z`, clear above `bar`."""

    lag: np.ndarray
    z: np.ndarray
    bar: float

    @property
    def clear(self) -> np.ndarray:
        return self.z > self.bar

    def direct(self, paths: Paths) -> np.ndarray:
        """The clear peaks that are not the sum or difference of two stronger ones, nor a fluke."""
        forward = self.z >= self.z.T
        z, lag = np.maximum(self.z, self.z.T), np.where(forward, self.lag, -self.lag.T)
        direct = self.clear.copy()
        for i, j in np.argwhere(self.clear):
            through = np.minimum(z[i], z[:, j]) > self.z[i, j]
            slack = 2 + (np.abs(lag[i]) + np.abs(lag[:, j])) / 4
            direct[i, j] = not (
                through & (np.abs(lag[i] + lag[:, j] - self.lag[i, j]) <= slack)
            ).any()
            direct[i, j] = direct[i, j] and _steady(paths, i, j, self.lag[i, j]) > self.bar
        return direct


def _steady(paths: Paths, i: int, j: int, lag: int) -> float:
    """The peak's statistic over its own spread in time, which a few jumps cannot make large."""
    source, target = paths.values[i, : len(paths.grid) - lag], paths.values[j, lag:]
    best = 0.0
    for width in _WIDTHS:
        smooth = gaussian_filter1d(source, width) if width else source
        sums = np.add.reduceat(smooth * target, np.arange(0, len(target), int(4 * width) + 2))
        best = max(best, abs(sums.sum()) / (np.linalg.norm(sums) + 1e-300))
    return best


def find_peaks(paths: Paths, level: float) -> Peaks:
    """Values are clipped at three deviations, so that a few shared jumps make no peak."""
    values, lags = paths.values.clip(-3, 3).astype(np.float32), paths.grid.farthest
    values -= paths.valid * values[:, paths.valid].mean(1, keepdims=True)
    counts = pair_counts(paths.valid, paths.valid * 1.0, lags).astype(np.float32)
    found = []
    power = np.abs(fft.rfft(values)) ** 2 / counts[0]
    omega = np.linspace(0, np.pi, power.shape[1], dtype=np.float32)
    bands = np.linspace(0, len(omega), min(len(omega) // 8 + 2, 65)).astype(int)
    smooth = np.add.reduceat(power, bands[:-1], axis=1) / np.diff(bands)
    middle = omega[(bands[1:] + bands[:-1]) // 2]
    # Bartlett's variance of a cross-correlation between unrelated series.
    spreads = [
        np.sqrt((smooth * np.exp(-((middle * width) ** 2))) @ smooth.T / len(middle)) + 1e-12
        for width in _WIDTHS
    ]
    first = 0
    for part in products_by_source(values, values, lags):
        part = part / np.sqrt(counts)
        rows, z = slice(first, first + len(part)), np.zeros_like(part)
        for width, spread in zip(_WIDTHS, spreads, strict=True):
            own = np.abs(
                gaussian_filter1d(part, width, mode="constant", truncate=2.5) if width else part
            )
            np.maximum(z, own / spread[rows, :, None], out=z)
        found.append((z.argmax(2), z.max(2)))
        first += len(part)
    lag, best = (np.vstack(column) for column in zip(*found, strict=True))
    np.fill_diagonal(best, 0)
    return Peaks(lag, best, float(-ndtri(level / (2 * (lags + 1)))))
