"""The effect of a cause that comes in spells, for what was seen: its longest spell."""

from dataclasses import replace

import numpy as np

from lagwise.edges import MISFIT
from lagwise.equations.record import Record
from lagwise.model.schema import Equation, Estimate
from lagwise.responses import Lags
from lagwise.series.flags import SELDOM, Flag
from lagwise.series.readings import Readings


def spells_of(record: Record, index: int) -> Flag | None:
    """Of a flag, or of a level that mostly rests at one value, as snowfall does at 0."""
    readings = record.readings[index]
    if index in record.flags:
        return Flag.of(readings)
    if readings.course.form != "level" or index in record.labelled:
        return None
    rest = np.median(readings.values)
    is_away = readings.values != rest
    if not 0 < is_away.mean() < SELDOM or (away := readings.values[is_away].mean()) == rest:
        return None
    return Flag.of(readings.with_values(np.where(is_away, away, rest)))


def as_seen(
    equation: Equation, index: int, flag: Flag, source: Readings, series: Readings
) -> Equation:
    """The equation with the `share` and the `worth` of each estimate of the source `index`."""
    own = [one for one in equation.estimates if one.response.sources == (index,)]
    away = source.with_values(source.values - flag.usual).path(series.at)
    is_up = np.abs(away) > abs(flag.rare - flag.usual) / 2
    worth = _worth(equation, own, source, flag.usual, series, is_up)
    estimates = (
        replace(one, share=_share(one, flag, source, series), worth=worth) if one in own else one
        for one in equation.estimates
    )
    return replace(equation, estimates=tuple(estimates))


def as_spent(equation: Equation, index: int, source: Readings, series: Readings) -> Equation:
    """The same for an amount that is taken per size. Its effect is what a unit of it brought."""
    own = [one for one in equation.estimates if one.response.sources == (index,)]
    worth = _worth(equation, own, source, 0.0, series, np.ones(len(series.at), bool))
    estimates = (replace(one, worth=worth) if one in own else one for one in equation.estimates)
    return replace(equation, estimates=tuple(estimates))


def _worth(
    equation: Equation,
    own: list[Estimate],
    source: Readings,
    rest: float,
    series: Readings,
    is_up: np.ndarray,
) -> float | None:
    """On a log scale: the change in the target's own units, over that on the scale, in spells."""
    if equation.scale.shift is None:
        return None
    at, (moved, common) = series.at, np.zeros((2, len(series.at)))
    resting = source.with_values(np.full(len(source.at), rest))
    for response in (estimate.response for estimate in own):
        for part, one in ((moved, response), (common, replace(response, multiples=None))):
            part += one.of({one.source: source}, at) - one.of({one.source: resting}, at)
    if not common[is_up].sum():
        return None
    without = equation.scale.inverse(equation.scale(series.values) - moved)
    return float((series.values - without)[is_up].sum() / common[is_up].sum())


def _share(estimate: Estimate, flag: Flag, source: Readings, series: Readings) -> float:
    """A profile is no part of the effect, and nor is what comes ahead of the flag."""
    shape = estimate.response.shape
    assert isinstance(shape, Lags)
    if estimate.response.profile or shape.delay < 0:
        return 0.0
    gap = min(source.course.gap, series.course.gap)
    spell = flag.spell(source, gap, 2 * flag.stay + 2 * gap)
    reached = np.abs(replace(shape, delay=0.0).of(spell, spell.at)).max()
    share = float(reached / abs(shape.total)) if shape.total else 1.0
    return 1.0 if share > 1 - MISFIT else max(share, 1e-9)
