"""Sums of lagged products, for all pairs of series at once, through the FFT."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

_MOST_NUMBERS = 2**22


def lagged_products(earlier: np.ndarray, later: np.ndarray, lags: int) -> np.ndarray:
    """Shape (lags + 1, earlier, later): the sum over t of `earlier[i, t - lag] * later[j, t]`."""
    return np.concatenate(list(products_by_source(earlier, later, lags)), axis=1)


def products_by_source(earlier: np.ndarray, later: np.ndarray, lags: int) -> Iterator[np.ndarray]:
    """The same, a few rows of `earlier` at a time. It is the overlap-save method."""
    size = fft.next_fast_len(min(4 * lags + 16, earlier.shape[1] + lags), real=True)
    hop = size - lags
    blocks = -(-earlier.shape[1] // hop)

    def spectra(rows: np.ndarray, length: int) -> np.ndarray:
        padded = np.pad(rows, [(0, 0), (0, blocks * hop + lags - rows.shape[1])])
        windows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=1)[:, ::hop]
        return np.ascontiguousarray(fft.rfft(windows[:, :blocks], size).transpose(2, 0, 1))

    sources, targets = spectra(earlier, hop).conj(), spectra(later, size).transpose(0, 2, 1)
    some = max(_MOST_NUMBERS // (size * len(later)), 1)
    for first in range(0, len(earlier), some):
        yield fft.irfft(sources[:, first : first + some] @ targets, size, axis=0)[: lags + 1]


def pair_counts(valid: np.ndarray, focus: np.ndarray, lags: int) -> np.ndarray:
    """For each lag, how many products are of two recorded cells."""
    return lagged_products(valid[None] * 1.0, focus[None], lags)[:, 0, 0].clip(1)
