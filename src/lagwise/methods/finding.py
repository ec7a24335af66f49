"""What a method hands back: tables by column, with variables as indices and delays as numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lagwise.errors import InputError, warn
from lagwise.search import Graph

if TYPE_CHECKING:
    from lagwise.model.schema import Model

Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class PairEvidence:
    """Arrays (source, target). `score` and `p_value` are NaN for a pair that was not tested.

    `linked` marks the pairs that are dependent when nothing else is taken into account, and
    `by_calendar` those that share a cycle or a trend.
    """

    score: np.ndarray
    p_value: np.ndarray
    linked: np.ndarray
    forbidden: np.ndarray
    by_calendar: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Finding:
    """Its tables have the columns of the result's.

    Each link also has the delays, and any effect and `grade`, that it would give its edge.
    `chosen` holds the options that the method settled, such as each variable's kind. `model`
    is the one to predict with, if the method has one.
    """

    links: Columns
    profiles: Columns
    windows: np.ndarray
    pairs: PairEvidence
    chosen: Mapping[str, Any] = field(default_factory=dict)
    responses: Columns = field(default_factory=dict)
    hidden: Columns = field(default_factory=dict)
    curves: Columns = field(default_factory=dict)
    derived: Columns = field(default_factory=dict)
    model: "Model | None" = None

    def within(self, places: Sequence[int], count: int) -> "Finding":
        """With variable k as number `places[k]` of `count`. The others were not tested."""
        lookup = np.array(places)
        tables: dict[str, Any] = {}
        for name in ("links", "profiles", "responses", "hidden", "curves", "derived"):
            table = getattr(self, name)
            ends = table.keys() & {"source", "target", "variable"}
            tables[name] = table | {end: lookup[table[end]] for end in ends}
        pairs = {}
        for name, table in vars(self.pairs).items():
            if table is not None:
                pairs[name] = np.full((count, count), False if table.dtype == bool else np.nan)
                pairs[name][np.ix_(places, places)] = table
        return replace(self, **tables, pairs=PairEvidence(**pairs))


def links_of(graph: Graph, bounds: np.ndarray) -> Columns:
    """Each link once. `bounds` broadcasts to (sources, targets, slots, 2)."""
    if graph.bounded:
        warn(
            "The search hit its bound on sets of conditions, because many variables are linked "
            "at the instant. Some instant edges may be spurious or lack a direction."
        )
    source, target, slot = np.nonzero(graph.marks != "")
    marks = graph.marks[source, target, slot]
    # Of an instant link's two spellings, keep the one whose arrowhead is on the right.
    left, right = np.char.startswith(marks, "<"), np.char.endswith(marks, ">")
    once = (slot > 0) | np.where(left == right, source < target, right)
    at = source[once], target[once], slot[once]
    low, high = np.broadcast_to(bounds, (*graph.marks.shape, 2))[at].T
    return {
        "source": at[0],
        "target": at[1],
        "slot": at[2],
        "kind": np.where(at[2] > 0, "lagged", "instant"),
        "mark": marks[once],
        "window_low": low,
        "window_high": high,
        "strength": graph.strength[at],
        "p_value": graph.p_value[at],
    }


def pair_evidence(graph: Graph, plain: np.ndarray, alpha: float) -> PairEvidence:
    """From the surest link of each pair. `plain` holds the links' p-values without conditions."""
    p_value = np.where(graph.p_value > 0, graph.p_value, np.where(graph.marks != "", 0, np.inf))
    # An instant link that points the other way is no evidence for this one.
    p_value[:, :, 0][np.char.startswith(graph.marks[:, :, 0], "<-")] = np.inf
    best = p_value.argmin(2)[..., None]
    p, strength = (np.take_along_axis(x, best, 2)[..., 0] for x in (p_value, graph.strength))
    p = np.where(np.isfinite(p), p, np.nan)
    score = -np.log10(p.clip(1e-300)) + (p < 1e-300) * np.abs(strength)
    return PairEvidence(score, p, plain.min(2) <= alpha / plain.shape[2], np.zeros(p.shape, bool))


def edges_of(links: Columns) -> Columns:
    """The surest link of each kind and pair of different variables, lagged ones first."""
    instant = links["slot"] == 0
    keys = np.stack([instant, links["source"], links["target"]])
    order = np.lexsort((-np.abs(links["strength"]), links["p_value"], *keys[::-1]))
    keys = keys[:, order]
    first = np.r_[True, (np.diff(keys) != 0).any(0)][: len(order)] & (keys[1] != keys[2])
    return select(links, order[first])


def select(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def require_best(
    required: np.ndarray, allowed: np.ndarray, p_value: np.ndarray, names: list[str]
) -> np.ndarray:
    """For each required pair, the allowed slot with the least p-value, as a mask.

    Choosing the instant fixes that link's direction in `allowed`.
    """
    mask = np.zeros_like(allowed)
    for i, j in np.argwhere(required):
        if not allowed[i, j].any():
            raise InputError(
                f"{names[i]}->{names[j]} is required, but no window with events lies in its "
                "delay range. Widen the range or the windows."
            )
        slot = np.where(allowed[i, j], p_value[i, j], np.inf).argmin()
        mask[i, j, slot] = True
        allowed[j, i, 0] &= slot > 0
    return mask
