"""The ways in which one equation can change: a term is added, moved in time, or bent."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import MISFIT, RANGE, Claim
from lagwise.equations.fit import Fit, inverted
from lagwise.equations.model import Curve, Response
from lagwise.equations.parts import Term
from lagwise.equations.record import Record

# A curve bends at even quantiles of its cause. Their number grows as the cube root of the readings.
_MOST_KNOTS = 12
_LEAST_READINGS = 100
_MOST_STRIDES = 12
_TIE = 0.01


def new_term(
    fit: Fit,
    record: Record,
    source: int,
    delays: Sequence[float],
    proposal: Claim | None = None,
    sign: int = 0,
) -> tuple[Term, float]:
    """The source through its best curve, after the best of these delays; and the deviance saved."""
    trials = []
    for curve in record.curves[source]:
        cause = Response(source, curve, 0).cause(record.readings)
        for delay in dict.fromkeys(delays):
            term = Term.of(Response(source, curve, delay), cause, fit.target)
            trials.append(fit.shaped(replace(term, proposal=proposal, sign=sign)))

    def worth(trial: tuple[Term, float]) -> float:
        """Where the evidence is weak, a cause is taken on the same scale as its target."""
        alike = (trial[0].response.curve.shift is None) == (fit.target.scale.shift is None)
        return trial[1] + alike * 2 * fit.target.price

    return max(trials, key=worth)


def new_product(
    fit: Fit, record: Record, source: int, factor: int, delay: float
) -> tuple[Term, float]:
    means = [float(record.readings[one].values.mean()) for one in (source, factor)]
    response = Response(source, Curve(means[0]), delay, factor=factor, factor_mean=means[1])
    return fit.shaped(Term.of(response, response.cause(record.readings), fit.target))


def with_best_curve(fit: Fit, record: Record, term: Term) -> Fit:
    """Try the cause as it is, as a log and without wild readings, and then with bends."""
    if term.response.factor is not None or term.cause.course.form == "impulse":
        return fit
    source, rest = term.response.source, fit.without([term])
    best = term
    if len(record.curves[source]) > 1:
        other = new_term(rest, record, source, [term.response.delay])[0]
        best = replace(term, response=other.response, cause=other.cause, bank=other.bank)
        best = replace(best, chosen=other.chosen)
    fit = fit.swapped(term, best)
    return fit.swapped(best, bent) if (bent := _bent(fit, record, best)) else fit


def _bent(fit: Fit, record: Record, term: Term) -> Term | None:
    """Given the response in time, the equation is linear in the bends of its curve."""
    response = fit.responses()[fit.terms.index(term)]
    source, curve = record.readings[response.source], replace(response.curve, knots=(), bends=())
    values = curve.unbent(source.values)
    labelled = response.source in record.labelled
    count = min(round(min(len(values), len(fit.target)) ** (1 / 3) / 2), _MOST_KNOTS)
    quantiles = (np.arange(count) + 0.5) / count
    knots = np.unique(values if labelled else np.quantile(values, quantiles, method="lower"))
    knots = knots[(values.min() < knots) & (knots < values.max())]
    if not len(knots) or (not labelled and len(values) < _LEAST_READINGS):
        return None
    pieces = np.column_stack([values, (values[:, None] - knots).clip(0)])
    means = pieces.mean(0)
    if fit.evidence([term]) < fit.target.price:
        # A straight line that does nothing says nothing of the response, so take the quickest.
        response = fit.target.shapes.weighted(response, (0,), np.ones(1))
    at = fit.target.readings.at
    columns = [response.of(source.with_values(piece), at) for piece in (pieces - means).T]
    gram = fit.beside(np.column_stack(columns), [term])
    slopes = inverted(gram[:-1, :-1]) @ gram[:-1, -1]
    saved, straight = slopes @ gram[:-1, -1], gram[0, -1] ** 2 / (gram[0, 0] + 1e-300)
    price = len(knots) * fit.target.price
    if saved - straight < max(price, MISFIT * straight) * (not labelled) or not slopes[0]:
        return None
    bends = slopes[1:] / slopes[0]
    curve = replace(curve, knots=tuple(knots.tolist()), bends=tuple(bends.tolist()))
    curve = replace(curve, centre=float(means @ np.r_[1, bends]))
    response = replace(term.response, curve=curve)
    bent = Term.of(response, response.cause(record.readings), fit.target)
    return fit.shaped(replace(term, response=response, cause=bent.cause, bank=bent.bank), [term])[0]


def with_best_delay(
    fit: Fit, record: Record, term: Term, stride: float, within: tuple[float, float]
) -> Fit:
    """Walk to the delay that saves most deviance, with strides that halve.

    The joint model's delay allows for noise in a level, so there it stands unless clearly wrong.
    """
    finest = record.step if record.lattice else record.step / 8
    if record.lattice:
        within = round(within[0] / finest) * finest, round(within[1] / finest) * finest
    tried: dict[float, tuple[Term, float]] = {}

    def saved_at(delay: float) -> float:
        if delay not in tried:
            moved = Term.of(replace(term.response, delay=delay), term.cause, fit.target)
            tried[delay] = fit.shaped(replace(moved, sign=term.sign), [term])
        return tried[delay][1]

    def beside(delay: float, stride: float) -> list[float]:
        return [min(max(delay + way * stride, within[0]), within[1]) for way in (-1, 1)]

    best, stride = term.response.delay, max(round(stride / finest), 1) * finest
    tried[best] = fit.shaped(term, [term])
    if term.proposal and term.cause.course.form == "level":
        least = max(2 * fit.target.price, MISFIT * saved_at(best))
        if max(map(saved_at, beside(best, stride))) < saved_at(best) + least:
            return fit
    for _ in range(_MOST_STRIDES):
        # Delays that the readings cannot tell apart tie. The last is the first that they show.
        better = max(best, *beside(best, stride), key=lambda d: saved_at(d) + _TIE * d / finest)
        if better == best and stride <= finest:
            break
        stride = stride if better != best else max(round(stride / finest / 2), 1) * finest
        best = better
    # The range is where the deviance is within that of its level.
    allowance = RANGE**2 * fit.inflation(fit.own_part([term]))
    ends = []
    for way in (0, 1):
        half = finest / 2
        while within[0] < (end := beside(best, 2 * half)[way]) < within[1]:
            if saved_at(end) < saved_at(best) - allowance:
                break
            half *= 2
        ends.append(beside(best, half if half < finest else 2 * half)[way])
    return fit.swapped(
        term, replace(tried[best][0], proposal=term.proposal, ends=(ends[0], ends[1]))
    )


def is_cancelling(fit: Fit, term: Term) -> bool:
    """Whether a surer term of the same source acts the other way during the same time.

    Only their difference is then known, and each may have any size.
    """
    siblings = [t for t in fit.terms if t.response.sources == term.response.sources]
    if len(siblings) < 2:
        return False
    responses = dict(zip(fit.terms, fit.responses(), strict=True))

    def opposes(one: Response, other: Response) -> bool:
        begun = max(one.delay, other.delay)
        overlap = begun < min(one.delay + one.mean_lag, other.delay + other.mean_lag)
        return overlap and sum(one.weights) * sum(other.weights) < 0

    rivals = [other for other in siblings if opposes(responses[term], responses[other])]
    return any(fit.evidence([rival]) > fit.evidence([term]) for rival in rivals)


def with_slow_parts(fit: Fit) -> Fit:
    """Let each response be slower than the search allowed, if the readings themselves bear it out.

    Whitening mutes slow changes. So a little misfit can buy a slow part of any size, which then
    makes most of the lasting effect. It must pass a robust test, and bring the equation closer to
    the readings, the more so the more of the effect it makes.
    """
    shapes = fit.target.all_shapes
    fit = replace(fit, target=replace(fit.target, shapes=shapes))
    for place in range(len(fit.terms)):
        term = fit.terms[place]
        bank = shapes.bank(term.cause, fit.target.readings.at, term.response.delay)
        slower = fit.shaped(replace(term, bank=bank), [term])[0]
        if slower.chosen[-1] < term.bank.shape[1]:
            continue
        trial = fit.swapped(term, slower)
        gained = fit.errors - trial.errors
        if gained @ gained / trial.variance / trial.inflation(gained) < fit.target.price:
            continue
        trial = trial.refitted()
        whole, quick = (sum(one.responses()[place].weights) for one in (trial, fit))
        share = min(abs(1 - quick / (whole or 1)), 1)
        if trial.distance < (1 - MISFIT * share) * fit.distance:
            fit = trial
    return fit


def with_fewer_calendar_terms(fit: Fit, needed: Sequence[list[int]] | None = None) -> Fit:
    """Drop the drifts and cycles that do not earn their price, of all or of the `needed` parts."""
    parts, dropped = fit.target.calendar.parts() if needed is None else needed, set[int]()
    for part in sorted(parts, key=lambda part: _worth(fit, part)):
        together = sorted(dropped | set(part))
        if _worth(fit, together) < (_worth(fit, sorted(dropped)) if dropped else 0):
            dropped |= set(part)
    if not dropped:
        return fit
    calendar = fit.target.calendar.without(sorted(dropped))
    return replace(fit, target=replace(fit.target, calendar=calendar))


def without_idle_cycles(fit: Fit) -> Fit:
    """Drop the cycles and jumps of other series that show here neither alone nor beside the terms.

    Many series bring many, and each costs time. The bar is Akaike's, so that faint ones stay.
    """
    calendar, alone = fit.target.calendar, fit.without(fit.terms)
    parts = calendar.parts()[calendar.trend.degree :]
    idle = [part for part in parts if max(_saved(fit, part), _saved(alone, part)) < 2 * len(part)]
    columns = [column for part in idle for column in part]
    # Parts that stand for each other each seem idle, but are not so together.
    if not idle or max(_saved(fit, columns), _saved(alone, columns)) > 2 * len(columns):
        return fit
    return replace(fit, target=replace(fit.target, calendar=calendar.without(columns)))


def without_cycles(fit: Fit) -> Fit:
    calendar = fit.target.calendar
    columns = list(range(1 + calendar.trend.degree, 1 + calendar.trend.terms))
    return replace(fit, target=replace(fit.target, calendar=calendar.without(columns)))


def without_calendar_terms_of(fit: Fit, terms: Sequence[Term]) -> Fit:
    """Drop the cycles and shifts that are needed without these terms, and not beside them."""
    rest, degree = fit.without(terms), fit.target.calendar.trend.degree
    parts = fit.target.calendar.parts()[degree:]
    return with_fewer_calendar_terms(fit, [part for part in parts if _worth(rest, part) > 0])


def _worth(fit: Fit, columns: list[int]) -> float:
    """The deviance that these columns of the calendar save, less their price."""
    # A jump was also free to choose its time.
    trend = fit.target.calendar.trend
    jumps = sum(column > trend.terms - len(trend.jumps) for column in columns)
    return _saved(fit, columns) - (len(columns) + jumps) * fit.target.price


def _saved(fit: Fit, columns: list[int]) -> float:
    sizes = fit.coefficients[columns]
    return float(sizes @ inverted(fit.inverse[columns][:, columns]) @ sizes / fit.variance)
