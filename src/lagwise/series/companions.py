"""Impulses that are the columns of one row."""

from collections.abc import Sequence

import numpy as np

from lagwise.series.memory import near
from lagwise.series.prepared import Series

_SAME = 0.9


def row_leaders(series: Sequence[Series]) -> dict[int, int]:
    """For each impulse with sizes, the fullest column that shares nearly all of its times."""
    sized = [
        own for own in series if own.form == "impulse" and own.answers and np.ptp(own.values) > 0
    ]
    leaders: list[Series] = []
    found = {}
    for own in sorted(sized, key=lambda one: -np.count_nonzero(one.values)):
        same = (
            x
            for x in leaders
            if near(own.clock, x.clock, 0).sum() > _SAME * max(len(own.clock), len(x.clock) / 2)
        )
        if (leader := next(same, own)) is own:
            leaders.append(own)
        found[own.variable] = leader.variable
    return found


def row_labels(series: Sequence[Series], leaders: dict[int, int]) -> dict[int, int]:
    """For each column of labels that comes with an impulse's rows, that impulse."""
    rows = [one for one in series if leaders.get(one.variable) == one.variable]
    labels = [one for one in series if one.form == "level" and np.isnan(one.unit)]
    return {
        label.variable: row.variable
        for label in labels
        for row in rows
        if label.answers and near(label.clock, row.clock, 0).mean() > _SAME
    }
