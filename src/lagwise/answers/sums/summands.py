"""A forecast total as a weighted sum of a variable's series."""

from dataclasses import dataclass

import numpy as np

from lagwise.answers.sums.total import is_summed_by_reading
from lagwise.model.world import World
from lagwise.series.readings import Times


@dataclass(frozen=True, eq=False)
class Summands:
    """The series `at` some times, each with its weight. A rate holds for the `widths`."""

    at: Times
    weights: np.ndarray
    widths: np.ndarray | float = 1.0


def summands_of(world: World, index: int, asked: Times) -> Summands:
    """Readings count once each. Anything else counts for the time that it lasts."""
    member = world.model.members[index]
    if is_summed_by_reading(member):
        return Summands(asked, np.ones(len(asked)))
    begin, end = span_of(world, index, asked)
    if member.kind == "counter":
        return _of_counter(world, member.course.gap, begin, end)
    cells = world.cells(member.cell, end)
    entities = cells.entities()
    since = np.maximum(cells.times - member.cell, begin[entities])
    overlaps = np.minimum(cells.times, end[entities]) - since
    if member.kind == "impulse":
        unit = member.mean if member.is_sized else 1.0
    else:
        unit = world.model.axis.tick
    widths = overlaps[overlaps > 0]
    return Summands(cells.keep(overlaps > 0), unit * widths, widths)


def span_of(world: World, index: int, asked: Times) -> tuple[np.ndarray, np.ndarray]:
    """For each entity, the time that the `asked` times stand for. Without any, it is empty.

    Each stands for the time since the one before, and the first for as long as the second does.
    That reaches back no further than the record's end, if it lies beyond. A single time beyond the
    record stands for all time since then.
    """
    counts, times = np.diff(asked.starts), np.r_[asked.times, 0, 0]
    first, second = times[asked.starts[:-1]], times[asked.starts[:-1] + 1]
    known = np.maximum(world.known_until(index), world.begin)
    if world.model.members[index].kind == "counter":
        # Its rates stand in the middle of their gaps.
        read = world.readings_at(index)
        known = np.where(np.diff(read.starts) > 0, np.r_[0, read.times][read.starts[1:]], known)
    usual = np.where(first > known, np.inf, world.model.members[index].course.gap)
    stride = np.where(counts > 1, second - first, usual)
    begin = np.maximum(first - stride, np.where(first > known, known, world.begin))
    end = np.where(counts > 0, times[asked.starts[1:] - 1], begin)
    return begin, np.maximum(end, begin)


def _of_counter(world: World, gap: float, begin: np.ndarray, end: np.ndarray) -> Summands:
    """In equal pieces of about a `gap`. A rate stands at a piece's end, or else in its middle."""
    counts = np.where(end > begin, np.rint((end - begin) / gap).clip(1), 0).astype(np.int64)
    starts = np.r_[0, np.cumsum(counts)]
    widths = np.repeat((end - begin) / counts.clip(1), counts)
    places = np.arange(starts[-1]) - np.repeat(starts[:-1], counts)
    times = np.repeat(begin, counts) + widths * (places + (1.0 if world.model.lattice else 0.5))
    return Summands(Times(times, starts), widths * world.model.axis.tick)
