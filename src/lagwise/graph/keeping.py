"""Which terms stay in an equation: the one rule, as a table of cases."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from lagwise.edges import CONFIRMED, MISFIT, log_tail

Need = Literal["nothing", "confirmation", "an edge", "an edge beyond leaks", "too much"]


@dataclass(frozen=True)
class Standing:
    """What is known of a term.

    evidence       its robust Wald statistic in the equation
    log_tries      the log of the tests that its delays and curves are worth
    required       it is the one term for an edge that the user requires
    proposed       the joint model, or an earlier stage, has made it an edge
    plain          the window test has made it an edge
    beside_driver  its two ends share a hidden driver
    faint          it is too faint to show in the sample of a long record
    further        its source has another term too
    cancelled      a surer term of its source acts the other way during the same time
    curved         the equation has a log or a bend elsewhere
    share          what it explains, over what the strongest term does
    leak           the evidence that the joint model's chains and common causes may give it
    """

    evidence: float
    log_tries: float = 0.0
    required: bool = False
    proposed: bool = False
    plain: bool = False
    beside_driver: bool = False
    faint: bool = False
    further: bool = False
    cancelled: bool = False
    curved: bool = False
    share: float = 1.0
    leak: float = 0.0


@dataclass(frozen=True)
class Case:
    name: str
    applies: Callable[[Standing], bool]
    need: Need


# The first that applies decides.
CASES = (
    Case("required", lambda t: t.required, "nothing"),
    # The equation lacks the driver, so only the joint model can judge the term.
    Case("beside a hidden driver", lambda t: t.proposed and t.beside_driver, "nothing"),
    Case("too faint for the sample", lambda t: t.proposed and t.faint, "nothing"),
    # Only the difference of two such terms is known, and each may have any size.
    Case("cancelled", lambda t: t.cancelled, "too much"),
    Case("plain by the window test", lambda t: t.plain, "confirmation"),
    Case(
        "known, and straight", lambda t: (t.proposed or t.further) and not t.curved, "confirmation"
    ),
    # The joint model is straight, and makes up for a log or a bend by shortcuts.
    Case("proposed beside a curve", lambda t: t.proposed and not t.further, "an edge"),
    Case("within the misfit of a stronger term", lambda t: t.share < MISFIT, "too much"),
    # An equation takes its causes as read. Noise in those lets a third variable seem to act.
    Case("new", lambda t: True, "an edge beyond leaks"),
)


def case_of(term: Standing) -> Case:
    return next(case for case in CASES if case.applies(term))


def beyond_leaks(evidence: float, leak: float) -> float:
    """The evidence that is left if the leak acts the same way. Their square roots add up."""
    return float(max(max(evidence, 0) ** 0.5 - leak**0.5, 0) ** 2)


def stays(term: Standing, bar: float) -> bool:
    """`bar` is the log p-value that an edge needs."""
    left = beyond_leaks(term.evidence, term.leak)
    return {
        "nothing": True,
        "confirmation": log_tail(term.evidence) < CONFIRMED,
        "an edge": log_tail(term.evidence) + term.log_tries < bar,
        "an edge beyond leaks": log_tail(left) + term.log_tries < bar,
        "too much": False,
    }[case_of(term).need]
