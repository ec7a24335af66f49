"""The model of levels from start to end: screen, fit, test."""

from collections.abc import Sequence

import numpy as np

from lagwise.errors import progress, warn
from lagwise.events import Events
from lagwise.independence.design import shared_times
from lagwise.methods.auto.claims import Brief, Verdicts
from lagwise.methods.auto.levels.claims import Reader
from lagwise.methods.auto.levels.direction import oriented
from lagwise.methods.auto.levels.evidence import Rules
from lagwise.methods.auto.levels.hidden import search_with_drivers
from lagwise.methods.auto.levels.search import absent_log_p, with_required
from lagwise.methods.auto.levels.spectra import make_spectra
from lagwise.methods.auto.levels.swaps import swapped
from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.prepare.companions import lone_events, row_events
from lagwise.methods.auto.screen.products import lagged_products, pair_counts
from lagwise.methods.auto.screen.reach import screen
from lagwise.methods.checks import LEAST_EVENTS

_LEAST_LAGS = 32


def level_delays(events: Events, series: Sequence[Series], brief: Brief) -> tuple[float, float]:
    """The shortest and the longest delay that would be searched, in ticks."""
    screened = screen(events, series, brief)
    return screened.paths.grid.step, screened.farthest * screened.paths.grid.step


def judge_levels(events: Events, series: Sequence[Series], brief: Brief) -> Verdicts:
    progress.info("screening all pairs and delays")
    series = [*series, *lone_events(series), *row_events(series)]
    screened = screen(events, series, brief)
    paths, grid = screened.paths, screened.paths.grid
    lags = min(max(int(2 * screened.linked_within) + 4, _LEAST_LAGS), 2 * grid.farthest)
    products = lagged_products(paths.values, paths.later, lags - 1)
    data = make_spectra(series, paths, products, pair_counts(paths.valid, paths.focus, lags - 1))
    rules = _rules(series, brief, grid.step, screened.reach, screened.farthest)
    progress.info("fitting the model of levels")
    fitted, rested = search_with_drivers(data, rules, brief.drivers)
    if not rested:
        warn(
            "The search hit its bound on rounds, because very many variables are linked. Weak "
            "edges may be missing or spurious."
        )
    fitted, odds = oriented(swapped(fitted, rules), rules, series, paths)
    fitted = with_required(fitted, rules)
    reader = Reader.of(fitted, rules, series, paths, odds)
    n, owner = len(brief.names), np.array([own.variable for own in series])
    absent = absent_log_p(fitted, rules) + np.log(rules.tries)
    log_p, linked = np.full((n, n), np.nan), np.zeros((n, n), bool)
    np.fmin.at(log_p, np.ix_(owner, owner), absent)
    np.logical_or.at(linked, np.ix_(owner, owner), screened.peaks.clear)
    reach = screened.farthest * grid.step
    return Verdicts(reader.claims(), log_p, linked, grid.step, reach, reader.hidden())


def _rules(
    series: Sequence[Series], brief: Brief, step: float, reach: float, farthest: float
) -> Rules:
    owner = np.array([own.variable for own in series])
    pairs, parts = np.ix_(owner, owner), np.bincount(owner)[owner]
    answers = np.bincount(owner, [own.answers for own in series])[owner]
    clocks = list(dict.fromkeys(own.clock for own in series))
    group = [clocks.index(own.clock) for own in series]
    together = shared_times(clocks)[np.ix_(group, group)] >= LEAST_EVENTS
    required = brief.required[pairs] & np.outer(*[np.r_[True, np.diff(owner) > 0]] * 2)
    return Rules(
        level=brief.level,
        tries=2 * np.outer(parts, answers) - np.outer(answers, answers),
        allowed=brief.allowed[pairs],
        required=required,
        low=brief.low[pairs] / step,
        high=brief.high[pairs] / step,
        together=together,
        reach=reach,
        farthest=farthest,
        sure=brief.sure,
    )
