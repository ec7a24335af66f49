"""The sparsest acyclic graph behind a correlation matrix, by a search over causal orders.

Each variable takes its causes from those before it, and is moved in turn to its best place
(Teyssier and Koller, 2005; Andrews et al., 2023). Unlike a search that adds edges one by one, this
can turn many of them at once.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from lagwise.compiled import compiler
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.matrices import adjoint
from lagwise.graph.joint.model import DELAY, Model, plain_terms

_SWEEPS = 5
# In standard errors. Only pairs with such a correlation, alone or given all others, are tried.
_NOTABLE = 2.5
# A graph with more links for each series is the work of hidden drivers, and would be slow to fit.
_SPARSE = 2.5


def with_sparsest_instant_links(model: Model, rules: Rules) -> Model | None:
    """The model's lagged terms with the sparsest graph of instant ones, if that is worth a try."""
    data, instant = model.data, model.terms[:, DELAY] < 0.5
    if np.count_nonzero(instant) < 2:
        return None
    lagged = model.keep(~instant)
    r = _correlations_left(lagged.keep(~lagged.fresh))
    precision = np.linalg.inv(r)
    partial = precision / np.sqrt(np.outer(precision.diagonal(), precision.diagonal()))
    notable = np.maximum(np.abs(r), np.abs(partial)) > _NOTABLE / data.counts[0] ** 0.5
    possible = notable & rules.together & ~np.eye(len(r), dtype=bool)
    slopes = sparsest(r, possible, price=-2 * np.log(rules.level) / data.counts[0])
    i, j = np.nonzero(slopes)
    return lagged.add(i, j, plain_terms(slopes[i, j])) if 1 < len(i) < _SPARSE * len(r) else None


def _correlations_left(model: Model) -> np.ndarray:
    """Of the prewhitened paths, less what the model's terms give them."""
    data, n = model.data, len(model.data)
    rest = np.eye(n) - data.gain[:, :, None] * model.transfer()[:, :n, :n] / data.gain[:, None]
    covariance = np.tensordot(data.weight, (rest @ data.cross @ adjoint(rest)).real, 1)
    spread = np.sqrt(covariance.diagonal())
    return covariance / np.outer(spread, spread) + 1e-9 * np.eye(n)


def sparsest(r: np.ndarray, possible: np.ndarray, price: float) -> np.ndarray:
    """Shape (source, target): the slopes. An edge must lower the log of a variance by `price`."""
    near = [frozenset(np.flatnonzero(column).tolist()) for column in possible.T]
    best = cache(lambda j, among: _causes(r, j, sorted(among), price))

    def loss(j: int, before: set[int]) -> float:
        return best(j, near[j] & before)[0]

    # The search can rest in the mirror image of the best order, so it starts from both ends.
    orders = [_improved(list(range(len(r)))[::step], loss) for step in (1, -1)]
    order = min(orders, key=lambda own: sum(loss(j, set(own[:k])) for k, j in enumerate(own)))
    slopes = np.zeros_like(r)
    for place, j in enumerate(order):
        causes = best(j, near[j] & set(order[:place]))[1]
        slopes[causes, j] = np.linalg.solve(r[np.ix_(causes, causes)], r[causes, j])
    return slopes


def _improved(order: list[int], loss: Callable[[int, set[int]], float]) -> list[int]:
    for _ in range(_SWEEPS):
        old = order.copy()
        for v in old:
            place, before, losses = order.index(v), set[int](), [0.0]
            order.remove(v)
            for w in order:
                ahead = loss(v, before) + loss(w, before | {v})
                losses.append(losses[-1] - ahead + loss(w, before) + loss(v, before | {w}))
                before.add(w)
            order.insert(int(np.argmin(losses)) if min(losses) < losses[place] - 1e-9 else place, v)
        if order == old:
            break
    return order


def _causes(r: np.ndarray, j: int, among: list[int], price: float) -> tuple[float, list[int]]:
    """The loss of the causes that backward elimination leaves, and those."""
    rows, kept = [*among, j], np.ones(len(among), bool)
    precision = np.linalg.inv(r[rows][:, rows])
    _eliminate(precision, -np.expm1(-price), kept)
    return price * kept.sum() - np.log(precision[-1, -1]), np.compress(kept, among).tolist()


@compiler(set())
def _eliminate(precision: np.ndarray, least: float, kept: np.ndarray) -> None:
    """In place, drop the weakest cause until each explains the `least` share of the last column."""
    last = len(kept)
    while True:
        weakest, smallest = -1, least
        for k in range(last):
            share = precision[last, k] ** 2 / (precision[k, k] * precision[last, last])
            if kept[k] and share <= smallest:
                weakest, smallest = k, share
        if weakest < 0:
            return
        kept[weakest] = False
        for i in range(last + 1):
            if i == last or kept[i]:
                slope = precision[i, weakest] / precision[weakest, weakest]
                for k in range(last + 1):
                    precision[i, k] -= slope * precision[weakest, k]
