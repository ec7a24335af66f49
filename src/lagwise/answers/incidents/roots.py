"""`Result.root_causes`: the variables whose equations fail during an incident, in order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lagwise.answers import inputs
from lagwise.answers.incidents import lapses, novelties
from lagwise.answers.incidents.errors import errors_of
from lagwise.answers.incidents.moments import as_in_data
from lagwise.answers.incidents.oddity import Oddity, Window
from lagwise.answers.incidents.ranking import Candidate, candidates_of, graph_of, ranked
from lagwise.answers.incidents.shares import AlertChange, with_shares
from lagwise.answers.incidents.strays import strays
from lagwise.answers.times import window_of
from lagwise.errors import InputError, collect_warnings, option, unknown, warn
from lagwise.model.world import World
from lagwise.result import Result

NOTHING = (
    "Nothing is out of the ordinary in this time. Every variable does what its causes and its own "
    "past let one expect."
)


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

    @property
    def p_value(self) -> float:
        return min(one.p_value for one in self.candidates)

    def table(self) -> pd.DataFrame:
        oddities = [candidate.oddity for candidate in self.candidates]
        onsets = np.array([one.onset for one in oddities])
        names = self.world.events.entities
        table = pd.DataFrame(
            {
                **({"entity": [names[one.entity] for one in oddities]} if names else {}),
                "variable": [one.name for one in oddities],
                "score": [candidate.score for candidate in self.candidates],
                "p_value": [candidate.p_value for candidate in self.candidates],
                "onset": as_in_data(self.world, onsets),
                "observed": [one.observed for one in oddities],
                "expected": [one.expected for one in oddities],
            }
        )
        if self.alert is None:
            return table
        return table.assign(share=[candidate.share for candidate in self.candidates])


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
    graph = graph_of(result)
    if alert is not None and (alert := str(alert)) not in [*known, *graph]:
        raise unknown("variable", alert, known)
    indices = watched(result, world, alert)
    errors = {i: own for i in indices if (own := errors_of(world, i, calm_before=window[0]))}
    found = [
        (strays(errors[i], window) if i in errors else []) + other_oddities(world, i, window)
        for i in indices
    ]
    new = (one for one in world.events.variables if one.name not in model.names)
    found += [novelties.new(world, variable, window) for variable in new]
    found = [list(map(_as_pointed_at, oddities)) for oddities in found if oddities]
    if not found and not any(_has_rows(world, index, window) for index in world.variables):
        raise InputError(f"The data has no reading from {given[0]} to {given[1] or 'its end'}.")
    alpha = result.options["alpha"]
    paths = nx.shortest_path(graph, target=alert) if alert in graph else {}
    candidates = candidates_of(found, len(found), alpha, paths)
    if alert is not None:
        candidates = with_shares(candidates, alpha, AlertChange(world, errors, alert, window))
    return Incident(world, window, alert, graph, ranked(candidates, result, graph, alert), alpha)


def watched(result: Result, world: World, alert: str | None = None) -> list[int]:
    """All variables, but for the computed columns of a model that does not know their rounding."""
    computed = set(result.derived["variable"]) - {alert}
    return [
        index
        for index, member in enumerate(world.model.members)
        if member.name not in computed or (member.usual and member.usual.held)
    ]


def other_oddities(world: World, index: int, window: Window) -> list[Oddity]:
    """All but straying from an equation."""
    finders = (novelties.unseen, novelties.too_often, lapses.silent, lapses.stuck)
    return [oddity for find in finders for oddity in find(world, index, window)]


def _as_pointed_at(oddity: Oddity) -> Oddity:
    """Something new that is still there at the end of known trouble is a second coincidence."""
    lasts = oddity.form in ("unseen", "new") and np.isinf(oddity.end)
    return replace(oddity, p_value=oddity.p_value**2) if lasts else oddity


def _has_rows(world: World, index: int, window: Window) -> bool:
    times = world.readings_at(index).times
    return bool(((window[0] <= times) & (times <= window[1])).any())
