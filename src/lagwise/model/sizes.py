"""Causes that add an amount to entities of unlike size.

On a log scale, one unit of a cause adds the same share to each entity. But money that is spent in
a town brings about as much as in a city, and so a far larger share.
"""

from dataclasses import replace

import numpy as np

from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.responses import Curve, Multiples
from lagwise.series.panel import usual_values
from lagwise.series.sums import entity_means, interpolated


def sizes_of(scale: Curve, usual: np.ndarray, common: tuple[float, float]) -> np.ndarray:
    """What a step on the `scale` is worth in each entity, over its worth across the `common` range.

    `usual` is from `usual_values`. An entity without a reading has size 1.
    """
    return np.nan_to_num(scale.slope(common) / scale.slopes(usual[0], usual[2]), nan=1.0)


def may_be_per_size(fit: Fit, record: Record) -> bool:
    """Whether it is a fit with causes to the logs of entities that differ in size."""
    is_panel = record.owners.any() and fit.target.own_baselines
    return bool(fit.terms and is_panel and fit.target.scale.shift is not None)


def per_size(fit: Fit, record: Record, term: Term, target: int, earliest: float) -> Term | None:
    """The term as an amount over each entity's size, if that is a clearly better fit.

    Its delay was found without that, so the `earliest` one is tried too.
    """
    source, scale = record.readings[term.source], fit.target.scale
    is_amount = source.values.min() >= 0 and term.source not in record.labelled
    if term.factors or not is_amount:
        return None
    usual = usual_values(fit.target.readings, record.owners)
    multiples = Multiples.over(sizes_of(scale, usual, record.usual[target])[record.owners])
    cause = source.with_values(source.values * multiples.of(source.at))
    straight = replace(term, curve=Curve(), cause=cause, multiples=multiples)
    rivals = (straight.moved(delay, fit.target) for delay in dict.fromkeys([term.delay, earliest]))
    rival, saved = max((fit.shaped(one, [term]) for one in rivals), key=lambda found: found[1])
    # The present term pays for its bends, and the rival for being one more thing to try.
    needed = fit.shaped(term, [term])[1] + fit.target.price * (1 - len(term.curve.bends))
    return _by_spells(fit, rival) if saved > needed else None


def _by_spells(fit: Fit, term: Term) -> Term:
    """The term as it is to be measured: by the means of its spells, if it mostly goes on and off.

    Within a campaign, spending may follow the day's demand, or bring less and less. Either way its
    slope there is not what the whole campaign brought. So the spells serve as an instrument.
    """
    cause, series = term.cause, fit.target.readings
    if cause.course.form == "impulse":
        return term
    spells = np.cumsum(np.diff(2 * cause.at.entities() + (cause.values > 0), prepend=-1) != 0) - 1
    # A share of a good day is worth more, so the mean that keeps a spell's total weighs by that.
    is_read, worths = np.diff(series.at.starts)[cause.at.entities()] > 0, np.ones(len(cause.at))
    worths[is_read] = interpolated(series.values, series.at, cause.at.keep(is_read)) + 1e-150
    sums, weights = (np.bincount(spells, one * worths) for one in (cause.values, 1.0))
    means = (sums / weights)[spells]
    if np.var(cause.values - means) > np.var(means - entity_means(means, cause.at)):
        return term
    return replace(term, cause=cause.with_values(means)).moved(term.delay, fit.target)
