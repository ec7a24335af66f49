"""`Result.backtest` for cases: the chances given in later cases, beside the base rate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.answers.cases.asked import Cases
from lagwise.answers.unseen import unseen_time
from lagwise.errors import InputError
from lagwise.model.world import World
from lagwise.rates.cases.log import CaseLog
from lagwise.rates.cases.simulation import Paths
from lagwise.result import Result

_MOST_ORIGINS = 3000


def scores_of_steps(
    result: Result, world: World, length: float, names: Sequence[str]
) -> pd.DataFrame:
    """After each event of a later case, the chance that each step comes within `length` ticks.

    The base rate is how often it did after an event of the earlier cases.
    """
    ticks = round(length * world.model.axis.tick / world.events.axis.tick)
    model, cut = unseen_time(result, world, int(world.events.last.max()), ticks)
    if not model.process:
        raise InputError("A backtest fits the earlier cases, and those are too few.")
    cases = Cases(replace(world, model=model))
    log, steps = cases.log, [model.names.index(name) for name in names if name in model.names]
    steps = [step for step in steps if step < log.layout.steps]
    now = log.rows.age + log.layout.resolution
    is_origin = (now <= log.until) & (now + length <= log.watched[log.rows.case])
    is_later = world.events.first[log.rows.case] > cut
    later = np.flatnonzero(is_origin & is_later)
    later = np.sort(np.random.default_rng(0).permutation(later)[:_MOST_ORIGINS])

    def read(_: slice, paths: Paths) -> np.ndarray:
        first = paths.first[:, :, steps]
        band = np.quantile(first, [0.025, 0.975], axis=1, method="inverted_cdf")
        return np.array([np.isfinite(first).mean(1), *band])

    traits, begin = log.traits[log.rows.case[later]], now[later]
    runs = cases.simulator.onwards(log.states[later], traits, begin, begin + length)
    chance, low, high = np.concatenate(cases.each(runs, read), axis=1)
    rows = []
    for k, step in enumerate(steps):
        came = _next(log, step)
        came[came > now + length] = np.inf
        # Nobody needs a forecast that a step which comes once will not come again.
        is_open = np.isinf(log.states[:, step]) | (not model.members[step].once)
        base = np.isfinite(came[is_origin & ~is_later & is_open])
        real, slack = came[later], log.layout.resolution
        misses = cases.table(
            log.rows.case[later],
            variable=model.names[step],
            error=np.abs(chance[:, k] - np.isfinite(real)),
            copy_error=np.abs(base.sum() / max(len(base), 1) - np.isfinite(real)),
            coverage=(low[:, k] - slack <= real) & (real <= high[:, k] + slack),
        )
        groups = misses[is_open[later]].groupby(["entity", "variable"], sort=False)
        rows.append(groups.mean().assign(readings=groups.size()).reset_index())
    return pd.concat(rows, ignore_index=True) if rows else pd.DataFrame()


def _next(log: CaseLog, step: int) -> np.ndarray:
    """For each row, the age at the step's next event in its case, or infinity."""
    own = np.flatnonzero(log.rows.step == step)
    place = np.searchsorted(own, np.arange(len(log.exact)), "right")
    in_case = np.append(log.rows.case[own], -1)[place] == log.rows.case
    return np.where(in_case, np.append(log.exact[own], np.inf)[place], np.inf)
