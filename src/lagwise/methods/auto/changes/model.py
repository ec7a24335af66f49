"""The model of changes.

A level decays to its mean, and is pushed by other series and by products of two:

    dX_j / dt = -X_j / span + sum of a_i X_i(t - delay_i) + sum of b_ik X_i(t) X_k(t) + noise

Integrated from each reading of X_j to the next, that is a linear regression (Schaeffer and McCalla,
2017). It takes the earlier readings as given, so the series need not be stationary. Unlike the
model of levels it does not allow for noise in the causes, or for hidden drivers. Time is in cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.prepare.trends import orthonormal
from lagwise.methods.auto.screen.grid import Grid

# The target's own readings that each change is conditioned on. One would do without sensor noise.
_OWN_READINGS = 3


@dataclass(frozen=True)
class Term:
    """The product of one or two `sources`, `delay` earlier. At `once`, it is not integrated."""

    sources: tuple[int, ...]
    delay: float = 0.0
    once: bool = False


class Changes:
    """The gaps between one series' readings. `paths` (series, cells) hold all series."""

    def __init__(self, target: Series, grid: Grid, paths: np.ndarray) -> None:
        clock, self.paths = target.clock, paths
        at, stretch = grid.positions(clock), grid.stretches(clock)
        first = np.searchsorted(stretch, stretch)
        counted = first < np.arange(len(at))
        rows = np.flatnonzero(counted if clock.focus is None else counted & clock.focus)
        self.begin, self.end = at[rows - 1], at[rows]
        span = target.memory.span / grid.step
        self.decay, self.carry = np.exp(-1 / span), np.exp((self.begin - self.end) / span)
        self.weight = (1 - (target.memory.share * self.carry) ** 2 + 1e-6) ** -0.5
        past = [
            target.values[np.maximum(rows - back, first[rows])]
            for back in range(1, _OWN_READINGS + 1)
        ]
        own = [np.ones(len(rows)), past[0], self.carry, *(self.carry * past)]
        self.own = (self.weight * own).T
        self.values = self.weight * target.values[rows]
        self._columns: dict[Term, np.ndarray] = {}

    def __len__(self) -> int:
        return len(self.end)

    @cached_property
    def gap(self) -> float:
        return float(np.median(self.end - self.begin))

    def columns(self, terms: Sequence[Term]) -> np.ndarray:
        """Shape (gaps, terms)."""
        for term in terms:
            if term not in self._columns:
                path = self.paths[list(term.sources)].prod(0)
                if not term.once:
                    # The trapezoid rule, on what is left of each push.
                    path = lfilter([0.5, self.decay / 2], [1, -self.decay], path)
                before, now = (_at(path, x - term.delay) for x in (self.begin, self.end))
                self._columns[term] = self.weight * (now - self.carry * before)
        return np.reshape([self._columns[term] for term in terms], (len(terms), len(self))).T

    def beforehand(self, term: Term) -> np.ndarray:
        """The term's column, shape (gaps, 1), if it kept the value that it had as a gap began."""
        path = self.paths[list(term.sources)].prod(0)
        return (self.weight * (1 - self.carry) * _at(path, self.begin))[:, None]

    def given(self, terms: Sequence[Term]) -> "Regression":
        basis = orthonormal(np.c_[self.own, self.columns(terms)])
        return Regression(basis, self.values - basis @ (self.values @ basis))

    def product_scores(self, residual: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Shape (sources, series): roughly the statistic of every product, from two matmuls."""
        cells, weighted = self.paths.shape[1], self.weight * residual
        pull = np.bincount(np.rint(self.end).astype(int), weighted, cells)
        pull -= np.bincount(np.rint(self.begin).astype(int), weighted * self.carry, cells)
        pull = lfilter([0.5, self.decay / 2], [1, -self.decay], pull[::-1])[::-1]
        left = self.paths[sources] * pull.astype(np.float32)
        return np.abs(left @ self.paths.T) / np.sqrt(left**2 @ self.paths.T**2 + 1e-30)


@dataclass(frozen=True, eq=False)
class Regression:
    """An orthonormal `basis` (gaps, any) of the regressors, and the `residual`."""

    basis: np.ndarray
    residual: np.ndarray

    @cached_property
    def _alike(self) -> np.ndarray:
        return _autocorrelations(self.residual[:, None])[:, 0]

    def test(self, columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each further column's partial correlation, and its coefficient over its error.

        The variance is the jackknife's (MacKinnon and White, 1985), times Bartlett's factor for
        what both series remember.
        """
        rest = columns - self.basis @ (self.basis.T @ columns)
        sizes = np.einsum("gk,gk->k", rest, rest)
        rest *= (sizes > 1e-9 * np.einsum("gk,gk->k", columns, columns)) / np.sqrt(sizes + 1e-300)
        score, serial = self.residual @ rest, 1 + 2 * self._alike @ _autocorrelations(rest)
        left_out = (self.residual[:, None] - score * rest) / (1 + 1e-9 - rest**2)
        variance = ((left_out * rest) ** 2).sum(0) * serial.clip(1) + 1e-300
        return score / (np.linalg.norm(self.residual) + 1e-300), score / np.sqrt(variance)


def _autocorrelations(columns: np.ndarray) -> np.ndarray:
    """Shape (lags, columns), for as many lags as the cube root of the length."""
    lags = range(int(len(columns) ** (1 / 3)) + 1)
    sums = np.array([np.einsum("gk,gk->k", columns[k:], columns[: len(columns) - k]) for k in lags])
    return sums[1:] / (sums[0] + 1e-300)


def _at(path: np.ndarray, cells: np.ndarray) -> np.ndarray:
    return np.interp(cells, np.arange(len(path)), path)
