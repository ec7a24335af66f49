"""Lasting effects: the slow part of a response, which whitening mutes.

Where the noise has a long memory, whitening leaves little but the quick part, and a small misfit
there can decide the slow one. A fit to the readings themselves (output error; Ljung, 1999) has no
such fault, but is less exact where the equation is right. So it is taken only if it simulates
left-out time clearly better.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lagwise.edges import MISFIT
from lagwise.equations.fit import UNKNOWN, Fit
from lagwise.equations.noise import Noise
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.equations.terms import is_cancelling
from lagwise.equations.whitening import inverted

_BLOCKS = 10
# Whitening matters if it leaves less than this share of the residual's variance.
_WHITENED = 0.2
# In standard errors: by how much a rival must be better.
_CLEARLY = 2
_ROUNDS = 2


def best_simulating(fit: Fit, record: Record, target: int) -> Fit:
    """The whitened `fit`, unless one to the readings themselves is clearly better.

    Causes that the user gives need only do as well as the calendar to take its place.
    """
    # The effect of an impulse is its peak, which lies in the quick part.
    if all(t.cause.course.form == "impulse" for t in fit.terms) or len(fit.target) < 5 * _BLOCKS:
        return fit
    surprises = fit.innovations**2 * fit.whitening.kalman.variances
    is_given = any(term.edge and term.edge.is_given for term in fit.terms)
    calendar_yields = is_given and fit.target.calendar.terms > 0
    if not calendar_yields and np.median(surprises) > _WHITENED * np.median(fit.residual**2):
        return fit
    misses = _misses(fit, unwhitened(fit))
    best, least = fit, misses.sum()
    for rival in _rivals(fit, record, target):
        if any(
            is_cancelling(rival, t) or t.sign * rival.shape_of(t).total < 0 for t in rival.terms
        ):
            continue
        own = _misses(rival, rival)
        gains = (misses - own) / (misses + own)
        clearly = gains.mean() > max(_CLEARLY * gains.std(ddof=1) / _BLOCKS**0.5, MISFIT / 2)
        is_plainer = calendar_yields and not rival.target.calendar.terms
        if (clearly or is_plainer) and own.sum() < least:
            best, least = rival, own.sum()
    return best


def _rivals(fit: Fit, record: Record, index: int) -> Iterator[Fit]:
    """With and without the calendar, as fitted and with straight lines for all curves."""
    target, plain_scale = fit.target.with_all_shapes(), record.targets[index][0].scale

    def straightened(term: Term) -> Term:
        curve = record.curves[term.source][0]
        if term.factors or term.source in record.labelled or term.curve == curve:
            return term
        return term.through(curve, record.readings[term.source], target)

    wide = tuple(term.moved(term.delay, target) for term in fit.terms)
    forms = dict.fromkeys([(target.scale, wide), (plain_scale, tuple(map(straightened, wide)))])
    for scale, terms in forms:
        for calendar in dict.fromkeys([target.calendar.bare(), target.calendar]):
            variant = replace(target, scale=scale, calendar=calendar)
            rival = replace(fit, target=variant, terms=terms)
            for _ in range(_ROUNDS):
                rival = unwhitened(rival).reshaped()
            yield rival


def unwhitened(fit: Fit) -> Fit:
    """With noise that has no memory. How each entity began, and its own mean, stay unknown.

    That beginning fades as the slowest response does, unless another span halves the error.
    """
    noise = fit.noise
    white = UNKNOWN * (noise.steady.sum() + noise.white) if is_whitened(noise) else noise.white

    def fading(span: float) -> Fit:
        baseline = UNKNOWN * white if fit.target.own_baselines else 0.0
        return fit.with_noise(
            replace(
                noise,
                white=white,
                start_span=span,
                start_variance=UNKNOWN * white,
                baseline_variance=baseline,
            )
        )

    plain = fading(max(noise.gap / 20, *(fit.shape_of(term).mean_delay for term in fit.terms)))
    spans = fit.target.all_shapes.spans[-1] * 2.0 ** np.arange(-2, 3)
    other = min(map(fading, spans), key=lambda trial: trial.variance)
    return other if other.variance < plain.variance / 2 else plain


def is_whitened(noise: Noise) -> bool:
    return bool(noise.white < UNKNOWN * noise.steady.sum())


def _misses(fit: Fit, plain: Fit) -> np.ndarray:
    """The squared error in each block of time, of a simulation that is fitted to the others.

    `plain` is the same equation, unwhitened.
    """
    target, design, columns = fit.target, fit.design, plain.design.copy()
    # A drift says nothing beyond its own time.
    columns[:, 2 : 2 + target.calendar.degree] = 0
    columns *= plain.whitening.kalman.variances.min() ** 0.5
    shift, constant = target.scale.shift, columns[:, 1]
    slopes = np.ones(len(target)) if shift is None else target.readings.values + shift
    with_constant, misses = constant @ columns, []
    for low, high in pairwise(np.linspace(0, len(target), _BLOCKS + 1).astype(int)):
        gram = fit.gram - design[low:high].T @ design[low:high]
        sizes = np.append(1, -inverted(gram[1:, 1:]) @ gram[1:, 0])
        # The constant is that of the simulation's errors in the other blocks.
        outside = with_constant - constant[low:high] @ columns[low:high]
        sizes[1] -= outside @ sizes / (outside[1] + 1e-300)
        misses.append(np.sum((columns[low:high] @ sizes * slopes[low:high]) ** 2) + 1e-300)
    return np.array(misses)
