"""What the normal data never showed, in variables that have no equation to stray from."""

import numpy as np
from scipy.special import bdtrc, ndtri

from lagwise.answers.incidents.oddity import (
    ODD_ALL_ALONG,
    UNHEARD_OF,
    Oddity,
    Window,
    chance_of_first,
)
from lagwise.events import Variable
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.series.readings import Course, Readings, Times


def unseen(world: World, index: int, window: Window) -> list[Oddity]:
    """A constant that moves, a state in a new position, or a rare reading far from the others."""
    member, path, variable = (
        world.model.members[index],
        world.paths[index],
        world.variables.get(index),
    )
    if not variable or member.kind == "impulse" or (member.equation and member.kind != "state"):
        return []
    if member.labels and variable.labels:
        odd = ~np.isin(variable.labels, member.labels)[variable.values.astype(int)]
    else:
        room = 0.0 if member.kind == "state" else member.high - member.low
        odd = (path.values < member.low - room) | (path.values > member.high + room)
    return _novelties(world, member.name, path, odd, window, member)


def too_often(world: World, index: int, window: Window) -> list[Oddity]:
    """Events that were too rare for an equation, by a binomial test of their share of the time."""
    member, path = world.model.members[index], world.paths[index]
    rows = np.flatnonzero((window[0] <= path.at.times) & (path.at.times <= window[1]))
    if member.kind != "impulse" or member.equation or not len(rows):
        return []
    share = chance_of_first(world, window)
    p_value = float(bdtrc(len(rows) - 1, len(rows) + member.readings, share))
    duration = world.model.duration * world.model.axis.tick
    oddity = Oddity(
        name=member.name,
        form="strays",
        surprise=float(-ndtri(np.clip(p_value, 1e-300, 0.5))),
        p_value=p_value,
        entity=int(path.at.entities()[rows[0]]),
        onset=float(path.at.times[rows].min()),
        observed=len(rows) * (1 - share) / share / duration,
        expected=member.readings / duration,
        series=path,
        expectation=np.full(len(path.at), np.nan),
        end=float(path.at.times[rows].max()),
    )
    return [oddity]


def new(world: World, variable: Variable, window: Window) -> list[Oddity]:
    """Of a variable that the normal data lacks. One that was there before must take a new value."""
    at = Times(world.times(variable.clock.ticks), variable.clock.starts.astype(np.int64))
    path = Readings(at, variable.values, Course("state", 1, 1, 1))
    earlier = variable.values[at.times < window[0]]
    # Its rows before the start, or at the very beginning of the data, are all that is known of it.
    known = (at.times < window[0]) | (at.times <= world.begin[at.entities()])
    odd = np.ones(len(at), bool)
    if known.any() and not variable.counted:
        earlier, gaps = variable.values[known], np.diff(at.times)
        dormant = len(gaps) > 1 and gaps[known.sum() - 1 :][:1].sum() > 3 * np.median(gaps)
        room = 0.0 if dormant else max(np.ptp(earlier), np.abs(earlier).max() / 2)
        odd = (variable.values < earlier.min() - room) | (variable.values > earlier.max() + room)
        if at.times.min() >= window[0] and not odd.any():
            odd[:] = True
    return _novelties(world, variable.name, path, odd, window, None)


def _novelties(
    world: World, name: str, path: Readings, odd: np.ndarray, window: Window, member: Member | None
) -> list[Oddity]:
    """One for each entity with `odd` readings in the window, and none before it."""
    times, entities = path.at.times, path.at.entities()
    inside = (window[0] <= times) & (times <= window[1])
    already = np.unique(entities[odd & (times < window[0])])
    found = np.flatnonzero(odd & inside & ~np.isin(entities, already))
    if not len(found):
        return []
    expected, chance = member.mean if member else np.nan, chance_of_first(world, window)
    expectation, oddities = np.full(len(times), expected), []
    for rows in np.split(found, np.flatnonzero(np.diff(entities[found])) + 1):
        entity, after = int(entities[rows[0]]), rows[-1] + 1
        worst = rows[np.abs(path.values[rows] - np.nan_to_num(expected)).argmax()]
        lasts = after == path.at.starts[entity + 1] or not inside[after]
        oddity = Oddity(
            name=name,
            form="unseen" if member else "new",
            surprise=ODD_ALL_ALONG if times[rows[0]] <= world.begin[entity] else UNHEARD_OF,
            p_value=chance,
            entity=entity,
            onset=float(times[rows[0]]),
            observed=float(path.values[worst]),
            expected=expected,
            series=path,
            expectation=expectation,
            end=np.inf if lasts else float(times[after]),
        )
        oddities.append(oddity)
    return oddities
