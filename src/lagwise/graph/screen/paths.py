"""A series as one number for each cell: a linear map of its readings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.graph.screen.grid import Grid
from lagwise.parallel import thread_map
from lagwise.series import Series
from lagwise.series.calendar import Calendar
from lagwise.series.spacing import typical_gap

_SHORT = 32

Map = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Paths:
    """`values` (series, cells) are `x[t] - carry * x[t - 1]` of each `plain` path x, over `scale`.

    That prewhitening keeps slow swings from leaking into other frequencies. Cells outside
    `valid` are 0. In a regime, `later` has only the cells in focus, and otherwise is `values`.
    """

    grid: Grid
    plain: np.ndarray
    values: np.ndarray
    later: np.ndarray
    valid: np.ndarray
    focus: np.ndarray
    carry: np.ndarray
    scale: np.ndarray

    def among(self, rows: np.ndarray) -> "Paths":
        by_series = ("plain", "values", "later", "carry", "scale")
        return replace(self, **{name: getattr(self, name)[rows] for name in by_series})


def make_paths(series: Sequence[Series], grid: Grid, like: Paths | None = None) -> Paths:
    """With `like`, the prewhitening is that of those paths.

    Short stretches are not prewhitened: each would lose its first cell, and much with it.
    """
    short = grid.size @ grid.size < _SHORT * grid.size.sum() and len(grid.size) > 1
    valid = grid.valid if short else grid.valid & np.roll(grid.valid, 1)
    plain, values = np.zeros((2, len(series), len(grid)))
    carry = np.zeros(len(series))

    def fill(row: int) -> None:
        if not len((own := series[row]).clock):
            return
        plain[row] = _centred(path_map(own, grid)(own.values), own, grid, grid.valid)
        if own.periods:
            plain[row] = _without_cycles(plain[row], own.periods, grid)
        carry[row] = (
            like.carry[row] if like else 0 if short else _carry(plain[row] * grid.valid, grid.valid)
        )
        values[row] = whitened(plain[row], carry[row], valid)
        if own.centred:
            values[row] = _centred(values[row], own, grid, valid)
        if own.settles:
            values[row] = _by_age(values[row], grid, valid)

    list(thread_map(fill, range(len(series))))
    scale = like.scale if like else np.array([row[valid].std() or 1.0 for row in values])
    values /= scale[:, None]
    if series[0].clock.focus is None:
        return Paths(grid, plain, values, values, valid, valid * 1.0, carry, scale)
    masks = np.array([_in_focus(own, grid) & valid for own in series])
    return Paths(grid, plain, values, values * masks, valid, masks.mean(0), carry, scale)


def _carry(path: np.ndarray, valid: np.ndarray) -> float:
    """The fastest decay that the autocorrelation shows, so that the filter digs no hole at zero."""
    rates = []
    for lag in (lag for lag in (1, 2, 4, 8, 16) if lag < len(path) / 2):
        both = valid[lag:] & valid[:-lag]
        now, before = path[lag:] * both, path[:-lag] * both
        alike = 2 * now @ before / (now @ now + before @ before + 1e-300)
        rates.append(max(alike, 0.1 * (lag > 1)) ** (1 / lag))
    return float(min([*rates, 0.999]))


def _by_age(values: np.ndarray, grid: Grid, valid: np.ndarray) -> np.ndarray:
    """Standardised among the stretches of one age, which makes a settling level stationary."""
    age = (np.arange(len(grid)) - grid.offset[grid.owner]) * valid
    counts = np.bincount(age, valid).clip(1)
    rest = (values - (np.bincount(age, values) / counts)[age]) * valid
    variance = np.bincount(age, rest**2) / counts
    return rest / np.sqrt(variance[age] + np.median(variance) + 1e-300)


def whitened(path: np.ndarray, carry: float, valid: np.ndarray) -> np.ndarray:
    out = path.copy()
    out[..., 1:] -= carry * path[..., :-1]
    out *= valid
    return out


def is_pointwise(series: Series, grid: Grid) -> bool:
    """Whether the series exists only at its readings, so that they tell all there is."""
    return series.form == "impulse" or (
        series.form == "level" and not series.memory.span and not grid.lattice
    )


def path_map(series: Series, grid: Grid) -> Map:
    """From readings to cells. An impulse is summed, a state held, and a level interpolated."""
    at, stretch = grid.positions(series.clock), grid.stretches(series.clock)
    if series.form == "state":
        return _held(at, stretch, grid)
    if series.form == "impulse" or not series.memory.span:
        cell, part = np.divmod(at, 1)
        cells, weights = np.r_[cell, cell + 1].astype(np.int64), np.r_[1 - part, part]
        return lambda x: np.bincount(cells, weights * np.r_[x, x], len(grid) + 1)[:-1]
    # The span at which a process without sensor noise would forget as fast over one gap.
    gap = min(typical_gap(series.clock), series.memory.span * 10)
    span = gap / (gap / series.memory.span - np.log(series.memory.share)) / grid.step
    return _interpolated(at, stretch, grid, span)


def _held(at: np.ndarray, stretch: np.ndarray, grid: Grid) -> Map:
    """The share of each cell that the state is on. Before its first row it is as usual."""
    cells = np.arange(len(grid))
    last = (np.searchsorted(at, cells + 0.25 * grid.lattice, "right") - 1).clip(0)
    known = (stretch[last] == grid.owner) & (at[last] <= cells + 0.25)

    def apply(x: np.ndarray) -> np.ndarray:
        path = x[last]
        if not grid.lattice:
            totals = np.r_[0, np.cumsum(x[:-1] * np.diff(at))]
            edges = np.arange(len(grid) + 1) - 0.5
            before = (np.searchsorted(at, edges, "right") - 1).clip(0)
            path = np.diff(totals[before] + x[before] * (edges - at[before]))
        return np.where(known, path, path[known & grid.valid].mean() if known.any() else 0)

    return apply


def _interpolated(at: np.ndarray, stretch: np.ndarray, grid: Grid, span: float) -> Map:
    """The expected path of an Ornstein-Uhlenbeck process through the readings.

    Between readings x0 and x1 that are g apart it is (x0 sinh(g - s) + x1 sinh(s)) / sinh(g), with
    s and g in spans. A cell gets the value at its centre on a lattice, and otherwise its mean.
    """
    # Knots beyond both ends of each stretch keep the stretches apart.
    every = np.arange(len(grid.offset))
    first, last = np.searchsorted(stretch, every), np.searchsorted(stretch, every, "right") - 1
    ends = np.r_[grid.offset - 0.75, grid.offset + grid.size + 0.25]
    nearest = np.r_[first, last].clip(0, len(at) - 1)
    faded = np.tile(last >= first, 2) * np.exp(-np.abs(ends - at[nearest]) / span)
    order = np.argsort(np.r_[at, ends], kind="stable")
    knots, reading = np.r_[at, ends][order], np.r_[np.arange(len(at)), nearest][order]
    factor = np.r_[np.ones(len(at)), faded][order]
    points = np.arange(len(grid) + (not grid.lattice)) - 0.5 * (not grid.lattice)
    points = points.clip(knots[0], knots[-1])
    k = (np.searchsorted(knots, points, "right") - 1).clip(max=len(knots) - 2)
    gaps = (np.diff(knots) / span).clip(1e-9)
    since, until = (points - knots[k]) / span, (knots[k + 1] - points) / span
    whole = -np.expm1(-2 * gaps[k])
    if grid.lattice:
        left = np.exp(-since) * -np.expm1(-2 * until) / whole
        right = np.exp(-until) * -np.expm1(-2 * since) / whole
    else:
        left = span * np.expm1(-since) * np.expm1(-gaps[k] - until) / whole
        right = span * np.exp(-until) * np.expm1(-since) ** 2 / whole
    areas = span * np.tanh(gaps / 2)

    def apply(x: np.ndarray) -> np.ndarray:
        x = x.take(reading) * factor
        path = left * x.take(k) + right * x[1:].take(k)
        if grid.lattice:
            return path
        totals = np.zeros(len(x))
        np.cumsum(areas * (x[:-1] + x[1:]), out=totals[1:])
        path += totals.take(k)
        return path[1:] - path[:-1]

    return apply


def _centred(path: np.ndarray, series: Series, grid: Grid, valid: np.ndarray) -> np.ndarray:
    """Take the mean off, for each entity if they differ; an impulse's only while it was logged."""
    if series.form == "level" and not series.centred:
        return path
    valid = valid.copy()
    if series.form == "impulse" and not grid.entity[-1]:
        at = grid.positions(series.clock)
        valid[: int(at[0])] = valid[int(at[-1]) + 2 :] = False
    entity = grid.entity[grid.owner]
    means = np.bincount(entity, path * valid) / np.bincount(entity, valid).clip(1)
    return (path - means[entity]) * valid


def _without_cycles(path: np.ndarray, periods: tuple[float, ...], grid: Grid) -> np.ndarray:
    """Levels have lost their cycles, so an impulse's would seem to have no effect."""
    cells = np.flatnonzero(path)
    stretch = grid.owner[cells]
    ticks = grid.origin[stretch] - grid.origin.min() + (cells - grid.offset[stretch]) * grid.step
    if len(cells):
        path[cells] = Calendar.of_periods(periods).removed(path[cells], ticks)
    return path


def _in_focus(series: Series, grid: Grid) -> np.ndarray:
    """Each cell follows the nearest reading."""
    if not len(at := grid.positions(series.clock)):
        return np.zeros(len(grid), bool)
    nearest = np.searchsorted((at[1:] + at[:-1]) / 2, np.arange(len(grid)))
    return np.ones(len(grid), bool) if series.clock.focus is None else series.clock.focus[nearest]
