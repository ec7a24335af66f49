"""`Result.predict` for cases: the chance and the time of each step that is still to come."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers import tables
from lagwise.answers.cases.asked import Cases, Chances
from lagwise.answers.sums.total import Total
from lagwise.answers.times import wanted_times
from lagwise.edges import INTERVAL
from lagwise.errors import warn
from lagwise.events.model import LEAST_EVENTS
from lagwise.model.world import World
from lagwise.rates.cases.loops import Runs
from lagwise.rates.cases.process import Process
from lagwise.rates.cases.simulation import Paths, quantiles, some_of
from lagwise.result import Result
from lagwise.result.caveats import listed

# Few cases of a whole log end in a silence with less than this chance. Many of a cut one do.
_UNLIKELY = 0.05
_OVERDUE = 0.01
# A case with less than this chance of any further step is over.
_OVER = 0.002
_WHEN = {"when": 0.5, "when_low": 0.025, "when_high": 0.975}


def outlook(
    result: Result, world: World, at: Any, variables: Any
) -> tuple[pd.DataFrame, dict[int, Total]]:
    """`chance` and `when` foretell each step's next event, and `value` is whether it has come.

    A step's total is the number of cases in which it comes by their last time. Without `at`, each
    case is followed for as long again as the longest one lasted.
    """
    cases = Cases(world)
    cases.warn_of_unknown_steps()
    resolution = cases.process.layout.resolution
    steps, runs = cases.steps(result, variables), _from_now(cases)
    if at is None:
        owners = np.arange(len(world.begin))
        asked, told = _Asked(cases, owners, runs.end), cases.stamps(owners, runs.end)
    else:
        times, told = wanted_times(world, at)
        owners = times.entities()
        asked = _Asked(cases, owners, times.times - world.begin[owners] + resolution)
    band, when, totals = asked.foretold(runs, steps)
    has_come = cases.firsts[owners][:, steps] + resolution / 2 < asked.ages[:, None]
    value = np.where(has_come, 1.0, band if at is None else _by_the_record(asked, runs, steps))
    parts = [
        cases.table(
            owners,
            time=told,
            variable=world.model.names[step],
            **dict(zip(("value", "low", "high"), value[:, :, k], strict=True)),
            **dict(zip(("chance", "chance_low", "chance_high"), band[:, :, k], strict=True)),
            **{name: cases.stamps(owners, when[place, :, k]) for place, name in enumerate(_WHEN)},
        )
        for k, step in enumerate(steps)
    ]
    return tables.answer(world.model, parts, steps), dict(zip(steps, totals, strict=True))


@dataclass(frozen=True, eq=False)
class _Asked:
    """The rows of an answer: their cases, which are sorted, and the `ages` of those."""

    cases: Cases
    owners: np.ndarray
    ages: np.ndarray

    def foretold(self, runs: Runs, steps: list[int]) -> tuple[np.ndarray, np.ndarray, list[Total]]:
        """Both (3, rows, steps): the chance by each row's age, and the age if it comes, with bands.

        Then the totals. Most cases of a log are over. They get no paths, which leaves more for
        those that are open.
        """
        end = runs.begin.copy()
        np.maximum.at(end, self.owners, self.ages)
        runs = runs._replace(end=end)
        is_open = (self.cases.simulator.silence(runs) < 1 - _OVER) | (np.diff(runs.starts) > 0)
        rows = np.flatnonzero(is_open[self.owners])
        owners, ages = np.cumsum(is_open)[self.owners[rows]] - 1, self.ages[rows]

        def read(block: slice, paths: Paths) -> tuple[Chances, np.ndarray]:
            own = slice(*np.searchsorted(owners, [block.start, block.stop]))
            first = paths.first[:, :, steps][owners[own] - block.start]
            first[first > ages[own, None, None]] = np.inf
            return Chances.of(np.isfinite(first)), quantiles(first, list(_WHEN.values()))

        chances, whens = zip(*self.cases.each(some_of(runs, is_open), read), strict=True)
        shape = 3, len(self.owners), len(steps)
        band, when = np.zeros(shape), np.full(shape, np.nan)
        joined = Chances.joined(list(chances))
        band[:, rows], when[:, rows] = joined.band(), np.hstack(whens)
        is_last = np.diff(owners, append=-1) != 0
        return band, when, Chances(joined.shares[is_last], joined.paths).totals()


def _by_the_record(asked: _Asked, runs: Runs, steps: list[int]) -> np.ndarray:
    """The chance of each step, if only what is recorded can stop it.

    As with any variable, a step that the data lacks altogether is simulated from its causes. It
    may then come in the recorded time too.
    """
    cases, log = asked.cases, asked.cases.log
    is_lacking = ~np.isin(np.arange(log.layout.steps), list(cases.world.variables))
    if is_lacking.any():
        runs = runs._replace(
            states=log.blank,
            begin=np.zeros(len(runs.begin)),
            changed=np.c_[np.zeros(len(runs.begin)), runs.begin],
            factors=is_lacking.astype(float),
            starts=log.starts,
            ages=log.exact,
            steps=log.rows.step,
            forced=np.ones(len(log.exact), bool),
        )
    band = np.empty((3, len(asked.owners), len(steps)))
    for stoppers, places in _by_stoppers(cases.process, steps).items():
        barred = runs._replace(barred=np.isin(np.arange(log.layout.steps), stoppers))
        band[:, :, places] = asked.foretold(barred, [steps[place] for place in places])[0]
    return band


def _by_stoppers(process: Process, steps: list[int]) -> dict[tuple[int, ...], list[int]]:
    """The places of those `steps` that the same other steps make less likely."""
    stops = [one for one in process.contrasts if one.effect < -INTERVAL * one.effect_error]
    found: dict[tuple[int, ...], list[int]] = {}
    for place, step in enumerate(steps):
        sources = (one.source for one in stops if one.target == step)
        stoppers = tuple(source for source in sources if source < process.layout.steps)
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
    elif len(overdue := np.flatnonzero(silence < _OVERDUE)) and cases.world.events.entities:
        names = listed([cases.world.events.entities[case] for case in overdue])
        warn(
            f"Overdue, since over 99% of like cases had gone on by now: {names}. Little is known "
            "of what follows so long a wait."
        )
    now = since if is_cut_short else log.watched
    return simulator.onwards(states, log.traits, now, now + log.layout.longest)
