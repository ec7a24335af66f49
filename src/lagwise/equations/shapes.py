"""The shapes that a response is made of, and the choice among them.

They are the cause itself, its first-order lags with spans that double, and each two successive lags
in a row, which rise gradually. All shapes of one response act the same way: it is fitted by
non-negative least squares (Lawson and Hanson, 1974), which picks a few of them.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from lagwise.lazy import cached_property
from lagwise.responses import Lags


@dataclass(frozen=True, eq=False)
class Shapes:
    spans: np.ndarray

    @classmethod
    def between(cls, shortest: float, longest: float) -> "Shapes":
        count = max(int(np.log2(longest / shortest) + 1e-6) + 1, 2)
        return cls(shortest * 2.0 ** np.arange(count))

    @cached_property
    def mixes(self) -> np.ndarray:
        """Shape (1 + spans, shapes): each shape as a sum of the cause and its lags, quickest first.

        Lags of s and s / 2 in a row are `2 * lag(s) - lag(s / 2)`.
        """
        single = np.eye(1 + len(self.spans))
        columns = [single[0], single[1]]
        for k in range(2, len(single)):
            columns += [single[k], 2 * single[k] - single[k - 1]]
        return np.array(columns).T

    def weighted(self, delay: float, chosen: tuple[int, ...], sizes: np.ndarray) -> Lags:
        """The response that has the `chosen` shapes in these sizes."""
        weights = self.mixes[:, chosen] @ sizes
        used = weights[1:] != 0
        spans = tuple(self.spans[used].tolist())
        return Lags(delay, spans, (float(weights[0]), *weights[1:][used].tolist()))

    def best(self, gram: np.ndarray, price: float, sign: int = 0) -> tuple[tuple[int, ...], float]:
        """The shapes to use, and the deviance that they save. `gram` is from `Fit.beside`.

        No shape can have a negative weight, so chance can only add to what each one does: a slow
        one to the lasting effect, a quick one to the peak, and a gradual one to the rise. So those
        are left out unless they earn the `price`. A `sign` of 0 leaves the sign to the data.
        """
        choice = _Choice(gram)
        every = np.arange(len(gram) - 1)
        sign = sign or max((1, -1), key=lambda sign: choice.among(every, sign)[1])
        chosen, most = choice.among(every, sign)
        if not chosen:
            return (int(np.abs(choice.scores).argmax()),), 0.0
        sudden, charge = every[(every < 2) | (every % 2 == 0)], price
        if choice.among(sudden, sign)[0] and choice.among(sudden, sign)[1] > most - price:
            every, charge = sudden, 0
            chosen, most = choice.among(every, sign)
        for from_quick, from_slow in ((0, 1), (1, 0)):
            while len(chosen) > 1:
                inside = (every >= chosen[0] + from_quick) & (every <= chosen[-1] - from_slow)
                fewer, saved = choice.among(every[inside], sign)
                if not fewer or most - saved > price:
                    break
                chosen = fewer
        # The true span lies between two of these, so the next ones may join in.
        wider, saved = choice.among(
            every[(every >= chosen[0] - 2) & (every <= chosen[-1] + 2)], sign
        )
        return wider or chosen, max(saved - charge, 0.0)

    def around(self, chosen: tuple[int, ...]) -> list[int]:
        """The first-order lag that is next slower than the `chosen` shapes, if there is one."""
        slower = chosen[-1] + 1 + (chosen[-1] > 1 and chosen[-1] % 2 == 0)
        return [slower] if slower < self.mixes.shape[1] else []


class _Choice:
    """A regression on any of the shapes, as a small problem with the same Gram matrix."""

    def __init__(self, gram: np.ndarray) -> None:
        sizes = np.sqrt(np.abs(gram.diagonal()[:-1])) + 1e-150
        self.scores = gram[:-1, -1] / sizes
        variances, directions = np.linalg.eigh(gram[:-1, :-1] / np.outer(sizes, sizes))
        real = variances > 1e-7
        roots = np.sqrt(variances[real])
        self._design = (directions[:, real] * roots).T
        self._wanted = self.scores @ directions[:, real] / roots
        self._known: dict[tuple[bytes, int], tuple[tuple[int, ...], float]] = {}

    def among(self, shapes: np.ndarray, sign: int) -> tuple[tuple[int, ...], float]:
        """Those that get a weight of this sign, and the deviance that they save."""
        key, wanted = (shapes.tobytes(), sign), self._wanted
        if not len(shapes) or not len(wanted):
            return (), 0.0
        if key not in self._known:
            weights, misfit = nnls(self._design[:, shapes], sign * wanted, maxiter=1000)
            self._known[key] = tuple(shapes[weights > 0].tolist()), wanted @ wanted - misfit**2
        return self._known[key]
