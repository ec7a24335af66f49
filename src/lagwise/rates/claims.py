"""From a stream's fitted terms to edges."""

import numpy as np

from lagwise.edges import INTERVAL, Claim
from lagwise.rates.effects import effects_of, with_flanks
from lagwise.rates.model import Fit, Term
from lagwise.rates.streams import Held, Stream

_UNKNOWN = (np.nan, np.nan, np.nan)
_POINTS = 40


def lagged_claim(fit: Fit, variable: int, gain: float, log_p: float, tick: float) -> Claim:
    """The source's strongest term sets the kind of effect, and its like terms the response."""
    stream, timeline = fit.target.stream, fit.target.timeline
    own = [k for k, term in enumerate(fit.terms) if term.source.variable == variable]
    lead = fit.terms[max(own, key=lambda index: _moved(fit, index))]
    own = _like(fit, lead)
    low, high, delays, passed = _windows(fit, own)
    effects = fit.sizes[own] if isinstance(lead.source, Held) else effects_of(fit, own, 1)[0]
    # On a lattice a window holds whole steps, so its middle is half a step later.
    shift, weights, unit = 0.5 * timeline.lattice, np.abs(effects) + 1e-300, timeline.unit
    median = float(np.interp(0.5, passed @ weights / weights.sum(), delays)) + shift
    strength = _strength(gain, fit) * np.sign(effects.sum()) * _sign(lead) * stream.sign
    main = weights >= weights.sum() / 4 / len(weights)
    density = np.abs(np.diff(passed @ effects)) / np.diff(delays)
    middles, response = (delays[1:] + delays[:-1]) / 2, _response(fit, lead, tick)
    return Claim(
        source=variable,
        target=stream.variable,
        instant=False,
        log_p=log_p,
        strength=float(strength),
        delay=(min(median, high.max()) * unit, low[main].min() * unit, high[main].max() * unit),
        mean_delay=float(weights @ ((low + high) / 2 + shift) / weights.sum()) * unit,
        effect=tuple(response[1:, -1]) if response.size else _UNKNOWN,
        profile=np.array([middles * unit, density / (density.max() or 1) * strength]),
        response=response,
    )


def _moved(fit: Fit, index: int) -> float:
    """How many events the term adds, takes away or moves in time."""
    term, size = fit.terms[index], fit.sizes[index]
    if term.controls is None:
        return float(size)
    return float(fit.control_weights @ np.abs(np.expm1((-size * term.controls).clip(max=3))))


def _like(fit: Fit, lead: Term) -> list[int]:
    def kind(term: Term) -> tuple[int, type, int, bool]:
        return term.source.variable, type(term.source), _sign(term), term.adds

    return [k for k, term in enumerate(fit.terms) if kind(term) == kind(lead)]


def _windows(fit: Fit, own: list[int]) -> tuple[np.ndarray, ...]:
    """Their two ends, all those delays in order, and (delays, windows) the share passed by each.

    Where time at risk runs out, a window brings most of its events early.
    """
    low, high = np.array([(fit.terms[k].low, fit.terms[k].high) for k in own]).T.clip(0)
    delays = elapsed = np.unique(np.r_[0, low, high, 1.2 * high.max()])
    target, source = fit.target, fit.terms[own[0]].source
    if isinstance(source, Stream) and (target.stream.once or target.timeline.opener is not None):
        even = np.linspace(low.min(), high.max(), _POINTS)
        delays = np.union1d(delays, np.rint(even) if target.timeline.lattice else even)
        elapsed = source.mass(target.exposure, delays)
    begin, end = (np.interp(ends, delays, elapsed) for ends in (low, high))
    return low, high, delays, ((elapsed[:, None] - begin) / (end - begin).clip(1e-30)).clip(0, 1)


def _response(fit: Fit, lead: Term, tick: float) -> np.ndarray:
    """Shape (4, points), as in a `Claim`. It is empty if these kinds have no effect."""
    stream, unit, held = fit.target.stream, fit.target.timeline.unit, isinstance(lead.source, Held)
    if stream.of_state if held else lead.source.of_state:
        return np.empty((4, 0))
    fit = fit if lead.adds else with_flanks(fit, _like(fit, lead))
    own = _like(fit, lead)
    *_, delays, passed = _windows(fit, own)
    effects, covariance = effects_of(fit, own, unit * tick)
    curve = passed @ effects * stream.sign**stream.of_state
    half = INTERVAL * np.sqrt((passed @ covariance * passed).sum(1).clip(0))
    if stream.once and not held:
        # The effect is a change in a chance. Each case counts once, so its error is binomial.
        curve = curve.clip(-1, 1)
        half *= np.sqrt(1 - np.abs(curve) + 1 / len(fit.target.times))
        return np.array([delays * unit, *np.clip([curve, curve - half, curve + half], -1, 1)])
    return np.array([delays * unit, curve, curve - half, curve + half])


def instant_claim(fit: Fit, term: Term, size: float, gain: float, log_p: float, mark: str) -> Claim:
    source, stream = term.source, fit.target.stream
    assert isinstance(source, Stream)
    effect, half = size / len(source.times), INTERVAL * size**0.5 / len(source.times)
    known = mark == "-->" and not (source.of_state or stream.of_state)
    return Claim(
        source=source.variable,
        target=stream.variable,
        instant=True,
        log_p=log_p,
        strength=_strength(gain, fit) * source.sign * stream.sign,
        mark=mark,
        effect=(effect, effect - half, effect + half) if known else _UNKNOWN,
    )


def _sign(term: Term) -> int:
    return term.source.sign if isinstance(term.source, Stream) else 1


def _strength(gain: float, fit: Fit) -> float:
    """The correlation that would give this likelihood ratio on as many readings as events."""
    return float(np.sqrt(-np.expm1(-2 * max(gain, 0) / len(fit.target.times))))
