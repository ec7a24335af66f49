"""What a fitted rate says of one source: its evidence, and its response. Time is in ticks."""

from dataclasses import dataclass

import numpy as np

from lagwise.edges import Edge
from lagwise.rates.effects import effects_of, with_flanks
from lagwise.rates.model import Fit, Term
from lagwise.rates.streams import Held, Stream
from lagwise.responses import Windows

_POINTS = 40


@dataclass(frozen=True)
class Readout:
    """An `edge` with its `shape`, whose total has the standard `error`, and is at most `limit`.

    Without an error only the timing of the shape has a meaning.
    """

    edge: Edge
    shape: Windows
    error: float | None
    limit: float = np.inf


def lagged_edge(fit: Fit, variable: int, gain: float, log_p: float) -> Edge:
    """The source's strongest term sets the kind of effect, and its like terms the delays."""
    stream, timeline, lead = fit.target.stream, fit.target.timeline, _lead(fit, variable)
    own = _like(fit, lead)
    low, high, delays, passed = _windows(fit, own)
    effects = fit.sizes[own] if isinstance(lead.source, Held) else effects_of(fit, own, 1)[0]
    weights, unit = np.abs(effects) + 1e-300, timeline.unit
    # On a lattice a window holds whole steps, so its middle is half a step later.
    median = np.interp(0.5, passed @ weights / weights.sum(), delays) + 0.5 * timeline.lattice
    main, sign = weights >= weights.sum() / 4 / len(weights), 1 if effects.sum() >= 0 else -1
    return Edge(
        source=variable,
        target=stream.variable,
        test="rates",
        log_p=log_p,
        strength=strength_of(gain, len(fit.target.times)) * sign * _sign(lead) * stream.sign,
        delay=float(min(median, high.max()) * unit),
        ends=(float(low[main].min() * unit), float(high[main].max() * unit)),
    )


def read_out(fit: Fit, edge: Edge) -> Readout:
    """The effect of a level or a state is on the events in each tick."""
    stream, unit, lead = fit.target.stream, fit.target.timeline.unit, _lead(fit, edge.source)
    held = isinstance(lead.source, Held)
    has_size = not (stream.of_state if held else lead.source.of_state)
    has_size &= not isinstance(lead.source, Held) or bool(np.isfinite(lead.source.unit))
    fit = with_flanks(fit, _like(fit, lead)) if has_size and not lead.adds else fit
    own = _like(fit, lead)
    *_, delays, passed = _windows(fit, own)
    ends = tuple((delays * unit).tolist())
    if not has_size:
        return Readout(edge, Windows(ends, tuple((passed @ fit.sizes[own]).tolist())), None)
    effects, covariance = effects_of(fit, own, unit)
    curve = passed @ effects * (stream.sign if stream.of_state else 1)
    error, limit = max(float(passed[-1] @ covariance @ passed[-1]), 0) ** 0.5, np.inf
    if stream.once and not held:
        # The effect is a change in a chance. Each case counts once, so its error is binomial.
        curve, limit = curve.clip(-1, 1), 1.0
        error *= np.sqrt(1 - abs(curve[-1]) + 1 / len(fit.target.times))
    return Readout(edge, Windows(ends, tuple(curve.tolist())), float(error), limit)


def strength_of(gain: float, events: int) -> float:
    """The correlation that would give this log-likelihood on as many readings as events."""
    return float(np.sqrt(-np.expm1(-2 * max(gain, 0) / events)))


def _lead(fit: Fit, variable: int) -> Term:
    own = [k for k, term in enumerate(fit.terms) if term.source.variable == variable]
    return fit.terms[max(own, key=lambda index: _moved(fit, index))]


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


def _sign(term: Term) -> int:
    return term.source.sign if isinstance(term.source, Stream) else 1
