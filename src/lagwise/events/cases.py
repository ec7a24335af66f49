"""Whether the entities of a log are cases, which begin and go through steps, like orders."""

from collections.abc import Sequence

import numpy as np

from lagwise.events.model import LEAST_EVENTS, Amounts, Events, Variable, is_initial

# A step opens the cases if it comes first in this share of them.
MOST_CASES = 0.8
# A case remembers only the last event of each step. With more repeats, several would act at once.
_MOST_REPEATS = 10
# A type that comes first, and then so often, may just have been logged from an earlier date.
_MOST_BEGINNINGS = 3


def is_step(variable: Variable) -> bool:
    """Whether the input tells that it is events, with or without an amount."""
    return variable.counted or isinstance(variable, Amounts)


def is_trait(variable: Variable, events: Events) -> bool:
    """Whether it describes a case, like an order's amount: one value, known at the first step."""
    return not is_step(variable) and len(events.first) > 1 and is_initial(variable, events)


def are_cases(steps: Sequence[Variable], events: Events) -> bool:
    """Whether many entities begin with other `steps` than they go on with, and repeat few.

    A card's first payment is like any later one. An order begins with being placed.
    """
    if len(events.first) < LEAST_EVENTS or not steps:
        return False
    clocks = [step.clock for step in steps]
    counts = np.array([len(clock) for clock in clocks])
    first = np.array([np.sum(clock.ticks == clock.spread(events.first)) for clock in clocks])
    later = counts - first
    if not first.any() or not later.any():
        return False
    shared = np.minimum(first / first.sum(), later / later.sum()).sum()
    having = np.array([np.count_nonzero(clock.counts) for clock in clocks]).clip(1)
    begins_once = np.average(counts / having, weights=first) < _MOST_BEGINNINGS
    return bool(shared < 0.5 and begins_once and counts.sum() <= _MOST_REPEATS * having.sum())
