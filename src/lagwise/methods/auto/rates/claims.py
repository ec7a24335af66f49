"""From a stream's fitted terms to edges."""

import numpy as np
from scipy.special import ndtri

from lagwise.methods.auto.claims import Claim
from lagwise.methods.auto.rates.model import Fit, Term
from lagwise.methods.auto.rates.streams import Held, Stream

_INTERVAL = float(ndtri(0.975))
_UNKNOWN = (np.nan, np.nan, np.nan)


def lagged_claim(fit: Fit, variable: int, gain: float, log_p: float, tick: float) -> Claim:
    """The source's strongest term sets the kind of effect, and its like terms the response.

    The effect of an event is the extra events that follow it. That of a level or a state is the
    change in the rate, per unit of the data's time, after a lasting rise of one unit.
    """
    stream, unit, covariance = (
        fit.target.stream,
        fit.target.timeline.unit,
        fit.covariance() * fit.overdispersion(variable),
    )
    own = np.flatnonzero([term.source.variable == variable for term in fit.terms])
    lead = fit.terms[own[(np.abs(fit.sizes[own]) / np.sqrt(covariance.diagonal()[own])).argmax()]]

    def alike(term: Term) -> bool:
        return (
            type(term.source) is type(lead.source)
            and _sign(term) == _sign(lead)
            and term.adds == lead.adds
        )

    own = own[[alike(fit.terms[k]) for k in own]]
    low, high = np.array([(fit.terms[k].low, fit.terms[k].high) for k in own]).T.clip(0)
    effects, slopes = np.array([_effect(fit, k, unit * tick) for k in own.tolist()]).T
    delays = np.unique(np.r_[0, low, high, 1.2 * high.max()])
    passed = ((delays[:, None] - low) / (high - low)).clip(0, 1)
    curve = passed @ effects
    half = _INTERVAL * np.sqrt(
        np.einsum(
            "da,ab,db->d", passed * slopes, covariance[np.ix_(own, own)], passed * slopes
        ).clip(0)
    )
    # On a lattice a window holds whole steps, so its middle is half a step later.
    shift, weights = 0.5 * fit.target.timeline.lattice, np.abs(effects) + 1e-300
    median = min(
        float(np.interp(0.5, passed @ weights / weights.sum(), delays)) + shift, high.max()
    )
    strength = _strength(gain, fit) * np.sign(effects.sum()) * _sign(lead) * stream.sign
    response = np.array([curve, curve - half, curve + half]) * stream.sign**stream.of_state
    if isinstance(lead.source, Held):
        response = response / lead.source.unit * (np.nan if stream.of_state else 1)
    elif lead.source.of_state:
        response = response * np.nan
    response[1:] = np.sort(response[1:], axis=0)
    main = weights >= weights.sum() / 4 / len(weights)
    density = np.abs(np.diff(curve)) / np.diff(delays)
    return Claim(
        *(variable, stream.variable, False, "-->", log_p, float(strength)),
        (median * unit, low[main].min() * unit, high[main].max() * unit),
        float(weights @ ((low + high) / 2 + shift) / weights.sum()) * unit,
        tuple(response[:, -1]),
        np.array(
            [(delays[1:] + delays[:-1]) / 2 * unit, density / (density.max() or 1) * strength]
        ),
        np.vstack([delays * unit, response]),
    )


def instant_claim(fit: Fit, term: Term, size: float, gain: float, log_p: float, mark: str) -> Claim:
    source, stream, none = term.source, fit.target.stream, np.empty((4, 0))
    assert isinstance(source, Stream)
    effect, half = size / len(source.times), _INTERVAL * size**0.5 / len(source.times)
    known = mark == "-->" and not (source.of_state or stream.of_state)
    return Claim(
        *(source.variable, stream.variable, True, mark, log_p),
        _strength(gain, fit) * source.sign * stream.sign,
        *(
            (0.0, 0.0, 0.0),
            0.0,
            (effect, effect - half, effect + half) if known else _UNKNOWN,
            none[:2],
            none,
        ),
    )


def _sign(term: Term) -> int:
    return term.source.sign if isinstance(term.source, Stream) else 1


def _strength(gain: float, fit: Fit) -> float:
    """The correlation that would give this likelihood ratio on as many readings as events."""
    return float(np.sqrt(-np.expm1(-2 * max(gain, 0) / len(fit.target.times))))


def _effect(fit: Fit, index: int, unit: float) -> tuple[float, float]:
    """A term's effect, and its derivative by the term's size."""
    term, size = fit.terms[index], fit.sizes[index]
    if isinstance(term.source, Held):
        slope = fit.control_weights.sum() / fit.target.exposure.total / unit
        return size * slope, slope
    count = term.source.weights.sum()
    if term.controls is None:
        return size / count, 1 / count
    # The events that would have happened without it.
    without = fit.control_weights * np.exp((-size * term.controls).clip(max=30))
    return (
        fit.control_weights.sum() - without.sum()
    ) / count, fit.control_weights @ term.controls / count
