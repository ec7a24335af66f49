"""Where the time of a wait is cut into bins, from how long its events took."""

import numpy as np
from scipy.special import expit, xlogy

_MOST_QUANTILES, _MOST_JUMPS = 21, 8
# The first and the last bin that have events hold about so many.
_IN_A_TAIL = 3


def cuts_of(waits: np.ndarray) -> np.ndarray:
    if len(waits) < _IN_A_TAIL:
        return np.empty(0)
    waits = np.sort(waits)
    cuts = _quantiles(waits)
    for _ in range(_MOST_JUMPS):
        if (jump := _jump(waits, cuts)) is None:
            break
        cuts = np.union1d(cuts, jump)
    return cuts


def _quantiles(waits: np.ndarray) -> np.ndarray:
    """They grow finer towards both tails, where a rare source or a slow case shows.

    As for a histogram, their number grows with the cube root of the events. Two more enclose all
    events, so that a step which always comes within some time is not expected outside it.
    """
    count = min(int(1.2 * len(waits) ** (1 / 3)), _MOST_QUANTILES)
    reach = np.log(max(len(waits) / _IN_A_TAIL - 1, 1))
    inner = np.quantile(waits, expit(np.linspace(-reach, reach, count)))
    # A further event would lie about one gap beyond those that were seen.
    below, above = (inner[0] - waits[0]) / _IN_A_TAIL, (waits[-1] - inner[-1]) / _IN_A_TAIL
    return np.unique(np.r_[np.nextafter(waits[0] - below, 0), inner, waits[-1] + above])


def _jump(waits: np.ndarray, cuts: np.ndarray) -> float | None:
    """The cut that best parts dense events from sparse ones in one bin, if that is beyond chance.

    Those who pay within days or else after months leave a void, which no quantile falls into.
    """
    at = np.r_[waits, np.nextafter(waits, 0)]
    place = np.searchsorted(cuts, at).clip(1, len(cuts) - 1)
    passed = np.searchsorted(waits, cuts, "right")
    events = passed[place] - passed[place - 1]
    before = np.searchsorted(waits, at, "right") - passed[place - 1]
    share = ((at - cuts[place - 1]) / np.diff(cuts)[place - 1]).clip(1e-9, 1 - 1e-9)
    sides = (before, share), (events - before, 1 - share)
    gains = sum(xlogy(count, count / events.clip(1) / part) for count, part in sides)
    gains = gains * (np.minimum(before, events - before) >= _IN_A_TAIL)
    best = np.argmax(gains)
    return float(at[best]) if gains[best] > np.log(len(at)) else None
