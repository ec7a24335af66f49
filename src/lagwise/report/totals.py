"""Totals in words: what is summed, and whether the sum or the mean is what a reader wants."""

import math

import numpy as np

from lagwise.answers.sums.total import Total, is_summed_by_reading
from lagwise.answers.tables import data_times, local
from lagwise.edges import MISFIT
from lagwise.events.axis import time_text
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording
from lagwise.series.readings import Times
from lagwise.series.sums import steps_of


def adds_up(world: World, member: Member) -> bool:
    """Whether its sum may mean something by itself.

    That of a state or of signed readings does not, nor one that depends on how often was read.
    """
    if member.kind == "state" or (member.kind == "level" and member.low < 0):
        return False
    if member.kind != "level":
        return True
    gaps = steps_of(world.readings_at(world.model.names.index(member.name)))
    gaps = gaps[gaps > 0]
    if not len(gaps):
        return world.model.lattice
    # Months differ by up to a tenth, and a weekend is a longer gap in a regular record.
    return bool(np.mean(np.abs(gaps / np.median(gaps) - 1) <= 2 * MISFIT) > 0.5)


def summed(member: Member, wording: Wording) -> tuple[str, str]:
    """What its total is of, and the unit of that."""
    label, unit = wording.label(member.name), wording.unit(member.name)
    if is_summed_by_reading(member):
        return label, unit
    if member.kind == "counter":
        return f"the rise of {label}", unit
    if member.once:
        return f"the number of cases with {label}", ""
    if member.is_sized:
        return f"the amount of {label}", unit
    return f"the number of {label} events", ""


def amount(value: float, width: float = 0.0, unit: str = "") -> str:
    """As `figure`, but a large sum keeps the digits that tell the ends of its range apart."""
    if abs(value) < 1000:
        return f"{figure(value, width)} {unit}".strip()
    place = math.floor(math.log10(abs(value))) - 2
    if width > 1e-9 * abs(value):
        place = max(min(place, math.floor(math.log10(width / 2))), 0)
    return f"{round(value, -place):,.0f} {unit}".strip()


def interval(total: Total) -> str:
    """In brackets, after a space. It is empty if there is no doubt."""
    width = total.high - total.low
    if not width > 1e-9 * abs(total.value):
        return ""
    # The ends get a digit more, so that they hold the value between them.
    return f" ({amount(total.low, width / 5)} to {amount(total.high, width / 5)})"


def with_interval(total: Total, unit: str = "") -> str:
    return amount(total.value, (total.high - total.low) / 5, unit) + interval(total)


def count_range(total: Total) -> str:
    """The same for a number of cases."""
    low, high = round(total.low), round(total.high)
    return f" ({low:,} to {high:,})" if low < high else ""


def share(part: float) -> str:
    """Of its size, without a sign."""
    return f"{abs(part):.0%}" if abs(part) >= 0.1 else f"{abs(part):.1%}"


def moment(world: World, time: float) -> str:
    at = Times(np.array([time]), np.array([0, 1]))
    return time_text(local(world, data_times(world, at))[0])
