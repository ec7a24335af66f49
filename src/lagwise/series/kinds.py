"""What a variable's rows mean: a level, an impulse, a state, a counter or a category."""

import numpy as np
from scipy.special import bdtrc

from lagwise.errors import InputError
from lagwise.events import Amounts, Clock, Events, TimeAxis, Variable
from lagwise.series.doses import is_dose
from lagwise.series.memory import earlier, near
from lagwise.series.seasons import LocalTime

_MOST_READINGS = 100_000
MOST_LABELS = 20
# Numbers with more distinct values than this are measurements, unless the user says otherwise.
MOST_CODES = 5
_DAY = 86400
# In days: the same date, or the same weekday of the same week, a year later.
_YEARS = (364, 365, 366, 371)


def kind_of(variable: Variable, events: Events, stated: str | None) -> str:
    if variable.labels and stated not in (None, "state"):
        raise InputError(f"{variable.name} holds categories, so it cannot be of kind {stated}.")
    if variable.counted and stated in ("state", "counter"):
        raise InputError(f"{variable.name} has no values, so it cannot be of kind {stated}.")
    if stated == "state" and (count := len(np.unique(variable.values))) > MOST_LABELS:
        raise InputError(
            f"{variable.name} has {count} different values, and a state has at most {MOST_LABELS}."
        )
    if stated or variable.counted:
        return stated or "impulse"
    if is_dose(variable, events):
        return "impulse"
    head = _head(variable)
    if isinstance(variable, Amounts) and not _is_balance(head):
        return "impulse"
    if _is_flag(variable) or (_is_state(head) and not _marks_rows(head, events)):
        return "state"
    if variable.labels:
        return "category"
    if _is_counter(head):
        return "counter"
    # Where all variables share one clock, an event's presence says nothing about any one of them.
    return "impulse" if len(events.clocks) > 1 and _is_impulse(head) else "level"


def describes_entities(state: Variable, events: Events) -> bool:
    """Whether it never switches, as a shop's region does not. A late first row may be a switch."""
    clock = state.clock
    follows = clock.positions() > 0
    if (state.values != earlier(state.values, clock))[follows].any():
        return False
    return bool(follows.any() or (clock.ticks == clock.spread(events.first)).all())


def follows_the_date(state: Variable, axis: TimeAxis) -> bool:
    """Whether only the calendar can be what sets a state, as it sets a holiday.

    A day begins at midnight in the data's time zone, or in UTC.
    """
    if axis.kind != "datetime":
        return False
    seconds = (state.clock.ticks // round(1 / axis.tick)).astype(float)
    clocks = (LocalTime(0.0, 1.0, zone) for zone in {axis.zone, None})
    return any(_follows(state, clock.ticks(seconds) // _DAY, axis) for clock in clocks)


def _follows(state: Variable, dates: np.ndarray, axis: TimeAxis) -> bool:
    """`dates` number the day of each reading."""
    switches = np.flatnonzero((np.diff(state.values) != 0) & (state.clock.positions()[1:] > 0)) + 1
    if not len(switches):
        return False
    at_midnight = (dates[switches] > dates[switches - 1]).all()
    if np.median(state.clock.gaps()) * axis.tick < _DAY / 3:
        return bool(at_midnight)
    rises = switches[state.values[switches] > state.values[switches - 1]]
    return any(_recur(np.unique(dates[rises]), np.unique(dates), lags) for lags in (_YEARS, (7,)))


def _recur(days: np.ndarray, read: np.ndarray, lags: tuple[int, ...]) -> bool:
    """Whether most of these days come again after one of the `lags`, far more often than others."""

    def again(some: np.ndarray) -> np.ndarray:
        later = some[:, None] + np.array(lags)
        return np.asarray(np.isin(later[np.isin(later, read).any(1)], days).any(1))

    ours, others = again(days), again(np.setdiff1d(read, days))
    if not len(ours) or not len(others):
        return False
    by_chance = bdtrc(ours.sum() - 1, len(ours), (others.sum() + 1) / (len(others) + 1))
    return bool(ours.mean() > 0.5 and by_chance < 0.001)


def _is_flag(variable: Variable) -> bool:
    """A column of 0 and 1, however briefly it is at either."""
    values = variable.values
    return not variable.labels and bool(((values == 0) | (values == 1)).all() and np.ptp(values))


def _head(variable: Variable) -> Variable:
    """The first readings, which are enough to tell the kind."""
    rows, clock = slice(_MOST_READINGS), variable.clock
    short = clock.take(rows, clock.starts.clip(max=_MOST_READINGS))
    return Variable(variable.name, short, variable.values[rows], labels=variable.labels)


def _is_state(variable: Variable) -> bool:
    """Few values, which repeat far more than by chance (polled) or hardly ever (on change)."""
    values, counts = np.unique(variable.values, return_counts=True)
    follows = variable.clock.positions() > 0
    if not follows.any() or (len(values) > MOST_CODES and not variable.labels):
        return False
    chance = ((counts / counts.sum()) ** 2).sum()
    repeats = np.mean((variable.values == np.roll(variable.values, 1))[follows])
    surprise = abs(repeats - chance) * np.sqrt(follows.sum() / (chance * (1 - chance) + 1e-12))
    held = 1 - repeats < (1 - chance) * 2 / 3 and (len(values) == 2 or bool(variable.labels))
    return bool(held or (repeats < chance / (2 if len(values) == 2 else 10) and surprise > 2))


def _marks_rows(variable: Variable, events: Events) -> bool:
    """Labels that come with the sizes of events, like the type of a meal, describe those events."""
    return (
        bool(variable.labels)
        and len(events.clocks) > 1
        and any(
            not other.labels
            and not other.counted
            and len(other.clock) < 2 * len(variable.clock)
            and near(variable.clock, other.clock, 0).mean() > 0.9
            and _is_impulse(_head(other))
            for other in events.variables
        )
    )


def _is_counter(variable: Variable) -> bool:
    """It rises or stands still, but for rare resets, which take most of the total away."""
    values, follows = variable.values, variable.clock.positions() > 0
    before = earlier(values, variable.clock)
    rises, falls = follows & (values > before), follows & (values < before)
    resets = falls & (values < before / 2)
    if values.min() < 0 or rises.sum() < 20 or falls.sum() > rises.sum() / 10:
        return False
    return bool((falls & ~resets).sum() <= rises.sum() / 500)


def _is_impulse(variable: Variable) -> bool:
    """Sizes keep one sign, spread out from zero, come at uneven times and are unlike the last."""
    values, gaps = variable.values, variable.clock.gaps()
    if values.min() < 0 < values.max() or values.std() < 0.3 * abs(values.mean()) or not len(gaps):
        return False
    # A polled level with missing readings has uneven gaps too, but most are the shortest one.
    if np.quantile(gaps, 0.5) < 1.1 * np.quantile(gaps, 0.1):
        return False
    return not _remembers(values, variable.clock)


def _is_balance(amounts: Variable) -> bool:
    """Amounts are the sizes of events, unless each goes on from the last, as a balance does.

    A price is like the last one too. But it takes few values or mostly stays as it was, and what
    sets one entity's apart from another's is no memory.
    """
    values, clock = amounts.values, amounts.clock
    moves = (values != earlier(values, clock))[clock.positions() > 0]
    if len(np.unique(values)) <= MOST_CODES or 2 * moves.sum() <= len(moves):
        return False
    means = np.bincount(clock.entities(), values, len(clock.counts)) / clock.counts.clip(1)
    return _is_counter(amounts) or _remembers(values - clock.spread(means), clock)


def _remembers(values: np.ndarray, clock: Clock) -> bool:
    """Close readings of a level agree, however fast it moves."""
    ranks, gaps = np.searchsorted(np.sort(values), values) / len(values), clock.gaps()
    ranks = ranks - ranks.mean()
    close = np.flatnonzero(clock.positions() > 0)[gaps <= np.quantile(gaps, 0.25)]
    return bool((ranks * earlier(ranks, clock))[close].mean() / (ranks.var() or 1) >= 0.4)
