"""A process: the hazard of each step, given what has happened in the case so far.

    hazard(t) = sum over waits of rate(t - last event of its source) * exp(sum of log ratios)

A step *enables* another by starting a wait for it, whose rate is constant within bins of the time
waited. Each condition that holds multiplies that rate, and so *stops*, *puts off* or hastens the
step. It is a multi-state model with piecewise exponential hazards (Andersen and Keiding, 2002), in
which several waits can run at once. Time is a case's age, in ticks.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

# Two more sources of waits, which are no steps: the beginning of any case, and that of a case which
# does not open with the usual step. They are the last columns of a case's state.
BEGINNING, ODD_BEGINNING = -2, -1

Kind = Literal["since", "ever", "moved", "above", "equals", "lacks"]


@dataclass(frozen=True)
class Condition:
    """Something that is true or false of a wait. By its `kind`:

    since   step `variable` has come since the wait began
    ever    step `variable` has come in the case, and is not the wait's own source
    moved   step `variable` is the wait's source, and another step has come since
    above   trait `variable` is above `value`
    equals  trait `variable` is the label with the code `value`
    lacks   trait `variable` has no value

    A trait acts on the wait of one `source`. Who pays at once need not pay after a reminder.
    """

    kind: Kind
    variable: int
    value: float = 0.0
    source: int | None = None

    @property
    def is_of_trait(self) -> bool:
        return self.kind in ("above", "equals", "lacks")

    def bears_on(self, source: int) -> bool:
        """Whether it can ever be true of a wait of this source."""
        if self.is_of_trait:
            return self.source == source
        return (self.variable == source) == (self.kind == "moved")

    def of_traits(self, traits: np.ndarray) -> np.ndarray:
        """For each case, from `traits` (cases, variables)."""
        values = traits[:, self.variable]
        if self.kind == "lacks":
            return np.isnan(values)
        return np.asarray(values > self.value if self.kind == "above" else values == self.value)

    def of_states(self, source: int, last: np.ndarray) -> np.ndarray:
        """For a wait that it bears on, in each state `last` (states, variables + 2)."""
        if self.kind == "since":
            return np.asarray(last[:, self.variable] > last[:, source])
        if self.kind == "ever":
            return np.asarray(np.isfinite(last[:, self.variable]))
        return np.asarray(last.max(1) > last[:, source])


@dataclass(frozen=True)
class Wait:
    """From `ends[b]` to `ends[b + 1]` after the last event of `source`, the rate is `rates[b]`.

    Each rate rests on so many `events`. Of all those, each of the hazard's conditions held for the
    share `held`.
    """

    source: int
    ends: tuple[float, ...]
    rates: tuple[float, ...]
    events: tuple[float, ...]
    held: tuple[float, ...]


@dataclass(frozen=True)
class Hazard:
    """Of one `step`. The `log_ratios` of its `conditions` have this `covariance`.

    A step that no case had twice comes only `once`. A fitted ratio would leave it some chance.
    """

    step: int
    waits: tuple[Wait, ...]
    conditions: tuple[Condition, ...]
    log_ratios: tuple[float, ...]
    covariance: tuple[tuple[float, ...], ...]
    once: bool = False


@dataclass(frozen=True)
class Layout:
    """How a log is laid out as cases. Of the variables, the `steps` come first and then traits.

    Times are known to a `resolution`, and steps that share one are taken in this `order`. Most
    cases begin with the `opener`, if there is one, and none lasts beyond the age `longest`.
    """

    steps: int
    resolution: float
    order: tuple[int, ...]
    opener: int | None
    longest: float


@dataclass(frozen=True)
class Contrast:
    """What becomes of step `target` in cases with `source`, beside the same cases without it.

    For a trait, the two kinds of case have the `values` instead. Each pair is (with, without):
    the `chances` that the target comes, and its median `waits`, which are 0 if it hardly does. The
    `effect` is the events that it gains, or else the change in its chance. Errors are standard.
    """

    source: int
    target: int
    chances: tuple[float, float]
    chance_error: float
    waits: tuple[float, float]
    wait_error: float
    effect: float
    effect_error: float
    values: tuple[float, float] = (1.0, 0.0)


@dataclass(frozen=True)
class Process:
    """The `hazards` of the steps that anything precedes, and what they add up to."""

    layout: Layout
    hazards: tuple[Hazard, ...]
    contrasts: tuple[Contrast, ...] = ()

    @property
    def conditions(self) -> list[Condition]:
        """Those of all hazards, in their order."""
        return [condition for hazard in self.hazards for condition in hazard.conditions]
