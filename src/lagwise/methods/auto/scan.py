"""Parent selection for one target: try every source in every window, and keep the best."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagwise.methods.auto.history import History
from lagwise.methods.auto.response import Response
from lagwise.methods.auto.robust import Evidence, weigh
from lagwise.methods.auto.scales import Scales

MOST_PARENTS = 20

_SHORTLIST = 6
_MOST_PER_SOURCE = 4


class Choice(NamedTuple):
    """A source's signal, the form of its effect, and a window: indices of each."""

    signal: int
    form: int
    window: int


@dataclass(frozen=True, eq=False)
class Bins:
    """Weighted bins (signals, forms, bins, samples), and each window's sum of squares."""

    values: np.ndarray
    norms: np.ndarray


def bins_of(response: Response, sources: Sequence[History], scales: Scales) -> Bins:
    shape = (len(sources), response.forms, len(scales.edges) - 1, len(response.root))
    values, root = np.empty(shape, np.float32), response.root.astype(np.float32)
    for source, forms in zip(sources, values, strict=True):
        for form, out in enumerate(forms):
            response.bins(source, form, scales.cuts, out)
            if response.signal.memory.span:
                out *= root
    grams = values @ values.swapaxes(-1, -2)
    return Bins(values, np.einsum("sfwb,wb->sfw", scales.sums @ grams, scales.sums))


class Scan:
    """Regressions of one response on windows. Arrays are (signals, forms, windows)."""

    def __init__(self, response: Response, bins: Bins, scales: Scales, allowed: np.ndarray) -> None:
        self.response, self.bins, self.scales = response, bins, scales
        products = self._products(np.c_[response.basis, response.residual])
        self.score = products[..., -1]
        self.norms = bins.norms - np.einsum("...k,...k->...", products[..., :-1], products[..., :-1])
        self.allowed = allowed[:, None] & (self.norms > 1e-5 * bins.norms) & (bins.norms > 0)
        self._columns: dict[Choice, np.ndarray] = {}
        self._crosses: dict[Choice, np.ndarray] = {}

    def columns(self, choices: Sequence[Choice]) -> np.ndarray:
        """Shape (choices, samples), weighted and with the response's basis taken out."""
        basis = self.response.basis
        for choice in set(choices) - self._columns.keys():
            low, high = self.scales.windows[choice.window]
            column = self.bins.values[choice.signal, choice.form, low:high].sum(0, np.float64)
            self._columns[choice] = column - basis @ (column @ basis)
        return np.array([self._columns[choice] for choice in choices]).reshape(-1, len(basis))

    def correlations(self, given: Sequence[Choice]) -> np.ndarray:
        """The partial correlation of every allowed window with the response."""
        residual = self.response.residual
        score, norms, spread = self.score, self.norms, residual @ residual
        if given:
            columns = self.columns(given)
            for choice, column in zip(given, columns, strict=True):
                if choice not in self._crosses:
                    self._crosses[choice] = self._products(column[:, None])[..., 0]
            gram = columns @ columns.T
            whiten = np.linalg.inv(np.linalg.cholesky(gram + np.diag(1e-9 * gram.diagonal())))
            cross = np.tensordot(whiten, [self._crosses[choice] for choice in given], 1)
            fitted = whiten @ (columns @ residual)
            score, norms = score - np.tensordot(fitted, cross, 1), norms - (cross**2).sum(0)
            spread -= fitted @ fitted
        usable = self.allowed & (norms > 1e-5 * self.bins.norms)
        scale = np.sqrt(np.where(usable, norms, 1) * max(spread, 1e-300))
        return np.where(usable, score / scale, 0).clip(-1 + 1e-9, 1 - 1e-9)

    def evidence(self, choices: Sequence[Choice], given: Sequence[Choice]) -> list[Evidence]:
        response = self.response
        return weigh(self.columns(choices), response.residual, self.columns(given), response.basis.shape[1])

    def _products(self, columns: np.ndarray) -> np.ndarray:
        values = self.bins.values
        flat = values.reshape(-1, values.shape[-1]) @ columns.astype(np.float32)
        return self.scales.sums @ flat.reshape(*values.shape[:-1], -1)


def select(scan: Scan, owners: np.ndarray, entry: np.ndarray, again: np.ndarray) -> list[Choice]:
    """Forward selection, in which each newcomer makes the others choose their window anew.

    `owners` maps signals to variables. A variable's first window needs a statistic of `entry`,
    and a further one of `again`.
    """
    chosen: list[Choice] = []
    tried: set[frozenset[Choice]] = set()
    root_n = len(scan.response.root) ** 0.5
    while len(chosen) < MOST_PARENTS and frozenset(chosen) not in tried:
        tried.add(frozenset(chosen))
        held = np.bincount(owners[[choice.signal for choice in chosen]], minlength=len(entry))
        needed = np.where(held >= _MOST_PER_SOURCE, np.inf, np.where(held, again, entry))[owners]
        sizes = np.abs(scan.correlations(chosen))
        best = sizes.max(2) * (sizes.max(2) * root_n > 0.8 * needed[:, None])
        order = np.unravel_index(np.argsort(-best, axis=None)[:_SHORTLIST], best.shape)
        short = [Choice(s, f, sizes[s, f].argmax()) for s, f in zip(*order, strict=True) if best[s, f]]
        passed = [
            choice
            for choice, evidence in zip(short, scan.evidence(short, chosen), strict=True)
            if abs(evidence.z) >= needed[choice.signal]
        ]
        if not passed:
            break
        chosen = _revise(scan, [*chosen, passed[0]], owners, entry)
    return chosen


def best_window(scan: Scan, signals: np.ndarray, given: Sequence[Choice]) -> Choice | None:
    """The strongest window among the signals in a mask."""
    sizes = np.abs(scan.correlations(given)) * signals[:, None, None]
    return Choice(*map(int, np.unravel_index(sizes.argmax(), sizes.shape))) if sizes.any() else None


def _revise(scan: Scan, chosen: list[Choice], owners: np.ndarray, entry: np.ndarray) -> list[Choice]:
    """Move each earlier choice to its best window given the rest, or drop it if it has faded."""
    for choice in chosen[:-1]:
        others = [other for other in chosen if other != choice]
        moved = best_window(scan, owners == owners[choice.signal], others) or choice
        options = list(dict.fromkeys([moved, choice]))
        evidence = scan.evidence(options, others)
        kept = [c for c, e in zip(options, evidence, strict=True) if abs(e.z) >= entry[owners[c.signal]]]
        chosen = [kept[0] if other == choice else other for other in chosen] if kept else others
    return chosen
