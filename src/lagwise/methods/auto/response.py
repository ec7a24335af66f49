"""A target as a regression: its samples, their weights, and what its own past explains."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numba import njit

from lagwise.events import Clock, Events
from lagwise.methods.auto.history import History, Lookback, recording
from lagwise.methods.auto.memory import ages, earlier, mean_gap
from lagwise.methods.auto.scales import Scales
from lagwise.methods.auto.signals import Signal
from lagwise.methods.auto.trends import Trend, fit_trend, orthonormal

DRIVE, ECHO = 0, 1

_QUIET_PER_EVENT = 3
_SAMPLES_PER_TERM = 8
_BLOCKS = 50
_WILD_KURTOSIS = 5
_HUBER = 3.0
_ECHO_BOUND = 0.7
_MOST_VOLATILITY = 0.6


@dataclass(frozen=True, eq=False)
class Response:
    """Arrays over the samples on `clock`. `basis` and `residual` are already times `root`.

    `root` is the square root of a sample's weight. `basis` (samples, terms) is orthonormal and
    spans the trend and the own past; `residual` is what it leaves of the value, and `forecast`
    the rest, unweighted. `event[s]` is the sample's reading, or -1 for a quiet moment of an
    impulse. `own` is the strength of the own past and its number of terms. `forms` counts
    the ways in which a cause can show, and `wild` says that the errors have heavy tails.
    """

    signal: Signal
    clock: Clock
    event: np.ndarray
    gaps: np.ndarray
    root: np.ndarray
    basis: np.ndarray
    residual: np.ndarray
    forecast: np.ndarray
    own: tuple[float, int]
    forms: int
    wild: bool

    def binner(self, form: int, edges: np.ndarray) -> Callable[[History, np.ndarray], None]:
        """A function that fills (bins, samples) with how a source's bins show in the samples.

        A target with memory can be driven, and then adds up its cause since its last reading.
        Or it can echo the cause, and then only what is new in the cause is new in the target.
        """
        memory, still = self.signal.memory, Lookback(self.clock, np.zeros(len(self.clock)), edges)
        if self.forms == 1:
            return still.fill
        gaps, carry = self.gaps / memory.span, memory.carry(self.gaps)
        mean_age = memory.span * (1 - gaps / np.expm1(gaps.clip(1e-9, 500)))
        shifts = mean_age.clip(0, memory.span) if form == DRIVE else self.gaps
        shifted = Lookback(self.clock, shifts, edges)

        def driven(source: History, out: np.ndarray) -> None:
            shifted.fill(source, out)
            out *= (1 - carry).astype(out.dtype)

        def echoed(source: History, out: np.ndarray) -> None:
            then = np.empty_like(out)
            still.fill(source, out)
            shifted.fill(source, then)
            out -= then * carry.astype(out.dtype)
            if self.wild:
                out[:] = tamed(out * self.root, _ECHO_BOUND) / self.root

        return driven if form == DRIVE else echoed

    def unexplained(self, columns: np.ndarray) -> np.ndarray:
        """Columns (any, samples), weighted and with the basis taken out."""
        columns = columns * self.root
        return columns - (columns @ self.basis) @ self.basis.T


def response_of(signal: Signal, events: Events, scales: Scales, most: int) -> Response:
    """At most `most` samples are used, in evenly spread blocks."""
    trend: Trend | None
    if signal.impulse:
        clock, event = _with_quiet_moments(signal.clock, events, scales)
        values = np.where(event >= 0, signal.values[event], 0)
        trend, used = fit_trend(values - values.mean(), clock, None), np.ones(len(clock), bool)
    else:
        clock, event, values = signal.clock, np.arange(len(signal.clock)), signal.values
        trend, used = signal.trend, clock.positions() > 0
    if signal.clock.focus is not None:
        # A quiet moment goes with the event before it.
        used &= signal.clock.focus[np.maximum.accumulate(event).clip(0)]
    if (count := int(used.sum())) > most:
        used &= (np.cumsum(used) % (count // _BLOCKS + 1)) < most // _BLOCKS
    rows = np.flatnonzero(used)
    past = _past_events(signal, clock, event) if signal.impulse else _past_readings(signal)
    room = max(len(rows) // _SAMPLES_PER_TERM, 1)
    own = np.array([column[rows] for column in islice(past, room)]).T
    timed = trend.columns(clock.ticks[rows]) if trend else np.ones((len(rows), 1))
    if len(events.first) > 1:
        since = (clock.ticks - clock.spread(events.first))[rows] / mean_gap(signal.clock)
        timed = np.c_[timed, np.exp(-since[:, None] / np.array([1, 4, 16, 64])[: room // 2])]
    samples, values, gaps = clock.keep(used), values[rows], ages(clock)[rows]
    design = np.vstack([timed.T, own.T]).T
    basis, root, wild = orthonormal(design), np.ones(len(rows)), False
    for _ in range(2 if signal.memory.span else 0):
        root, wild = _weights(
            (values * root - basis @ (values * root @ basis)) / root, gaps, samples
        )
        basis = orthonormal(design * root[:, None])
    weighted, plain = values * root, orthonormal(timed * root[:, None])
    residual = weighted - basis @ (weighted @ basis)
    without_past = weighted - plain @ (weighted @ plain)
    explained = max(1 - residual @ residual / (without_past @ without_past + 1e-300), 0)
    sign = np.sign(without_past @ (own[:, 0] * root)) or 1
    strength = float(sign * explained**0.5), basis.shape[1] - plain.shape[1]
    forms = 2 if signal.memory.span and not scales.regular else 1
    forecast = values - residual / root
    return Response(
        signal, samples, event[rows], gaps, root, basis, residual, forecast, strength, forms, wild
    )


def tamed(rows: np.ndarray, bound: float) -> np.ndarray:
    """Clip each row at `bound` typical sizes, weighted by size so that a sparse row stays whole."""
    roots = np.sqrt(np.abs(rows))
    typical = np.einsum("...t,...t,...t->...", roots, roots, roots) / (roots.sum(-1) + 1e-30)
    limit = bound * typical[..., None]
    return np.minimum(np.maximum(rows, -limit), limit)


def _past_readings(signal: Signal) -> Iterator[np.ndarray]:
    """The last readings, faded by their age at several rates, the most useful first."""
    clock, values, span = signal.clock, signal.values, signal.memory.span
    gap, age = mean_gap(clock), [ages(clock, back) for back in (1, 2, 3)]
    last = [earlier(values, clock, back) for back in (1, 2, 3)]
    fading = np.exp(-age[0] / (span or gap))
    yield last[0] * fading
    yield last[1] * np.exp(-age[1] / (span or gap))
    means = [_running_mean(clock.ticks, clock.starts, values, scale * gap) for scale in (3, 12, 50)]
    yield from means
    yield last[0]
    if not span:
        return
    for scale in (gap, gap / 4, 4 * gap):
        for reading, since in zip(last, age, strict=True):
            yield reading * np.exp(-since / scale)
    yield from (mean * fading for mean in means)
    ahead = np.nan_to_num(age[0], posinf=0)
    yield -np.expm1(-ahead / (4 * gap))
    # A smooth series goes on as its last step went, however short. A noisy one needs a longer base.
    for back, least in ((1, gap / 4), (2, gap / 4), (1, gap / 1000)):
        slope = (last[0] - last[back]) / (age[back] - ahead + least)
        yield from (slope * ahead * np.exp(-ahead / scale) for scale in (2 * gap, 10 * gap))


def _past_events(signal: Signal, clock: Clock, event: np.ndarray) -> Iterator[np.ndarray]:
    """How recent, how frequent and how large an impulse's earlier events were."""
    gap, own = mean_gap(signal.clock), signal.clock
    latest = own.locate(clock.entities(), clock.ticks) - 1
    seen = latest >= clock.spread(own.starts[:-1])
    age = np.where(seen, clock.ticks - own.ticks[latest], np.inf) / gap
    for scale in (0.25, 1, 0.06, 4, 0.015):
        yield np.exp(-age / scale)
    for scale in (1, 4, 16):
        for marks in (event >= 0, np.where(event >= 0, signal.values[event], 0)):
            yield _running_sums(clock.ticks, clock.starts, marks.astype(float), scale * gap)[0]


def _with_quiet_moments(clock: Clock, events: Events, scales: Scales) -> tuple[Clock, np.ndarray]:
    """An impulse's events among evenly spaced moments without one, to compare them with."""
    since, until = recording(clock, events).T
    counts = _QUIET_PER_EVENT * clock.counts
    entities = np.arange(len(counts))
    quiet = Clock(np.arange(counts.sum()), np.r_[0, np.cumsum(counts)])
    offsets = (quiet.positions() + 0.5) * quiet.spread((until - since) / counts.clip(1))
    if scales.step:
        offsets = np.rint(offsets / scales.step) * scales.step
    ticks = np.r_[clock.ticks, quiet.spread(since) + np.rint(offsets).astype(np.int64)]
    owners = np.r_[clock.spread(entities), quiet.spread(entities)]
    order = np.lexsort((ticks, owners))
    merged = Clock(ticks[order], clock.starts + quiet.starts)
    distinct = ages(merged) > events.axis.slack
    return merged.keep(distinct), np.where(order < len(clock), order, -1)[distinct]


def _weights(errors: np.ndarray, gaps: np.ndarray, clock: Clock) -> tuple[np.ndarray, bool]:
    """Roots of the weights, and whether the errors have heavy tails.

    An error's expected size follows from its gap and from the errors just before it. With heavy
    tails, Huber's weights then limit what one sample can do.
    """
    order = np.argsort(gaps, kind="stable")
    groups = np.array_split(order, int(np.clip(len(order) // 60, 1, 12)))
    sizes = np.maximum.accumulate([np.abs(errors[group]).mean() for group in groups])
    size = np.interp(gaps, [np.median(gaps[group]) for group in groups], sizes)
    size = size.clip(0.1 * size.mean()) + 1e-12
    scaled = np.abs(errors) / size
    scaled /= scaled.mean() or 1
    recent = _running_mean(np.arange(len(clock)), clock.starts, scaled - 1, 8.0)
    follows = np.clip(recent @ (scaled - 1) / (recent @ recent + 1e-300), 0, _MOST_VOLATILITY)
    root = 1 / (size * (1 + follows * recent))
    scaled = np.abs(errors) * root + 1e-12
    if wild := bool(np.mean(scaled**4) > _WILD_KURTOSIS * np.mean(scaled**2) ** 2):
        root *= np.minimum(_HUBER * np.median(scaled) / scaled, 1) ** 0.5
    return root, wild


def _running_mean(
    ticks: np.ndarray, starts: np.ndarray, values: np.ndarray, span: float
) -> np.ndarray:
    """The mean of an entity's earlier values, fading with age and drawn towards 0 when few."""
    totals, weights = _running_sums(ticks, starts, values, span)
    return totals / (weights + 0.5)


@njit(cache=True, nogil=True)
def _running_sums(
    ticks: np.ndarray, starts: np.ndarray, values: np.ndarray, span: float
) -> np.ndarray:
    """Shape (2, events): the faded sum of an entity's earlier values, and of their weights."""
    sums = np.zeros((2, len(ticks)))
    for entity in range(len(starts) - 1):
        for k in range(starts[entity] + 1, starts[entity + 1]):
            fade = np.exp((ticks[k - 1] - ticks[k]) / span)
            sums[0, k] = (sums[0, k - 1] + values[k - 1]) * fade
            sums[1, k] = (sums[1, k - 1] + 1) * fade
    return sums
