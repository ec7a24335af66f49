"""Stepwise search for the terms of one target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from lagwise.methods.auto.changes.model import Changes, Regression, Term

_MOST_TERMS = 12
_PRODUCTS_PER_STEP = 6
_PRODUCT_SHARE = 0.1
# A term that adds no edge has this plain level, as a log p-value.
_FURTHER = np.log(0.01)
# Paths are interpolated and their integrals approximate. A product that explains less than this
# share of what is left may be no more than the error of that.
_LEAST_SHARE = 0.05


@dataclass(frozen=True, eq=False)
class Search:
    """The terms that are `known` come from edges of the model of levels, and the `new` do not.

    A product has one of the series `first`, and one of `factors`. A term that adds an edge needs a
    log p-value under `level`.
    """

    changes: Changes
    known: Sequence[Term]
    new: Sequence[Term]
    first: np.ndarray
    factors: np.ndarray
    level: float

    def run(self, terms: Sequence[Term] = ()) -> list[Term]:
        terms = list(terms)
        while len(terms) < _MOST_TERMS and (best := self.best(terms)):
            terms.append(best)
        while terms:
            worth = [
                self.evidence(terms, term)[1] / self._needed(term, _without(terms, term))
                for term in terms
            ]
            if min(worth) >= 1:
                break
            del terms[int(np.argmin(worth))]
        return terms

    def finds_product(self, rivals: Sequence[Term]) -> bool:
        """Whether a product adds to the known terms, also beside the best of these plain ones."""
        best = self.best(self.known, plain=False)
        if not best:
            return False
        r = self.changes.given(self.known).test(self.changes.columns(rivals))[0]
        rival = rivals[int(np.abs(r).argmax())]
        return self.evidence([*self.known, rival], best)[1] < self.level

    def best(self, terms: Sequence[Term], plain: bool = True) -> Term | None:
        """Of the further terms that pass, the one that explains most."""
        fit = self.changes.given(terms)
        inside = sorted({(source,) for term in terms for source in term.sources})
        pool = [*self.known, *self.new, *map(Term, inside)] * plain + self._products(fit)
        if not (pool := [term for term in dict.fromkeys(pool) if term not in terms]):
            return None
        r, z = fit.test(self.changes.columns(pool))
        for k in np.argsort(-np.abs(r)):
            if self.log_p(pool[k], z[k]) < self._needed(pool[k], terms) and (
                len(pool[k].sources) == 1 or self._acts(fit, pool[k], r[k])
            ):
                return pool[k]
        return None

    def evidence(self, terms: Sequence[Term], term: Term) -> tuple[float, float]:
        """A term's partial correlation given the others, and its log p-value."""
        r, z = self.changes.given(_without(terms, term)).test(self.changes.columns([term]))
        return float(r[0]), self.log_p(term, z[0])

    def log_p(self, term: Term, z: float) -> float:
        """A source's products share a part of the level that its plain term has."""
        tries = len(self.factors) / _PRODUCT_SHARE if len(term.sources) > 1 else 1
        return float(log_ndtr(-abs(z)) + np.log(2 * tries))

    def _needed(self, term: Term, others: Sequence[Term]) -> float:
        inside = {source for other in others for source in other.sources}
        return _FURTHER if term in self.known or inside >= set(term.sources) else self.level

    def _acts(self, fit: Regression, product: Term, r: float) -> bool:
        """A product must foretell the change. Else the target may be what moves its factors."""
        z = fit.test(self.changes.beforehand(product))[1][0]
        return bool(r**2 > _LEAST_SHARE and log_ndtr(-z * np.sign(r)) < _FURTHER)

    def _products(self, fit: Regression) -> list[Term]:
        scores = self.changes.product_scores(fit.residual, self.first)[:, self.factors]
        scores[self.first[:, None] == self.factors] = 0
        order = np.argsort(-scores, axis=None)[: 2 * _PRODUCTS_PER_STEP]
        rows, columns = np.unravel_index(order[scores.flat[order] ** 2 > -_FURTHER], scores.shape)
        pairs = np.sort([self.first[rows], self.factors[columns]], axis=0).T.tolist()
        return [Term(tuple(pair)) for pair in pairs]


def _without(terms: Sequence[Term], term: Term) -> list[Term]:
    return [other for other in terms if other != term]
