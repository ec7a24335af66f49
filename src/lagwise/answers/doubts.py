"""Warnings about what an answer rests on."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from lagwise.errors import warn
from lagwise.model.schema import Member, Model
from lagwise.model.world import World
from lagwise.result import Result
from lagwise.series.readings import Times
from lagwise.series.sums import steps_of

# With less of the variance explained on time left out, a simulation is mostly the mean.
POOR = 0.25
# By chance, this share of new readings may lie beyond the old ones, by this share of their range.
_FEW, _LITTLE = 0.02, 0.25
_REQUIRE = "--require 'A->B'"


def warn_if_poor(model: Model, simulated: Iterable[int]) -> None:
    members = [model.members[index] for index in simulated if model.members[index].causes]
    if poor := [f"{one.name} ({one.held_out:.0%})" for one in members if one.held_out < POOR]:
        warn(
            f"In periods left out of the fit, the causes explain little of the variance of "
            f"{', '.join(poor)}. Take those answers as rough."
        )


def warn_if_beaten(names: Collection[str]) -> None:
    if len(names):
        warn(
            f"On time that the fit did not see, copying the last value or season foretold "
            f"{', '.join(names)} better than the model did."
        )


def warn_if_base_rate_wins(names: Collection[str]) -> None:
    if len(names):
        warn(
            f"In cases that the fit did not see, the base rate foretold {', '.join(names)} better "
            "than the model did."
        )


def warn_if_unplanned(world: World, wanted: Mapping[int, Times]) -> None:
    """Of the planned causes whose rows stop before the times that are asked for."""
    members, lacking = world.model.members, set()
    for index, at in wanted.items():
        for cause in (cause for cause in members[index].causes if members[cause].planned):
            known = world.known_until(cause)[at.entities()]
            if (at.times > known + members[cause].course.gap).any():
                lacking.add(members[cause].name)
    if lacking:
        warn(
            f"The plan for {', '.join(sorted(lacking))} ends before the times asked for, and is "
            "guessed from there on. Add its future rows to the data."
        )


def warn_if_denser(member: Member, at: Times) -> None:
    """Daily times would count each week's sales seven times over."""
    steps = steps_of(at)
    if member.kind != "level" or not steps.any():
        return
    if (ratio := member.course.gap / np.median(steps[steps > 0])) >= 2:
        warn(
            f"The total adds one reading of {member.name} for each time that is asked, and those "
            f"times come {ratio:.0f} times as often as its readings did."
        )


def warn_if_drifting(member: Member, times: np.ndarray) -> None:
    if not (equation := member.equation) or not len(times):
        return
    calendar, drift = equation.calendar, equation.drift
    if times.max() <= calendar.begin + 1.1 * calendar.span:
        return
    if drift and drift.slope:
        fate = "to go on" if np.isinf(drift.damping) else "to fade"
        warn(
            f"{member.name} has a trend with no known cause. It is taken {fate}, and its band "
            "does not allow for a turn."
        )
    elif drift or not calendar.recurring[1:].all():
        warn(
            f"{member.name} drifted or shifted in the fitted data, for no known reason. It is "
            "taken to stay where it ended, and its band may not allow for more of that."
        )


def warn_if_outside(member: Member, values: np.ndarray, actual: np.ndarray | None = None) -> None:
    """With `actual`, only what a change has moved counts."""
    values = values if actual is None else values[values != actual]
    low = min(member.low, 0) if member.kind == "impulse" else member.low
    excess = np.maximum(low - values, values - member.high)
    if len(values) and (np.mean(excess > 0) > _FEW or excess.max() > _LITTLE * (member.high - low)):
        beyond = values[excess.argmax()]
        warn(
            f"{member.name} reaches {beyond:.4g}, outside the range that the model has seen "
            f"({member.low:.4g} to {member.high:.4g}). Its effects there are a guess."
        )


def warn_of_open_links(result: Result, moved: Collection[str], incoming: bool = False) -> None:
    """Of the links that leave the `moved` variables, or else are `incoming`, the doubtful ones."""
    end = "target" if incoming else "source"
    edges, model = result.edges, result._model.get(result.options["method"])
    fitted = {(model.names[i], one.name) for one in model.members for i in one.causes}
    if model.process:
        fitted = {(model.names[edge.source], model.names[edge.target]) for edge in model.graph}
    for edge in edges[edges["source"].isin(moved) | edges["target"].isin(moved)].itertuples():
        if edge.mark != "-->":
            warn(
                f"The link between {edge.source} and {edge.target} has no direction. The answer "
                f"takes it as {edge.source} -> {edge.target}. "
                f"If you know better, run again with {_REQUIRE}, or with a graph of your own."
            )
        elif getattr(edge, end) in moved and (edge.source, edge.target) not in fitted:
            warn(
                f"{edge.source} acts on {edge.target}, but by how much is not known. The answer "
                "leaves that edge out."
            )
    for _, reached in result.hidden.groupby("driver")["variable"]:
        names = set(reached)
        shared = edges[edges["source"].isin(names) & edges["target"].isin(names)]
        shared = shared[shared[end].isin(moved)]
        for edge in shared.itertuples():
            warn(
                f"A hidden driver moves both {edge.source} and {edge.target}. The answer may "
                f"credit {edge.source} with some of what that driver does."
            )
