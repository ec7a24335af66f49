"""The order of the variables that may be an incident's root."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from lagwise.answers.incidents.oddity import UNHEARD_OF, Oddity
from lagwise.knowledge import ends_of
from lagwise.result import Result
from lagwise.result.tables import to_records

# In the log of the surprise: what it is worth to have a path to the alert.
_UPSTREAM = 1.0
# The share of that log which counts beyond what is unheard of.
_BEYOND = 0.1


@dataclass(frozen=True, eq=False)
class Candidate:
    """`p_value` allows for all variables. `path` leads from it to the alert, if there is one.

    `share` is its part of the alert's change, if that can be told.
    """

    oddity: Oddity
    score: float
    p_value: float
    path: list[str]
    share: float = np.nan
    moved_alert: bool = False


def candidates_of(
    found: Sequence[Sequence[Oddity]], variables: int, alpha: float, paths: Mapping[str, list[str]]
) -> list[Candidate]:
    """`found` has the oddities of some of so many `variables`. Each stands for itself by one.

    `paths` lead to the alert.
    """
    candidates = []
    for oddities in found:
        oddity = max(oddities, key=lambda one: (one.p_among(variables) < alpha, one.surprise))
        path = paths.get(oddity.name, [])
        upstream = _UPSTREAM if path and oddity.p_value < alpha else 0.0
        score = _flattened(oddity.surprise) + upstream
        candidates.append(Candidate(oddity, score, oddity.p_among(variables), path))
    return candidates


def ranked(
    candidates: Sequence[Candidate], result: Result, graph: nx.DiGraph, alert: str | None
) -> list[Candidate]:
    """By their scores, but a root that moved the alert comes before any that did not."""
    order = sorted(
        candidates,
        key=lambda one: (not one.moved_alert, -one.score, one.oddity.onset, one.oddity.name),
    )
    named = {one.oddity.name for one in order if one.p_value < result.options["alpha"]}
    for name in sorted(set(result.derived["variable"]) & set(graph)):
        # A sensor that errs breaks every formula that it enters.
        order = _behind(order, name, named & set(graph.pred[name]))
    # The alert is where the trouble showed. It is the root only if nothing else can be.
    if alert in graph:
        named -= nx.descendants(graph, alert) - nx.ancestors(graph, alert)
    return _behind(order, alert, named)


def _flattened(surprise: float) -> float:
    """Beyond what is unheard of, more deviations say little more."""
    logs, most = np.log(max(surprise, 1.0)), np.log(UNHEARD_OF)
    return float(min(logs, most) + max(logs - most, 0) * _BEYOND)


def _behind(order: list[Candidate], name: str | None, rivals: set[str]) -> list[Candidate]:
    """With the variable of that `name` after all of its `rivals`."""
    names = [one.oddity.name for one in order]
    last = max(map(names.index, rivals), default=-1)
    if name not in names or (place := names.index(name)) >= last:
        return order
    return [*order[:place], *order[place + 1 : last + 1], order[place], *order[last + 1 :]]


def graph_of(result: Result) -> nx.DiGraph:
    """The edges with their delays, the formulas, and all of a graph that the user gave."""
    graph, knowledge = nx.DiGraph(), result.options.get("knowledge") or {}
    required = knowledge.get("required", [])
    for edge in [required] if isinstance(required, str) else required:
        graph.add_edge(*ends_of(edge, result.variables))
    for edge in to_records(result.edges):
        graph.add_edge(edge["source"], edge["target"], delay=edge["delay"])
        if edge["mark"] != "-->":
            graph.add_edge(edge["target"], edge["source"], delay=edge["delay"])
    return graph
