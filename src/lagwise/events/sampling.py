"""When and how often each variable was observed."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from lagwise.events.model import Events, Variable

_BINS = 60

Row = dict[str, Any]


def describe_sampling(events: Events) -> list[Row]:
    """A row of the result's `sampling` table for each variable."""
    axis, span = events.axis, (float(events.first.min()), float(events.last.max()))
    inner, by_clock = np.linspace(*span, _BINS + 1)[1:-1].astype(np.int64), {}
    for clock in events.clocks:
        gaps, empty = clock.gaps(), not len(clock)
        ticks = clock.ticks if len(events.first) == 1 else np.sort(clock.ticks)
        by_clock[clock] = {
            "events": len(clock),
            "first": None if empty else axis.stamp(ticks[0]),
            "last": None if empty else axis.stamp(ticks[-1]),
            "median_gap": float(np.median(gaps)) * axis.tick if len(gaps) else None,
            "longest_gap": float(gaps.max()) * axis.tick if len(gaps) else None,
            "histogram": np.diff(np.r_[0, np.searchsorted(ticks, inner), len(ticks)]).tolist(),
        }
    return [
        {"variable": v.name, "kind": _stated_kind(v), "transform": "none"}
        | by_clock[v.clock]
        | {"unit": v.unit}
        for v in events.variables
    ]


def merge_sampling(parts: Sequence[list[Row]], spans: Sequence[tuple[int, int]]) -> list[Row]:
    """The rows for data read in parts. Gaps are those within a part, so they are approximate."""
    whole = (float(np.min(spans)), float(np.max(spans)) + 1)
    found: dict[str, list[tuple[Row, np.ndarray]]] = {}
    for rows, (first, last) in zip(parts, spans, strict=True):
        middles = first + (np.arange(_BINS) + 0.5) / _BINS * (last - first)
        for row in rows:
            counts = np.histogram(middles, _BINS, whole, weights=row["histogram"])[0]
            found.setdefault(row["variable"], []).append((row, counts))
    merged = []
    for pieces in found.values():
        row = pieces[0][0] | {"histogram": np.sum([c for _, c in pieces], 0).astype(int).tolist()}
        for key, combine in _COMBINE.items():
            known = [own[key] for own, _ in pieces if own[key] is not None]
            row[key] = combine(known) if known else None
        merged.append(row)
    return merged


_COMBINE: dict[str, Any] = {
    "events": sum,
    "first": min,
    "last": max,
    "median_gap": statistics.median,
    "longest_gap": max,
}


def _stated_kind(variable: Variable) -> str:
    return "category" if variable.labels else "impulse" if variable.counted else "level"
