"""The raw series, thinned to a few bins of one time axis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from lagwise.events import Events, Variable

BINS, STEPS = 200, 40
_MOST_READINGS = 10_000


def overview(events: Events, kinds: Mapping[str, str]) -> dict[str, Any]:
    """Events without values add up over entities. Otherwise the best observed entity is shown."""
    begin, end = 0, len(events.first)
    if not all(variable.counted for variable in events.variables):
        begin = int(np.argmax(sum(np.log1p(v.clock.counts) for v in events.variables)))
        end = begin + 1
    first, last = int(events.first[begin:end].min()), int(events.last[begin:end].max())
    return {
        "entity": events.entities[begin] if end - begin < len(events.entities) else None,
        "first": events.axis.stamp(first),
        "last": events.axis.stamp(last),
        "series": {
            v.name: _series(v, kinds[v.name], v.clock.starts[[begin, end]], first, last)
            for v in events.variables
        },
    }


def _series(
    variable: Variable, kind: str, rows: np.ndarray, first: int, last: int
) -> dict[str, Any] | None:
    """The `bins` that hold readings, with the `low` and `high` of each, in `STEPS` of the `range`.

    For events without values, `high` is their number in the bin.
    """
    begin, end = rows
    if begin == end:
        return None
    stride = -(-(end - begin) // _MOST_READINGS)
    ticks, values = variable.clock.ticks[begin:end:stride], variable.values[begin:end:stride]
    at = ((ticks - first) / max(last - first, 1) * BINS).astype(int).clip(0, BINS - 1)
    counts, low, high = np.bincount(at), np.full(BINS, np.inf), np.full(BINS, -np.inf)
    np.minimum.at(low, at, values)
    np.maximum.at(high, at, values)
    bins = np.flatnonzero(counts)
    low, high = low[bins], counts[bins] * stride if variable.counted else high[bins]
    if kind == "impulse":
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    least, most = float(low.min()), float(high.max())
    steps = np.rint((np.array([low, high]) - least) / ((most - least) or 1) * STEPS).astype(int)
    return {
        "range": [least, most],
        "bins": bins.tolist(),
        "low": steps[0].tolist(),
        "high": steps[1].tolist(),
    }
