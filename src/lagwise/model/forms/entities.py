"""Each entity's own size of each cause: a regression with random coefficients (Swamy, 1970).

    residual(e, t) = sum over k of departure(e, k) * part(k, t) + noise(e, t)

The departures of cause k have a Gaussian law, whose mean and spread the entities tell together. So
an entity with thin data keeps the common effect (Efron and Morris, 1975).
"""

from dataclasses import dataclass, replace

import numpy as np

from lagwise.equations.whitening import Columns, inverted
from lagwise.model.forms.panels import PanelWhitening
from lagwise.responses import Multiples

# An entity's readings are cut into so many stretches, to see how far its slope is its own.
_STRETCHES = 4
# The spreads that are weighed, as variances over that of a typical entity's own estimate.
_SPREADS = np.geomspace(1e-3, 1e7, 61)
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Departures:
    """Of one cause, as shares of the size that was fitted to all readings alike.

    `sizes` (fits, entities) are those before each cut, and then of the whole record. The last have
    these standard `errors`, and come from a law with this `mean` and `spread`.
    """

    sizes: np.ndarray
    errors: np.ndarray
    mean: float = 0.0
    spread: float = 0.0

    def among(self, places: np.ndarray) -> "Departures":
        return replace(self, sizes=self.sizes[:, places], errors=self.errors[places])

    def with_its_sign(self) -> "Departures":
        """No entity's effect goes the other way."""
        return replace(self, sizes=self.sizes.clip(-1))

    @property
    def common(self) -> float:
        """The size in the mean entity, and not in those with the most data.

        Where entities differ so much that this would turn the sign, it stays as it was fitted.
        """
        return 1 + self.mean if self.mean > -1 else 1.0

    def multiples(self, sizes: tuple[float, ...]) -> Multiples:
        """Of that common size, for entities of these `sizes` if the cause is taken per size."""
        return Multiples(
            values=tuple(((1 + self.sizes[-1]) / self.common).tolist()),
            errors=tuple((self.errors / self.common).tolist()),
            spread=self.spread / self.common,
            sizes=sizes,
        )


def departures(
    whitening: PanelWhitening, folds: np.ndarray, parts: np.ndarray, residuals: np.ndarray
) -> list[Departures]:
    """Of the `parts` (readings, causes), from what each fit leaves: `residuals` (readings, fits).

    Fit f has seen the readings whose fold is at most f.
    """
    entities, count = whitening.owners[whitening.at.entities()], whitening.owners.max() + 1
    # One entity's departure is no part of what all share.
    parts, residuals = whitening.own.of(Columns(parts)), whitening.of(Columns(residuals))
    grams, scores = [], []
    for fit, residual in enumerate(residuals.T):
        seen = parts * (folds <= fit)[:, None]
        # What the entities have in common is settled. Only their differences count here.
        rest = residual - parts @ (inverted(seen.T @ seen) @ (seen.T @ residual))
        grams.append([_sums(seen * part[:, None], entities, count) for part in parts.T])
        scores.append(_sums(seen * rest[:, None], entities, count))
    variances = [_variance(part, rest, entities, count) for part in parts.T]
    sums = _Sums(np.transpose(grams, (0, 2, 1, 3)), np.array(scores), np.array(variances))
    found = [Departures(np.zeros((len(grams), count)), np.zeros(count))] * len(variances)
    for _ in range(_ROUNDS if len(found) > 1 else 1):
        for cause in range(len(found)):
            found[cause] = _drawn_together(*sums.alone(cause, [one.spread for one in found]))
    return found


def _sums(columns: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Shape (groups, columns)."""
    return np.column_stack([np.bincount(groups, column, count) for column in columns.T])


def _variance(part: np.ndarray, rest: np.ndarray, entities: np.ndarray, count: int) -> float:
    """Of the noise, as it bears on slopes: at least what they differ by within each entity.

    Else an effect that comes and goes, or noise that lingers, would seem to be an entity's own.
    """
    counts, ranks = np.bincount(entities, minlength=count), np.empty(len(entities), np.int64)
    firsts = np.repeat(np.cumsum(counts) - counts, counts)
    ranks[np.argsort(entities, kind="stable")] = np.arange(len(entities)) - firsts
    stretches = entities * _STRETCHES + ranks * _STRETCHES // counts[entities]
    sums = _sums(np.c_[part * part, part * rest], stretches, count * _STRETCHES)
    squares, products = sums.T.reshape(2, count, _STRETCHES)
    totals = squares.sum(1, keepdims=True) + 1e-300
    slopes, shares = products.sum(1, keepdims=True) / totals, squares / totals
    # A stretch counts by its share of the evidence, so one in which the cause stood still does not.
    between = np.sum((products - slopes * squares) ** 2 / totals)
    spare = max(np.count_nonzero(rest) - np.count_nonzero(slopes), 1)
    within = max(rest @ rest - np.sum(slopes**2 * totals), 1e-12 * (rest @ rest)) / spare
    return float(max(within, between / max(np.sum(shares * (1 - shares)), 1e-9)) + 1e-300)


@dataclass(frozen=True, eq=False)
class _Sums:
    """`grams` (fits, entities, causes, causes) and `scores`, beside noise of these `variances`."""

    grams: np.ndarray
    scores: np.ndarray
    variances: np.ndarray

    def alone(self, cause: int, spreads: list[float]) -> tuple[np.ndarray, np.ndarray]:
        """Shape (fits, entities): the information and the score on one cause's departure.

        The other causes depart too, as far as their `spreads` allow.
        """
        others = [other for other, spread in enumerate(spreads) if spread and other != cause]
        prior = np.diag(self.variances[others] / np.square(spreads)[others])
        across, among = self.grams[:, :, cause, others], self.grams[:, :, others][..., others]
        slopes = np.linalg.solve(among + prior, across[..., None])[..., 0]
        information = self.grams[:, :, cause, cause] - np.sum(slopes * across, -1)
        score = self.scores[:, :, cause] - np.sum(slopes * self.scores[:, :, others], -1)
        return information.clip(0) / self.variances[cause], score / self.variances[cause]


def _drawn_together(information: np.ndarray, score: np.ndarray) -> Departures:
    """The mean over all spreads, each by its chance given the whole record.

    Beforehand, all shares by which a typical entity may be drawn are as likely (Daniels, 1999).
    """
    if np.count_nonzero(information[-1]) < 2:
        return Departures(np.zeros_like(score), np.zeros(score.shape[1]))
    variances = _SPREADS / np.mean(np.sqrt(information[-1][information[-1] > 0])) ** 2
    sizes, squares, means, logs = [], [], [], np.log(_SPREADS / (1 + _SPREADS) ** 2)
    for place, variance in enumerate(variances):
        kept = 1 / (1 + variance * information)
        precision = np.sum(kept * information, axis=1, keepdims=True) + 1e-300
        mean = np.sum(kept * score, axis=1, keepdims=True) / precision
        sizes.append(kept * (mean + variance * score))
        squares.append(variance * kept[-1] + sizes[-1][-1] ** 2)
        means.append(mean[-1, 0])
        gained = np.sum(variance * kept[-1] * score[-1] ** 2) + precision[-1, 0] * means[-1] ** 2
        logs[place] += (gained + np.log(kept[-1]).sum() - np.log(precision[-1, 0])) / 2
    chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    size = np.tensordot(chances, sizes, 1)
    return Departures(
        sizes=size,
        errors=np.sqrt((chances @ squares - size[-1] ** 2).clip(0)),
        mean=float(chances @ means),
        spread=float(chances @ np.sqrt(variances)),
    )
