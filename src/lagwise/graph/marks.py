"""The one function that sets marks, as a table of cases."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

# In standard errors: from where the equations lean one way, and from where they are sure.
_LEANS, _SURE = 1.0, 3.0


@dataclass(frozen=True)
class Direction:
    """What is known of the way that a link runs. Positive numbers speak for the way it is written.

    odds          the log odds of the joint model. A clear delay makes them infinite.
    z             Vuong's statistic of the two equations, if they could be compared
    known         the user's knowledge leaves only this way
    circular      with the surer instant arrows, this one would close a circle
    opposed       the instant link was found the other way too
    simultaneous  the target is read at the very time of the source's events or switches
    """

    odds: float = np.inf
    z: float | None = None
    known: bool = False
    circular: bool = False
    opposed: bool = False
    simultaneous: bool = False

    def turned(self) -> "Direction":
        return replace(self, odds=-self.odds, z=None if self.z is None else -self.z)


@dataclass(frozen=True)
class Case:
    """`applies` takes the direction, and the log odds that count as sure."""

    name: str
    applies: Callable[[Direction, float], bool]
    mark: str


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
    Case(
        "the equations are sure, and the odds lean back",
        lambda way, sure: _equations_are_sure(way) and way.odds < -sure / 2,
        "x-x",
    ),
    Case("the equations are sure", lambda way, sure: _equations_are_sure(way), "-->"),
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
    if way.z is not None and abs(way.z) > _SURE:
        return way.z < 0
    return way.odds < -sure / 2
