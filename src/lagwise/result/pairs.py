"""A verdict on every ordered pair: why it is an edge, or why not."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import shortest_path

from lagwise.methods.finding import Columns, Finding, edges_of

CALENDAR = "a shared cycle or trend"
_DIRECTED = ("-->", "o->")


def pair_table(finding: Finding, names: Sequence[str], drivers: Sequence[str]) -> Columns:
    """`drivers` are the names of the hidden drivers."""
    n, evidence, edges = len(names), finding.pairs, edges_of(finding.links)
    score, p_value = evidence.score.copy(), evidence.p_value.copy()
    # An edge without a direction may run either way, and a weak link makes a long step.
    steps = np.zeros((n + len(drivers), n + len(drivers)))
    source, target, both = edges["source"], edges["target"], ~np.isin(edges["mark"], _DIRECTED)
    steps[source, target] = _length(edges["strength"])
    steps[target[both], source[both]] = _length(edges["strength"][both])
    if drivers:
        hidden = finding.hidden
        steps[n + hidden["driver"], hidden["variable"]] = _length(hidden["strength"])
    ends = np.r_[source, target[both]], np.r_[target, source[both]]
    score[ends[0], ends[1]] = np.fmax(
        score[ends], score[np.r_[source, source[both]], np.r_[target, target[both]]]
    )
    p_value[ends] = np.nan
    np.fmin.at(p_value, ends, np.r_[edges["p_value"], edges["p_value"][both]])
    by = _explanations(steps, evidence.linked & (steps[:n, :n] == 0))
    if evidence.by_calendar is not None:
        by[(by < 0) & evidence.by_calendar] = n + len(drivers)
    verdict = np.select(
        [steps[:n, :n] > 0, evidence.forbidden, np.isnan(score), by >= 0],
        ["edge", "forbidden", "untested", "explained"],
        "weak",
    )
    score[np.isin(verdict, ("forbidden", "untested"))] = np.nan
    p_value[np.isnan(score) & (verdict != "edge")] = np.nan
    i, j = np.nonzero(~np.eye(n, dtype=bool))
    lookup = np.array([*names, *drivers, CALENDAR, ""], dtype=object)
    return {
        "source": lookup[i],
        "target": lookup[j],
        "score": score[i, j],
        "p_value": p_value[i, j],
        "verdict": verdict[i, j].astype(object),
        "explained_by": lookup[np.where(verdict == "explained", by, -1)[i, j]],
    }


def _length(strength: np.ndarray) -> np.ndarray:
    return 0.1 - np.log(np.abs(strength).clip(1e-3, 1))


def _explanations(steps: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """For each linked pair, a node on the shortest trek between them, or -1.

    That is their common cause, or else a step of the chain from one to the other. Where the only
    link is the edge back, it is the target itself.
    """
    by = np.full(linked.shape, -1)
    if not linked.any():
        return by
    distance, before = shortest_path(steps, "D", return_predecessors=True)
    for i in np.flatnonzero(linked.any(1)):
        j = np.flatnonzero(linked[i])
        treks = distance[:, [i]] + distance[:, j]
        top = treks.argmin(0)
        node = np.select([top == i, top == j], [before[i, j], before[j, i]], top)
        by[i, j] = np.where(np.isfinite(treks.min(0)), node, -1)
    return by
