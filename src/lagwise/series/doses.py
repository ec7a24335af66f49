"""Doses: impulses whose rows look like a level's."""

import re

import numpy as np

from lagwise.events import Events, Variable
from lagwise.events.model import is_initial

# Like doses at fixed hours look just like a level that is polled. Only their name tells.
_NAME = re.compile(r"(?i)(^|[\W_])(doses?|bolus|amt)$")
# A level is at rest while it is under this share of its entity's highest reading.
_AT_REST = 0.2


def is_dose(variable: Variable, events: Events) -> bool:
    """By its name, by having no size but 1, or by coming once to each entity."""
    if variable.labels:
        return False
    if len(events.clocks) == 1 or not variable.values.all():
        return _is_zero_but_once(variable)
    if _NAME.search(variable.name) and variable.values.min() > 0:
        return True
    if is_initial(variable, events):
        return variable.clock.comes_once and _sets_off_a_level(variable, events)
    return variable.clock.comes_once or bool((variable.values == 1).all())


def _is_zero_but_once(variable: Variable) -> bool:
    """A table of readings has a dose in one row of each entity, and 0 in the others."""
    given = variable.values != 0
    if variable.values.min() < 0 or given.mean() > 0.5 or variable.values.max() in (0, 1):
        return False
    return variable.clock.keep(given).comes_once


def _sets_off_a_level(variable: Variable, events: Events) -> bool:
    """What is read once, as an entity begins, is mostly a trait like its weight.

    It is a dose if it is the only such thing, and a level starts from nothing at that time.
    """
    others = [other for other in events.variables if other is not variable]
    if any(other.clock.comes_once for other in others):
        return False
    return any(_starts_at_rest(other) for other in others if not other.labels and not other.counted)


def _starts_at_rest(level: Variable) -> bool:
    firsts = level.clock.starts[:-1][level.clock.counts > 0]
    highest = np.maximum.reduceat(level.values, firsts)
    return bool(np.mean(np.abs(level.values[firsts]) < _AT_REST * highest) > 0.9)
