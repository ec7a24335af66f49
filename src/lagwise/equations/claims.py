"""From a fitted equation to edges: their delays, effects, responses and curves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import INTERVAL, RANGE, Claim
from lagwise.equations.fit import Fit, inverted
from lagwise.equations.model import Curve, Response
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.equations.search import Search

_POINTS = 40
# An effect is the slope between these quantiles, so that it holds for the values that are usual.
_USUAL = (0.1, 0.9)


def claims_of(search: Search, fit: Fit) -> list[Claim]:
    """A source has one instant edge and one lagged edge at most, within any stated range."""
    record, brief, target = search.record, search.brief, search.target
    responses = dict(zip(fit.terms, fit.responses(), strict=True))
    claims = []
    for source in sorted({source for term in fit.terms for source in term.response.sources}):
        terms = fit.terms_of(source)
        if products := [term for term in terms if term.response.factor is not None]:
            claims.append(_of_product(search, fit, source, products))
            continue
        groups: dict[tuple[bool, bool], list[Term]] = {}
        for term in terms:
            low, high = brief.low[source, target], brief.high[source, target]
            stated = low - record.step < term.response.delay < high + record.step
            key = is_instant(term, responses[term], record), stated
            groups.setdefault(key, []).append(term)
        claims += [_claim(search, fit, group, instant) for (instant, _), group in groups.items()]
    return claims


def is_instant(term: Term, response: Response, record: Record) -> bool:
    """Whether it begins with the cause's own row, or off a lattice is over within half a step."""
    if term.proposal and term.ends is None:
        return term.proposal.instant
    return response.delay + response.mean_lag * (not record.lattice) < record.step / 2


def _claim(search: Search, fit: Fit, terms: Sequence[Term], instant: bool) -> Claim:
    record, lead = search.record, max(terms, key=lambda term: fit.evidence([term]))
    source, proposal = lead.response.source, lead.proposal
    responses = [fit.responses()[fit.terms.index(term)] for term in terms]
    delays = _delays(responses, record)
    curves = _effect_curves(fit, record, terms, delays)
    effect, half = curves[0], INTERVAL * np.sqrt(curves[1])
    impulse = lead.cause.course.form == "impulse"
    place = int(np.abs(effect).argmax()) if impulse else -1
    response = np.array([delays, effect, effect - half, effect + half])
    if proposal and search.confounded[source]:
        # The equation lacks the hidden driver. Only the joint model can tell the size.
        response[1:] = np.outer(proposal.effect, effect / (effect[place] or 1))
    strength = abs(proposal.strength) if proposal else _strength(fit, terms)
    strength *= np.sign(np.nan_to_num(response[1, place])) or 1
    pulse = effect if impulse else np.diff(effect, prepend=0) / np.gradient(delays)
    sizes = np.abs([sum(one.weights) for one in responses]) + 1e-300
    centres = [one.delay + one.mean_lag for one in responses]
    passed = np.cumsum(np.abs(pulse) * np.gradient(delays))
    claim = Claim(
        source=source,
        target=search.target,
        instant=instant,
        log_p=_log_p(search, fit, terms),
        strength=float(strength),
        delay=(0.0, 0.0, 0.0) if instant else _delay(lead, record),
        mean_delay=float(np.average(centres, weights=sizes)),
        lasts=float(delays[np.searchsorted(passed, 0.9 * passed[-1])]),
        odds=proposal.odds if proposal else 0.0,
        effect=tuple(response[1:, place]),
        profile=np.array([delays, pulse / (np.abs(pulse).max() or 1) * abs(strength)]),
        response=response,
        curve=_curve(fit, record, responses[terms.index(lead)]),
        samples=_samples(fit, terms),
    )
    return claim.without_effect() if source in record.labelled else claim


def _of_product(search: Search, fit: Fit, source: int, products: Sequence[Term]) -> Claim:
    """The source acts within about a gap, and its effect depends on the other factor."""
    lead = max(products, key=lambda term: fit.evidence([term]))
    response = fit.responses()[fit.terms.index(lead)]
    delay = max(response.delay, fit.target.readings.course.gap)
    strength = float(np.copysign(_strength(fit, [lead]), sum(response.weights)))
    return Claim(
        source=source,
        target=search.target,
        instant=False,
        log_p=search.log_p(fit, [lead]),
        strength=strength,
        delay=(delay, 0.0, 2 * delay),
        mean_delay=delay,
        profile=np.array([[delay], [strength]]),
        factor=next(other for other in response.sources if other != source),
    )


def _log_p(search: Search, fit: Fit, terms: Sequence[Term]) -> float:
    """The joint model's if it found the edge, and else the equation's.

    A further part of an edge only had to be confirmed, and shares the evidence for the whole.
    """
    every = fit.terms_of(terms[0].response.source)
    for part in (terms, every):
        proposed = min((term.proposal.log_p for term in part if term.proposal), default=0.0)
        for log_p in (proposed, search.log_p(fit, part)):
            if log_p < np.log(search.brief.level):
                return log_p
    return min(proposed, log_p)


def _strength(fit: Fit, terms: Sequence[Term]) -> float:
    """The partial correlation r on n readings with `-n log(1 - r^2)` equal to the evidence."""
    return float(np.sqrt(-np.expm1(-fit.evidence(terms) / fit.target.focus.sum())))


def _samples(fit: Fit, terms: Sequence[Term]) -> np.ndarray:
    part = fit.own_part(terms)
    return np.array([part, part + fit.errors])


def _delay(term: Term, record: Record) -> tuple[float, float, float]:
    if term.ends is None:
        assert term.proposal
        return term.proposal.delay
    delay = max(term.response.delay, record.step / 4)
    return delay, term.ends[0], max(term.ends[1], delay)


def _delays(responses: Sequence[Response], record: Record) -> np.ndarray:
    """Where the curves are shown: closest just after each response begins, until it is over."""
    delays = [np.array([0, record.step])]
    for response in responses:
        longest = 8 * max(response.spans, default=record.step / 4)
        since = np.geomspace(min(record.step / 2, longest / 8), longest, _POINTS)
        before = record.step if record.lattice else record.step / 100
        delays.append(response.delay + np.r_[-before, 0, since])
    every = np.concatenate(delays).clip(0)
    return np.unique(np.rint(every / record.step) * record.step if record.lattice else every)


def _effect_curves(
    fit: Fit, record: Record, terms: Sequence[Term], delays: np.ndarray
) -> np.ndarray:
    """Shape (2, delays): the effect of a lasting rise or of an impulse, and its variance."""
    columns, slopes, sizes = map(
        np.hstack, zip(*(_linearised(fit, record, term, delays) for term in terms), strict=True)
    )
    white = fit.unexplained(fit.whitened(columns), terms)
    effect, influence = slopes @ sizes, inverted(white.T @ white) @ slopes.T
    variance = fit.variance * (influence * slopes.T).sum(0).clip(0)
    variance *= fit.inflation(white @ influence[:, np.abs(effect).argmax()])
    term, response = terms[0], fit.responses()[fit.terms.index(terms[0])]
    if term.cause.course.form == "impulse" and term.ends and not record.lattice:
        # A response that began earlier, and then fell alike, would have had a higher peak.
        error_of_delay = (term.ends[1] - term.ends[0]) / 2 / RANGE
        variance += (effect * min(error_of_delay / (response.mean_lag + 1e-300), 1)) ** 2
    return np.array([effect, variance])


def _linearised(
    fit: Fit, record: Record, term: Term, delays: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A term's columns, what one unit of each adds to the effect at the delays, and their sizes.

    Beside its own shapes they allow for the next slower one, and for an error in the delay.
    """
    shapes, response = fit.target.shapes, fit.responses()[fit.terms.index(term)]
    used = [*term.chosen, *(k for k in shapes.around(term.chosen) if k < term.bank.shape[1])]
    since = delays - response.delay + 1e-6 * record.step
    faded = np.exp(-since.clip(0)[:, None] / shapes.spans)
    if term.cause.course.form == "impulse":
        by_lag = np.c_[np.zeros(len(since)), faded / shapes.spans]
    else:
        by_lag = np.c_[np.ones(len(since)), 1 - faded]
    columns, slopes = term.bank[:, used], (since >= 0)[:, None] * by_lag @ shapes.mixes[:, used]
    slopes *= _slope(response.curve, record.readings[response.source].values)
    slopes /= _slope(fit.target.scale, fit.target.readings.values)
    if not record.lattice and response.delay > 0:
        later = replace(response, delay=response.delay + record.step / 2)
        at = fit.target.readings.at
        columns = np.c_[columns, later.of(term.cause, at) - response.of(term.cause, at)]
        slopes = np.c_[slopes, np.zeros(len(delays))]
    sizes = fit.coefficients[fit.places([term])]
    return columns, slopes, np.pad(sizes, (0, columns.shape[1] - len(sizes)))


def _slope(curve: Curve, values: np.ndarray) -> float:
    """The curve's rise per unit of the variable, across its usual values."""
    if curve.shift is None and not curve.knots:
        return 1.0
    ends = np.quantile(values, _USUAL)
    ends = ends if ends[0] < ends[1] else np.array([values.min(), values.max()])
    return float(np.diff(replace(curve, despike=False)(ends))[0] / np.diff(ends)[0])


def _curve(fit: Fit, record: Record, response: Response) -> np.ndarray:
    """Shape (2, points): lasting values of the cause, and the target's change from their median."""
    source, scale = record.readings[response.source], fit.target.scale
    if not response.curve.knots or source.course.form != "level":
        return np.empty((2, 0))
    lowest, highest = np.quantile(source.values, [0.005, 0.995])
    values = np.linspace(lowest, highest, _POINTS)
    curve = replace(response.curve, despike=False)
    change = sum(response.weights) * (curve(values) - curve(np.median(source.values)[None]))
    usual = np.median(fit.target.values)
    return np.array([values, scale.inverse(usual + change) - scale.inverse(usual)])
