"""The total of a what-if in words: in the time asked for, after it, and for each unit changed."""

import numpy as np
import pandas as pd

from lagwise.answers.sums.changes import Amounts
from lagwise.answers.sums.total import Total
from lagwise.edges import MISFIT
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.report.answers import answered
from lagwise.report.panels import extremes, table_of_extremes
from lagwise.report.table import Table
from lagwise.report.totals import adds_up, amount, interval, moment, share, summed, with_interval
from lagwise.result.sentences import Wording
from lagwise.series.sums import steps_of


class Difference:
    """What a change does to the `amounts` of one variable, `within` the time asked for and beyond.

    It is told `by_sum`, or else by its mean. Then it is divided by the `weights` of the entities.
    """

    def __init__(
        self,
        world: World,
        member: Member,
        amounts: Amounts,
        window: tuple[float, float],
        wording: Wording,
    ) -> None:
        self.world, self.member, self.amounts, self.wording = world, member, amounts, wording
        self.window, self.within = window, amounts.between(*window)
        self.by_sum = adds_up(world, member)
        at = amounts.at
        weights = steps_of(at) * world.model.axis.tick if member.cell else np.ones(len(at))
        is_inside = (window[0] <= at.times) & (at.times <= window[1])
        self.weights = np.bincount(at.entities(), weights * is_inside, len(world.begin))

    def sentence(self) -> str:
        world, member, total = self.world, self.member, self.within.total()
        start, end = max(self.window[0], world.begin.min()), min(self.window[1], world.end.max())
        span = f"from {moment(world, start)} to {moment(world, end)}"
        if (count := np.count_nonzero(np.diff(self.within.at.starts))) > 1 and not member.once:
            span += f", over {count:,} entities"
        what, unit = summed(member, self.wording)
        what = what if self.by_sum else answered(member, self.wording)
        if _is_nil(total):
            return f"{what} would have been the same {span}."
        mean = total.times(1 / (self.weights.sum() or 1))
        if self.by_sum:
            text = f"{what} would have been {_moved(total, unit)} in total {span}: "
            text += _in_place_of(total, is_share=total.actual > 0)
            if member.kind == "level":
                text += f" The mean of a reading is {_moved(mean, unit)}: {_in_place_of(mean)}"
        else:
            text = f"{what} would have been {_moved(mean, unit)} on average {span}: "
            text += _in_place_of(mean)
            if member.kind == "level":
                text += f" The sum of its {len(self.within.at):,} readings is {_moved(total)}."
        if total.low < total.actual < total.high:
            text += " The data does not rule out a change the other way."
        return text

    def carried_over(self) -> str:
        """Where that is more than the model's own misfit could be."""
        after = self.amounts.between(np.nextafter(self.window[1], np.inf), np.inf).total()
        within = self.within.total().less_actual().value
        if _is_nil(after) or abs(after.less_actual().value) <= MISFIT * abs(within):
            return ""
        since = f"After {moment(self.world, self.window[1])}"
        part = after.less_actual().value / within if within else None
        if self.by_sum or part is None:
            unit = summed(self.member, self.wording)[1]
            return f"{since} the change still acts: the later total is {_moved(after, unit)}."
        way = "adds" if part > 0 else "takes back"
        return (
            f"{since} the change still acts, which {way} {share(part)} of what it did until then."
        )

    def for_each_unit(self, cause: "Difference") -> str:
        """The return on a change of the `cause`, with all that comes after the time asked for."""
        steps = cause.amounts.value - cause.amounts.actual
        is_one_way = np.abs(steps).sum() <= (1 + MISFIT) * abs(steps.sum())
        if not (steps.any() and is_one_way) or "state" in (self.member.kind, cause.member.kind):
            return ""
        spent = steps.sum()
        if self.member.kind == cause.member.kind == "level":
            # Of two levels, one may be read more often than the other.
            spent *= self.weights.sum() / cause.weights.sum()
        elif not (self.by_sum and cause.by_sum):
            return ""
        if not spent or _is_nil(self.amounts.total()):
            return ""
        gain = self.amounts.total().less_actual().times(1 / spent)
        what, unit = summed(self.member, self.wording)
        label = self.wording.label(cause.member.name)
        each = f"{self.wording.unit(cause.member.name) or 'unit'} of {label}"
        if cause.member.kind == "impulse" and not cause.member.is_sized:
            each = f"{label} event"
        size = with_interval(gain.times(np.sign(gain.value)), unit)
        later = ", with what comes later" if self.carried_over() else ""
        does = f"adds {size} to" if gain.value > 0 else f"takes {size} from"
        return f"Each {each} {does} {what}{later}."

    def entities(self) -> tuple[list[str], Table | None]:
        """Of those that it moves, where the change does most and least: by share, if it has one."""
        entities, count = self.within.at.entities(), len(self.weights)
        sums = pd.DataFrame(
            {
                key: np.bincount(entities, getattr(self.within, key), count)
                for key in ("actual", "value")
            },
            list(self.world.events.entities),
        )
        is_inside = np.bincount(entities, minlength=count) > 0
        if not self.by_sum:
            sums, is_inside = sums.div(self.weights, axis=0), self.weights > 0
        is_moved = is_inside & ~np.isclose(sums["value"], sums["actual"], rtol=1e-9, atol=0)
        actual, value = sums["actual"][is_moved], sums["value"][is_moved]
        measure = value - actual
        heading = "total" if self.by_sum else "mean"
        cells = pd.DataFrame(
            {
                f"recorded {heading}": actual.map(amount),
                "with the change": value.map(amount),
                "difference": measure.map(amount),
            }
        )
        if self.by_sum:
            shares = measure / actual.where(actual > 0)
            cells["share"] = shares.map("{:+.1%}".format, na_action="ignore").fillna("")
            measure = shares if extremes(shares) else measure
        chosen = extremes(measure if measure.sum() > 0 else -measure)
        return chosen, table_of_extremes(cells, chosen)


def _is_nil(total: Total) -> bool:
    return not abs(total.value - total.actual) > 1e-9 * abs(total.actual)


def _moved(total: Total, unit: str = "") -> str:
    change = total.less_actual()
    size = change.times(np.sign(change.value))
    way = "higher" if change.value > 0 else "lower"
    return f"{amount(size.value, (size.high - size.low) / 5, unit)} {way}{interval(size)}"


def _in_place_of(total: Total, is_share: bool = False) -> str:
    change = total.value - total.actual
    value = 0.0 if abs(total.value) < 1e-9 * abs(total.actual) else total.value
    # Small numbers get three digits, and large ones as many as show the change.
    width = abs(change) / 5 if abs(total.actual) >= 1000 else 0.0
    text = f"{amount(value, width)} in place of {amount(total.actual, width)}"
    if not is_share:
        return f"{text}."
    return f"{text}, or {share(change / total.actual)} {'more' if change > 0 else 'less'}."
