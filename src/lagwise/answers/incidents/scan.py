"""`Result.scan`: the incidents in new data, and whether the model still fits it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from lagwise.answers import inputs
from lagwise.answers.incidents import lapses, novelties, reasons
from lagwise.answers.incidents.episodes import episodes
from lagwise.answers.incidents.errors import errors_of
from lagwise.answers.incidents.grouping import grouped
from lagwise.answers.incidents.moments import as_in_data
from lagwise.answers.incidents.oddity import Oddity, Window, tests_among
from lagwise.answers.incidents.ranking import candidates_of, graph_of, ranked
from lagwise.answers.incidents.roots import Incident, other_oddities, watched
from lagwise.answers.incidents.stale import Misfit, misfits
from lagwise.answers.times import window_of
from lagwise.errors import InputError, collect_warnings, warn
from lagwise.model.schema import Member
from lagwise.model.usual import ENOUGH
from lagwise.model.world import World
from lagwise.result import Result


@dataclass(frozen=True, eq=False)
class Scan:
    """The `incidents` are in the order of their beginnings. One that goes on has no finite end.

    The `misfits`, each with its sentence, and the `surprises` are reasons to fit the model again.
    """

    world: World
    window: Window
    incidents: list[Incident]
    misfits: dict[Misfit, str]
    surprises: list[str]

    @property
    def reasons(self) -> list[str]:
        return [*self.misfits.values(), *self.surprises]

    def table(self) -> pd.DataFrame:
        world, names = self.world, self.world.events.entities
        roots = [incident.roots[0].oddity for incident in self.incidents]
        entities = np.array([root.entity for root in roots], int)
        starts, ends = np.reshape([incident.window for incident in self.incidents], (-1, 2)).T

        def times(values: np.ndarray) -> np.ndarray:
            return as_in_data(world, values.clip(world.begin[entities], world.end[entities]))

        return pd.DataFrame(
            {
                **({"entity": np.array(names, object)[entities]} if names else {}),
                "start": times(starts),
                "end": times(ends),
                "variable": np.array([root.name for root in roots], object),
                "p_value": np.array([incident.p_value for incident in self.incidents], float),
            }
        )


@dataclass(frozen=True, eq=False)
class _Findings:
    """Of one variable."""

    oddities: list[Oddity]
    misfits: list[Misfit] = field(default_factory=list)


def scan(result: Result, data: Any, start: Any, reading: Mapping[str, Any]) -> pd.DataFrame:
    with collect_warnings():
        found = scanned(result, inputs.world_of(result, data, reading), start)
        for reason in found.reasons:
            warn(reason)
        table = found.table()
        table.attrs["stale"] = found.reasons
        return table


def scanned(result: Result, world: World, start: Any = None) -> Scan:
    """Rows before the `start` only tell what the causes had been."""
    if world.model.process:
        raise InputError(
            "A scan watches readings and streams of events, and this result is of cases that go "
            "through steps. Check it against new cases with backtest."
        )
    window, alpha = window_of(world, (start, None), "start"), result.options["alpha"]
    indices = [index for index in watched(result, world) if index in world.variables]
    p_value = alpha / tests_among(max(len(indices), 1))
    findings = [_findings(world, index, window, p_value) for index in indices]
    oddities = [one for found in findings for one in found.oddities]
    oddities += _of_new_variables(world, window)
    named = [one for one in oddities if one.p_among(len(indices)) < alpha]
    stale = [one for found in findings for one in found.misfits if not one.is_sudden]
    unknown = [one for one in oddities if one.form == "unseen" and one.p_among(1) >= alpha]
    graph = graph_of(result)
    return Scan(
        world=world,
        window=window,
        incidents=[
            _incident(one, len(indices), result, world, graph) for one in grouped(named, world)
        ],
        misfits=reasons.of_misfits(world, stale),
        surprises=reasons.of_unknown(world, unknown) + reasons.of_absent(_absent(world, window)),
    )


def _findings(world: World, index: int, window: Window, p_value: float) -> _Findings:
    others = other_oddities(world, index, window)
    # What is known ahead was somebody's choice.
    is_planned = world.model.members[index].planned
    if is_planned or not (errors := errors_of(world, index, calm_before=np.inf)):
        return _Findings(others)
    rows = np.flatnonzero(errors.series.at.times >= window[0])
    found, errors, still_open = misfits(errors, rows, p_value)
    others += [one.oddity for one in found if one.is_sudden]
    if len(still_open):
        others += episodes(errors, still_open, len(rows), p_value)
    return _Findings(others, found)


def _of_new_variables(world: World, window: Window) -> list[Oddity]:
    """A new kind of event may be an incident. Of a new column, nothing is known."""
    new = [one for one in world.events.variables if one.name not in world.model.names]
    if unwatched := [one.name for one in new if not one.counted]:
        warn(f"The result does not know {', '.join(unwatched[:10])}. Fit again to watch that too.")
    return [found for one in new if one.counted for found in novelties.new(world, one, window)]


def _absent(world: World, window: Window) -> list[str]:
    """Variables that should have been read in as long a time as this data lasts."""
    length = (world.end - np.maximum(world.begin, window[0])).max()

    def is_due(member: Member) -> bool:
        is_regular = not member.cell and member.readings >= ENOUGH
        overdue = lapses.OVERDUE * member.course.gap if is_regular else np.inf
        return bool(length > min(overdue, lapses.LONGER * member.silence))

    members = enumerate(world.model.members)
    return [one.name for index, one in members if index not in world.variables and is_due(one)]


def _incident(
    oddities: list[Oddity], variables: int, result: Result, world: World, graph: nx.DiGraph
) -> Incident:
    by_name: dict[str, list[Oddity]] = {}
    for oddity in oddities:
        by_name.setdefault(oddity.name, []).append(oddity)
    window = min(one.onset for one in oddities), max(one.end for one in oddities)
    alpha = result.options["alpha"]
    candidates = candidates_of(list(by_name.values()), variables, alpha, paths={})
    return Incident(world, window, None, graph, ranked(candidates, result, graph, None), alpha)
