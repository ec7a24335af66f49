"""A sensor that falls silent, or that is stuck at one reading."""

from typing import Literal

import numpy as np

from lagwise.answers.incidents.oddity import UNHEARD_OF, Oddity, Window, chance_of_first
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.series.readings import Readings, Times
from lagwise.series.sums import places_in

# A lapse counts once it lasts this many times as long as any in the normal data.
LONGER = 2
# In so many gaps, even a clock that ticks at random has all but surely ticked.
OVERDUE = 10


def silent(world: World, index: int, window: Window) -> list[Oddity]:
    """A variable that is read regularly stops, while others go on."""
    member, at = world.model.members[index], world.readings_at(index)
    if (member.cell and member.kind == "state") or world.model.horizon or not len(at):
        return []
    entities = at.entities()
    resumed = np.where(np.diff(entities, append=-1) != 0, np.inf, np.roll(at.times, -1))
    until = np.minimum(np.minimum(resumed, world.end[entities]), window[1])
    # It must not have been silent already.
    counts = (until > window[0]) & (window[0] - at.times <= member.silence)
    lengths = (until - at.times) * counts / max(member.silence, 1)
    return _too_long(world, index, window, "silent", (at, resumed), lengths)


def stuck(world: World, index: int, window: Window) -> list[Oddity]:
    """A level repeats one reading, and not at a floor or ceiling where it often rests."""
    member, path = world.model.members[index], world.paths[index]
    if member.kind != "level" or not member.equation or not len(path.at):
        return []
    at, inside = path.at, (window[0] <= path.at.times) & (path.at.times <= window[1])
    begins = _changes(path)
    runs, begun = np.cumsum(begins) - 1, at.keep(begins)
    earlier, within = (
        np.bincount(runs, mask, begins.sum()) for mask in (at.times < window[0], inside)
    )
    counts = (earlier <= member.stillness) & ~np.isin(path.values[begins], member.bounds)
    is_last = np.diff(begun.entities(), append=-1) != 0
    ends = np.where(is_last, np.inf, at.times[np.roll(begins, -1)])
    # One repeat more than was ever seen is no surprise.
    lengths = within * counts / (member.stillness + 1)
    return _too_long(world, index, window, "stuck", (begun, ends), lengths)


def is_stuck(member: Member, path: Readings) -> np.ndarray:
    """Of each reading: whether it is one of far more repeats than the normal data had."""
    if member.kind != "level" or not member.equation:
        return np.zeros(len(path.at), bool)
    runs = np.cumsum(_changes(path)) - 1
    is_long = np.bincount(runs)[runs] > LONGER * (member.stillness + 1)
    return np.asarray(is_long & ~np.isin(path.values, member.bounds))


def _changes(path: Readings) -> np.ndarray:
    """Whether each reading is its entity's first, or differs from the one before."""
    is_first = path.at.places() == 0
    return np.asarray(is_first | (path.values != np.roll(path.values, 1)))


def _too_long(
    world: World,
    index: int,
    window: Window,
    form: Literal["silent", "stuck"],
    spells: tuple[Times, np.ndarray],
    lengths: np.ndarray,
) -> list[Oddity]:
    """Of the beginnings and ends of some `spells`, with their `lengths` over the normal longest."""
    rows = np.flatnonzero(lengths > LONGER)
    if not len(rows):
        return []
    member, path, (begins, ends) = world.model.members[index], world.paths[index], spells
    chance, entities = chance_of_first(world, window), begins.entities()
    held = path.values[places_in(path.at, begins)] if form == "stuck" else begins.times * np.nan
    expectation = np.full(len(path.at), np.nan if member.cell else member.mean)
    return [
        Oddity(
            name=member.name,
            form=form,
            surprise=min(UNHEARD_OF, 3 * float(lengths[row])),
            p_value=chance ** (lengths[row] / LONGER),
            entity=int(entities[row]),
            onset=float(begins.times[row]),
            observed=float(held[row]),
            expected=member.mean,
            series=path,
            expectation=expectation,
            end=float(ends[row]),
        )
        for row in rows
    ]
