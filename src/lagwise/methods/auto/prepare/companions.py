"""Impulses that are the columns of one row."""

from collections.abc import Sequence

import numpy as np

from lagwise.methods.auto.prepare.memory import near
from lagwise.methods.auto.prepare.series import Series

_SAME = 0.9


def row_leaders(series: Sequence[Series]) -> dict[int, int]:
    """For each impulse with sizes, the first variable that shares nearly all of its times."""
    sized = [
        own for own in series if own.form == "impulse" and own.answers and np.ptp(own.values) > 0
    ]
    leaders: list[Series] = []
    found = {}
    for own in sized:
        same = (
            x
            for x in leaders
            if near(own.clock, x.clock, 0).sum() > _SAME * max(len(own.clock), len(x.clock) * _SAME)
        )
        if (leader := next(same, own)) is own:
            leaders.append(own)
        found[own.variable] = leader.variable
    return found
