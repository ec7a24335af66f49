"""`Result.what_if` for cases: each case again, with a step taken away or another trait."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers import doubts, tables
from lagwise.answers.cases.asked import Cases, Chances
from lagwise.answers.changes import Change, read_changes
from lagwise.answers.sums.total import Total
from lagwise.edges import INTERVAL
from lagwise.errors import InputError, warn
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.rates.cases.loops import Runs
from lagwise.rates.cases.simulation import Paths, medians, some_of
from lagwise.result import Result

# Fewer than for a forecast, since what is asked for is mostly a share of all cases.
_PATHS = 100_000


def rerun_cases(
    result: Result, world: World, changes: Any, window: tuple[Any, Any]
) -> tuple[pd.DataFrame, dict[int, Total]]:
    """A row for each case and step, and for each step the number of cases in which it comes.

    The table's `attrs["shares"]` has those as shares, with the doubt of the fit alone.
    """
    cases, made = Cases(world), read_changes(world, changes, window)
    cases.warn_of_unknown_steps()
    runs = _changed(cases, made)
    touched = np.flatnonzero(_is_touched(runs))

    def read(_: slice, paths: Paths) -> tuple[Chances, np.ndarray, np.ndarray]:
        return Chances.of(np.isfinite(paths.first)), medians(paths.first), paths.first[:, 0]

    chances, whens, examples = zip(*cases.each(some_of(runs, touched), read, _PATHS), strict=True)
    moved, actual = Chances.joined(list(chances)), np.isfinite(cases.firsts).astype(float)
    band, when = np.array([actual] * 3), cases.firsts.copy()
    band[:, touched], when[touched] = moved.band(), np.concatenate(whens)
    example = cases.firsts.copy()
    example[touched] = _on_lattice(cases, np.concatenate(examples))

    owners, steps = np.arange(len(actual)), cases.steps(result, None)
    end = cases.stamps(owners, runs.end - cases.process.layout.resolution)
    parts = [
        cases.table(
            owners,
            time=end,
            variable=world.model.names[step],
            actual=actual[:, step],
            **dict(zip(("value", "low", "high"), band[:, :, step], strict=True)),
            actual_when=cases.stamps(owners, cases.firsts[:, step]),
            when=cases.stamps(owners, when[:, step]),
        )
        for step in steps
    ]
    table = tables.answer(world.model, parts, [step for step in steps if step not in made])
    half = INTERVAL * moved.shares.sum(0, float).std(0) / len(actual)
    table.attrs["shares"] = {
        world.model.names[step]: _share(cases, step, band[0, :, step].mean(), half[step], example)
        for step in steps
    }
    doubts.warn_of_open_links(result, [world.model.names[index] for index in made])
    totals = moved.totals(sure=actual.sum(0) - actual[touched].sum(0))
    return table, {step: replace(totals[step], actual=actual[:, step].sum()) for step in steps}


def _on_lattice(cases: Cases, ages: np.ndarray) -> np.ndarray:
    resolution = cases.process.layout.resolution
    return np.floor(ages / resolution) * resolution


def _share(
    cases: Cases, step: int, share: float, half: float, example: np.ndarray
) -> dict[str, float]:
    """Of the cases in which the step comes, and their median age then, in the unit of delays."""
    ages = (
        medians(np.array([cases.firsts[:, step], example[:, step]])) * cases.world.model.axis.tick
    )
    return {
        "actual": float(np.isfinite(cases.firsts[:, step]).mean()),
        "value": float(share),
        "low": float(max(share - half, 0)),
        "high": float(min(share + half, 1)),
        "actual_wait": float(ages[0]),
        "wait": float(ages[1]),
    }


def _changed(cases: Cases, made: Mapping[int, Change]) -> Runs:
    world, log = cases.world, cases.log
    traits, factors = log.traits.copy(), np.ones(log.layout.steps)
    case, ages, steps = [log.rows.case], [log.exact], [log.rows.step]
    for index, change in made.items():
        member = world.model.members[index]
        if index >= log.layout.steps:
            traits[:, index] = _changed_trait(member, change, traits[:, index], world.begin)
            continue
        factors[index] = _factor(member, change)
        if change.series:
            at = change.series.at.keep(change.covers(change.series.at))
            case.append(at.entities())
            ages.append(at.times - world.begin[case[-1]] + log.layout.resolution / 2)
            steps.append(np.full(len(at), index))
    owners, age = np.concatenate(case), np.concatenate(ages)
    order = np.lexsort((age, owners))
    order = order[age[order] >= 0]
    last = np.zeros(len(log.watched))
    np.maximum.at(last, log.rows.case, log.rows.age + log.layout.resolution)
    end = np.minimum(log.watched, np.maximum(last, log.layout.longest))
    window = next(([one.start, one.end] for one in made.values()), [-np.inf, np.inf])
    return cases.simulator.onwards(log.blank, traits, np.zeros(len(end)), end)._replace(
        changed=np.add(window, [0, log.layout.resolution]) - world.begin[:, None],
        factors=factors,
        barred=(factors == 0) & np.isinf(window).all(),
        starts=np.searchsorted(owners[order], np.arange(len(end) + 1)),
        ages=age[order],
        steps=np.concatenate(steps)[order],
        forced=order >= len(log.exact),
        is_rerun=True,
        held=cases.simulator.holds(log.traits),
    )


def _changed_trait(
    member: Member, change: Change, values: np.ndarray, begin: np.ndarray
) -> np.ndarray:
    """Of the cases that begin while the change lasts."""
    if member.kind != "trait":
        raise InputError(f"{member.name} was left out of the fit, so it cannot be changed.")
    if change.series:
        raise InputError(f"{member.name} describes a case, so it takes one value, not a series.")
    new = change.factor * values + change.offset if change.factor else change.offset
    new = np.where((change.start <= begin) & (begin <= change.end), new, values)
    doubts.warn_if_outside(member, new[np.isfinite(new)], values[np.isfinite(new)])
    return new


def _factor(member: Member, change: Change) -> float:
    """On how often the step comes. What follows a step does not depend on its size."""
    if change.offset or change.factor < 0:
        warn(
            f"{member.name} is a step, and this change of it has no effect. Give 0 to take it "
            'away, or a factor like "*0.5" for how often it comes.'
        )
        return 1.0
    if member.low < member.high and change.factor not in (0, 1):
        warn(f"The change of {member.name} is taken as one in how often it comes, not in its size.")
    return change.factor


def _is_touched(runs: Runs) -> np.ndarray:
    """Any other case stays as it was recorded."""
    is_touched = (runs.holds != runs.held).any(1) | (runs.factors > 1).any()
    owners = np.repeat(np.arange(len(is_touched)), np.diff(runs.starts))
    is_touched[owners[runs.forced | (runs.factors[runs.steps] < 1)]] = True
    return np.asarray(is_touched)
