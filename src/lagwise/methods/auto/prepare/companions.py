"""Impulses that come together: the columns of one row, and doses that go with meals."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.methods.auto.prepare.memory import mean_gap, near
from lagwise.methods.auto.prepare.series import Series

# Within this share of a gap, one event in five has a neighbour by chance.
_NEAR = 1 / 9
_SAME = 0.9
_LEAST_ALONE = 20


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


def row_events(series: Sequence[Series]) -> list[Series]:
    """For rows with several sizes, the bare events. Else one size would stand for them."""
    leaders = row_leaders(series)
    shared = {leader for variable, leader in leaders.items() if leader != variable}
    return [
        replace(own, values=np.ones(len(own.clock)), answers=False)
        for own in series
        if own.variable in shared and own.answers
    ]


def lone_events(series: Sequence[Series]) -> list[Series]:
    """Of each impulse that mostly comes with another, the events that came alone.

    A dose without a meal may answer a meal that was not logged, and then seems to do what the meal
    does. As a series of their own, such events cannot flip the sign of the rest.
    """
    leaders, found = row_leaders(series), []
    impulses = [
        own for own in series if own.variable in leaders and own.answers and own.form == "impulse"
    ]
    for own in (own for own in impulses if leaders[own.variable] == own.variable):
        others = [x for x in impulses if leaders[x.variable] == x.variable != own.variable]
        met = [near(own.clock, x.clock, int(_NEAR * mean_gap(x.clock))) for x in others]
        if met and (best := max(met, key=np.sum)).mean() > 0.4 and (~best).sum() >= _LEAST_ALONE:
            partner = next(x for x, mask in zip(others, met, strict=True) if mask is best).variable
            rows = tuple(v for v, leader in leaders.items() if leader == partner)
            found.append(
                replace(
                    own,
                    clock=own.clock.keep(~best),
                    values=own.values[~best],
                    answers=False,
                    without=rows,
                )
            )
    return found
