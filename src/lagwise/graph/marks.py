"""The one function that sets marks, as a table of cases, and the grade of an arrow."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import MISFIT

# In standard errors: from where the equations lean one way, and from where they are sure.
_LEANS, _SURE = 1.0, 3.0
# The window test is clear about a direction that gains twice as much as the other.
_CLEAR = float(np.log(2))
# Gains that differ by less than their misfit are a tie.
_TIE = MISFIT


@dataclass(frozen=True)
class Direction:
    """What is known of the way that a link runs. Positive numbers speak for the way it is written.

    odds          the log odds of the joint model. A clear delay makes them infinite.
    z             Vuong's statistic of the two equations, if they could be compared
    lean          the log of the window test's gain over its gain the other way, if it applies
    known         the user's knowledge leaves only this way
    circular      with the surer instant arrows, this one would close a circle
    opposed       the instant link was found the other way too
    simultaneous  the target is read at the very time of the source's events or switches
    in_loop       the target acts on the source too
    of_case       both are steps of a case, whose order is seen, so that a loop casts no doubt
    """

    odds: float = np.inf
    z: float | None = None
    lean: float | None = None
    known: bool = False
    circular: bool = False
    opposed: bool = False
    simultaneous: bool = False
    in_loop: bool = False
    of_case: bool = False

    def turned(self) -> "Direction":
        z, lean = (None if one is None else -one for one in (self.z, self.lean))
        return replace(self, odds=-self.odds, z=z, lean=lean)


@dataclass(frozen=True)
class Case:
    """`applies` takes the direction, and the log odds that count as sure."""

    name: str
    applies: Callable[[Direction, float], bool]
    mark: str


def _window_is_clear(way: Direction) -> bool:
    return way.lean is not None and way.lean > _CLEAR


def window_leans_back(way: Direction) -> bool:
    return way.lean is not None and way.lean < -_TIE


def _window_ties(way: Direction) -> bool:
    return way.lean is not None and abs(way.lean) <= _TIE


def _equations_are_sure(way: Direction) -> bool:
    return way.z is not None and way.z > _SURE


def _equations_lean_back(way: Direction) -> bool:
    return way.z is not None and way.z < -_LEANS


def _rests_on_a_delay(way: Direction) -> bool:
    """The equations must see the delay too."""
    return bool(np.isinf(way.odds)) and way.z is not None and abs(way.z) < _LEANS


# The first that applies decides.
CASES = (
    Case("the user knows", lambda way, sure: way.known, "-->"),
    Case("it closes a circle", lambda way, sure: way.circular, "x-x"),
    Case("it was found both ways", lambda way, sure: way.opposed, "x-x"),
    Case("the reading may be why it happened", lambda way, sure: way.simultaneous, "o-o"),
    Case("the window test leans back", lambda way, sure: window_leans_back(way), "o-o"),
    Case("the window test is clear", lambda way, sure: _window_is_clear(way), "-->"),
    Case(
        "the equations are sure, and the odds lean back",
        lambda way, sure: _equations_are_sure(way) and way.odds < -sure / 2,
        "x-x",
    ),
    Case(
        "the equations are sure, and the window test has no tie",
        lambda way, sure: _equations_are_sure(way) and not _window_ties(way),
        "-->",
    ),
    Case("neither is sure", lambda way, sure: way.odds < sure, "o-o"),
    Case("only the joint model sees a delay", lambda way, sure: _rests_on_a_delay(way), "o-o"),
    Case(
        "the odds are sure, and the equations lean back",
        lambda way, sure: _equations_lean_back(way),
        "x-x",
    ),
    Case("the odds are sure", lambda way, sure: True, "-->"),
)


def case_of(way: Direction, sure: float) -> Case:
    """Its `mark` is the link's. A link that `runs_back` must be turned first."""
    return next(case for case in CASES if case.applies(way, sure))


def runs_back(way: Direction, sure: float) -> bool:
    """Whether the link is better written the other way."""
    if way.lean is not None and abs(way.lean) > _CLEAR:
        return way.lean < 0
    if way.z is not None and abs(way.z) > _SURE:
        return way.z < 0
    return way.odds < -sure / 2


def grade_of(way: Direction, sure: float) -> str:
    """How often each grade is right is measured in docs/real-data.md."""
    if case_of(way, sure).mark != "-->":
        return "open"
    if way.known:
        return "known"
    has_support = way.odds >= sure or _equations_are_sure(way)
    if _window_is_clear(way):
        return "strong" if has_support else "fair"
    is_opposed = way.in_loop and not way.of_case
    is_unopposed_delay = np.isinf(way.odds) and way.lean is None and not is_opposed
    return "fair" if is_unopposed_delay else "weak"
