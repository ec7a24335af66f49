"""How far a variable usually strays from its equation, and how rare it is to stray further.

There are two errors: the residual, given the causes; and the innovation, given the variable's own
past too. Each is averaged over the last 1, 4, 16 and 64 readings, and divided by the size that such
means had in the fitted data. The largest of those is its z-score. The surprise is the smaller of
the two z-scores, since a slow wander has only a large residual, and a return to normal only a large
innovation.
"""

from dataclasses import dataclass

import numpy as np

SPANS = (1, 4, 16, 64)
_BLOCKS = 40
# A mean over some readings is used if the record holds this many such stretches.
_LEAST_STRETCHES = 8


@dataclass(frozen=True)
class Usual:
    """`sizes` are the root mean squares of the residual's means and then the innovation's.

    In half of the blocks of `block` readings the surprise passed the `median`. Those `peaks` had a
    Pareto tail of this `index` (Hill, 1975).
    """

    sizes: tuple[tuple[float, ...], tuple[float, ...]]
    block: float
    peaks: int
    median: float
    index: float

    @classmethod
    def of(cls, errors: np.ndarray) -> "Usual":
        """`errors` (2, readings) are the residuals and the innovations."""
        count = errors.shape[1]
        spans = [span for span in SPANS if span == 1 or span * _LEAST_STRETCHES <= count]
        means = moving_means(errors, spans)
        sizes = np.sqrt(np.sum(means**2, axis=2) / (count + 1 - np.array(spans))) + 1e-150
        cuts = np.linspace(0, count, min(_BLOCKS, count // 2), endpoint=False).astype(int)
        scores = (np.abs(means) / sizes[:, :, None]).max(1)
        peaks = np.sort(np.maximum.reduceat(scores, cuts, axis=1).min(0))
        median = max(float(np.median(peaks)), 1.0)
        upper = peaks[peaks > median]
        # One more peak, of a tail like a Gaussian one's, keeps the index above 0.
        index = (np.log(upper / median).sum() + 1 / (1 + median**2)) / (len(upper) + 1)
        return cls(
            sizes=(tuple(sizes[0].tolist()), tuple(sizes[1].tolist())),
            block=count / len(cuts),
            peaks=len(upper) + 1,
            median=median,
            index=float(index),
        )

    def scores(self, errors: np.ndarray) -> np.ndarray:
        """Shape (2, spans, readings): the signed z-score of the mean that ends at each reading."""
        sizes = np.array(self.sizes)
        return np.asarray(moving_means(errors, SPANS[: sizes.shape[1]]) / sizes[:, :, None])

    def p_value(self, surprise: float, readings: int) -> float:
        """That so many normal readings hold such a surprise. It allows for doubt in the index."""
        if surprise <= self.median:
            return 1.0
        beyond = (1 + np.log(surprise / self.median) / (self.peaks * self.index)) ** -self.peaks
        return float(-np.expm1(max(readings / self.block, 1) * np.log1p(-beyond / 2)))


def moving_means(errors: np.ndarray, spans: tuple[int, ...] | list[int]) -> np.ndarray:
    """Shape (series, spans, readings). A mean is 0 until it has all of its readings."""
    totals = np.pad(np.cumsum(errors, axis=1), [(0, 0), (1, 0)])
    means = np.zeros((len(errors), len(spans), errors.shape[1]))
    for k, span in enumerate(spans):
        means[:, k, span - 1 :] = (totals[:, span:] - totals[:, :-span]) / span
    return means
