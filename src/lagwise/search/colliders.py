"""Phase 3: decide which unshielded triples are colliders."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, combinations, islice
from typing import NamedTuple

import numpy as np

from lagwise.search.mci import Mci
from lagwise.search.skeleton import Link, Skeleton


class Triple(NamedTuple):
    """`first` in `slot` points or may point at `middle`, which is linked instantly to `last`."""

    first: int
    slot: int
    middle: int
    last: int


def unshielded_triples(marks: np.ndarray, first_marks: tuple[str, ...]) -> Iterator[Triple]:
    """Triples with `middle o-o last`, one of `first_marks` before, and no link between the ends."""
    open_links = np.argwhere(marks[:, :, 0] == "o-o").tolist()
    if not open_links:
        return
    into, absent = np.isin(marks, first_marks), marks == ""
    for middle, last in open_links:
        for first, slot in np.argwhere(into[:, middle] & absent[:, last]).tolist():
            if (first, slot) != (last, 0):
                yield Triple(first, slot, middle, last)


def judge_triples(
    mci: Mci, skeleton: Skeleton, marks: np.ndarray
) -> tuple[list[Triple], set[Triple]]:
    """The colliders, and the triples that the rule cannot decide."""
    triples = list(unshielded_triples(marks, ("o-o", "-->")))
    rule = mci.problem.collider_rule
    if rule == "none":
        separators = skeleton.separators
        return [t for t in triples if t.middle not in separators.get(_ends(t), ())], set()
    separating = _separating_subsets(mci, skeleton, {_ends(triple) for triple in triples})
    colliders, ambiguous = [], set()
    for triple in triples:
        subsets = separating[_ends(triple)]
        held = sum(triple.middle in subset for subset in subsets)
        if rule == "majority":
            undecided = 2 * held == len(subsets)
        else:
            undecided = not subsets or 0 < held < len(subsets)
        if undecided:
            ambiguous.add(triple)
        elif 2 * held < len(subsets):
            colliders.append(triple)
    return colliders, ambiguous


def _ends(triple: Triple) -> Link:
    return triple.first, triple.last, triple.slot


def _separating_subsets(
    mci: Mci, skeleton: Skeleton, links: set[Link]
) -> dict[Link, list[tuple[int, ...]]]:
    """For each absent link, the subsets of its ends' instant neighbours that separate it."""
    most, around = mci.problem.limits.max_subsets, {}
    for end in {end for i, j, slot in links for end in ((j,) if slot else (i, j))}:
        neighbours = np.flatnonzero(skeleton.present[:, end, 0]).tolist()
        every = (combinations(neighbours, size) for size in range(len(neighbours) + 1))
        around[end] = list(islice(chain.from_iterable(every), most))
        skeleton.bounded |= 2 ** len(neighbours) > most
    asked = [
        ((i, j, slot), subset)
        for i, j, slot in sorted(links)
        for subset in dict.fromkeys(around[j] + ([] if slot else around[i]))
    ]
    separating = defaultdict(list)
    if asked:
        widest = max(len(subset) for _, subset in asked)
        padded = np.array(
            [subset + (-1,) * (widest - len(subset)) for _, subset in asked], np.int64
        )
        _, p = mci.run(np.array([link for link, _ in asked]), padded)
        for row in np.flatnonzero(p > mci.problem.alpha):
            separating[asked[row][0]].append(asked[row][1])
    return separating
