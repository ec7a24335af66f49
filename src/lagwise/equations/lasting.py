"""Lasting effects, where the noise has a long memory.

Whitening then leaves little but the quick part of a response, and a small misfit there can decide
the slow part. A fit to the readings themselves (output error; Ljung, 1999) has no such fault, but
is less exact where the equation is right. So it is taken only if it simulates left-out time clearly
better. Evidence for an edge always comes from the whitened fit.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from lagwise.edges import MISFIT
from lagwise.equations.fit import Fit, inverted
from lagwise.equations.model import Response
from lagwise.equations.moves import is_cancelling
from lagwise.equations.parts import Target, Term
from lagwise.equations.record import Record

_BLOCKS = 10
# Whitening matters if it leaves less than this share of the residual's variance.
_WHITENED = 0.2
# In standard errors: by how much a rival must be better.
_CLEARLY = 2
# As a multiple of the noise's own: a variance that drowns it.
_VAST = 1e4
_ROUNDS = 3


def best_simulating(fit: Fit, record: Record, target: int, causes_first: bool) -> Fit:
    """With `causes_first`, they need only do as well as the calendar to take its place."""
    innovations = fit.kalman.innovations(fit.residual, np.ones(len(fit.target)))
    if not fit.terms or len(fit.target) < 5 * _BLOCKS:
        return fit
    if all(term.cause.course.form == "impulse" for term in fit.terms):
        # The effect of an impulse is its peak, which lies in the quick part.
        return fit
    has_calendar = fit.target.calendar.trend.terms > 0
    if np.median(innovations**2) > _WHITENED * np.median(fit.residual**2) and not (
        causes_first and has_calendar
    ):
        return fit
    misses, best, least = _misses(fit), fit, np.inf
    for rival in _rivals(fit, record, target):
        if any(is_cancelling(rival, term) for term in rival.terms):
            continue
        own = _misses(rival)
        gains = (misses - own) / (misses + own)
        clearly = gains.mean() > max(_CLEARLY * gains.std(ddof=1) / _BLOCKS**0.5, MISFIT / 2)
        plainer = has_calendar and not rival.target.calendar.trend.terms
        if (clearly or (causes_first and plainer)) and own.sum() < min(least, misses.sum()):
            best, least = rival, own.sum()
    return best


def _rivals(fit: Fit, record: Record, index: int) -> Iterator[Fit]:
    """With and without the calendar, as fitted and with straight lines for all curves."""
    target = replace(fit.target, shapes=fit.target.all_shapes)
    forms = [(target.scale, [_widened(term, term.response, record, target) for term in fit.terms])]
    straight = [
        replace(term.response, curve=record.curves[term.response.source][0])
        if term.response.factor is None and term.response.source not in record.labelled
        else term.response
        for term in fit.terms
    ]
    scale = record.targets[index][0].scale
    if scale != target.scale or straight != [term.response for term in fit.terms]:
        pairs = zip(fit.terms, straight, strict=True)
        forms.append((scale, [_widened(term, one, record, target) for term, one in pairs]))
    for scale, terms in forms:
        for calendar in dict.fromkeys([target.calendar.bare(), target.calendar]):
            variant = replace(target, scale=scale, calendar=calendar)
            rival = replace(fit, target=variant, terms=tuple(terms))
            for _ in range(_ROUNDS):
                rival = unwhitened(rival)
                for term in rival.terms:
                    rival = rival.swapped(term, rival.shaped(term, [term])[0])
            yield rival


def _widened(term: Term, response: Response, record: Record, target: Target) -> Term:
    """The term with this response, and all of the target's shapes to choose from."""
    wide = Term.of(response, response.cause(record.readings), target)
    return replace(term, response=response, cause=wide.cause, bank=wide.bank)


def unwhitened(fit: Fit) -> Fit:
    """With noise that has no memory. How each entity began, and its own mean, stay unknown.

    That beginning fades as the slowest response does, unless another span halves the error.
    """
    white = (
        _VAST * (fit.noise.steady.sum() + fit.noise.white) if is_whitened(fit) else fit.noise.white
    )

    def fading(span: float) -> Fit:
        noise = replace(
            fit.noise,
            white=white,
            start_span=span,
            start_variance=_VAST * white,
            baseline_variance=_VAST * white * fit.target.own_baselines,
        )
        return replace(fit, noise=noise, kalman=noise.filter(fit.target.readings.at))

    settling = max(response.delay + response.mean_lag for response in fit.responses())
    plain = fading(max(settling, fit.noise.gap / 20))
    spans = fit.target.all_shapes.spans[-1] * 2.0 ** np.arange(-2, 3)
    other = min(map(fading, spans), key=lambda trial: trial.variance)
    return other if other.variance < plain.variance / 2 else plain


def is_whitened(fit: Fit) -> bool:
    return bool(fit.noise.white < _VAST * fit.noise.steady.sum())


def _misses(fit: Fit) -> np.ndarray:
    """The squared error in each block of time, of a simulation that is fitted to the others."""
    target, plain = fit.target, unwhitened(fit).kalman
    columns = fit.columns.copy()
    # A drift says nothing beyond its own time.
    columns[:, 1 : 1 + target.calendar.trend.degree] = 0
    columns = plain.whitened(columns) * plain.variances.min() ** 0.5
    slopes = (
        np.ones(len(target))
        if target.scale.shift is None
        else target.readings.values + target.scale.shift
    )
    misses = []
    for low, high in pairwise(np.linspace(0, len(target), _BLOCKS + 1).astype(int)):
        gram = fit.gram - fit.design[low:high].T @ fit.design[low:high]
        errors = columns @ np.r_[-inverted(gram[:-1, :-1]) @ gram[:-1, -1], 1]
        constant, rest = columns[:, 0], np.r_[:low, high : len(target)]
        errors -= (
            constant * (constant[rest] @ errors[rest]) / (constant[rest] @ constant[rest] + 1e-300)
        )
        misses.append(np.sum((errors * slopes)[low:high] ** 2) + 1e-300)
    return np.array(misses)
