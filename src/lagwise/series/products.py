"""Sums of lagged products, for all pairs of series at once, through the FFT."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

_MOST_NUMBERS = 2**21


def lagged_products(earlier: np.ndarray, later: np.ndarray, lags: int) -> np.ndarray:
    """Shape (lags + 1, earlier, later): the sum over t of `earlier[i, t - lag] * later[j, t]`."""
    parts = [part.transpose(2, 0, 1).copy() for part in products_by_source(earlier, later, lags)]
    return np.concatenate(parts, axis=1)


def products_by_source(earlier: np.ndarray, later: np.ndarray, lags: int) -> Iterator[np.ndarray]:
    """The same with the lag last, a few rows of `earlier` at a time, by overlap and save."""
    # Each pair costs one transform back, and a product for each block.
    length = (2 if earlier.shape[1] < 16 * lags else 4) * lags + 8
    size = fft.next_fast_len(min(length, earlier.shape[1] + lags), real=True)
    hop = size - lags
    blocks = -(-earlier.shape[1] // hop)

    def spectra(rows: np.ndarray, length: int) -> np.ndarray:
        padded = np.pad(rows, [(0, 0), (0, blocks * hop + lags - rows.shape[1])])
        windows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)[:, ::hop]
        return np.ascontiguousarray(fft.rfft(windows[:, :blocks], size).transpose(2, 0, 1))

    sources, targets = spectra(earlier, hop).conj(), spectra(later, size).transpose(0, 2, 1)
    some = max(_MOST_NUMBERS // (size * len(later)), 1)
    for first in range(0, len(earlier), some):
        cross = (sources[:, first : first + some] @ targets).transpose(1, 2, 0)
        yield fft.irfft(np.ascontiguousarray(cross), size)[:, :, : lags + 1]


def pair_counts(valid: np.ndarray, focus: np.ndarray, lags: int) -> np.ndarray:
    """For each lag, how many products are of two recorded cells."""
    return lagged_products(valid[None] * 1.0, focus[None], lags)[:, 0, 0].clip(1)
