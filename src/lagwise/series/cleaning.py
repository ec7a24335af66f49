"""From a level's readings to values that a linear model can describe."""

import numpy as np
from scipy.ndimage import median_filter, percentile_filter
from scipy.special import fdtrc

from lagwise.errors import InputError
from lagwise.events import Clock, Variable
from lagwise.series.memory import ages, earlier

# A Gaussian reading is this many deviations from its neighbours less than once in 10,000 times.
_WILD = 4
# The 80% point of a Gaussian step, in deviations of a reading.
_STEP = 1.81
# A sensor that repeats itself more often than this is coarse, and its long runs are real.
_COARSE = 0.1
_MANY_ENTITIES = 20
_LARGER_STEPS = 1.2


def rate_of(counter: Variable) -> Variable:
    """The rise per tick since the reading before. What a reset hides is unknown, and left out.

    On an even clock a rate keeps the time of its row, and otherwise moves to the middle of its gap.
    """
    clock, gaps = counter.clock, ages(counter.clock)
    rises = counter.values - earlier(counter.values, clock)
    known = np.isfinite(gaps) & (rises >= 0)
    gaps, clock = gaps[known], clock.keep(known)
    if len(gaps) and np.quantile(gaps, 0.5) > 1.1 * np.quantile(gaps, 0.1):
        clock = Clock(clock.ticks - (gaps // 2).astype(np.int64), clock.starts, clock.focus)
    return Variable(counter.name, clock, rises[known] / gaps)


def unstuck(variable: Variable) -> Variable:
    """Leave out runs of one value that are too long for how often this sensor repeats itself.

    Runs at the lowest or highest value are real: no rain, or a sensor at the end of its range.
    """
    values = variable.values
    new = np.r_[True, values[1:] != values[:-1]]
    if new.all():
        return variable
    begins = np.flatnonzero(new)
    lengths = np.diff(np.r_[begins, len(values)])
    repeat = (np.count_nonzero(lengths > 1) + 1) / (len(lengths) + 2)
    if repeat > _COARSE:
        return variable
    inside = (values[begins] > values.min()) & (values[begins] < values.max())
    stuck = inside & ((lengths - 1) * np.log(repeat) < -3 * np.log(len(values)))
    kept = new | ~np.repeat(stuck, lengths)
    return (
        variable if kept.all() else Variable(variable.name, variable.clock.keep(kept), values[kept])
    )


def is_skewed(values: np.ndarray) -> bool:
    """Whether steps from one reading to the next are likelier on the log scale (Box and Cox)."""
    if values.min() < 0 or np.mean(values == 0) > 0.2:
        return False
    logs = np.log(values + shift_for_log(values))
    plain, logged = (np.abs(np.diff(x)).mean() for x in (values, logs))
    return bool(logged > 0 and np.log(plain / logged) - logs.mean() > 0.03)


def grows_in_proportion(values: np.ndarray) -> bool:
    """Whether a skewed series takes larger steps after it has been high, as products of causes do.

    A sum of skewed causes is skewed too, but its steps do not follow its earlier level.
    """
    if len(values) < 20 or not is_skewed(values):
        return False
    earlier_level, step = values[:-3], np.abs(values[3:] - values[2:-1])
    high = earlier_level > np.median(earlier_level)
    return bool(high.any() and step[high].mean() > _LARGER_STEPS * step[~high].mean())


def log_of(variable: Variable) -> tuple[np.ndarray, float]:
    """The logs, and what one unit of them is worth at the median."""
    if variable.values.min() < 0:
        raise InputError(f"{variable.name} has negative values, so it cannot take a log.")
    shifted = variable.values + shift_for_log(variable.values)
    return np.log(shifted), float(np.median(shifted))


def shift_for_log(values: np.ndarray) -> float:
    return float(values[values > 0].min()) if values.min() == 0 else 0.0


def without_units(values: np.ndarray) -> np.ndarray:
    """Centred, with a range of 1, and rounded to eight digits of their usual spread.

    Other units then give the very same numbers, so rounding cannot break a tie another way.
    """
    some = values[:: len(values) // 10_000 + 1]
    middle = np.median(some)
    away = np.abs(some[some != middle] - middle)
    spread = np.median(away) if len(away) else np.ptp(values) or 1.0
    counts = np.rint((values - middle) / spread * 2**26)
    return (counts - counts.mean()) / (np.ptp(counts) or 1.0)


def despiked(values: np.ndarray) -> np.ndarray:
    """Hampel's filter: pull a reading that is far from the median of five back towards it."""
    usual = median_filter(values, 5, mode="mirror")
    steps = np.abs(np.diff(values, prepend=values[1]))
    scale = np.quantile(steps[:: len(steps) // 100_000 + 1], 0.8)
    if not scale:
        return values
    bound = _WILD * percentile_filter(steps, 70, 15, mode="mirror").clip(scale) / _STEP
    return usual + (values - usual).clip(-bound, bound)


def baselines(values: np.ndarray, clock: Clock) -> np.ndarray | None:
    """Each entity's mean of the centred values, if the means differ by more than chance."""
    counts = clock.counts
    groups, n = np.count_nonzero(counts), len(values)
    if groups < 2:
        return None
    means = np.diff(np.r_[0, np.cumsum(values)][clock.starts]) / counts.clip(1)
    between, chance = counts @ means**2 / (values @ values + 1e-300), (groups - 1) / (n - 1)
    if between <= min(chance * (1 + 3 * (2 / (groups - 1)) ** 0.5), 0.9):
        return None
    # Memory alone spreads the means of short entities. A baseline also outlasts the entity.
    totals, third = np.r_[0, np.cumsum(values)], counts[counts > 1] // 3 + (counts[counts > 1] < 3)
    begins, ends = clock.starts[:-1][counts > 1], clock.starts[1:][counts > 1]
    if len(third) < _MANY_ENTITIES:
        return means
    early, late = totals[begins + third] - totals[begins], totals[ends] - totals[ends - third]
    early, late = (x - third * x.sum() / third.sum() for x in (early, late))
    lasting = early @ late / np.sqrt((early @ early) * (late @ late) + 1e-300)
    return means if lasting > min(3 / len(third) ** 0.5, 0.6) else None


def settles(values: np.ndarray, clock: Clock) -> bool:
    """Whether entities begin apart and end up alike, and that is most of the variance."""
    long = clock.counts > 2
    if (count := int(long.sum())) < 3:
        return False
    first, last = values[clock.starts[:-1][long]].var(), values[clock.starts[1:][long] - 1].var()
    chance = fdtrc(count - 1, count - 1, first / (last or 1e-300))
    return bool(min(first, values.var()) > 2 * last and chance < 0.01)


def wild_distance(values: np.ndarray) -> float:
    """How far from its neighbours a reading must be to count as wild."""
    steps = np.abs(np.diff(values[:100_000]))
    return float(_WILD * np.quantile(steps, 0.8) / _STEP)


def pulled_back(values: np.ndarray, starts: np.ndarray, distance: float) -> np.ndarray:
    """Each reading within this distance of the median of it and its entity's two before."""
    last, before_last = np.roll(values, 1), np.roll(values, 2)
    usual = values.clip(np.minimum(last, before_last), np.maximum(last, before_last))
    early = np.arange(len(values)) - np.repeat(starts[:-1], np.diff(starts)) < 2
    return np.where(early, values, values.clip(usual - distance, usual + distance))


def usual_range(values: np.ndarray) -> tuple[float, float]:
    """The 10% and 90% points, between which an effect is the slope; or the ends, if they meet."""
    low, high = np.quantile(values[:: len(values) // 100_000 + 1], [0.1, 0.9])
    return (float(low), float(high)) if low < high else (float(values.min()), float(values.max()))
