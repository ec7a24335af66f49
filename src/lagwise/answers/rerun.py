"""A record run again with some changes. What the equations do not explain stays as it was.

So a target moves by exactly what its causes' responses move: Pearl's abduction, action, prediction.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import replace

import numpy as np

from lagwise.answers.changes import Change
from lagwise.answers.expectation import Forecast
from lagwise.answers.simulator import simulate
from lagwise.answers.totals import paths_in
from lagwise.model.schema import Member
from lagwise.model.world import World, even_times, rate_in
from lagwise.responses import Paths, Response, Rows
from lagwise.series.readings import Course, Impulses, Readings, Times, merged
from lagwise.series.sums import interpolated, places_in

# A change is followed between the readings too, at up to so many points for each.
_POINTS_PER_READING = 4
# In steps: how long a sudden change takes.
_SUDDEN = 1e-3

Key = tuple[int, int]


class Rerun:
    """Each variable that the `changes` reach is followed at the times `at`: for an impulse, cells.

    `actual` holds its series there, and `before` its path as a cause.
    """

    def __init__(self, world: World, changes: Mapping[int, Change]) -> None:
        self.world, self.changes, self.members = world, changes, world.model.members
        self.moved = np.flatnonzero(paths_in(world.model)[list(changes)].any(0)).tolist()
        self.at = {index: self._times(index) for index in self.moved}
        self.actual = {index: self._actual(index) for index in self.moved}
        self.before = dict(world.paths) | {
            i: self.path_of(i, self.actual[i], False) for i in self.moved
        }
        self.sizes: Mapping[Key, float] = {}
        self.shifts: Mapping[int, np.ndarray] = {}
        self._expected = {i: self._expectation(i) for i in self.moved if self._is_bounded(i)}
        self._opened = {i: self._if_open(i) for i in self.moved if self._is_gated(i)}

    def run(
        self, sizes: Mapping[Key, float], shifts: Mapping[int, np.ndarray] | None = None
    ) -> dict[int, np.ndarray]:
        """The series at `at`. `sizes` multiply the effects of some (source, target).

        `shifts` are added to what the causes do to some variables.
        """
        scenario = copy(self)
        scenario.sizes, scenario.shifts = sizes, shifts or {}
        # A variable that is changed throughout follows none of its causes.
        held = {i: self._imposed(i, self.actual[i]) for i in self.moved if self._is_held(i)}
        known = self.before | {index: self.path_of(index, held[index]) for index in held}
        free = {index: self.actual[index] for index in self.moved if index not in held}
        return held | simulate(self.world.model, scenario, known, free)[0]

    def values_of(self, index: int, paths: Paths) -> np.ndarray:
        member, at = self.members[index], self.at[index]
        shift = np.zeros(len(at)) + self.shifts.get(index, 0.0)
        for response in member.responses:
            if set(response.sources) & self.at.keys():
                part = response.to(self.difference(response, paths), at, member.width)
                shift += self.sizes.get((response.source, index), 1.0) * part
        if not (member.equation and member.equation.gates):
            return self._imposed(index, self._shifted(index, self.actual[index], shift))
        opened = self._shifted(index, self._opened[index], shift)
        was, now = (member.equation.openness(one, at) for one in (self.before, paths))
        stays_closed = (was < 0.5) & (now == was)
        return self._imposed(index, np.where(stays_closed, self.actual[index], now * opened))

    def _if_open(self, index: int) -> np.ndarray:
        """Where a gate was closed, nothing was seen but 0. The expected value stands in there."""
        expected = Forecast(self.world).expect(index, self.at[index])
        return np.where(
            np.less(expected.openness, 0.5),
            replace(expected, openness=1.0).value,
            self.actual[index],
        )

    def _times(self, index: int) -> Times:
        world, member = self.world, self.members[index]
        if member.kind == "impulse":
            return world.cells(member.cell)
        at, step = world.paths[index].at, world.model.step
        points = _POINTS_PER_READING * max(len(path.at) for path in world.paths.values())
        stride = step * max(np.ceil((world.end - world.begin).sum() / step / points), 1)
        # A level goes on through a break in the recording, so these are no cells.
        grid = even_times(world.begin, world.end, stride)
        further = [grid.keep(grid.times <= world.end[grid.entities()])]
        change = self.changes.get(index)
        if change and change.series:
            further.insert(0, change.series.at)
        if change and not world.model.lattice:
            sudden, count = _SUDDEN * step, len(world.begin)
            edges = [change.start - sudden, change.start, change.end, change.end + sudden]
            ends = Times(np.tile(edges, count), len(edges) * np.arange(count + 1))
            begin, end = world.begin[ends.entities()], world.end[ends.entities()]
            further.insert(0, ends.keep((begin < ends.times) & (ends.times < end)))
        for times in further:
            # Times that differ by rounding alone are one.
            first, last = (places_in(at, times, way * _SUDDEN * step / 4) for way in (1, -1))
            at = at.joined(times.keep(first == last))[0]
        return at

    def _actual(self, index: int) -> np.ndarray:
        member, path, at = self.members[index], self.world.paths[index], self.at[index]
        if isinstance(path, Impulses):
            return rate_in(path, at, member.cell)
        # Between readings that are far apart it tends to its mean, which in a panel is its own.
        means, counts = np.full(len(at.starts) - 1, member.mean), np.diff(path.at.starts)
        if len(means) > 1:
            sums = np.bincount(path.at.entities(), path.values, len(means))
            np.divide(sums, counts, out=means, where=counts > 0)
        centred = path.with_values(path.values - means[path.at.entities()])
        values = centred.path(at, foresight=True) + means[at.entities()]
        values[places_in(at, path.at)] = path.values
        return values

    def path_of(self, index: int, values: np.ndarray, changed: bool = True) -> Readings:
        """The variable as a cause, if its series were `values`."""
        member, path, at = self.members[index], self.world.paths[index], self.at[index]
        if not isinstance(path, Impulses):
            return Readings(at, values, member.course)
        events = path
        if change := self.changes.get(index):
            events = _changed_events(path, change, member, changed)
        # The events that are added or taken away are spread over the cells, as shares of an event.
        counts = (values - rate_in(events, at, member.cell)) * member.cell
        middles = Times(at.times - member.cell / 2, at.starts)
        return merged(events, middles, counts * member.mean, counts)

    def difference(self, response: Response, paths: Paths) -> Readings:
        """A change does not fade between the readings, and begins with the record."""
        new, old = (response.cause(one, cleaned=False) for one in (paths, self.before))
        if isinstance(response.shape, Rows) and response.shape.count > 1:
            # A rolling mean counts the rows alone, and not the points between them.
            rows = self.world.paths[response.source].at
            return Readings(rows, (new.values - old.values)[places_in(new.at, rows)], new.course)
        step = self.world.model.step
        form = "impulse" if new.course.form == "impulse" else "level"
        held = new.course.form == "state"
        course = Course("state" if held else form, step, bridge=1e4 * step, memory=_SUDDEN * step)
        difference = Readings(new.at, new.values - old.values, course)
        if not held:
            return difference
        # A state's path holds its first value from long before.
        begins = Times(self.world.begin - _SUDDEN * step, np.arange(len(new.at.starts)))
        return merged(difference, begins, np.zeros(len(begins)))

    def _is_bounded(self, index: int) -> bool:
        return self.members[index].kind in ("impulse", "state")

    def _is_gated(self, index: int) -> bool:
        equation = self.members[index].equation
        return bool(equation and equation.gates)

    def _is_held(self, index: int) -> bool:
        change = self.changes.get(index)
        return bool(change and change.covers(self.at[index]).all())

    def _expectation(self, index: int) -> np.ndarray:
        member, at = self.members[index], self.at[index]
        if not (equation := member.equation):
            return np.full(len(at), member.mean)
        parts = equation.parts(self.world.paths, at, member.width)
        return np.asarray(equation.clock(at) + parts.sum(0))

    def _shifted(self, index: int, actual: np.ndarray, shift: np.ndarray) -> np.ndarray:
        """Only an event that happened can be taken away, and only a state that is off can rise."""
        member = self.members[index]
        if not member.equation:
            return actual
        if not self._is_bounded(index):
            scale = member.equation.scale
            scaled = scale(actual)
            moved = actual + (scale.inverse(scaled + shift) - scale.inverse(scaled))
            low, high = member.bounds
            return np.clip(moved, np.minimum(low, actual), np.maximum(high, actual))
        low = 0.0 if member.kind == "impulse" else member.low
        fall = (actual - low) * _share(-shift, self._expected[index] - low)
        if member.kind == "impulse":
            return np.asarray(actual - fall + shift.clip(0))
        rise = (member.high - actual) * _share(shift, member.high - self._expected[index])
        return np.asarray(actual - fall + rise)

    def _imposed(self, index: int, values: np.ndarray) -> np.ndarray:
        member, at, path = self.members[index], self.at[index], self.world.paths[index]
        if not (change := self.changes.get(index)):
            return values
        if isinstance(path, Impulses):
            imposed = rate_in(_changed_events(path, change, member, True), at, member.cell)
            return np.where(change.covers(at), imposed, values - self.actual[index] + imposed)
        if change.series is None:
            imposed = change.applied(at, self.actual[index])
        elif member.kind == "state":
            imposed = change.series.path(at)
        else:
            imposed = interpolated(change.series.values, change.series.at, at)
        return np.where(change.covers(at), imposed, values)


def _share(amount: np.ndarray, room: np.ndarray) -> np.ndarray:
    """Of the `room` that a positive `amount` takes."""
    amount = amount.clip(0)
    return np.asarray(amount / np.maximum(np.maximum(room, amount), 1e-300))


def _changed_events(path: Impulses, change: Change, member: Member, made: bool) -> Impulses:
    """Events of one size count for as much more as they grow. A series gives new events.

    Whether or not the change is `made`, the rows are the same.
    """
    if made:
        sizes = change.applied(path.at, path.values)
        ratios = np.divide(sizes, path.values, out=np.ones(len(sizes)), where=path.values != 0)
        ratios = ratios != 0 if member.is_sized else ratios
        path = Impulses(path.at, sizes, path.course, path.counts * np.maximum(ratios, 0))
    if change.series is None:
        return path
    added = change.covers(change.series.at) * float(made)
    events = merged(path, change.series.at, change.series.values * added, added)
    assert isinstance(events, Impulses)
    return events
