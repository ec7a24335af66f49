"""An edge's delay, its range, and its profile of effect against delay."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lagwise.methods.auto.history import History
from lagwise.methods.auto.memory import mean_gap
from lagwise.methods.auto.scan import Choice, Scan
from lagwise.windows import Window, members, pool

_PLAUSIBLE = 0.99
_MOST_QUERIES = 1000


@dataclass(frozen=True, eq=False)
class Delay:
    """In ticks. `profile` (2, bins) holds each bin's delay and partial correlation.

    `blur` is the share of the source, at that delay, that its readings leave unknown.
    """

    estimate: float
    low: float
    high: float
    strength: float
    z: float
    blur: float
    memory: float
    profile: np.ndarray


def estimate_delay(scan: Scan, source: History, choice: Choice, others: Sequence[Choice]) -> Delay:
    """Average the windows' centres by their likelihood, given the target's `others` parents.

    The range holds the best window, and the centres of all plausible ones.
    """
    scales = scan.scales
    correlations = scan.correlations(others)[choice.signal]
    form, window = map(int, np.unravel_index(np.abs(correlations).argmax(), correlations.shape))
    if not correlations.any():
        form, window = choice.form, choice.window
    [evidence] = scan.evidence([Choice(choice.signal, form, window)], others)
    # Tempered, so that the best window is as sure as the robust statistic says it is.
    gain = -np.log1p(-(correlations**2)) * (np.sign(correlations) == np.sign(evidence.strength))
    log_weight = (gain / (gain.max() or 1) - 1) * evidence.z**2 / 2
    weights = (np.exp(log_weight) * (gain > 0)).sum(0) + 1e-300
    weights /= weights.sum()
    centres = _centres(scan, source)
    order = np.argsort(centres)
    tails = np.searchsorted(np.cumsum(weights[order]), [(1 - _PLAUSIBLE) / 2, (1 + _PLAUSIBLE) / 2])
    plausible = centres[order][tails.clip(0, len(order) - 1)]
    estimate = float(weights @ centres)
    # A target with memory shows only that its cause acted at some time since its last reading.
    own = scan.response.signal
    doubt = min(mean_gap(own.clock), own.memory.span) / 4 * (scan.response.forms > 1)
    ends = [*scales.bounds[window], estimate, max(plausible[0] - doubt, 0), plausible[1] + doubt]
    single = np.diff(scales.windows)[:, 0] == 1
    profile = np.array([centres[single], correlations[form, single]])
    return Delay(
        estimate,
        min(ends),
        max(ends),
        *evidence,
        _blur(scan, source, window),
        source.span,
        profile[:, scan.allowed[choice.signal, form, single]],
    )


def _blur(scan: Scan, source: History, window: int) -> float:
    clock, scales = source.signal.clock, scan.scales
    # Little is known of a source at the start of an entity, nor of its baseline there.
    known = 1 - min(3 * np.count_nonzero(clock.counts) / len(clock), 1)
    if source.span:
        gaps = clock.gaps() / source.span + 1e-4
        known *= source.signal.memory.share * (1 - (gaps / np.tanh(gaps) - 1).sum() / gaps.sum())
    elif not source.signal.impulse and not scales.regular:
        near, far = np.floor(scales.cuts[scales.windows[window]]).astype(np.int64).tolist()
        low, high = members(scan.response.clock, clock, Window(near, far))
        known *= np.mean(high - low == 1)
    return float(1 - known)


def _centres(scan: Scan, source: History) -> np.ndarray:
    """Each window's middle; or, where events act one by one, the mean delay of its pairs."""
    scales, response = scan.scales, scan.response
    middles = scales.cuts[scales.windows].mean(1)
    if source.span or response.forms > 1:
        return middles
    clock, known = source.signal.clock, scan.bins.pair_delays
    if clock not in known:
        rows, cuts = np.arange(len(response.clock)), np.floor(scales.cuts).astype(np.int64).tolist()
        some = response.clock.keep(rows % (len(rows) // _MOST_QUERIES + 1) == 0)
        nothing = np.empty((len(clock), 0))
        pooled = [pool(some, clock, Window(*ends), nothing) for ends in pairwise(cuts)]
        counts, delays = (scales.sums @ [(p.weight.sum(), p.delay.sum()) for p in pooled]).T
        known[clock] = np.where(counts > 0, delays / counts.clip(1), middles)
    return known[clock]
