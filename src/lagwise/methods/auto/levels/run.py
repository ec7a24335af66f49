"""The model of levels from start to end: screen, fit, test."""

from collections.abc import Sequence

import numpy as np

from lagwise.errors import progress, warn
from lagwise.events import Events
from lagwise.methods.auto.claims import Brief, Verdicts
from lagwise.methods.auto.levels.blocks import Block, split
from lagwise.methods.auto.levels.solve import Solved, rules_of, solve
from lagwise.methods.auto.levels.spectra import make_spectra
from lagwise.methods.auto.prepare import Series
from lagwise.methods.auto.prepare.companions import lone_events, row_events
from lagwise.methods.auto.screen.grid import make_grid
from lagwise.methods.auto.screen.paths import Paths, make_paths
from lagwise.methods.auto.screen.pieces import in_turn, spread
from lagwise.methods.auto.screen.products import lagged_products, pair_counts
from lagwise.methods.auto.screen.reach import Screened, screen
from lagwise.parallel import thread_map

_LEAST_LAGS = 32
# Of a longer record, this many readings of a series plan the fit, and all of them enter its sums.
_SAMPLE = 40_000


def level_delays(events: Events, series: Sequence[Series], brief: Brief) -> tuple[float, float]:
    """The shortest and the longest delay that would be searched, in ticks."""
    screened = screen(*spread(events, series, _share(series)), brief)
    return screened.paths.grid.step, screened.farthest * screened.paths.grid.step


def judge_levels(events: Events, series: Sequence[Series], brief: Brief) -> Verdicts:
    progress.info("screening all pairs and delays")
    whole = [*series, *lone_events(series), *row_events(series)]
    part, series = spread(events, whole, _share(whole))
    screened = screen(part, series, brief)
    paths, peaks, step = screened.paths, screened.peaks, screened.paths.grid.step
    data = make_spectra(series, paths, *_sums(events, whole, screened))
    rules = rules_of(series, brief, step, screened.reach, screened.farthest)
    owner = np.array([own.variable for own in series])
    blocks = split(peaks, rules.required, owner)

    def fit_block(block: Block) -> Solved:
        progress.info("fitting model %d of %d", blocks.index(block) + 1, len(blocks))
        own = [series[row] for row in block.rows]
        return solve(
            block,
            data.among(block.rows),
            rules.among(block.rows),
            own,
            paths.among(block.rows),
            brief,
        )

    fits = list(thread_map(fit_block, blocks))
    if not all(own.rested for own in fits):
        warn(
            "The search hit its bound on rounds, because very many variables are linked. Weak "
            "edges may be missing or spurious."
        )
    # Outside its block, a pair has only the screen's evidence, which others have outdone.
    absent = np.maximum(
        np.log(screened.farthest + 1) - peaks.z.astype(float) ** 2 / 2, np.log(brief.level) / 2
    )
    hidden: list[tuple[int, int, float, float]] = []
    for block, own in zip(blocks, fits, strict=True):
        absent[np.ix_(block.rows, block.core)] = own.absent
        first = max((row[0] + 1 for row in hidden), default=0)
        hidden += [(first + row[0], *row[1:]) for row in own.hidden]
    n = len(brief.names)
    log_p, linked = np.full((n, n), np.nan), np.zeros((n, n), bool)
    np.fmin.at(log_p, np.ix_(owner, owner), absent + np.log(rules.tries))
    np.logical_or.at(linked, np.ix_(owner, owner), peaks.clear)
    claims = [claim for own in fits for claim in own.claims]
    return Verdicts(claims, log_p, linked, step, screened.farthest * step, hidden)


def _share(series: Sequence[Series]) -> float:
    share = _SAMPLE / max(len(own.clock) for own in series)
    return share if share < 2 / 3 else 1


def _sums(
    events: Events, series: Sequence[Series], screened: Screened
) -> tuple[np.ndarray, np.ndarray]:
    """The lagged products and their counts, which add up over parts of the record."""
    sample, share = screened.paths, _share(series)
    lags = min(max(int(2 * screened.linked_within) + 4, _LEAST_LAGS), 2 * sample.grid.farthest) - 1

    def sums_of(paths: Paths) -> tuple[np.ndarray, np.ndarray]:
        return lagged_products(paths.values, paths.later, lags), pair_counts(
            paths.valid, paths.focus, lags
        )

    if share == 1:
        return sums_of(sample)
    products, counts = np.zeros((lags + 1, len(series), len(series))), np.zeros(lags + 1)
    for part, own in in_turn(events, series, int(np.ceil(1 / share))):
        if any(len(one.clock) for one in own):
            grid = make_grid(
                part, own, sample.grid.step, sample.grid.lattice, least=sample.grid.farthest
            )
            more = sums_of(make_paths(own, grid, sample))
            products, counts = products + more[0], counts + more[1]
    return products, counts
