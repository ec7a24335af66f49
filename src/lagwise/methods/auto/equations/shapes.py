"""The shapes that a response is made of, and the choice among them.

They are the cause itself, its first-order lags with spans that double, and each two successive lags
in a row, which rise gradually. All shapes of one response act the same way: it is fitted by
non-negative least squares (Lawson and Hanson, 1974), which picks a few of them.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from lagwise.methods.auto.equations.model import Response
from lagwise.methods.auto.equations.readings import Readings, Times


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

    def bank(self, cause: Readings, at: Times, delay: float) -> np.ndarray:
        return cause.lagged(at, delay, self.spans) @ self.mixes

    def weighted(self, response: Response, chosen: tuple[int, ...], sizes: np.ndarray) -> Response:
        """The response that has the `chosen` shapes in these sizes."""
        weights = self.mixes[:, chosen] @ sizes
        used = weights[1:] != 0
        return replace(
            response,
            spans=tuple(self.spans[used].tolist()),
            weights=(float(weights[0]), *weights[1:][used].tolist()),
        )

    def best(self, gram: np.ndarray, price: float) -> tuple[tuple[int, ...], float]:
        """The shapes to use, and the deviance that they save. `gram` is from `Fit.beside`.

        A slow shape adds much to the lasting effect on little evidence, and chance can only add
        to it. A quick one does the same to the peak after an impulse. So the slowest and then the
        quickest are dropped, for as long as that loses less than the `price` in all.
        """
        sizes = np.sqrt(np.abs(gram.diagonal()[:-1])) + 1e-150
        scores = gram[:-1, -1] / sizes
        variances, directions = np.linalg.eigh(gram[:-1, :-1] / np.outer(sizes, sizes))
        real = variances > 1e-7
        roots = np.sqrt(variances[real])
        design, wanted = (directions[:, real] * roots).T, scores @ directions[:, real] / roots

        def among(first: int, last: int, sign: int) -> tuple[tuple[int, ...], float]:
            if last < first or not real.any():
                return (), 0.0
            weights, misfit = nnls(design[:, first : last + 1], sign * wanted, maxiter=1000)
            return tuple((first + np.flatnonzero(weights)).tolist()), wanted @ wanted - misfit**2

        whole = {sign: among(0, len(sizes) - 1, sign) for sign in (1, -1)}
        sign = max(whole, key=lambda sign: whole[sign][1])
        chosen, most = whole[sign]
        if not chosen:
            return (int(np.abs(scores).argmax()),), 0.0
        first, last = chosen[0], chosen[-1]
        for from_first, from_last in ((0, 1), (1, 0)):
            while first < last:
                fewer, saved = among(first + from_first, last - from_last, sign)
                if not fewer or most - saved > price:
                    break
                first, last = fewer[0], fewer[-1]
        # The true span lies between two of these, so the next ones may join in.
        return among(max(first - 2, 0), min(last + 2, len(sizes) - 1), sign)

    def around(self, chosen: tuple[int, ...]) -> list[int]:
        """The first-order lag that is next slower than the `chosen` shapes, if there is one."""
        slower = chosen[-1] + 1 + (chosen[-1] > 1 and chosen[-1] % 2 == 0)
        return [slower] if slower < self.mixes.shape[1] else []
