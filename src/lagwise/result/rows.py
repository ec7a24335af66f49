"""Variables that are recorded as the columns of one row, like the nutrients of a meal."""

from collections.abc import Mapping

import numpy as np

from lagwise.events import Clock, Events

# Two variables share their rows if one has this share of the other's times. Some cells are empty.
_SAME = 0.9
_TIMES_COMPARED = 64


def shared_rows(events: Events, kinds: Mapping[str, str]) -> dict[str, str]:
    """For each variable that shares its rows with others, the fullest of them.

    Levels that are read along with most other variables are just a table on one clock, and their
    common times say nothing about them.
    """
    variables = [v for v in events.variables if len(v.clock) and not v.counted]
    variables.sort(key=lambda variable: -len(variable.clock))
    if len(variables) < 2:
        return {}
    clocks = list(dict.fromkeys(variable.clock for variable in variables))
    places = [clocks.index(variable.clock) for variable in variables]
    within = (_shares(clocks) >= _SAME)[np.ix_(places, places)]
    sizes = np.array([len(variable.clock) for variable in variables])
    on_common_clock = 2 * within.sum(1) >= len(events.variables)
    groups: dict[int, list[str]] = {}
    for index, variable in enumerate(variables):
        if on_common_clock[index] and kinds[variable.name] not in ("impulse", "category"):
            continue
        fuller = (k for k in groups if within[index, k] and 2 * sizes[index] > sizes[k])
        groups.setdefault(next(fuller, index), []).append(variable.name)
    return {name: names[0] for names in groups.values() if len(names) > 1 for name in names}


def _shares(clocks: list[Clock]) -> np.ndarray:
    """Shape (clocks, clocks): the share of the row's times that the column's clock has too."""
    if len(clocks) == 1:
        return np.ones((1, 1))
    sampled = []
    for clock in clocks:
        rows = np.linspace(0, len(clock) - 1, _TIMES_COMPARED).astype(int)
        sampled.append([np.searchsorted(clock.starts, rows, "right") - 1, clock.ticks[rows]])
    entities, ticks = np.hstack(sampled)
    shares = []
    for clock in clocks:
        at = clock.locate(entities, ticks)
        inside = at < clock.starts[entities + 1]
        found = inside & (clock.ticks[at.clip(max=len(clock) - 1)] == ticks)
        shares.append(found.reshape(len(clocks), -1).mean(1))
    return np.transpose(shares)
