"""`Result.root_causes`: the variables whose equations fail during an incident, in order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lagwise.answers import inputs, tables
from lagwise.answers.oddities import UNHEARD_OF, Oddity, Window, new_oddity, oddities_of
from lagwise.answers.times import window_of
from lagwise.errors import InputError, collect_warnings, option, unknown, warn
from lagwise.model.world import World
from lagwise.result import Result
from lagwise.result.tables import to_records
from lagwise.series.readings import Times

NOTHING = (
    "Nothing is out of the ordinary in this time. Every variable does what its causes and its own "
    "past let one expect."
)
# In the log of the surprise: what it is worth to have a path to the alert.
_UPSTREAM = 1.0
# The share of that log which counts beyond what is unheard of.
_BEYOND = 0.1


@dataclass(frozen=True, eq=False)
class Candidate:
    """`p_value` allows for all variables. `path` leads from it to the alert, if there is one."""

    oddity: Oddity
    score: float
    p_value: float
    path: list[str]


@dataclass(frozen=True, eq=False)
class Incident:
    """`candidates` are in order. Those with a p-value under `alpha` are named as `roots`."""

    world: World
    window: Window
    alert: str | None
    graph: nx.DiGraph
    candidates: list[Candidate]
    alpha: float

    @property
    def roots(self) -> list[Candidate]:
        return [one for one in self.candidates if one.p_value < self.alpha]

    def table(self) -> pd.DataFrame:
        oddities = [candidate.oddity for candidate in self.candidates]
        onsets = Times(np.array([one.onset for one in oddities]), np.array([0, len(oddities)]))
        names = self.world.events.entities
        return pd.DataFrame(
            {
                **({"entity": [names[one.entity] for one in oddities]} if names else {}),
                "variable": [one.name for one in oddities],
                "score": [candidate.score for candidate in self.candidates],
                "p_value": [candidate.p_value for candidate in self.candidates],
                "onset": tables.data_times(self.world, onsets),
                "observed": [one.observed for one in oddities],
                "expected": [one.expected for one in oddities],
            }
        )


def root_causes(
    result: Result,
    data: Any,
    window: tuple[Any, Any],
    alert: str | None,
    reading: Mapping[str, Any],
) -> pd.DataFrame:
    with collect_warnings():
        incident = examine(result, inputs.world_of(result, data, reading), window, alert)
        if not incident.roots:
            warn(NOTHING)
        return incident.table()


def examine(result: Result, world: World, given: tuple[Any, Any], alert: str | None) -> Incident:
    if given[0] is None:
        raise InputError(f"Say when the incident began, with {option('start', ...)}.")
    window, model = window_of(world, given, "incident"), world.model
    known = list(dict.fromkeys([*model.names, *world.events.names]))
    graph = _graph_of(result)
    if alert is not None and (alert := str(alert)) not in [*known, *graph]:
        raise unknown("variable", alert, known)
    # A computed column can only follow its inputs.
    computed = set(result.derived["variable"]) - {alert}
    own = (index for index, name in enumerate(model.names) if name not in computed)
    found = [oddities_of(world, index, window) for index in own]
    new = (one for one in world.events.variables if one.name not in model.names)
    found += [[oddity] for variable in new if (oddity := new_oddity(world, variable, window))]
    found = [oddities for oddities in found if oddities]
    if not found and not any(_has_rows(world, index, window) for index in world.variables):
        raise InputError(f"The data has no reading from {given[0]} to {given[1] or 'its end'}.")
    alpha = result.options["alpha"]
    paths = nx.shortest_path(graph, target=alert) if alert in graph else {}
    candidates = []
    for oddities in found:
        oddity = max(oddities, key=lambda one: one.surprise)
        # Something unheard of is one test, however many variables it might have come from.
        tests = 2 * (len(found) if oddity.form == "strays" else 1)
        path = paths.get(oddity.name, [])
        score = _flattened(oddity.surprise) + _UPSTREAM * (bool(path) and oddity.p_value < alpha)
        candidates.append(Candidate(oddity, score, min(tests * oddity.p_value, 1.0), path))
    downstream = nx.descendants(graph, alert) - paths.keys() if alert in graph else set()
    return Incident(
        world, window, alert, graph, _ranked(candidates, alert, downstream, alpha), alpha
    )


def _has_rows(world: World, index: int, window: Window) -> bool:
    times = world.readings_at(index).times
    return bool(((window[0] <= times) & (times <= window[1])).any())


def _flattened(surprise: float) -> float:
    """Beyond what is unheard of, more deviations say little more."""
    logs, most = np.log(max(surprise, 1.0)), np.log(UNHEARD_OF)
    return float(min(logs, most) + max(logs - most, 0) * _BEYOND)


def _ranked(
    candidates: list[Candidate], alert: str | None, downstream: set[str], alpha: float
) -> list[Candidate]:
    """The alert is where the trouble showed. It is the root only if nothing else can be."""
    order = sorted(candidates, key=lambda one: (-one.score, one.oddity.onset, one.oddity.name))
    own = next((one for one in order if one.oddity.name == alert), None)
    rivals = [one for one in order if one.p_value < alpha and one.oddity.name not in downstream]
    if own and rivals and order.index(rivals[-1]) > order.index(own):
        order.remove(own)
        order.insert(order.index(rivals[-1]) + 1, own)
    return order


def _graph_of(result: Result) -> nx.DiGraph:
    """The edges with their delays, and all of a graph that the user gave."""
    graph, knowledge = nx.DiGraph(), result.options.get("knowledge") or {}
    required = knowledge.get("required", [])
    for edge in [required] if isinstance(required, str) else required:
        graph.add_edge(
            *([end.strip() for end in edge.split("->")] if isinstance(edge, str) else edge)
        )
    for edge in to_records(result.edges):
        graph.add_edge(edge["source"], edge["target"], delay=edge["delay"])
        if edge["mark"] != "-->":
            graph.add_edge(edge["target"], edge["source"], delay=edge["delay"])
    return graph
