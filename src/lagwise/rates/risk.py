"""When a stream is at risk: until its one event, and until an event that ends or excludes it.

Counts and rates then follow as in survival analysis, where time that is not at risk holds no
evidence (Andersen, Borgan, Gill and Keiding, 1993).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import MISFIT, Edge
from lagwise.rates.model import Fit, Target
from lagwise.rates.readout import Readout, strength_of
from lagwise.rates.streams import Exposure, Stream, Timeline
from lagwise.responses import Windows

_LEAST_EVENTS = 3


def target_of(stream: Stream, timeline: Timeline) -> Target | None:
    """None if the stream has too few events to explain."""
    exposure = stream.exposure
    if exposure is None or not len(exposure.end):
        return None
    if stream.once:
        exposure = _until(exposure, timeline, _firsts(stream, timeline))
    return _within(stream, timeline, exposure)


def _within(stream: Stream, timeline: Timeline, exposure: Exposure) -> Target | None:
    place = np.searchsorted(exposure.end, stream.times).clip(max=len(exposure.end) - 1)
    inside = (exposure.begin[place] < stream.times) & (stream.times <= exposure.end[place])
    times = stream.times[inside]
    return Target(stream, timeline, exposure, times) if len(times) >= _LEAST_EVENTS else None


def _firsts(stream: Stream, timeline: Timeline) -> np.ndarray:
    """Each entity's first event of the stream, or infinity."""
    firsts = np.full(len(timeline.first), np.inf)
    np.minimum.at(firsts, timeline.entities(stream.times), stream.times)
    return firsts


def _until(exposure: Exposure, timeline: Timeline, ends: np.ndarray) -> Exposure:
    """Cut off at each entity's end."""
    last = ends[timeline.entities(exposure.end)]
    return Exposure(exposure.begin, np.clip(last, exposure.begin, exposure.end))


@dataclass(frozen=True, eq=False)
class Ending:
    """An event of `source` ends the target's time at risk. `target` is what is left of it."""

    source: Stream
    target: Target


def possible_endings(target: Target, streams: Sequence[Stream]) -> list[Ending]:
    """The steps that come once, and that the target all but never follows, soonest first."""
    found, timeline = [], target.timeline
    for source in streams:
        if source.once and source.exposure and source.variable != target.stream.variable:
            exposure = _until(target.exposure, timeline, _firsts(source, timeline))
            rest = _within(target.stream, timeline, exposure)
            seldom_after = rest and len(rest.times) > (1 - MISFIT / 2) * len(target.times)
            if rest and seldom_after and exposure.total < target.exposure.total:
                found.append(Ending(source, rest))
    return sorted(found, key=lambda ending: ending.target.exposure.total)


def ended(target: Target, endings: Sequence[Ending]) -> Target:
    """The target until the first of these."""
    if not endings:
        return target
    ends = np.min([target.exposure.end, *(one.target.exposure.end for one in endings)], axis=0)
    exposure = Exposure(target.exposure.begin, ends)
    return replace(
        _within(target.stream, target.timeline, exposure) or target, pooled=target.pooled
    )


def taken_away(fit: Fit, source: Stream, otherwise: Target) -> Readout | None:
    """The events that an ending takes away: those due in the time `otherwise` at risk.

    `fit` is of the time that is at risk. Its terms give the rate that would have gone on.
    """
    timeline, stream = fit.target.timeline, fit.target.stream
    lost = Exposure(fit.target.exposure.end, otherwise.exposure.end)
    if lost.total <= 0:
        return None
    delays = np.r_[0, np.geomspace(timeline.reach / 1000, 2 * timeline.reach, 40)]
    due = np.array(
        [_due(fit, replace(lost, end=np.minimum(lost.end, lost.begin + d))) for d in delays]
    )
    cases = np.count_nonzero(lost.end > lost.begin)
    # Its one event would have ended the risk. And no more events are lost than there are.
    usual = 1.0 if stream.once else len(fit.target.times) / len(source.times)
    each = -np.expm1(-due / cases) if stream.once else np.minimum(due / cases, usual)
    removed, seen = each[-1] * cases, len(otherwise.times) - len(fit.target.times)
    if removed <= 2 * seen:
        return None
    # Poisson's likelihood ratio, where what is due is itself known from the events that came.
    gain = removed - seen - (seen * np.log(removed / seen) if seen else 0)
    gain = len(fit.target.times) * np.log1p(gain / len(fit.target.times))
    effect = -each * (1 - seen / removed) * cases / len(source.times)
    first, middle, last = np.interp([0.01, 0.5, 0.99], each / each[-1], delays) * timeline.unit
    edge = Edge(
        source=source.variable,
        target=stream.variable,
        test="rates",
        log_p=min(float(np.log(2) - gain), 0),
        strength=-strength_of(gain, len(otherwise.times)),
        delay=float(middle),
        ends=(float(first), float(last)),
    )
    shape = Windows(tuple((delays * timeline.unit).tolist()), tuple(effect.tolist()))
    error = -shape.total * (1 / len(fit.target.times) + 1 / cases) ** 0.5
    return Readout(edge, shape, float(error), limit=usual)


def _due(fit: Fit, during: Exposure) -> float:
    """The events that the fitted rate would bring in these intervals."""
    entities = fit.target.timeline.entities(during.end)
    due = float(fit.base[entities] @ (during.end - during.begin))
    for term, size in zip(fit.terms, fit.sizes, strict=True):
        if term.adds and isinstance(term.source, Stream):
            mass = term.source.mass(during, np.array([term.low, term.high]))
            due += size * float(mass[1] - mass[0]) / term.mass
    return due
