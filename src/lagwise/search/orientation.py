"""Phase 4: give instant links the directions that follow from the colliders (Meek's rules)."""

import numpy as np

from lagwise.search.colliders import Triple, unshielded_triples

Arrows = set[tuple[int, int]]


def orient(marks: np.ndarray, colliders: list[Triple], ambiguous: set[Triple]) -> None:
    """Change `marks` in place."""
    instant = marks[:, :, 0]
    arrows = {(triple.last, triple.middle) for triple in colliders}
    arrows |= {(triple.first, triple.middle) for triple in colliders if triple.slot == 0}
    _draw(instant, arrows)
    changed = True
    while changed:
        triples = set(unshielded_triples(marks, ("-->",))) - ambiguous
        changed = _draw(instant, {(triple.middle, triple.last) for triple in triples})
        changed |= _draw(instant, _avoid_cycles(instant))
        changed |= _draw(instant, _avoid_new_colliders(instant))


def _draw(instant: np.ndarray, arrows: Arrows) -> bool:
    """Apply arrows found in one pass. A link claimed both ways is a conflict."""
    for i, j in arrows:
        instant[i, j], instant[j, i] = ("x-x", "x-x") if (j, i) in arrows else ("-->", "<--")
    return bool(arrows)


def _avoid_cycles(instant: np.ndarray) -> Arrows:
    """i --> k --> j with i o-o j gives i --> j."""
    directed = instant == "-->"
    return {(i, j) for i, j in _open(instant) if (directed[i] & directed[:, j]).any()}


def _avoid_new_colliders(instant: np.ndarray) -> Arrows:
    """i o-o k --> j and i o-o l --> j, with k and l not linked and i o-o j, give i --> j."""
    arrows = set()
    for i, j in _open(instant):
        between = np.flatnonzero((instant[i] == "o-o") & (instant[:, j] == "-->"))
        if len(between) > 1 and np.triu(instant[np.ix_(between, between)] == "", 1).any():
            arrows.add((i, j))
    return arrows


def _open(instant: np.ndarray) -> list[list[int]]:
    return np.argwhere(instant == "o-o").tolist()
