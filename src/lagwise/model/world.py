"""Data as a model sees it: each variable's path as a cause, and its series as a target."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lagwise.equations.record import raw_variable
from lagwise.errors import warn
from lagwise.events import Events, Variable
from lagwise.events.cuts import Cuts
from lagwise.lazy import cached_property
from lagwise.model.entities import for_entities
from lagwise.model.schema import Member, Model
from lagwise.series.readings import Impulses, Readings, Times
from lagwise.series.recordings import recordings
from lagwise.series.sums import RunningSums, places_in


@dataclass(frozen=True, eq=False)
class World:
    """Variables are numbered as in the `model`. Those that the `events` lack have no readings.

    `reading` holds the options that say what a user's time means. The model's multiples are
    put in the order of these entities.
    """

    model: Model
    events: Events
    reading: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.model.entities and self.model.entities != self.events.entities:
            object.__setattr__(self, "model", for_entities(self.model, self.events, self.paths))

    def times(self, ticks: np.ndarray) -> np.ndarray:
        """The data's ticks in the model's time. Whole numbers keep the precision of nanoseconds."""
        ratio = self.events.axis.tick / self.model.axis.tick
        origin = int(np.clip(round(self.model.origin / ratio), -(2**62), 2**62))
        if ratio == 1:
            return (ticks - self.model.origin).astype(float)
        return (ticks - origin) * ratio + (origin * ratio - self.model.origin)

    @cached_property
    def begin(self) -> np.ndarray:
        return self.times(self.events.first)

    @cached_property
    def end(self) -> np.ndarray:
        """Of each entity. A case is watched while it waits, up to the end of the log."""
        last = self.times(self.events.last)
        return np.maximum(last, np.minimum(self.begin + self.model.horizon, last.max()))

    @cached_property
    def present(self) -> np.ndarray:
        """Of each entity: its last row that is no plan for the future."""
        planned = [member.name for member in self.model.members if member.planned]
        return self.times(self.events.last_seen(planned))

    @cached_property
    def variables(self) -> dict[int, Variable]:
        known = {name: index for index, name in enumerate(self.model.names)}
        present = (one for one in self.events.variables if one.name in known and len(one.clock))
        return {known[variable.name]: variable for variable in present}

    @cached_property
    def paths(self) -> dict[int, Readings]:
        return {index: self._path(index) for index in range(len(self.model.members))}

    def readings_at(self, index: int) -> Times:
        """The times of its rows."""
        if index not in self.variables:
            return Times(np.empty(0), np.zeros(len(self.begin) + 1, np.int64))
        clock = self.variables[index].clock
        return Times(self.times(clock.ticks), clock.starts.astype(np.int64))

    def _path(self, index: int) -> Readings:
        member, at = self.model.members[index], self.readings_at(index)
        values = counts = np.empty(0)
        if variable := self.variables.get(index):
            counts = np.ones(len(at)) if variable.repeats is None else variable.repeats * 1.0
            if member.kind == "impulse":
                values = variable.totals
            elif member.kind == "counter":
                rate = raw_variable(variable, "counter", self.events)
                read, at = at, Times(self.times(rate.clock.ticks), rate.clock.starts)
                return Readings(
                    at, rate.values, member.course, known=read.times[places_in(read, at)]
                )
            else:
                values = _coded(variable, member)
        if member.kind == "impulse":
            return Impulses(at, values, member.course, counts)
        return Readings(at, values, member.course)

    def cells(self, width: float, end: np.ndarray | None = None) -> Times:
        """The ends of cells that cover each entity's recordings, and not the breaks between them.

        The first cell of a recording ends at its beginning. The last recording lasts until `end`.
        """
        entity, begin, stop = self._recordings
        until = (self.end if end is None else end)[entity]
        is_last = np.diff(entity, append=-1) != 0
        until = np.where(is_last, until, np.minimum(until, self.times(stop - 1)))
        cells = even_times(self.times(begin), until, width)
        firsts = np.searchsorted(entity, np.arange(len(self.begin) + 1))
        return Times(cells.times, cells.starts[firsts])

    @cached_property
    def _recordings(self) -> Cuts:
        """Of a silence that outlasts all the fitted time, the model can know nothing."""
        ratio = self.model.axis.tick / self.events.axis.tick
        return recordings(self.events, self.model.duration * ratio)

    def series(self, index: int, until: np.ndarray | None = None) -> Readings:
        """What the variable's equation explains. Cells go on `until` it is no longer known."""
        member, path = self.model.members[index], self.paths[index]
        if not member.cell:
            return path
        cells = self.cells(member.cell, self.known_until(index) if until is None else until)
        if isinstance(path, Impulses):
            return Readings(cells, rate_in(path, cells, member.cell), member.course)
        cells = cells.keep(np.diff(path.at.starts)[cells.entities()] > 0)
        return Readings(cells, path.path(cells), member.course)

    def known_until(self, index: int) -> np.ndarray:
        """For each entity: its last reading, or minus infinity without one.

        No event and no switch is news too, unless the silence is far longer than any that was seen.
        """
        member, at = self.model.members[index], self.paths[index].at
        last = np.where(np.diff(at.starts) > 0, np.r_[0, at.times][at.starts[1:]], -np.inf)
        if not member.cell:
            return last
        has_plans = self.present < self.times(self.events.last)
        end = self.end if member.planned else np.where(has_plans, self.present, self.end)
        if not set(member.causes) - {index}:
            return end
        stopped = end - np.maximum(last, self.begin) > 2 * member.silence
        return np.where(stopped | (not len(at)), last, end)


def even_times(begin: np.ndarray, end: np.ndarray, width: float) -> Times:
    """From each entity's `begin`, in strides of `width`, up to the first at or after its `end`."""
    strides = np.ceil(np.where(end >= begin, (end - begin) / width, -1) - 1e-9)
    counts = strides.astype(np.int64) + 1
    starts = np.r_[0, np.cumsum(counts)]
    positions = np.arange(starts[-1]) - np.repeat(starts[:-1], counts)
    return Times(np.repeat(begin, counts) + positions * width, starts)


def rate_in(events: Impulses, cells: Times, width: float) -> np.ndarray:
    """The events per tick in the `width` up to each time."""
    sums = RunningSums.of(events.with_values(events.counts))
    rounding = 1e-6 * width
    until, before = (sums.steps(cells, delay - rounding, "right") for delay in (0, width))
    return (until - before) / width


def _coded(variable: Variable, member: Member) -> np.ndarray:
    """Labels get the numbers that they had in the fit."""
    if not variable.labels and not member.labels:
        return variable.values
    labels = variable.labels
    if not labels:
        numbers, codes = np.unique(variable.values, return_inverse=True)
        labels, variable = tuple(f"{x:g}" for x in numbers), replace(variable, values=codes)
    if new := [label for label in labels if label not in member.labels]:
        warn(
            f"{member.name} has values that the fitted data did not have: {', '.join(new[:5])}. "
            "They are taken to have its average effect."
        )
    known = [member.labels.index(x) if x in member.labels else member.mean for x in labels]
    return np.array(known, float)[variable.values.astype(int)]
