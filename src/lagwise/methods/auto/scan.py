"""Parent selection for one target: try every source in every window, and keep the best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lagwise.events import Clock
from lagwise.methods.auto.history import History
from lagwise.methods.auto.response import Response
from lagwise.methods.auto.robust import Evidence, weigh
from lagwise.methods.auto.scales import Scales

MOST_PARENTS = 20

_SHORTLIST = 6
# The plain statistic only ranks. With heavy tails it can be well below the robust one.
_WORTH_A_LOOK = 0.7
_MOST_PER_SOURCE = 4


class Choice(NamedTuple):
    """A source's signal, the form of its effect, and a window: indices of each."""

    signal: int
    form: int
    window: int


@dataclass(frozen=True, eq=False)
class Bins:
    """Weighted bins (signals, forms, bins, samples), and their products (..., bins, bins).

    `pair_delays` remembers, by the source's clock, each window's mean delay to these samples.
    """

    values: np.ndarray
    grams: np.ndarray
    norms: np.ndarray
    pair_delays: dict[Clock, np.ndarray] = field(default_factory=dict)

    def products(self, rows: np.ndarray, mapper: Callable = map) -> np.ndarray:
        """Of every bin with `rows` (any, samples): shape (signals, forms, bins, any)."""
        columns = rows.T.astype(np.float32, copy=False)
        halves = np.array_split(self.values.reshape(-1, len(columns)), 2)
        flat = np.vstack(list(mapper(lambda half: half @ columns, halves)), dtype=np.float64)
        return flat.reshape(*self.values.shape[:-1], -1)

    def with_each(self, responses: Sequence[Response], mapper: Callable) -> list[np.ndarray]:
        """The products with each response's basis and then its residual, in one pass."""
        parts = [part for own in responses for part in (own.basis.T, own.residual[None])]
        ends = np.cumsum([len(part) for part in parts])[1:-1:2]
        return np.split(self.products(np.vstack(parts, dtype=np.float32), mapper), ends, axis=-1)


def bins_of(
    response: Response, sources: Sequence[History], scales: Scales, mapper: Callable
) -> Bins:
    shape = (len(sources), response.forms, len(scales.edges) - 1, len(response.root))
    values, root = np.empty(shape, np.float32), response.root.astype(np.float32)
    binners = [response.binner(form, scales.cuts) for form in range(response.forms)]

    def fill(signal: int) -> np.ndarray:
        for binner, out in zip(binners, values[signal], strict=True):
            binner(sources[signal], out)
            if response.signal.memory.span:
                out *= root
        return np.array([out @ out.T for out in values[signal]])

    grams = np.array(list(mapper(fill, range(len(sources)))))
    return Bins(values, grams, np.einsum("sfwb,wb->sfw", scales.sums @ grams, scales.sums))


class Scan:
    """Regressions of one response on windows. Arrays are (signals, forms, windows)."""

    def __init__(
        self,
        response: Response,
        bins: Bins,
        products: np.ndarray,
        scales: Scales,
        allowed: np.ndarray,
    ) -> None:
        """`products` is the response's part of `Bins.with_each`."""
        self.response, self.bins, self.scales = response, bins, scales
        self.score, explained = products[..., -1] @ scales.sums.T, products[..., :-1]
        self._grams = bins.grams - explained @ explained.swapaxes(-1, -2)
        self.norms = np.einsum("sfwb,wb->sfw", scales.sums @ self._grams, scales.sums)
        self.allowed = allowed & (self.norms > 1e-5 * bins.norms) & (bins.norms > 0)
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
                    by_bin = self.bins.products(column[None])[..., 0]
                    self._crosses[choice] = by_bin @ self.scales.sums.T
            gram = columns @ columns.T
            whiten = np.linalg.inv(np.linalg.cholesky(gram + np.diag(1e-9 * gram.diagonal())))
            cross = np.tensordot(whiten, [self._crosses[choice] for choice in given], 1)
            fitted = whiten @ (columns @ residual)
            score, norms = score - np.tensordot(fitted, cross, 1), norms - (cross**2).sum(0)
            spread -= fitted @ fitted
        usable = self.allowed & (norms > 1e-5 * self.bins.norms)
        scale = np.sqrt(np.where(usable, norms, 1) * max(spread, 1e-300))
        return np.where(usable, score / scale, 0).clip(-1 + 1e-9, 1 - 1e-9)

    def tries(self, smooth: np.ndarray) -> np.ndarray:
        """For each signal, the number of independent tests that its windows are worth.

        Among the windows of `smooth` signals, one at a small angle to an earlier one adds only
        that part of a test (the bound of Hunter and Worsley, near the usual thresholds).
        """
        worth = self.allowed.astype(np.float32)
        sums = self.scales.sums.astype(np.float32)
        before = np.tri(len(sums), k=-1, dtype=np.float32)
        for s in np.flatnonzero(smooth):
            units = sums * (self.allowed[s] / np.sqrt(self.norms[s].clip(1e-300)))[..., None]
            products = (units @ self._grams[s]).astype(np.float32)
            cosines = products @ units.astype(np.float32).swapaxes(1, 2)
            worth[s] *= np.minimum(2 * np.arccos((cosines * before).max(2).clip(0, 1)), 1)
        return worth.sum((1, 2))

    def evidence(self, choices: Sequence[Choice], given: Sequence[Choice]) -> list[Evidence]:
        return weigh(self.columns(choices), self.response, self.columns(given))


def select(scan: Scan, owners: np.ndarray, entry: np.ndarray) -> list[Choice]:
    """Forward selection, in which each newcomer makes the others choose their window anew.

    `owners` maps signals to variables. A variable's window needs a statistic of `entry`.
    """
    chosen: list[Choice] = []
    tried: set[frozenset[Choice]] = set()
    root_n = len(scan.response.root) ** 0.5
    while len(chosen) < MOST_PARENTS and frozenset(chosen) not in tried:
        tried.add(frozenset(chosen))
        held = np.bincount(owners[[choice.signal for choice in chosen]], minlength=len(entry))
        needed = np.where(held >= _MOST_PER_SOURCE, np.inf, entry)[owners]
        sizes = np.abs(scan.correlations(chosen))
        best = sizes.max(2) * (sizes.max(2) * root_n > _WORTH_A_LOOK * needed[:, None])
        order = np.unravel_index(np.argsort(-best, axis=None)[:_SHORTLIST], best.shape)
        short = [
            Choice(int(s), int(f), int(sizes[s, f].argmax()))
            for s, f in zip(*order, strict=True)
            if best[s, f]
        ]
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


def _revise(
    scan: Scan, chosen: list[Choice], owners: np.ndarray, entry: np.ndarray
) -> list[Choice]:
    """Move each earlier choice to its best window given the rest, or drop it if it has faded."""
    for choice in chosen[:-1]:
        others = [other for other in chosen if other != choice]
        moved = best_window(scan, owners == owners[choice.signal], others) or choice
        options = list(dict.fromkeys([moved, choice]))
        evidence = scan.evidence(options, others)
        kept = [
            c for c, e in zip(options, evidence, strict=True) if abs(e.z) >= entry[owners[c.signal]]
        ]
        chosen = [kept[0] if other == choice else other for other in chosen] if kept else others
    return chosen
