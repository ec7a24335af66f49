"""The model of levels from start to end: screen, fit, test."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lagwise.edges import Scope
from lagwise.errors import progress, warn
from lagwise.events import Events
from lagwise.events.record import InMemory
from lagwise.graph.joint.blocks import Block, split
from lagwise.graph.joint.faint import correlations, solve_long
from lagwise.graph.joint.solve import Solved, rules_of, solve
from lagwise.graph.joint.spectra import Spectra, make_spectra
from lagwise.graph.screen.grid import make_grid
from lagwise.graph.screen.paths import Paths, make_paths
from lagwise.graph.screen.reach import Screened, screen
from lagwise.graph.verdicts import Verdicts
from lagwise.parallel import thread_map
from lagwise.series import Series
from lagwise.series.long import Parts, sample_share
from lagwise.series.pieces import Piece, as_events, spread
from lagwise.series.products import lagged_products, pair_counts

Sums = tuple[np.ndarray, np.ndarray]

_LEAST_LAGS = 32


def level_delays(events: Events, series: Sequence[Series], scope: Scope) -> tuple[float, float]:
    """The shortest and the longest delay that would be searched, in ticks."""
    screened = screen(*spread(events, series, _share(series)), scope)
    return screened.paths.grid.step, screened.farthest * screened.paths.grid.step


def judge_levels(
    events: Events, series: Sequence[Series], scope: Scope, parts: Parts | None = None
) -> Verdicts:
    progress.info("screening all pairs and delays")
    whole = list(series)
    if not parts and (share := _share(whole)) < 1:
        record = InMemory(as_events(events, whole))
        parts = Parts(record, share, record.sample(share))
    part, series = parts.sample(events, whole) if parts else (events, whole)
    screened = screen(part, series, scope)
    paths, peaks, step = screened.paths, screened.peaks, screened.paths.grid.step
    products, counts = _sums(events, whole, screened, parts)
    data, n = make_spectra(series, paths, products, counts), len(scope.names)
    correlated = correlations(products, series, n) if parts else None
    del products
    rules = rules_of(series, scope, step, screened.reach, screened.farthest)
    owner = np.array([own.variable for own in series])
    blocks = split(peaks, rules.required, owner)

    def fit_block(block: Block) -> Solved:
        progress.info("fitting model %d of %d", blocks.index(block) + 1, len(blocks))
        rows = block.rows
        own, spectra = [series[row] for row in rows], data.among(rows)

        def solved(spectra: Spectra, scope: Scope) -> Solved:
            return solve(block, spectra, rules.among(rows), own, paths.among(rows), scope)

        if correlated is None:
            return solved(spectra, scope)
        return solve_long(solved, spectra, scope, correlated)

    fits = list(thread_map(fit_block, blocks))
    if not all(own.rested for own in fits):
        warn(
            "The search hit its bound on rounds, because very many variables are linked. Weak "
            "edges may be missing or spurious."
        )
    # Outside its block, a pair has only the screen's evidence, which others have outdone.
    absent = np.maximum(
        np.log(screened.farthest + 1) - peaks.z.astype(float) ** 2 / 2, np.log(scope.level) / 2
    )
    leaks = np.where(peaks.clear | peaks.clear.T, np.inf, 0)
    hidden: list[tuple[int, int, float, float]] = []
    for block, solved in zip(blocks, fits, strict=True):
        absent[np.ix_(block.rows, block.core)] = solved.absent
        leaks[np.ix_(block.rows, block.rows)] = solved.leaks
        first = max((row[0] + 1 for row in hidden), default=0)
        hidden += [(first + row[0], *row[1:]) for row in solved.hidden]

    def by_variable(table: np.ndarray, combine: np.ufunc, empty: float | bool) -> np.ndarray:
        found = np.full((n, n), empty)
        combine.at(found, np.ix_(owner, owner), table)
        return found

    return Verdicts(
        edges=[edge for solved in fits for edge in solved.edges],
        log_p=by_variable(absent + np.log(rules.tries), np.fmin, np.nan),
        linked=by_variable(peaks.clear, np.logical_or, False),
        resolution=step,
        reach=screened.farthest * step,
        hidden=hidden,
        leaks=by_variable(leaks, np.add, 0.0),
        doubted=frozenset().union(*(solved.doubted for solved in fits)),
    )


def _share(series: Sequence[Series]) -> float:
    return sample_share([len(own.clock) for own in series])


def _sums(
    events: Events, series: Sequence[Series], screened: Screened, parts: Parts | None
) -> Sums:
    """The lagged products and their counts, which add up over parts of the record."""
    sample = screened.paths
    lags = min(max(int(2 * screened.linked_within) + 4, _LEAST_LAGS), 2 * sample.grid.farthest) - 1
    if parts is None:
        return _sums_of(sample, lags)
    none = sample.values[:, :0]
    like = replace(sample, plain=none, values=none, later=none)
    products, counts = np.zeros((lags + 1, len(series), len(series))), np.zeros(lags + 1)
    for _, more in parts.map(partial(_sums_of_part, like, lags), events, series):
        if more:
            products += more[0]
            counts += more[1]
    return products, counts


def _sums_of(paths: Paths, lags: int) -> Sums:
    products = lagged_products(paths.values, paths.later, lags)
    return products, pair_counts(paths.valid, paths.focus, lags)


def _sums_of_part(like: Paths, lags: int, piece: Piece) -> Sums | None:
    (part, series), planned = piece, like.grid
    if not any(len(own.clock) for own in series):
        return None
    grid = make_grid(part, series, planned.step, planned.lattice, least=planned.farthest)
    return _sums_of(make_paths(series, grid, like), lags)
