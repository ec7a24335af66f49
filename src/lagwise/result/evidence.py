"""What the report shows of the raw data, in a size that does not grow with the data.

The content is in the types of JSON:

    traits    by variable: `counted`, `once`, `on` and `row`, as `terms.Term` describes them
    overview  the thinned series, from `overview`
    averages  by row of the edges: both ends averaged around the source's rises, from `average`
    unit      that of all times here
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lagwise.events import Events, Variable
from lagwise.methods.finding import Columns
from lagwise.result.averages import average, rises
from lagwise.result.overview import overview
from lagwise.result.rows import shared_rows

_MOST_EDGES = 100
# All edges share this many rises, within the bounds for one edge.
_RISES, _RISES_OF_ONE = 20_000, (200, 2000)
_MOST_VALUES_KEPT = 2_500_000

Content = dict[str, Any]


class Evidence:
    """Holds the content, or a function that gives it when it is first needed."""

    def __init__(self, content: Content | Callable[[], Content]) -> None:
        self._content = content

    @property
    def content(self) -> Content:
        if callable(self._content):
            self._content = self._content()
        return self._content


def gather(events: Events, kinds: Mapping[str, str], edges: Columns, in_rows: bool) -> Evidence:
    """A small run may take less time than this, so it keeps its data and leaves the work."""
    if sum(len(variable.values) for variable in events.variables) > _MOST_VALUES_KEPT:
        return Evidence(_content(events, kinds, edges, in_rows))
    # The arrays may be views of the user's table, which may change.
    clocks = {clock: replace(clock, ticks=clock.ticks.copy()) for clock in events.clocks}
    copies = (replace(v, clock=clocks[v.clock], values=v.values.copy()) for v in events.variables)
    kept = replace(events, variables=tuple(copies))
    return Evidence(partial(_content, kept, kinds, edges, in_rows))


def _content(events: Events, kinds: Mapping[str, str], edges: Columns, in_rows: bool) -> Content:
    upright = (v.upright() if kinds[v.name] == "state" else v for v in events.variables)
    events = replace(events, variables=tuple(upright))
    strongest = np.argsort(-np.abs(edges["strength"]), kind="stable")[:_MOST_EDGES]
    most = int(np.clip(_RISES // max(len(strongest), 1), *_RISES_OF_ONE))
    delays = np.fmax(edges["delay"], edges.get("mean_delay", 0))
    averages = {}
    for index in np.unique(edges["source"][strongest]):
        source = events.variables[index]
        rows = rises(source, kinds[source.name], most)
        for edge in strongest[edges["source"][strongest] == index]:
            ends = source, events.variables[edges["target"][edge]]
            if found := average(events, ends, kinds, rows, delays[edge], in_rows):
                averages[str(edge)] = found
    traits = {v.name: _traits(v, kinds[v.name]) for v in events.variables}
    for name, first in shared_rows(events, kinds).items():
        traits[name]["row"] = first
    return {
        "unit": events.axis.unit,
        "traits": traits,
        "overview": overview(events, kinds),
        "averages": averages,
    }


def _traits(variable: Variable, kind: str) -> dict[str, Any]:
    if kind != "state" or not len(variable.values):
        marks = kind == "impulse" and bool((variable.values == 1).all())
        once = {"once": True} if kind == "impulse" and variable.clock.comes_once else {}
        return {"counted": bool(variable.counted) or marks, **once}
    if variable.labels:
        return {"on": variable.labels[-1] if len(variable.labels) == 2 else ""}
    values, top = variable.values, variable.values.max()
    return {
        "on": "a higher value" if ((values > values.min()) & (values < top)).any() else f"{top:g}"
    }
