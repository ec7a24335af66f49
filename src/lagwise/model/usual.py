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

from dataclasses import dataclass, field

import numpy as np

from lagwise.model.signatures import Holding, Jumps
from lagwise.model.spread import Spread
from lagwise.model.tails import Tail, independent

SPANS = (1, 4, 16, 64)
# So many readings tell a level and a spread.
ENOUGH = 30
_BLOCKS = 40
_WILD = 3
# A mean over some readings is used if the record holds this many such stretches.
_LEAST_STRETCHES = 8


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
    holding: Holding = field(default_factory=Holding)
    ended: float = 0.0
    spread: Spread = field(default_factory=Spread)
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


def _held_tails(medians: np.ndarray, cuts: np.ndarray) -> tuple[Tail, ...]:
    """A day off lowers a load. That is no reason to expect as large a rise."""
    stretches = independent(np.add.reduceat(medians, cuts) / np.diff(cuts, append=len(medians)))
    peaks = (np.maximum.reduceat(side, cuts) for side in (medians, -medians))
    return tuple(Tail.of(side, gaussian=0.5).among(stretches) for side in peaks)


def _typical_tail(errors: np.ndarray) -> Tail:
    stretches = np.array_split(np.abs(errors), np.clip(len(errors) // ENOUGH, 1, _BLOCKS))
    sizes = np.array([np.median(stretch) for stretch in stretches])
    return Tail.of(sizes, gaussian=0.5).among(independent(sizes))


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
