"""What a variable's rows mean: a level, an impulse, a state, a counter or a category."""

import re

import numpy as np

from lagwise.errors import InputError
from lagwise.events import Events, TimeAxis, Variable
from lagwise.events.model import is_initial
from lagwise.series.memory import earlier, near

_MOST_READINGS = 100_000
MOST_LABELS = 20
# Numbers with more distinct values than this are measurements, unless the user says otherwise.
MOST_CODES = 5
_DAY = 86400
# Like doses at fixed hours look just like a level that is polled. Only their name tells.
_DOSE_NAME = re.compile(r"(?i)(^|[\W_])(doses?|bolus|amt)$")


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
    own_times = len(events.clocks) > 1 and not variable.labels and not is_initial(variable, events)
    is_dose = bool(_DOSE_NAME.search(variable.name)) and variable.values.min() > 0
    if own_times and (is_dose or variable.clock.comes_once or (variable.values == 1).all()):
        return "impulse"
    head = _head(variable)
    if _is_state(head) and not _marks_rows(head, events):
        return "state"
    if variable.labels:
        return "category"
    if _is_counter(head):
        return "counter"
    # Where all variables share one clock, an event's presence says nothing about any one of them.
    return "impulse" if len(events.clocks) > 1 and _is_impulse(head) else "level"


def follows_the_date(state: Variable, axis: TimeAxis) -> bool:
    """Whether a state that is read within the day switches only at midnight, as a holiday does."""
    if axis.kind != "datetime":
        return False
    day, ticks = round(_DAY / axis.tick), state.clock.ticks
    switches = np.flatnonzero((np.diff(state.values) != 0) & (state.clock.positions()[1:] > 0)) + 1
    new_day = ticks[switches] // day > ticks[switches - 1] // day
    return bool(len(switches) and new_day.all() and np.median(state.clock.gaps()) < day / 3)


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
    values, clock, gaps = variable.values, variable.clock, variable.clock.gaps()
    if values.min() < 0 < values.max() or values.std() < 0.3 * abs(values.mean()) or not len(gaps):
        return False
    # A polled level with missing readings has uneven gaps too, but most are the shortest one.
    if np.quantile(gaps, 0.5) < 1.1 * np.quantile(gaps, 0.1):
        return False
    ranks = np.searchsorted(np.sort(values), values) / len(values)
    ranks = ranks - ranks.mean()
    # Close readings of a level agree, however fast it moves.
    close = np.flatnonzero(clock.positions() > 0)[gaps <= np.quantile(gaps, 0.25)]
    return bool((ranks * earlier(ranks, clock))[close].mean() / (ranks.var() or 1) < 0.4)
