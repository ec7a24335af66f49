"""One regression, fitted before each cut of a backtest and to the whole record at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from lagwise.equations.whitening import Columns, Whitening
from lagwise.model.forms.backtest import CUTS


@dataclass(frozen=True, eq=False)
class Block:
    """Regressors: the `columns`, or these `mixes` (columns, regressors) of them.

    A `sign` other than 0 is imposed on all sizes. A size is drawn toward 0 as if the record were
    longer by its `shrinkage`, and the regressor did nothing there. If it is `local`, each regressor
    is a ramp, and that holds only until the next ramp.
    """

    columns: Columns
    mixes: np.ndarray | None = None
    sign: int = 0
    shrinkage: np.ndarray | float = 0.0
    local: bool = False

    @property
    def count(self) -> int:
        return self.columns.table.shape[1] if self.mixes is None else self.mixes.shape[1]

    def of(self, sizes: np.ndarray) -> np.ndarray:
        """What the regressors add in these sizes (regressors, any)."""
        return self.columns.table @ (sizes if self.mixes is None else self.mixes @ sizes)

    def penalty(self, gram: np.ndarray) -> np.ndarray:
        if not self.local:
            return np.asarray(self.shrinkage * gram.diagonal())
        tents = np.diff(np.diff(gram, axis=0), axis=1).diagonal()
        return np.full(self.count, self.shrinkage * np.median(tents))


class Design:
    """Generalised least squares with this `whitening`. Each reading lies in one of the `folds`.

    Kalman's filter looks only back, so the fit before a cut needs only the sums up to it.
    """

    def __init__(self, whitening: Whitening, folds: np.ndarray) -> None:
        self.whitening = whitening
        self._order = np.argsort(folds, kind="stable") if (np.diff(folds) < 0).any() else None
        ends = np.cumsum(np.bincount(folds, minlength=len(CUTS) + 1))
        self._folds = list(map(slice, np.r_[0, ends[:-1]], ends))
        self._white: list[np.ndarray] = []
        self._places: dict[Columns, slice] = {}
        self._gram = np.empty((len(ends), 0, 0))

    def sizes(self, target: Columns, blocks: Sequence[Block]) -> list[np.ndarray]:
        """For each block, shape (regressors, cuts + 1). The last are those of the whole record."""
        gram, signs = (
            self._normal(target, blocks),
            np.repeat([one.sign for one in blocks], [one.count for one in blocks]),
        )
        units = np.sqrt(gram[-1].diagonal()) + 1e-140
        gram = gram / units / units[:, None] + 1e-10 * np.eye(len(units))
        sizes = _solved(gram, signs) * units[-1] / units[:-1]
        return np.split(sizes.T, np.cumsum([block.count for block in blocks])[:-1])

    def scores(self, target: Columns, blocks: Sequence[Block], rest: np.ndarray) -> np.ndarray:
        """Student's t of each regressor in the last block, if the fit leaves this `rest`."""
        gram, count = self._normal(target, blocks)[-1], blocks[-1].count
        inverse = np.linalg.pinv(gram[:-1, :-1], 1e-12, hermitian=True)[-count:]
        variance = np.mean(self.whitening.of(Columns(rest[:, None])) ** 2)
        return np.asarray(
            inverse @ gram[:-1, -1] / np.sqrt(variance * inverse[:, -count:].diagonal() + 1e-300)
        )

    def _normal(self, target: Columns, blocks: Sequence[Block]) -> np.ndarray:
        """The Gram matrices of the regressors, with their penalties, and then the target."""
        blocks = [*blocks, Block(target)]
        self._add([block.columns for block in blocks])
        gram = self._mixed(self._mixed(self._gram, blocks).transpose(0, 2, 1), blocks)
        first = 0
        for block in blocks:
            span = slice(first, first := first + block.count)
            rows = np.arange(span.start, span.stop)
            gram[:, rows, rows] += block.penalty(gram[-1, span, span])
        return gram

    def _mixed(self, table: np.ndarray, blocks: Sequence[Block]) -> np.ndarray:
        """From shape (fits, all columns, any) to (fits, regressors, any)."""
        parts = []
        for block in blocks:
            part = table[:, self._places[block.columns]]
            parts.append(part if block.mixes is None else block.mixes.T @ part)
        return np.concatenate(parts, axis=1)

    def _add(self, tables: Sequence[Columns]) -> None:
        new = [columns for columns in dict.fromkeys(tables) if columns not in self._places]
        if not new:
            return
        known = total = self._gram.shape[1]
        for columns in new:
            self._places[columns] = slice(total, total := total + columns.table.shape[1])
        white = self.whitening.of(Columns(np.hstack([columns.table for columns in new])))
        self._white.append(white if self._order is None else white[self._order])
        across = [
            np.vstack([one[fold].T @ self._white[-1][fold] for one in self._white])
            for fold in self._folds
        ]
        gram = np.empty((len(self._folds), total, total))
        gram[:, :known, :known] = self._gram
        gram[:, :, known:] = np.cumsum(across, axis=0)
        gram[:, known:, :known] = gram[:, :known, known:].transpose(0, 2, 1)
        self._gram = gram


def _solved(gram: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Shape (fits, regressors): least squares, in which a sign other than 0 is imposed."""
    free, signed = np.flatnonzero(signs == 0), np.append(np.flatnonzero(signs), len(signs))
    across = gram[:, free][:, :, signed]
    slopes = np.linalg.solve(gram[:, free][:, :, free], across)
    rest = gram[:, signed][:, :, signed] - across.transpose(0, 2, 1) @ slopes
    sizes, signed = np.zeros((len(gram), len(signs))), signed[:-1]
    if len(signed):
        variances, directions = np.linalg.eigh(rest[:, :-1, :-1])
        for fit, roots in enumerate(np.sqrt(variances.clip(1e-10))):
            design = (directions[fit] * roots).T * signs[signed]
            wanted = rest[fit, -1, :-1] @ directions[fit] / roots
            sizes[fit, signed] = nnls(design, wanted, maxiter=100 * len(signed))[0] * signs[signed]
    sizes[:, free] = slopes[:, :, -1] - (slopes[:, :, :-1] @ sizes[:, signed, None])[:, :, 0]
    return sizes
