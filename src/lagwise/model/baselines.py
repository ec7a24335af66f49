"""Errors on each entity's own scale: `(residual - offset) / spread`.

A small shop that loses 40% of its visits is lost among the differences between the shops. So where
entities have baselines of their own, and enough readings to tell them, each keeps its offset, its
spread and the level at which it ended, by name. The spread is a multiple of the typical entity's.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.model.carry import ALIKE
from lagwise.model.schema import Equation
from lagwise.model.signatures import HELD
from lagwise.model.skill import Regression
from lagwise.model.spread import Spread
from lagwise.model.usual import ENOUGH, Usual
from lagwise.model.world import World
from lagwise.series.readings import Times

# In the column's deviations. A formula that misses by less has only been rounded.
_ROUNDING = 1e-3
# This share of Gaussian errors lies within so many deviations. A fault in the rest moves nothing.
_SHARE, _WITHIN = 0.75, 1.15


def usual_of(fitted: Regression, world: World) -> Usual:
    equation, series, at = fitted.equation, fitted.series, fitted.series.at
    changes = np.flatnonzero(np.diff(series.values, prepend=np.nan))
    repeats = int(np.median(np.diff(changes, append=len(at))))
    expected = equation.expected(at, fitted.parts, fitted.is_open)
    residual = equation.scale(series.values) - expected
    if any(response.is_formula for response in equation.responses):
        residual += np.random.default_rng(0).normal(0, _ROUNDING * series.values.std(), len(at))
    owners = world.events.owners[at.entities()]
    own = _own_scales(residual, owners) if equation.noise.baseline_variance else None
    if own is not None:
        offsets, spreads = own.loc[owners, ["offset", "spread"]].to_numpy().T
        expected, residual = expected + offsets, (residual - offsets) / spreads
        equation = without_baselines(equation)
    spread = Spread.of(expected, residual)
    errors = np.array([residual, innovations_of(equation, at, residual)]) / spread.at(expected)
    usual = replace(Usual.of(errors, at.places(), repeats), spread=spread)
    if own is None:
        is_one_series = not np.ptp(owners)
        return replace(usual, ended=float(np.median(errors[0, -HELD:]))) if is_one_series else usual
    lasts = pd.Series(errors[0]).groupby(owners).tail(HELD)
    own = own.assign(ended=lasts.groupby(owners[lasts.index]).median())[own["count"] >= ENOUGH]
    names = np.array(list(dict.fromkeys(world.events.entities)), object)[own.index]
    kept = own[["offset", "spread", "ended"]].itertuples(index=False, name=None)
    return replace(usual, entities=dict(zip(names, kept, strict=True)))


def _own_scales(residual: np.ndarray, owners: np.ndarray) -> pd.DataFrame | None:
    """`levels_of` with a `spread`, if there are several entities and most have enough readings."""
    counts = np.bincount(owners)
    if np.count_nonzero(counts) < 2 or np.mean(counts[counts > 0] >= ENOUGH) < 0.5:
        return None
    own = levels_of(residual, owners)
    return own.assign(spread=spreads_of(own, float(own["size"].mean()) or residual.std()))


def levels_of(residual: np.ndarray, owners: np.ndarray) -> pd.DataFrame:
    """By entity: the `count` of its residuals, their median `offset`, and their `size` about it."""
    groups = pd.Series(residual).groupby(owners)
    distances = (pd.Series(residual) - groups.transform("median")).abs().groupby(owners)
    sizes = distances.quantile(_SHARE) / _WITHIN
    return pd.DataFrame({"count": groups.size(), "offset": groups.median(), "size": sizes})


def spreads_of(levels: pd.DataFrame, typical: float) -> pd.Series:
    """As multiples of the `typical` size. With few readings they are drawn towards 1."""
    squares = levels["count"] * (levels["size"] / typical) ** 2
    return ((squares + ALIKE) / (levels["count"] + ALIKE)) ** 0.5


def without_baselines(equation: Equation) -> Equation:
    return replace(equation, noise=replace(equation.noise, baseline_variance=0.0))


def innovations_of(equation: Equation, at: Times, residual: np.ndarray) -> np.ndarray:
    return np.asarray(equation.noise.filter(at).whitened(residual) / equation.variance**0.5)
