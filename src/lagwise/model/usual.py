"""How far a variable usually strays from its equation, and how rare it is to stray further.

There are two errors: the residual, given the causes; and the innovation, given the variable's own
past too. Each is averaged over the last 1, 4, 16 and 64 readings, and divided by the size that such
means had in the fitted data, which gives z-scores. The surprise is the smaller of the two errors'
largest, since a slow wander has only a large residual, and a return to normal only a large
innovation.

Single readings can be wild, so their peaks get a Pareto tail (Hill, 1975). In a mean, each reading
counts for three deviations at most, and its peaks get an exponential tail.
"""

from dataclasses import dataclass

import numpy as np

SPANS = (1, 4, 16, 64)
_BLOCKS = 40
_WILD = 3
# A mean over some readings is used if the record holds this many such stretches.
_LEAST_STRETCHES = 8


@dataclass(frozen=True)
class Tail:
    """So many `peaks` passed the `median`, by this mean `excess`."""

    median: float
    excess: float
    peaks: int

    @classmethod
    def of(cls, peaks: np.ndarray, gaussian: float) -> "Tail":
        """One more peak, with the excess of a `gaussian` one, keeps the mean above 0."""
        median = float(np.median(peaks))
        excesses = np.append(peaks[peaks > median] - median, gaussian)
        return cls(median, float(excesses.mean()), len(excesses))

    def beyond(self, peak: float) -> float:
        """The chance of a higher peak. It allows for the doubt in the mean excess."""
        if peak <= self.median:
            return 0.5
        return float((1 + (peak - self.median) / (self.peaks * self.excess)) ** -self.peaks / 2)


@dataclass(frozen=True)
class Usual:
    """`sizes` are the root mean squares of the residual's means, and of the innovation's.

    The tails are of the largest surprise in each `block` of readings: the log of that of `single`
    readings, and that of `means`. The `record` is the largest of any single one of its `readings`.
    """

    sizes: tuple[tuple[float, ...], tuple[float, ...]]
    block: float
    single: Tail
    means: Tail
    record: float
    readings: int

    @classmethod
    def of(cls, errors: np.ndarray) -> "Usual":
        """`errors` (2, readings) are the residuals and the innovations."""
        count = errors.shape[1]
        spans = [span for span in SPANS if span <= 4 or span * _LEAST_STRETCHES <= count]
        means = _moving_means(errors, spans, np.sqrt(np.mean(errors**2, axis=1)))
        sizes = np.sqrt(np.sum(means**2, axis=2) / (count + 1 - np.array(spans))) + 1e-150
        cuts = np.linspace(0, count, min(_BLOCKS, count // 2), endpoint=False).astype(int)
        peaks = np.maximum.reduceat(np.abs(means) / sizes[:, :, None], cuts, axis=2)
        single, lasting = peaks[:, 0].min(0), peaks[:, 1:].max(1).min(0)
        return cls(
            sizes=(tuple(sizes[0].tolist()), tuple(sizes[1].tolist())),
            block=count / len(cuts),
            single=Tail.of(np.log(single.clip(1)), gaussian=0.2),
            means=Tail.of(lasting.clip(1), gaussian=0.5),
            record=float(single.max()),
            readings=count,
        )

    def scores(self, errors: np.ndarray, bounded: bool = True) -> np.ndarray:
        """Shape (2, spans, readings): the signed z-score of the mean that ends at each reading."""
        sizes = np.array(self.sizes)
        deviations = sizes[:, 0] if bounded else np.full(2, np.inf)
        means = _moving_means(errors, SPANS[: sizes.shape[1]], deviations)
        return np.asarray(means / sizes[:, :, None])

    def p_value(self, scores: np.ndarray) -> float:
        """That as many normal readings hold as large a surprise."""
        peaks = np.abs(scores).max(2)
        single, lasting = peaks[:, 0].min(), peaks[:, 1:].max(1).min()
        beyond = min(self.single.beyond(np.log(max(single, 1))), self.means.beyond(lasting))
        count = scores.shape[2]
        # Whatever the tail, any reading is as likely as any other to hold the record.
        of_record = count / (count + self.readings) if single > self.record else 1.0
        return min(2 * beyond * max(count / self.block, 1), of_record)


def _moving_means(
    errors: np.ndarray, spans: tuple[int, ...] | list[int], deviations: np.ndarray
) -> np.ndarray:
    """Shape (2, spans, readings). A mean is 0 until it has all of its readings."""
    bounds = _WILD * deviations[:, None]
    totals = np.pad(np.cumsum(errors.clip(-bounds, bounds), axis=1), [(0, 0), (1, 0)])
    means = np.zeros((len(errors), len(spans), errors.shape[1]))
    means[:, 0] = errors
    for k, span in enumerate(spans[1:], 1):
        means[:, k, span - 1 :] = (totals[:, span:] - totals[:, :-span]) / span
    return means
