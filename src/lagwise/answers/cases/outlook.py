"""`Result.predict` for cases: the chance and the time of each step that is still to come."""

from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers import tables
from lagwise.answers.cases.asked import Cases, Chances
from lagwise.answers.times import wanted_times
from lagwise.edges import INTERVAL
from lagwise.errors import warn
from lagwise.events.model import LEAST_EVENTS
from lagwise.model.world import World
from lagwise.rates.cases.loops import Runs
from lagwise.rates.cases.process import Process
from lagwise.rates.cases.simulation import Paths, quantiles
from lagwise.result import Result

# Few cases of a whole log end in a silence with less than this chance. Many of a cut one do.
_UNLIKELY = 0.05
_WHEN = {"when": 0.5, "when_low": 0.025, "when_high": 0.975}


def outlook(result: Result, world: World, at: Any, variables: Any) -> pd.DataFrame:
    """`chance` and `when` foretell each step's next event, and `value` is whether it has come.

    With `at`, the `value` goes by the steps that were recorded: no other one stops it. Without,
    each case is followed for as long again as the longest one lasted.
    """
    cases = Cases(world)
    layout = cases.process.layout
    steps, runs = cases.steps(result, variables), _from_now(cases)
    if at is None:
        owners = np.arange(len(world.begin))
        ages, told = runs.end, cases.stamps(owners, runs.end)
    else:
        times, told = wanted_times(world, at)
        owners = times.entities()
        ages = times.times - world.begin[owners] + layout.resolution
    end = runs.begin.copy()
    np.maximum.at(end, owners, ages)

    runs = runs._replace(end=end)
    band, when = _foretold(cases, runs, owners, ages, steps)
    unstopped = band.copy()
    for stoppers, places in _by_stoppers(cases.process, steps).items() if at is not None else ():
        factors = 1.0 - np.isin(np.arange(layout.steps), stoppers)
        others = runs._replace(factors=factors), owners, ages, [steps[k] for k in places]
        unstopped[:, :, places] = _foretold(cases, *others)[0]
    has_come = cases.firsts[owners][:, steps] + layout.resolution / 2 < ages[:, None]
    value, low, high = np.where(has_come, 1.0, unstopped)
    parts = [
        cases.table(
            owners,
            time=told,
            variable=world.model.names[step],
            value=value[:, k],
            low=low[:, k],
            high=high[:, k],
            **dict(zip(("chance", "chance_low", "chance_high"), band[:, :, k], strict=True)),
            **{
                name: cases.stamps(owners, own[:, k]) for name, own in zip(_WHEN, when, strict=True)
            },
        )
        for k, step in enumerate(steps)
    ]
    return tables.answer(world.model, parts, steps)


def _foretold(
    cases: Cases, runs: Runs, owners: np.ndarray, ages: np.ndarray, steps: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Both (3, rows, steps): the chance by each row's age, and the age if it comes, with bands."""

    def read(block: slice, paths: Paths) -> tuple[Chances, np.ndarray]:
        rows = slice(*np.searchsorted(owners, [block.start, block.stop]))
        first = paths.first[:, :, steps][owners[rows] - block.start]
        first[first > ages[rows, None, None]] = np.inf
        return Chances.of(np.isfinite(first)), quantiles(first, list(_WHEN.values()))

    chances, when = zip(*cases.each(runs, read), strict=True)
    return Chances.joined(list(chances)).band(), np.concatenate(when, axis=1)


def _by_stoppers(process: Process, steps: list[int]) -> dict[tuple[int, ...], list[int]]:
    """The places of those `steps` that the same other steps make less likely."""
    stops = [one for one in process.contrasts if one.effect < -INTERVAL * one.effect_error]
    found: dict[tuple[int, ...], list[int]] = {}
    for place, step in enumerate(steps):
        sources = (one.source for one in stops if one.target == step)
        if stoppers := tuple(source for source in sources if source < process.layout.steps):
            found.setdefault(stoppers, []).append(place)
    return found


def _from_now(cases: Cases) -> Runs:
    """That nothing has happened since a case's last row is news too, up to the end of the data."""
    log, simulator = cases.log, cases.simulator
    has_rows, last = np.diff(log.starts) > 0, log.starts[1:] - 1
    states = np.where(has_rows[:, None], np.vstack([log.states, log.blank[:1]])[last], log.blank)
    since = np.where(has_rows, np.append(log.rows.age, 0)[last], 0) + log.layout.resolution
    silence = simulator.silence(simulator.onwards(states, log.traits, since, log.watched))
    is_cut_short = np.sum(silence < _UNLIKELY) > max(len(silence) / 3, LEAST_EVENTS)
    if is_cut_short:
        warn(
            "Many cases are silent for far longer than cases wait, so each is taken to be known "
            "only up to its own last row, and not up to the end of the data."
        )
    now = since if is_cut_short else log.watched
    return simulator.onwards(states, log.traits, now, now + log.layout.longest)
