"""The total of a forecast in words, beside what was recorded over as long a time before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lagwise.answers.sums.forecasts import ForecastTotal
from lagwise.answers.sums.summands import span_of
from lagwise.answers.sums.total import Total, is_summed_by_reading
from lagwise.edges import MISFIT
from lagwise.events.axis import DAY, YEAR
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.report.answers import answered
from lagwise.report.panels import extremes, table_of_extremes
from lagwise.report.table import Table
from lagwise.report.totals import adds_up, amount, moment, share, summed, with_interval
from lagwise.result.sentences import Wording
from lagwise.series.readings import Impulses, Times
from lagwise.series.sums import steps_of


@dataclass(frozen=True, eq=False)
class Earlier:
    """For each entity: the `sums` of an earlier time, and their `weights`. `when` names it.

    Both are 0 unless that time `is_known` of the entity.
    """

    sums: np.ndarray
    weights: np.ndarray
    is_known: np.ndarray
    when: str


class Foretold:
    """A variable's `total` over the times `asked`.

    It is told `by_sum`, or else by its mean. Then it is divided by the `weights` of the entities.
    """

    def __init__(
        self, world: World, member: Member, asked: Times, total: ForecastTotal, wording: Wording
    ) -> None:
        self.world, self.member, self.total, self.wording = world, member, total, wording
        index, summands = world.model.names.index(member.name), total.summands
        self.weights = np.bincount(summands.at.entities(), summands.weights, len(world.begin))
        self.is_asked = self.weights != 0
        begin, end = span_of(world, index, asked)
        begins = asked.times if is_summed_by_reading(member) else begin[self.is_asked]
        self.ends = begins.min(initial=asked.times.max()), asked.times.max()
        self.earlier = _earlier(world, index, (begin, end), self.is_asked, wording)
        self.by_sum = adds_up(world, member)
        if self.earlier and is_summed_by_reading(member):
            # A sum over other times than the data has rows for, like weekends, would mislead.
            ratio = self.earlier.weights.sum() / self.weights[self.earlier.is_known].sum()
            self.by_sum &= bool(abs(ratio - 1) <= 2 * MISFIT)

    def sentence(self) -> str:
        member, whole, count = self.member, self.total.whole, self.is_asked.sum()
        if not count:
            return ""
        span = "From {} to {}".format(*(moment(self.world, time) for time in self.ends))
        what, unit = summed(member, self.wording)
        among = f" over {count:,} entities" if count > 1 else ""
        mean = whole.times(1 / self.weights.sum())
        if member.once:
            return f"By then {what} should be {with_interval(whole)}, of {count:,}."
        if self.by_sum:
            text = f"{span}, {what} should total {with_interval(whole, unit)}{among}"
            text += f"{self._against()}."
            if member.kind != "level":
                return text
            return f"{text} The mean of a reading is {with_interval(mean, unit)}."
        what = answered(member, self.wording)
        text = f"{span}, {what} should average {with_interval(mean, unit)}{among}"
        text += f"{self._against()}."
        if member.kind != "level":
            return text
        readings = f"{self.weights.sum():,.0f} readings"
        return f"{text} The sum of those {readings} is {with_interval(whole)}."

    def _against(self) -> str:
        if not (earlier := self.earlier):
            return ""
        count = earlier.is_known.sum()
        is_whole = count == self.is_asked.sum()
        if not self.by_sum:
            before = earlier.sums.sum() / earlier.weights.sum()
            return f", against {amount(before)} {earlier.when}" if is_whole else ""
        if (before := earlier.sums.sum()) <= 0:
            return f", against {amount(before)} {earlier.when}"
        change = self.total.each[0, earlier.is_known].sum() / before - 1
        lead = "That is" if is_whole else f"In the {count:,} that were recorded then, that is"
        way = "more" if change > 0 else "less"
        return f". {lead} {share(change)} {way} than the {amount(before)} {earlier.when}"

    def _before(self) -> np.ndarray:
        """For each entity, in the terms in which the forecast is told."""
        assert self.earlier
        if self.by_sum:
            return np.where(self.earlier.is_known, self.earlier.sums, np.nan)
        return self.earlier.sums / np.where(self.earlier.weights > 0, self.earlier.weights, np.nan)

    def entities(self) -> tuple[list[str], Table | None]:
        """Those that differ most in how they change, or else in what is expected of them."""
        names = np.array(self.world.events.entities)[self.is_asked]
        each = self.total.each[:, self.is_asked]
        each = each if self.by_sum else each / self.weights[self.is_asked]
        heading = "expected total" if self.by_sum else "expected mean"
        cells = pd.DataFrame({heading: [with_interval(Total(*one)) for one in each.T]}, names)
        measure = pd.Series(each[0], names)
        if self.earlier:
            before = pd.Series(self._before()[self.is_asked], names)
            cells[self.earlier.when] = before.map(amount, na_action="ignore").fillna("")
            if self.by_sum:
                measure = measure / before.where(before > 0) - 1
                cells["change"] = measure.map("{:+.1%}".format, na_action="ignore").fillna("")
            else:
                measure = measure - before
                cells["change"] = measure.map(amount, na_action="ignore").fillna("")
        chosen = extremes(measure)
        return chosen, table_of_extremes(cells, chosen)


def _earlier(
    world: World,
    index: int,
    span: tuple[np.ndarray, np.ndarray],
    is_asked: np.ndarray,
    wording: Wording,
) -> Earlier | None:
    """One season before, if that is longer than the forecast; or else just before it."""
    member, path, (begin, end) = world.model.members[index], world.paths[index], span
    if index not in world.variables or member.once or not is_asked.any():
        return None
    length = float((end - begin)[is_asked].max())
    periods = [one.period for one in member.equation.seasons] if member.equation else []
    lead = float((end - np.maximum(world.known_until(index), world.begin))[is_asked].max())
    # Of a forecast that begins later, the time just before is not recorded either.
    shift = max(length, lead if lead > length + member.course.gap else 0)
    if max(periods, default=0) > (1 + MISFIT) * shift:
        shift = max(periods)
    # Readings keep their place in the window, though a year has no whole number of weeks.
    margin = member.course.gap / 2 if member.kind != "impulse" else 0.0
    begin, end = begin - shift + margin, end - shift + margin
    is_known = is_asked & (begin - world.begin >= -member.course.gap)
    at, values = path.at, path.values
    if isinstance(path, Impulses):
        values = path.values if member.is_sized else path.counts
    elif member.kind == "counter":
        at = world.readings_at(index)
        values = np.diff(world.variables[index].values, prepend=0).clip(0) * (steps_of(at) > 0)
    elif member.cell:
        series = world.series(index)
        at, values = series.at, series.values
    entities = at.entities()
    inside = is_known[entities] & (begin[entities] < at.times) & (at.times <= end[entities])
    if not inside.any():
        return None
    sums, counts = (np.bincount(entities, one * inside, len(begin)) for one in (values, 1.0))
    seconds = shift * world.model.axis.tick
    is_year = world.model.axis.kind == "datetime" and abs(seconds - YEAR) < DAY
    told = "year" if is_year else wording.duration(seconds)
    if shift == length:
        return Earlier(sums, counts, is_known, f"in the {told} before")
    return Earlier(
        sums, counts, is_known, f"in the same time {'a year' if is_year else told} earlier"
    )
