"""From a level's fitted terms to what its equation keeps: each response, with its doubt."""

import numpy as np

from lagwise.edges import INTERVAL, RANGE, log_tail
from lagwise.equations.delays import log_tries
from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.record import Record
from lagwise.equations.whitening import Columns, inverted
from lagwise.model.equations import Settled
from lagwise.model.forms.causes import Sized
from lagwise.model.opposed import is_opposed, of_its_sign
from lagwise.model.schema import Estimate
from lagwise.responses import Lags


def estimates_of(tests: Fit, settled: Settled, record: Record, reach: float) -> list[Estimate]:
    """The whitened fit `tests` holds the evidence for each cause."""
    estimates, fit = [], settled.fit
    for fitted, tested in zip(settled.causes, tests.terms, strict=True):
        sized = of_its_sign(fitted, fit.target)
        term, shape, edge = sized.term, sized.shape, sized.term.edge
        is_idle_part = sized.is_muted and len(tests.terms_of(term.source)) > 1
        if term.sign and (is_idle_part or not shape.total):
            # An edge that can take no size of its sign has no effect to give.
            continue
        is_found = edge is not None and not edge.is_given
        instant = edge.instant if edge and is_found else record.is_instant(shape)
        # What speaks for the other sign is no evidence for this edge.
        is_against = is_opposed(tests, tested)
        evidence = 0.0 if is_against else tests.evidence([tested])
        strength = 0.0 if is_against else tests.strength([tested])
        log_p = log_tail(evidence) + log_tries(term, record, reach)
        # The size that a muted cause would have had is part of its error.
        muting = 1 + evidence if sized.is_muted else 1
        estimates.append(
            Estimate(
                response=sized.response,
                doubt=_doubt(fit, record, sized) * muting**0.5,
                instant=instant,
                delay=(0.0, 0.0, 0.0) if instant else _delay(fit, record, term),
                sized=not term.factors and term.source not in record.labelled,
                log_p=min(log_p, 0.0),
                strength=float(np.copysign(strength, shape.total)),
            )
        )
    return estimates


def _delay(fit: Fit, record: Record, term: Term) -> tuple[float, float, float]:
    if term.factors:
        # A product acts within about a gap.
        delay = max(term.delay, fit.target.readings.course.gap)
        return delay, 0.0, 2 * delay
    low, high = term.edge.range if term.edge else (0.0, 0.0)
    delay = term.delay or record.step / 4
    return delay, min(low, delay), max(high, delay)


def _doubt(fit: Fit, record: Record, sized: Sized) -> float:
    """The standard error of the term's effect, over that effect."""
    term, shape = sized.term, sized.shape
    if term.edge and term.edge.effect and term.fixed:
        effect, low, high = term.edge.effect
        return (high - low) / 2 / INTERVAL / (abs(effect) or np.inf)
    columns, slopes = _linearised(fit, record, term, shape)
    white = fit.unexplained(Columns(columns), [term])
    influence = inverted(white.T @ white) @ slopes
    variance = fit.variance * max(influence @ slopes, 0) * fit.inflation(white @ influence)
    effect = slopes[: len(term.chosen)] @ sized.sizes
    doubt = float(variance**0.5 / (abs(effect) or np.inf))
    if term.cause.course.form != "impulse" or record.lattice or not term.edge:
        return doubt
    # A response that began earlier, and then fell alike, would have had a higher peak.
    low, high = term.edge.range
    return float(np.hypot(doubt, min((high - low) / 2 / RANGE / (shape.mean_lag + 1e-300), 1)))


def _linearised(fit: Fit, record: Record, term: Term, shape: Lags) -> tuple[np.ndarray, np.ndarray]:
    """The term's columns, and what one unit of each adds to its effect.

    Beside its own shapes they allow for the next slower one, and for an error in the delay.
    """
    shapes, mixes = fit.target.shapes, term.mixes(fit.target.shapes)
    mixes = mixes[:, [*term.chosen, *(k for k in shapes.around(term.chosen) if k < mixes.shape[1])]]
    by_lag = np.ones(len(mixes))
    if term.cause.course.form == "impulse":
        spans, since = (
            shapes.spans[: len(mixes) - 1],
            shape.peak(record.step, record.lattice) - term.delay,
        )
        by_lag = np.append(0, np.exp(-max(since, 0) / spans) / spans)
    columns, slopes = term.lags.table @ mixes, by_lag @ mixes
    if record.lattice or not term.delay:
        return columns, slopes
    later = Lags(term.delay + record.step / 2, shape.spans, shape.weights)
    at = fit.target.readings.at
    moved = later.of(term.cause, at) - shape.of(term.cause, at)
    return np.column_stack([columns, moved]), np.append(slopes, 0)
