"""How far a variable usually strays from its equation, and how rare it is to stray further.

There are two errors: the residual, given the causes; and the innovation, given the variable's own
past too. Each is averaged over the last 1, 4, 16 and 64 readings, and divided by the size that such
means had in the fitted data, which gives z-scores. The surprise is the smaller of the two errors'
largest, since a slow wander has only a large residual, and a return to normal only a large
innovation.

Single readings can be wild, so their peaks get a Pareto tail (Hill, 1975). In a mean, each reading
counts for three deviations at most, and its peaks get an exponential tail.

A fault that holds is soon no news to the innovation, and a mean does not tell how large it is. So
the part of the residual that `Holding` finds is judged too, by an exponential tail on each side.
Those tails rest on only as many peaks as the record has independent stretches, so a wander must go
very far.

A smooth signal may jump by hundreds of its usual steps, and yet stay within its wander. So an
innovation that leads away from what is expected is judged alone too, by a Pareto tail.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d, median_filter

SPANS = (1, 4, 16, 64)
# The readings in a running median: two wild ones do not move it.
HELD = 5
# So many readings tell a level and a spread.
ENOUGH = 30
_BLOCKS = 40
_WILD = 3
# A mean over some readings is used if the record holds this many such stretches.
_LEAST_STRETCHES = 8
_BINS, _LEAST_IN_BIN = 4, 100
# A level that had no errors at all, as solar power at night, must not make any error endless.
_LEAST_MULTIPLE = 0.25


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

    def among(self, stretches: float) -> "Tail":
        """If the peaks came from only so many independent `stretches`."""
        return replace(self, peaks=int(np.clip(round(stretches / 2), 1, self.peaks)))

    def beyond(self, peak: float) -> float:
        """The chance of a higher peak. It allows for the doubt in the mean excess."""
        if peak <= self.median:
            return 0.5
        return float((1 + (peak - self.median) / (self.peaks * self.excess)) ** -self.peaks / 2)

    def limit(self, chance: float) -> float:
        """The peak that is passed with this chance."""
        excess = self.peaks * self.excess * ((2 * chance) ** (-1 / self.peaks) - 1)
        return float(self.median + excess)


@dataclass(frozen=True)
class Holding:
    """The part of a residual that holds, and that no one wild shock explains.

    It is the median over a `span` of readings, less what a shock may have left in it. Of a shock,
    the share `memory` is left at each next reading.
    """

    memory: float = 0.0
    span: int = HELD

    @classmethod
    def of(cls, residual: np.ndarray, repeats: int) -> "Holding":
        """A value that is typically read so many `repeats` in a row counts once."""
        centred = residual - residual.mean()
        memory = max(float(centred[1:] @ centred[:-1] / (centred @ centred + 1e-300)), 0.0)
        # Too short a memory would leave a share of any shock, however wild.
        doubt = 2 * ((1 - memory**2) / len(residual)) ** 0.5
        return cls(min(memory + doubt, 1.0), HELD * repeats)

    def part(self, residual: np.ndarray, places: np.ndarray) -> np.ndarray:
        """It is 0 until an entity has had the whole span."""
        if self.span > len(residual):
            return np.zeros(len(residual))
        shocks = residual - self.memory * np.where(places > 0, np.roll(residual, 1), 0.0)
        medians = median_filter(residual, self.span, origin=self._half)
        rest = medians - medians.clip(-self._explained(-shocks), self._explained(shocks))
        return np.where(places >= self.span - 1, rest, 0.0)

    @property
    def _half(self) -> int:
        return (self.span - 1) // 2

    def _explained(self, shocks: np.ndarray) -> np.ndarray:
        """The most that any one of the shocks above 0 adds to the median at each reading."""
        fading = np.arange(len(shocks)) * np.log(max(self.memory, 1e-9))
        logs = np.log(shocks.clip(1e-300))
        traces = np.exp(np.maximum.accumulate(logs - fading) + fading)
        return np.asarray(
            maximum_filter1d(traces, self.span, origin=self._half) * self.memory**self._half
        )


@dataclass(frozen=True)
class Jumps:
    """Innovations that lead away from what is expected. The `tail` is of their peaks' logs.

    After a wild reading the innovations stay large for long, though the residual hardly moves. So a
    jump counts for no more than the residual has grown, in its usual `step`.
    """

    step: float
    tail: Tail

    @classmethod
    def of(
        cls, residual: np.ndarray, z: np.ndarray, places: np.ndarray, cuts: np.ndarray
    ) -> "Jumps":
        """`z` are the innovations in deviations. Blocks begin at the `cuts`."""
        step = float(np.mean(np.diff(residual) ** 2) ** 0.5) + 1e-150
        peaks = np.maximum.reduceat(_jumps(residual / step, z, places), cuts)
        return cls(step, Tail.of(np.log(peaks.clip(1)), gaussian=0.2))

    def scores(self, residual: np.ndarray, z: np.ndarray, places: np.ndarray) -> np.ndarray:
        return _jumps(residual / self.step, z, places)


@dataclass(frozen=True)
class Spread:
    """Where these `levels` are expected, errors are these `multiples` of their common size.

    A building's load varies by day, and hardly at the weekend. The same error says more there.
    """

    levels: tuple[float, ...] = (0.0,)
    multiples: tuple[float, ...] = (1.0,)

    @classmethod
    def of(cls, expected: np.ndarray, residual: np.ndarray) -> "Spread":
        count = np.clip(len(expected) // _LEAST_IN_BIN, 1, _BINS)
        borders = np.unique(np.quantile(expected, np.arange(1, count) / count))
        bins = pd.DataFrame({"level": expected, "square": residual**2})
        bins = bins.groupby(np.searchsorted(borders, expected))
        multiples = (bins["square"].mean() / (np.mean(residual**2) + 1e-300)) ** 0.5
        return cls(tuple(bins["level"].median()), tuple(multiples.clip(_LEAST_MULTIPLE)))

    def at(self, expected: np.ndarray) -> np.ndarray:
        return np.interp(expected, self.levels, self.multiples)


# For a model that kept none: the median size of Gaussian errors, with much room above it.
_ASSUMED = Tail(median=0.67, excess=0.5, peaks=5)


@dataclass(frozen=True, eq=False)
class Scores:
    """Of some readings, in deviations.

    means   shape (2, spans, readings), as from `Usual.mean_scores`
    held    the part of each residual that holds
    jumps   the size of each innovation that leads away
    """

    means: np.ndarray
    held: np.ndarray
    jumps: np.ndarray


@dataclass(frozen=True)
class Usual:
    """`sizes` are the root mean squares of the residual's means, and of the innovation's.

    The tails are of the largest surprise in each `block` of readings: the log of that of `single`
    readings, that of `means`, and that of the part which `held` above and below. That of the
    `typical` size is of the residual's median size in a `stretch`. The `record` is the largest
    surprise of any single one of its `readings`. At their end the residual stood at `ended`.

    All this is of errors over their `spread`, and with `entities` on each one's own scale too. See
    `baselines.py`.
    """

    sizes: tuple[tuple[float, ...], tuple[float, ...]]
    block: float
    single: Tail
    means: Tail
    record: float
    readings: int
    held: tuple[Tail, ...] = ()
    jumps: Jumps | None = None
    typical: Tail = _ASSUMED
    holding: Holding = Holding()
    ended: float = 0.0
    spread: Spread = Spread()
    entities: dict[str, tuple[float, float, float]] = field(default_factory=dict)

    @classmethod
    def of(cls, errors: np.ndarray, places: np.ndarray, repeats: int = 1) -> "Usual":
        """`errors` (2, readings) are the residuals and the innovations.

        `places` number each entity's readings from 0, so that no mean runs across two entities.
        A value is typically read so many `repeats` in a row.
        """
        count = errors.shape[1]
        whole = np.array([np.count_nonzero(places >= span - 1) for span in SPANS])
        enough = int(np.count_nonzero(whole + SPANS > _LEAST_STRETCHES * np.array(SPANS)))
        spans = SPANS[: max(enough, 2)]
        deviations = np.sqrt(np.mean(errors**2, axis=1)) + 1e-150
        means = _moving_means(errors, places, spans, deviations)
        sizes = np.sqrt(np.sum(means**2, axis=2) / whole[: len(spans)].clip(1)) + 1e-150
        sizes[:, whole[: len(spans)] == 0] = deviations[:, None]
        cuts = np.linspace(0, count, min(_BLOCKS, count // 2), endpoint=False).astype(int)
        peaks = np.maximum.reduceat(np.abs(means) / sizes[:, :, None], cuts, axis=2)
        single, lasting = peaks[:, 0].min(0), peaks[:, 1:].max(1).min(0)
        standard, holding = errors[0] / deviations[0], Holding.of(errors[0], repeats)
        return cls(
            sizes=(tuple(sizes[0].tolist()), tuple(sizes[1].tolist())),
            block=count / len(cuts),
            single=Tail.of(np.log(single.clip(1)), gaussian=0.2),
            means=Tail.of(lasting.clip(1), gaussian=0.5),
            record=float(single.max()),
            readings=count,
            held=_held_tails(holding.part(standard, places), cuts),
            holding=holding,
            jumps=Jumps.of(errors[0], errors[1] / deviations[1], places, cuts),
            typical=_typical_tail(standard),
        )

    @property
    def deviations(self) -> np.ndarray:
        """Of the two errors."""
        return np.array(self.sizes)[:, 0]

    @property
    def stretch(self) -> int:
        return max(round(self.block), ENOUGH)

    def mean_scores(
        self, errors: np.ndarray, places: np.ndarray, bounded: bool = True
    ) -> np.ndarray:
        """Shape (2, spans, readings): the signed z-score of the mean that ends at each reading."""
        sizes = np.array(self.sizes)
        deviations = self.deviations if bounded else np.full(2, np.inf)
        means = _moving_means(errors, places, SPANS[: sizes.shape[1]], deviations)
        return np.asarray(means / sizes[:, :, None])

    def p_value(self, scores: Scores, count: int) -> float:
        """That `count` normal readings hold as large a surprise."""
        peaks = np.abs(scores.means).max(2)
        single, lasting = peaks[:, 0].min(), peaks[:, 1:].max(1).min()
        chances = [self.single.beyond(np.log(max(single, 1))), self.means.beyond(lasting)]
        sides = zip(self.held, (scores.held.max(), -scores.held.min()), strict=False)
        chances += [2 * tail.beyond(peak) for tail, peak in sides]
        if self.jumps:
            chances.append(self.jumps.tail.beyond(np.log(max(scores.jumps.max(), 1))))
        # Whatever the tail, any reading is as likely as any other to hold the record.
        of_record = count / (count + self.readings) if single > self.record else 1.0
        return min(min(chances) * self._tries(count), of_record)

    def may_surprise(
        self, scores: Scores, p_value: float, count: int
    ) -> list[tuple[int, np.ndarray]]:
        """The readings whose residual could have so small a p-value, by the span that shows it."""
        chance, residual = p_value / self._tries(count), np.abs(scores.means[0])
        is_wild = np.log(residual[0].clip(1)) > self.single.limit(chance)
        if count / (count + self.readings) < p_value:
            is_wild |= residual[0] > self.record
        found = [(1, is_wild)]
        for span, means in zip(SPANS[1:], residual[1:], strict=False):
            found.append((span, means > self.means.limit(chance)))
        for tail, held in zip(self.held, (scores.held, -scores.held), strict=False):
            found.append((self.holding.span, held > tail.limit(chance / 2)))
        return found

    def has_jumped(self, scores: Scores, p_value: float, count: int) -> np.ndarray:
        """The readings whose jump has so small a p-value."""
        limit = self.jumps.tail.limit(p_value / self._tries(count)) if self.jumps else np.inf
        return np.asarray(np.log(scores.jumps.clip(1)) > limit)

    def _tries(self, count: int) -> float:
        """Each kind of surprise has one in each block."""
        return (4 if self.held else 2) * max(count / self.block, 1)


def _jumps(residual: np.ndarray, z: np.ndarray, places: np.ndarray) -> np.ndarray:
    growth = np.abs(residual) - np.abs(np.roll(residual, 1))
    return np.where(places > 0, np.minimum(np.abs(z), growth.clip(0)), 0.0)


def _held_tails(medians: np.ndarray, cuts: np.ndarray) -> tuple[Tail, ...]:
    """A day off lowers a load. That is no reason to expect as large a rise."""
    stretches = _independent(np.add.reduceat(medians, cuts) / np.diff(cuts, append=len(medians)))
    peaks = (np.maximum.reduceat(side, cuts) for side in (medians, -medians))
    return tuple(Tail.of(side, gaussian=0.5).among(stretches) for side in peaks)


def _typical_tail(errors: np.ndarray) -> Tail:
    stretches = np.array_split(np.abs(errors), np.clip(len(errors) // ENOUGH, 1, _BLOCKS))
    sizes = np.array([np.median(stretch) for stretch in stretches])
    return Tail.of(sizes, gaussian=0.5).among(_independent(sizes))


def _independent(means: np.ndarray) -> float:
    """How many independent values these are worth, as a first-order autoregression."""
    steps = np.sum(np.diff(means) ** 2) / max(len(means) - 1, 1)
    correlation = max(1 - steps / (2 * means.var() + 1e-300), 0)
    return float(len(means) * (1 - correlation) / (1 + correlation))


def _moving_means(
    errors: np.ndarray, places: np.ndarray, spans: tuple[int, ...], deviations: np.ndarray
) -> np.ndarray:
    """Shape (2, spans, readings). A mean is 0 until it has all of its readings."""
    bounds = _WILD * deviations[:, None]
    totals = np.pad(np.cumsum(errors.clip(-bounds, bounds), axis=1), [(0, 0), (1, 0)])
    means = np.zeros((len(errors), len(spans), errors.shape[1]))
    means[:, 0] = errors
    for k, span in enumerate(spans[1:], 1):
        means[:, k, span - 1 :] = (totals[:, span:] - totals[:, :-span]) / span
        means[:, k, places < span - 1] = 0
    return means
