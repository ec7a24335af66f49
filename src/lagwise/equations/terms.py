"""New terms for an equation, and the curves through which their causes enter."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import MISFIT, Edge
from lagwise.equations.fit import Fit
from lagwise.equations.monotone import monotone_slopes
from lagwise.equations.parts import Term, lags_of
from lagwise.equations.record import Record
from lagwise.equations.whitening import Columns, inverted
from lagwise.responses import Curve, Factor, Lags, Response

# A curve bends at even quantiles of its cause. Their number grows as the cube root of the readings.
_MOST_KNOTS = 12
_LEAST_READINGS = 100


def new_term(
    fit: Fit,
    record: Record,
    source: int,
    delays: Sequence[float],
    edge: Edge | None = None,
    sign: int = 0,
) -> tuple[Term, float]:
    """The source through its best curve, after the best of these delays; and the deviance saved."""
    trials, readings = [], record.readings[source]
    for curve in record.curves[source]:
        cause = readings.with_values(curve(curve.cleaned(readings)))
        for delay in dict.fromkeys(delays):
            lags = lags_of(cause, delay, fit.target)
            trials.append(fit.shaped(Term(source, curve, delay, cause, lags, sign=sign, edge=edge)))

    def worth(trial: tuple[Term, float]) -> float:
        """Where the evidence is weak, a cause is taken on the same scale as its target."""
        alike = (trial[0].curve.shift is None) == (fit.target.scale.shift is None)
        return trial[1] + (2 * fit.target.price if alike else 0)

    return max(trials, key=worth)


def new_product(
    fit: Fit, record: Record, sources: tuple[int, int], delay: float, foresight: bool = False
) -> tuple[Term, float]:
    """Of the two variables, each about its mean."""
    factors = tuple(Factor(one, float(record.readings[one].values.mean())) for one in sources)
    cause = Response(sources[0], Curve(), Lags(delay), factors).cause(
        record.readings, foresight=foresight
    )
    lags = lags_of(cause, delay, fit.target)
    return fit.shaped(Term(sources[0], Curve(), delay, cause, lags, factors))


def with_best_curve(fit: Fit, record: Record, term: Term) -> Fit:
    """Try the cause as it is, as a log and without wild readings, and then with bends."""
    if term.factors or term.cause.course.form == "impulse":
        return fit
    if len(record.curves[term.source]) > 1:
        best = new_term(
            fit.without([term]), record, term.source, [term.delay], term.edge, term.sign
        )[0]
        best = replace(best, is_monotone=term.is_monotone)
        fit, term = fit.swapped(term, best), best
    return with_bends(fit, record, term)


def with_bends(fit: Fit, record: Record, term: Term) -> Fit:
    """Given the response in time, the equation is linear in the bends of its curve."""
    if term.factors or term.cause.course.form == "impulse":
        return fit
    source, curve = record.readings[term.source], replace(term.curve, knots=(), bends=())
    values, labelled = curve.unbent(curve.cleaned(source)), term.source in record.labelled
    if not len(knots := knots_of(values, len(fit.target), labelled)):
        return fit
    pieces = np.vstack([values, (values - knots[:, None]).clip(0)])
    means, shape = pieces.mean(1), fit.shape_of(term)
    if fit.evidence([term]) < fit.target.price:
        # A straight line that does nothing says nothing of the response, so take the quickest.
        shape = Lags(term.delay, weights=(1.0,))
    at = fit.target.readings.at
    columns = [shape.of(source.with_values(piece), at) for piece in pieces - means[:, None]]
    gram = fit.beside(Columns(np.column_stack(columns)), [term])
    if term.is_monotone:
        slopes, freedom = monotone_slopes(gram)
    else:
        slopes, freedom = inverted(gram[:-1, :-1]) @ gram[:-1, -1], len(pieces)
    saved, straight = slopes @ gram[:-1, -1], gram[0, -1] ** 2 / (gram[0, 0] + 1e-300)
    needed = 0 if labelled else max(max(freedom - 1, 1) * fit.target.price, MISFIT * straight)
    if saved - straight < needed or not slopes[0]:
        return fit
    bends = slopes[1:] / slopes[0]
    curve = replace(
        curve,
        centre=float(means @ np.r_[1, bends]),
        knots=tuple(knots.tolist()),
        bends=tuple(bends.tolist()),
    )
    bent = replace(term.through(curve, source, fit.target), sign=term.sign_if_bent)
    return fit.swapped(term, fit.shaped(bent, [term])[0])


def knots_of(values: np.ndarray, readings: int, labelled: bool) -> np.ndarray:
    """Labels have no order, so each gets a value of its own."""
    if labelled:
        return np.unique(values)[1:-1]
    if len(values) < _LEAST_READINGS:
        return np.empty(0)
    count, ordered = (
        min(round(min(len(values), readings) ** (1 / 3) / 2), _MOST_KNOTS),
        np.sort(values),
    )
    knots = np.unique(ordered[((np.arange(count) + 0.5) / count * (len(values) - 1)).astype(int)])
    return knots[(ordered[0] < knots) & (knots < ordered[-1])]


def sign_of(fit: Fit, record: Record, terms: Sequence[Term]) -> int:
    """1 if these terms together raise the target, across the usual values of their source."""
    effects = (fit.shape_of(t).total * t.curve.slope(record.usual[t.source]) for t in terms)
    return 1 if sum(effects) > 0 else -1


def is_cancelling(fit: Fit, term: Term) -> bool:
    """Whether a surer term of the same source acts the other way during the same time.

    Only their difference is then known, and each may have any size.
    """

    def opposes(one: Lags, other: Lags) -> bool:
        overlap = max(one.delay, other.delay) < min(one.mean_delay, other.mean_delay)
        return overlap and one.total * other.total < 0

    return any(
        opposes(fit.shape_of(term), fit.shape_of(other))
        and fit.evidence([other]) > fit.evidence([term])
        for other in fit.terms
        if other is not term and other.sources == term.sources
    )
