"""Where the signs that the user states leave a change only one way to go."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from lagwise.model.schema import Model
from lagwise.result import Result
from lagwise.result.stated import stated_in

if TYPE_CHECKING:
    from lagwise.answers.rerun import Rerun


def signs_in(result: Result, model: Model) -> np.ndarray:
    """By (source, target) member: 1, -1, or 0 where no sign is stated."""
    signs = np.zeros((len(model.names),) * 2, int)
    for pair, sign in stated_in(result).signs:
        if set(pair) <= set(model.names):
            signs[tuple(map(model.names.index, pair))] = 1 if sign == "+" else -1
    return signs


def directions_of(result: Result, rerun: "Rerun", values: Mapping[int, np.ndarray]) -> np.ndarray:
    """The `directions` of a `rerun` that came to these `values`."""
    model, changed = rerun.world.model, {}
    for index, change in rerun.changes.items():
        path = rerun.world.paths[index]
        moves = values[index] - rerun.actual[index]
        if model.members[index].is_sized and not change.series:
            moves = change.applied(path.at, path.values) - path.values
        changed[index] = {way for way in (-1, 1) if (way * moves > 0).any()}
    return directions(model, signs_in(result, model), changed)


def cut_at(band: np.ndarray, actual: np.ndarray, value: np.ndarray, direction: int) -> np.ndarray:
    """A `band` around `value` that stops at `actual`, if a change has only one `direction`."""
    if direction > 0:
        return np.maximum(band, np.minimum(actual, value))
    return np.minimum(band, np.maximum(actual, value)) if direction < 0 else band


def directions(model: Model, signs: np.ndarray, changed: Mapping[int, set[int]]) -> np.ndarray:
    """For each member, 1 if it can only rise, -1 if it can only fall, and else 0.

    The `changed` members move in their ways. An edge without a sign passes that on either way.
    """
    found = np.zeros(len(model.members), int)
    if not signs.any():
        return found
    pairs = {(cause, k) for k, member in enumerate(model.members) for cause in member.causes}
    if model.process:
        pairs = {edge.pair for edge in model.graph}
    reached = {(index, way) for index, ways in changed.items() for way in ways}
    left = list(reached)
    while left:
        index, way = left.pop()
        for target in (target for source, target in pairs if source == index):
            ways = {way * int(signs[index, target])} if signs[index, target] else {-1, 1}
            new = {(target, one) for one in ways} - reached
            reached |= new
            left += new
    for index, way in reached:
        found[index] += way
    return found
