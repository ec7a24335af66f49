"""How much a source changes a rate, from its fitted terms."""

from collections.abc import Sequence

import numpy as np
from scipy.special import exprel

from lagwise.rates.model import Fit, scaling
from lagwise.rates.streams import Held

# A flank that gains this much log-likelihood is followed by another, twice as wide.
_TAIL = 1.0
_DRAWS = 20_000
# The corrections for noise and for repeats rest on rough models, and get this relative error.
_DOUBT = 0.3
_LEAST_RELIABILITY = 0.3


def effects_of(fit: Fit, own: Sequence[int], unit: float) -> tuple[np.ndarray, np.ndarray]:
    """The effects of the like terms `own`, and their covariance. A step of time is `unit` ticks.

    The effect of an event is the extra events that follow it. That of a level or a state is the
    change in the rate, per tick, after a lasting rise of one unit.
    """
    source = fit.terms[own[0]].source
    covariance = fit.covariance()[np.ix_(own, own)] * fit.overdispersion(source.variable)
    if not isinstance(source, Held):
        effects, slopes = np.array([_extra_events(fit, index) for index in own]).T
        # What an inhibitor takes away is a share of the base rate, which is an estimate too.
        doubt = 0 if fit.terms[own[0]].adds else 1 / fit.control_weights.sum()
        return effects, covariance * np.outer(slopes, slopes) + np.outer(effects, effects) * doubt
    gammas, events = fit.sizes[own], fit.control_weights.sum()
    per_gamma, slope = _switching_on(fit, own, source) if source.of_state else (1.0, 1.0)
    shown = (1 - _repeats(fit)) * _reliability(fit, own, source)
    rate = events / shown / fit.target.exposure.total / unit / source.unit
    effects = rate * per_gamma * gammas
    # The mean rate is an estimate too, and is independent of the gammas.
    doubt = 1 / events + (_DOUBT * (1 - shown)) ** 2
    return effects, covariance * (rate * slope) ** 2 + np.outer(effects, effects) * doubt


def with_flanks(fit: Fit, own: Sequence[int]) -> Fit:
    """With windows between and beside those of a source that scales, which sum to its effect.

    The best window alone misses the tails of the response, and part of a level that is read seldom
    or with noise. Its interval would also leave out the doubt about its ends.
    """
    source = fit.terms[own[0]].source
    windows, timeline = (
        sorted((fit.terms[k].low, fit.terms[k].high) for k in own),
        fit.target.timeline,
    )
    low, high = windows[0]
    if isinstance(source, Held):
        width = 2 * (high - low) if source.of_state else max(high - low, 2 * source.gap)
    else:
        width = (high - low) / 4
    for begin, end in windows[1:]:
        if high < begin:
            fit = fit.with_term(scaling(fit.target, source, high, begin), 0.0).fitted()
        high = max(high, end)
    width = np.ceil(width) if timeline.lattice else width
    for end, step in ((low, -width), (high, width)):
        while (further := np.clip(end + step, 0, timeline.reach)) != end:
            flank = scaling(fit.target, source, *sorted((end, further)))
            before, fit = fit, fit.with_term(flank, 0.0).fitted()
            end, step = further, 2 * step
            if fit.log_likelihood - before.log_likelihood < _TAIL:
                break
    return fit


def _repeats(fit: Fit) -> float:
    """The share of the events that the stream's own past brings. A lasting change grows by them."""
    variable = fit.target.stream.variable
    own = np.array([term.adds and term.source.variable == variable for term in fit.terms])
    return float(fit.sizes[own].sum() / (len(fit.target.times) + 1))


def _extra_events(fit: Fit, index: int) -> tuple[float, float]:
    """For each event of the source, and the derivative of that by the term's size."""
    term, size = fit.terms[index], fit.sizes[index]
    assert not isinstance(term.source, Held)
    count, weights = term.source.weights.sum(), fit.control_weights
    if term.controls is None:
        # Nothing happens in a case without its opening, so the base is only what the windows miss.
        in_cases = fit.target.timeline.opener is not None
        whole = len(fit.target.times) / (fit.sizes[fit.adds].sum() + 1e-9) if in_cases else 1
        return whole * size / count, whole / count
    without = weights * np.exp((-size * term.controls).clip(max=30))
    return (weights.sum() - without.sum()) / count, weights @ term.controls / count


def _switching_on(fit: Fit, own: Sequence[int], state: Held) -> tuple[float, float]:
    """g / G and dg / dG, where g is the rate while on less that while off, over the mean rate.

    With G the sum of the gammas and p the share of the time on, g = (e^G - 1) / (1 - p + p e^G).
    """
    total, values = fit.sizes[own].sum(), np.array([fit.terms[k].controls for k in own])
    weights = fit.control_weights * np.exp(-fit.sizes[own] @ values)
    on = np.clip(state.mean + np.average(values[0], weights=weights), 0, 1)
    mean = 1 + on * np.expm1(total)
    return exprel(total) / mean, np.exp(total) / mean**2


def _reliability(fit: Fit, own: Sequence[int], level: Held) -> float:
    """The share of a level's effect that its held readings show, as they are stale and noisy.

    This is regression calibration (Rosner, Willett and Spiegelman, 1989): the sum of the slopes of
    the level itself, in the first window, on the readings' means in all windows. Their covariances
    follow from the level's memory and the times of its readings.
    """
    if not level.memory.span:
        return 1.0
    rng = np.random.default_rng(0)
    low, high = np.array([(fit.terms[k].low, fit.terms[k].high) for k in own]).T[:, :, None]
    now = np.resize(fit.target.controls[:: len(fit.target.controls) // _DRAWS + 1], _DRAWS)
    one, other, true = now - rng.uniform(low, high, (3, len(own), _DRAWS))
    one, other = level.read_at(one), level.read_at(other)

    def covariances(times: np.ndarray, same: float) -> np.ndarray:
        apart = np.abs(one - times)
        return np.nan_to_num(np.where(apart == 0, same, level.memory.carry(apart))).mean(1)

    among = np.array([covariances(times, 1) for times in other])
    slopes = np.linalg.lstsq(among + among.T, 2 * covariances(true[0], level.memory.share))[0]
    return float(np.clip(slopes.sum(), _LEAST_RELIABILITY, 1))
