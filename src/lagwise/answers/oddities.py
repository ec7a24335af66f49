"""What is out of the ordinary about one variable during an incident."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import bdtrc, ndtri

from lagwise.events import Variable
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.series.readings import Course, Readings, Times
from lagwise.series.sums import places_in

# In deviations: what counts for something that was never seen before.
UNHEARD_OF = 100.0
# What is odd from the data's first reading on may only be a new baseline, and counts no more.
_ODD_ALL_ALONG = 10.0
# Beyond the values that were seen, a cause may do this share more or less than its equation says.
_SLACK = 0.2

Window = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Oddity:
    """The `surprise` is in deviations, and the `p_value` for this variable alone.

    It is of one of these forms: the variable "strays" from its equation, takes a value that is
    "unseen", is "new" altogether, falls "silent", or is "stuck" at one value.
    `series` is what was seen, `expectation` what
    the causes gave at those times, and `observed` and `expected` are their means from the
    `onset` to the `end`, which is infinite if that lasts.
    """

    name: str
    form: Literal["strays", "unseen", "new", "silent", "stuck"]
    surprise: float
    p_value: float
    entity: int
    onset: float
    observed: float
    expected: float
    series: Readings
    expectation: np.ndarray
    end: float = np.inf


def oddities_of(world: World, index: int, window: Window) -> list[Oddity]:
    found = (find(world, index, window) for find in (_strays, _unseen, _too_often, _silent, _stuck))
    return [oddity for oddity in found if oddity]


def _strays(world: World, index: int, window: Window) -> Oddity | None:
    member, series = world.model.members[index], _watched(world, index)
    at = series.at
    rows = np.flatnonzero((window[0] <= at.times) & (at.times - member.width <= window[1]))
    if not (member.usual and len(rows)):
        return None
    expectation, errors, doubts = _errors(world, member, series)
    scores = member.usual.scores(errors[:, rows])
    scores /= np.hypot(1, member.usual.scores(doubts[:, rows], bounded=False))
    surprise = float(np.abs(scores).max(axis=(1, 2)).min())
    peak = int(np.abs(scores[0]).max(0).argmax())
    first = peak + 1 - _step_length(errors[0, rows[: peak + 1]][::-1])
    worst = rows[first : first + _step_length(errors[0, rows[first:]])]
    unit = 1 / world.model.axis.tick if member.kind == "impulse" else 1.0
    return Oddity(
        name=member.name,
        form="strays",
        surprise=surprise,
        p_value=member.usual.p_value(scores),
        entity=int(at.entities()[rows[peak]]),
        onset=float(max(at.times[worst[0]] - member.width, window[0])),
        observed=float(series.values[worst].mean() * unit),
        expected=float(expectation[worst].mean() * unit),
        series=series.with_values(series.values * unit),
        expectation=expectation * unit,
        end=float(at.times[worst[-1]]) if len(rows) - first > 1.1 * len(worst) + 1 else np.inf,
    )


def _step_length(residual: np.ndarray) -> int:
    """Over how many of the first readings a constant shift fits best."""
    return int(np.argmax(np.cumsum(residual) ** 2 / np.arange(1, len(residual) + 1))) + 1


def _errors(world: World, member: Member, series: Readings) -> tuple[np.ndarray, ...]:
    """What the causes give, the two errors that `Usual` judges, and the doubt about those."""
    at, equation = series.at, member.equation
    assert equation
    parts = equation.parts(world.paths, at, member.width)
    residual, innovations = equation.errors(series, parts, equation.openness(world.paths, at) > 0.5)
    expectation = equation.scale.inverse(equation.scale(series.values) - residual)
    # A record may have a baseline of its own, which its first reading shows.
    first, deviation = np.diff(at.entities(), prepend=-1) != 0, equation.variance**0.5
    baseline = equation.noise.baseline_variance + np.mean((residual[first] / deviation) ** 2)
    kalman = replace(equation.noise, baseline_variance=float(baseline)).filter(at)
    opening = innovations.clip(-_ODD_ALL_ALONG, _ODD_ALL_ALONG)
    errors = np.array([residual, np.where(first, opening, kalman.whitened(residual) / deviation)])
    if member.kind == "impulse":
        # The variance of a count grows with its mean.
        errors /= np.sqrt((expectation * member.course.gap).clip(1))
    doubt = _doubt(world, member, at, parts)
    doubts = np.abs([doubt, kalman.whitened(doubt) / deviation])
    return expectation.clip(*member.bounds), errors, doubts


def _doubt(world: World, member: Member, at: Times, parts: np.ndarray) -> np.ndarray:
    """By how much the causes' part may be off: a little anywhere, and more beyond what was seen."""
    equation, members = member.equation, world.model.members
    assert equation
    within = {index: world.paths[index] for index in member.causes}
    for index, path in within.items():
        if path.course.form != "impulse":
            within[index] = path.with_values(
                path.values.clip(members[index].low, members[index].high)
            )
    beyond = np.abs(parts - equation.parts(within, at, member.width)).sum(0)
    return np.asarray(np.sqrt(equation.variance_of(parts)) + _SLACK * beyond)


def _watched(world: World, index: int) -> Readings:
    """Its series up to the end of the data. Here a stream that has stopped is news."""
    member = world.model.members[index]
    series = world.series(index, world.end)
    if member.kind != "impulse" or member.once:
        return series
    entities = series.at.entities()
    whole = (world.begin[entities] < series.at.times) & (series.at.times <= world.end[entities])
    return Readings(series.at.keep(whole), series.values[whole], series.course)


def _unseen(world: World, index: int, window: Window) -> Oddity | None:
    """A constant that moves, a state in a new position, or a rare reading far from the others."""
    member, path, variable = (
        world.model.members[index],
        world.paths[index],
        world.variables.get(index),
    )
    if not variable or member.kind == "impulse" or (member.equation and member.kind != "state"):
        return None
    if member.labels and variable.labels:
        odd = ~np.isin(variable.labels, member.labels)[variable.values.astype(int)]
    else:
        room = 0.0 if member.kind == "state" else member.high - member.low
        odd = (path.values < member.low - room) | (path.values > member.high + room)
    return _novelty(world, member.name, path, odd, window, member)


def _too_often(world: World, index: int, window: Window) -> Oddity | None:
    """Events that were too rare for an equation, by a binomial test of their share of the time."""
    member, path = world.model.members[index], world.paths[index]
    rows = np.flatnonzero((window[0] <= path.at.times) & (path.at.times <= window[1]))
    if member.kind != "impulse" or member.equation or not len(rows):
        return None
    share = _chance_of_first(world, window)
    p_value = float(bdtrc(len(rows) - 1, len(rows) + member.readings, share))
    duration = world.model.duration * world.model.axis.tick
    return Oddity(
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
    )


def new_oddity(world: World, variable: Variable, window: Window) -> Oddity | None:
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
    return _novelty(world, variable.name, path, odd, window, None)


def _novelty(
    world: World, name: str, path: Readings, odd: np.ndarray, window: Window, member: Member | None
) -> Oddity | None:
    times, entities = path.at.times, path.at.entities()
    inside = (window[0] <= times) & (times <= window[1])
    already = np.unique(entities[odd & (times < window[0])])
    rows = np.flatnonzero(odd & inside & ~np.isin(entities, already))
    if not len(rows):
        return None
    expected = member.mean if member else np.nan
    worst = rows[np.abs(path.values[rows] - np.nan_to_num(expected)).argmax()]
    all_along = times[rows[0]] <= world.begin[entities[rows[0]]]
    surprise = _ODD_ALL_ALONG if all_along else UNHEARD_OF
    # A change that is still there at the last reading counts as a second chance event.
    lasts = odd[np.flatnonzero(inside & (entities == entities[worst]))[-1]]
    return Oddity(
        name=name,
        form="unseen" if member else "new",
        surprise=surprise,
        p_value=_chance_of_first(world, window) ** (1 + lasts),
        entity=int(entities[worst]),
        onset=float(times[rows].min()),
        observed=float(path.values[worst]),
        expected=expected,
        series=path,
        expectation=np.full(len(times), expected),
    )


def _chance_of_first(world: World, window: Window) -> float:
    """That something which never happened in the normal data first does so in this much time."""
    watched = (np.minimum(world.end, window[1]) - np.maximum(world.begin, window[0])).clip(0).sum()
    watched += world.model.step
    return float(watched / (watched + world.model.duration))


def _silent(world: World, index: int, window: Window) -> Oddity | None:
    """A variable that is read regularly stops, while others go on."""
    member, at = world.model.members[index], world.readings_at(index)
    if (member.cell and member.kind == "state") or world.model.horizon or not len(at):
        return None
    entities = at.entities()
    last = np.diff(entities, append=-1) != 0
    until = np.minimum(np.where(last, world.end[entities], np.roll(at.times, -1)), window[1])
    # It must not have been silent already.
    counts = (until > window[0]) & (window[0] - at.times <= member.silence)
    lengths = (until - at.times) * counts / max(member.silence, 1)
    return _too_long(world, index, window, "silent", at, lengths)


def _stuck(world: World, index: int, window: Window) -> Oddity | None:
    """A level repeats one reading, and not at a floor or ceiling where it often rests."""
    member, path = world.model.members[index], world.paths[index]
    if member.kind != "level" or not member.equation:
        return None
    at, inside = path.at, (window[0] <= path.at.times) & (path.at.times <= window[1])
    begins = (np.diff(path.values, prepend=np.nan) != 0) | (np.diff(at.entities(), prepend=-1) != 0)
    runs = np.cumsum(begins) - 1
    earlier, within = (
        np.bincount(runs, mask, begins.sum()) for mask in (at.times < window[0], inside)
    )
    counts = (earlier <= member.stillness) & ~np.isin(path.values[begins], member.bounds)
    # One repeat more than was ever seen is no surprise.
    return _too_long(
        world, index, window, "stuck", at.keep(begins), within * counts / (member.stillness + 1)
    )


def _too_long(
    world: World,
    index: int,
    window: Window,
    form: Literal["silent", "stuck"],
    begins: Times,
    lengths: np.ndarray,
) -> Oddity | None:
    """Of some spells, whose `lengths` are multiples of the longest in the normal data."""
    if lengths.max(initial=0) <= 2:
        return None
    member, path, row = world.model.members[index], world.paths[index], int(lengths.argmax())
    held = path.values[places_in(path.at, begins)[row]] if form == "stuck" else np.nan
    return Oddity(
        name=member.name,
        form=form,
        surprise=min(UNHEARD_OF, 3 * float(lengths[row])),
        p_value=_chance_of_first(world, window) ** (lengths[row] / 2),
        entity=int(begins.entities()[row]),
        onset=float(begins.times[row]),
        observed=float(held),
        expected=member.mean,
        series=path,
        expectation=np.full(len(path.at), np.nan if member.cell else member.mean),
    )
