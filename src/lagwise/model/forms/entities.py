"""Each entity's own size of each cause: a regression with random coefficients (Swamy, 1970).

    residual(e, t) = sum over k of departure(e, k) * part(k, t) + noise(e, t)

The departures of cause k have a Gaussian law around 0, whose spread the entities tell together. So
an entity with thin data keeps the common effect (Efron and Morris, 1975).
"""

from dataclasses import dataclass

import numpy as np

from lagwise.equations.whitening import Columns, Whitening, inverted
from lagwise.model.carry import ALIKE

# An entity's readings are cut into so many stretches, to see how far its slope is its own.
_STRETCHES = 4
# The spreads that are weighed, as variances over that of a typical entity's own estimate.
_SPREADS = np.geomspace(1e-3, 1e7, 61)
_ROUNDS = 3


@dataclass(frozen=True, eq=False)
class Departures:
    """`sizes` (fits, entities, causes) are those before each cut, and then of the whole record.

    The last have these standard `errors`, and each cause's have one of the `spreads`.
    """

    sizes: np.ndarray
    errors: np.ndarray
    spreads: np.ndarray


def departures(
    whitening: Whitening,
    owners: np.ndarray,
    folds: np.ndarray,
    parts: np.ndarray,
    residuals: np.ndarray,
) -> Departures:
    """Of the `parts` (readings, causes), from what each fit leaves: `residuals` (readings, fits).

    Fit f has seen the readings whose fold is at most f. Stretches with the same one of the `owners`
    are one entity, and each gets that entity's row.
    """
    stretches, owners = owners, owners[whitening.at.entities()]
    parts, residuals = whitening.of(Columns(parts)), whitening.of(Columns(residuals))
    count, grams, scores = stretches.max() + 1, [], []
    for fit, residual in enumerate(residuals.T):
        seen = parts * (folds <= fit)[:, None]
        # The common sizes need not be those of this whitening. Only differences count here.
        rest = residual - parts @ (inverted(seen.T @ seen) @ (seen.T @ residual))
        grams.append(np.stack([_sums(seen * part[:, None], owners, count) for part in parts.T], 1))
        scores.append(_sums(seen * rest[:, None], owners, count))
    variances = _noise_variances(rest, owners, whitening.weights, grams[-1], scores[-1])
    inflation = [_inflation(part, rest, owners, variances) for part in parts.T]
    # Each cause's sums count for as much less as its slope wanders within an entity.
    trust = np.sqrt(1 / variances[:, None] / inflation)
    found = _Sums(np.array(grams), np.array(scores), trust).drawn_together()
    return Departures(found.sizes[:, stretches], found.errors[stretches], found.spreads)


def _sums(columns: np.ndarray, groups: np.ndarray, count: int) -> np.ndarray:
    """Shape (groups, columns)."""
    return np.column_stack([np.bincount(groups, column, count) for column in columns.T])


def _noise_variances(
    rest: np.ndarray, owners: np.ndarray, weights: np.ndarray, gram: np.ndarray, scores: np.ndarray
) -> np.ndarray:
    """Of each entity beside its own slopes, leaning to that of the median one."""
    slopes = (np.linalg.pinv(gram, 1e-10, hermitian=True) @ scores[:, :, None])[:, :, 0]
    squares = (np.bincount(owners, rest**2, len(gram)) - np.sum(slopes * scores, 1)).clip(0)
    spare = (np.bincount(owners, weights, len(gram)) - scores.shape[1] - 1).clip(0)
    typical = np.median(squares[spare > 0] / spare[spare > 0]) if spare.any() else np.mean(rest**2)
    return np.asarray((squares + ALIKE * typical) / (spare + ALIKE) + 1e-12 * np.mean(rest**2) + 1e-300)


def _inflation(
    part: np.ndarray, rest: np.ndarray, owners: np.ndarray, variances: np.ndarray
) -> float:
    """How much more slopes differ within entities than the noise allows: Cochran's Q, by degree."""
    order = np.argsort(owners, kind="stable")
    counts = np.bincount(owners, minlength=len(variances))
    ranks = np.empty(len(owners), np.int64)
    ranks[order] = np.arange(len(owners)) - np.repeat(np.cumsum(counts) - counts, counts)
    stretches = owners * _STRETCHES + ranks * _STRETCHES // counts[owners]
    sums = _sums(np.c_[part * part, part * rest], stretches, len(variances) * _STRETCHES)
    squares, products = sums.T.reshape(2, -1, _STRETCHES)
    slopes = products.sum(1) / (squares.sum(1) + 1e-300)
    shares = squares / (squares.sum(1, keepdims=True) + 1e-300)
    # A stretch counts by its share of the evidence, so one in which the cause stood still does not.
    found = np.sum((products - slopes[:, None] * squares) ** 2, 1) / (squares.sum(1) + 1e-300)
    expected = np.sum(shares * (1 - shares))
    return max(float(np.sum(found / variances) / (expected + 1e-300)), 1.0)


@dataclass(frozen=True, eq=False)
class _Sums:
    """`grams` (fits, entities, causes, causes) and `scores`, which count by `trust` squared."""

    grams: np.ndarray
    scores: np.ndarray
    trust: np.ndarray

    def drawn_together(self) -> Departures:
        """Each cause in turn, beside the others' departures as far as their spreads allow them."""
        causes = range(self.scores.shape[2])
        variances, sizes, errors = np.zeros(len(causes)), np.zeros_like(self.scores), []
        for _ in range(_ROUNDS if len(causes) > 1 else 1):
            errors = []
            for cause in causes:
                information, score = self._alone(cause, variances)
                spreads, chances = _posterior(information[-1], score[-1])
                doubts = spreads[:, None, None] / (1 + spreads[:, None, None] * information)
                means = doubts * score
                sizes[:, :, cause] = np.tensordot(chances, means, 1)
                squares = chances @ (doubts[:, -1] + (means[:, -1] - sizes[-1, :, cause]) ** 2)
                errors.append(np.sqrt(squares))
                variances[cause] = chances @ np.sqrt(spreads)
                variances[cause] **= 2
        return Departures(sizes, np.transpose(errors), np.sqrt(variances))

    def _alone(self, cause: int, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Shape (fits, entities): the information and the score on one cause's departure."""
        others = np.flatnonzero((np.arange(len(variances)) != cause) & (variances > 0))
        across = self.grams[:, :, cause, others]
        prior = 1 / (variances[others] * self.trust[:, others] ** 2)
        among = self.grams[:, :, others][:, :, :, others] + prior[:, :, None] * np.eye(len(others))
        slopes = np.linalg.solve(among, across[..., None])[..., 0]
        information = self.grams[:, :, cause, cause] - np.sum(slopes * across, -1)
        score = self.scores[:, :, cause] - np.sum(slopes * self.scores[:, :, others], -1)
        weights = self.trust[:, cause] ** 2
        return information.clip(0) * weights, score * weights


def _posterior(information: np.ndarray, score: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Some variances of the departures, and the chance of each.

    Beforehand, any share by which a typical entity is drawn is as likely as another (Daniels, 1999).
    """
    # Weighing by itself leaves out the entities in which the cause never moved.
    typical = np.sum(np.sqrt(information)) ** 2 / max(np.count_nonzero(information), 1) ** 2
    if not typical:
        return np.zeros(1), np.ones(1)
    spreads = _SPREADS / typical
    widths = 1 + spreads[:, None] * information
    logs = np.sum(spreads[:, None] * score**2 / widths - np.log(widths), axis=1) / 2
    logs += np.log(_SPREADS / (1 + _SPREADS) ** 2)
    chances = np.exp(logs - logs.max())
    return spreads, chances / chances.sum()
