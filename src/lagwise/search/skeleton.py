"""Phase 2: remove the links that some set of instant neighbours separates."""

from dataclasses import dataclass, field
from functools import lru_cache
from itertools import combinations, islice
from math import comb

import numpy as np

from lagwise.errors import progress
from lagwise.search.mci import Mci

Link = tuple[int, int, int]


@dataclass(eq=False)
class Skeleton:
    """Arrays of shape (sources, targets, slots). A link not in `separators` fell to no subset."""

    present: np.ndarray
    strength: np.ndarray
    p_value: np.ndarray
    weakest: np.ndarray
    first: np.ndarray
    separators: dict[Link, set[int]] = field(default_factory=dict)
    bounded: bool = False

    def record(self, links: np.ndarray, strength: np.ndarray, p: np.ndarray) -> None:
        at = tuple(links.T)
        np.minimum.at(self.weakest, at, np.abs(strength))
        np.maximum.at(self.p_value, at, p)
        # Where p-values underflow to the same 0, the weakest test is the one to report.
        largest = np.flatnonzero(p == self.p_value[at])
        largest = largest[np.argsort(-np.abs(strength[largest]), kind="stable")]
        new = (p[largest] > 0) | (np.abs(strength[largest]) == self.weakest[at][largest])
        self.strength[tuple(links[largest[new]].T)] = strength[largest[new]]


def find_skeleton(mci: Mci) -> Skeleton:
    problem, n = mci.problem, len(mci.parents)
    present = np.zeros_like(problem.allowed)
    targets, places = np.nonzero(mci.parents >= 0)
    sources, slots = np.divmod(mci.parents[targets, places], problem.slots)
    present[sources, targets, slots] = True
    present[:, :, 0] = (problem.allowed[:, :, 0] | problem.allowed[:, :, 0].T) & ~np.eye(
        n, dtype=bool
    )
    protected = problem.required.copy()
    protected[:, :, 0] |= protected[:, :, 0].T
    skeleton = Skeleton(
        present,
        np.zeros(present.shape),
        np.zeros(present.shape),
        np.full(present.shape, np.inf),
        np.ones(present.shape),
    )
    most = problem.limits.max_conds_dim
    for size in range(n if most is None else most + 1):
        links = np.argwhere(present)
        others = present[:, :, 0].sum(0)[links[:, 1]] - (links[:, 2] == 0)
        links = links[others >= size]
        if not len(links):
            break
        progress.info("testing links: round %d, %d links", size + 1, len(links))
        if size:
            removed = _separate(mci, skeleton, links, size, protected)
        else:
            strength, p = mci.run(links, links[:, :0])
            skeleton.record(links, strength, p)
            skeleton.first[tuple(links.T)] = p
            removed = links[(p > problem.alpha) & ~protected[tuple(links.T)]]
        present[tuple(removed.T)] = False
        present[:, :, 0] &= present[:, :, 0].T
    # An instant link reports the less sure of its two directions, or the one that is allowed.
    forward, p_value = problem.allowed[:, :, 0], skeleton.p_value[:, :, 0]
    mirror = np.where(forward == forward.T, p_value < p_value.T, forward.T)
    for values in (skeleton.strength[:, :, 0], skeleton.p_value[:, :, 0]):
        values[mirror] = values.T[mirror]
    return skeleton


@lru_cache(maxsize=256)
def subsets_of(count: int, size: int, most: int) -> np.ndarray:
    """The first `most` subsets of `size` places among `count`, shape (subsets, size)."""
    subsets = list(islice(combinations(range(count), size), most))
    return np.array(subsets, dtype=np.int64).reshape(len(subsets), size)


def _separate(
    mci: Mci, skeleton: Skeleton, links: np.ndarray, size: int, protected: np.ndarray
) -> np.ndarray:
    """The links that `size` of their target's neighbours separate, strongest subsets first.

    Subsets go out in growing waves, because most links that fall do so to an early one.
    """
    most = mci.problem.limits.max_subsets
    ranked = np.argsort(-skeleton.weakest[:, :, 0], axis=0, kind="stable").T
    neighbours = [order[skeleton.present[order, j, 0]] for j, order in enumerate(ranked)]
    pending: dict[Link, np.ndarray] = {}
    for i, j, slot in links.tolist():
        pending[i, j, slot] = neighbours[j] if slot else neighbours[j][neighbours[j] != i]
    found: dict[Link, set[int]] = {}
    done, wave = 0, 4
    while pending:
        waves = [
            pool[subsets_of(len(pool), size, most)[done : done + wave]] for pool in pending.values()
        ]
        asked = np.repeat(list(pending), [len(subsets) for subsets in waves], axis=0)
        subsets = np.vstack(waves)
        strength, p = mci.run(asked, subsets)
        skeleton.record(asked, strength, p)
        for row in np.flatnonzero((p > mci.problem.alpha) & ~protected[tuple(asked.T)]):
            found.setdefault(tuple(asked[row].tolist()), set(subsets[row].tolist()))
        done, wave = done + wave, wave * 4
        pending = {
            link: pool
            for link, pool in pending.items()
            if link not in found and comb(len(pool), size) > min(done, most)
        }
        if pending and done >= most:
            skeleton.bounded = True
            break
    # An instant pair is tried from both ends, and the lower source has the first word.
    for (i, j, slot), subset in sorted(found.items(), reverse=True):
        skeleton.separators[i, j, slot] = subset
        if slot == 0:
            skeleton.separators[j, i, 0] = subset
    return np.array(list(found), dtype=np.int64).reshape(-1, 3)
