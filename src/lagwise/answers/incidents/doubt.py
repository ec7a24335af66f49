"""By how much the causes' part of an equation may be off, with nothing wrong in its target."""

from dataclasses import dataclass

import numpy as np

from lagwise.answers.incidents.lapses import OVERDUE, is_stuck
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.responses import Response, Rows, Windows
from lagwise.series.readings import Times
from lagwise.series.sums import places_in

# Beyond the values that were seen, a cause may do this share more or less than its equation says.
_SLACK = 0.2
# In gaps. Times this close are those of one row.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Doubt:
    """At each time, on the equation's scale.

    sizes    from the errors of the effects, which grow beyond the values that were seen
    unread   from causes that were not read: before the data began, or while silent or stuck
    fading   from what such causes left behind. It is smooth, so it hides no sudden change.
    """

    sizes: np.ndarray
    unread: np.ndarray
    fading: np.ndarray


def doubt_of(world: World, member: Member, at: Times, parts: np.ndarray) -> Doubt:
    equation, members = member.equation, world.model.members
    assert equation
    within = {index: world.paths[index] for index in member.causes}
    for index, path in within.items():
        if path.course.form != "impulse":
            within[index] = path.with_values(
                path.values.clip(members[index].low, members[index].high)
            )
    beyond = np.abs(parts - equation.parts(within, at, member.width)).sum(0)
    unread, fading = np.zeros((2, len(at)))
    for response in equation.responses:
        unknown, is_begun = _unknown(world, response, at)
        unread += np.where(is_begun, 0.0, unknown)
        fading += np.where(is_begun, unknown, 0.0)
    return Doubt(np.sqrt(equation.variance_of(parts)) + _SLACK * beyond, unread, fading)


def _unknown(world: World, response: Response, at: Times) -> tuple[np.ndarray, np.ndarray]:
    """How much of the response comes from unread times, and whether any comes from read ones."""
    members, shape = world.model.members, response.shape
    since = np.min([_read_since(world, i, at, response.is_formula) for i in response.sources], 0)
    known = shape.step(since)
    left = np.abs(shape.total - known)
    if isinstance(shape, Rows):
        # A row without all its inputs tells nothing.
        path = world.paths[response.source]
        left += np.abs(shape.total - shape.of(path.with_values(np.ones(len(path.at))), at))
        return np.where(left > _ROUNDING * abs(shape.total), np.inf, 0.0), np.zeros(len(at), bool)
    source = members[response.source]
    if source.kind == "impulse":
        size = 1.0 if isinstance(shape, Windows) else abs(source.mean)
        size *= source.readings / world.model.duration
    else:
        size = float(np.prod([members[index].deviation for index in response.sources]))
        size *= abs(response.curve.slope(source.usual_range))
    return left * size, known != 0


def _read_since(world: World, index: int, at: Times, in_that_row: bool) -> np.ndarray:
    """For how long it has been read without a break, at each time. Minus infinity in a break."""
    member, path, entities = world.model.members[index], world.paths[index], at.entities()
    if member.kind == "impulse":
        return np.asarray(at.times - world.begin[entities])
    read = path.at.keep(~is_stuck(member, path))
    if not len(read):
        return np.full(len(at), -np.inf)
    rounding = _ROUNDING * member.course.gap
    silence = min(member.silence, OVERDUE * member.course.gap) + rounding
    silence = np.inf if member.cell else silence
    begins = read.places() == 0
    begins[1:] |= np.diff(read.times) > silence
    began = read.times[begins][np.cumsum(begins) - 1]
    latest = places_in(read, at, -rounding, "right") - 1
    is_recent = at.times - read.times[latest] <= (rounding if in_that_row else silence)
    is_read = (latest >= read.starts[entities]) & is_recent
    return np.where(is_read, at.times - began[latest] + rounding, -np.inf)
