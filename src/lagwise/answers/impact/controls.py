"""The variables and the untreated entities that stand for what would have happened anyway."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.answers.impact.amounts import is_logged_on_change
from lagwise.answers.impact.study import of_entity, some_entities
from lagwise.answers.impact.treated import as_list
from lagwise.edges import paths_along
from lagwise.errors import InputError, collect_warnings, option, progress, warn
from lagwise.events import Events, Variable
from lagwise.events.model import LEAST_EVENTS
from lagwise.methods import knowledge_of
from lagwise.methods.auto import LEAST_READINGS, arrows_in
from lagwise.methods.checks import usable_variables
from lagwise.options import Options

_MOST_NAMED = 10
# The search sees the last so many times before the start. An edge that needs more does little.
_MOST_SEARCHED = 2000
# A control is missing if it is silent for this share of the time that is judged, and by no chance:
# so many times as long as ever before, and if it is events, for as long as so many of them take.
_MUCH, _LONGER, _MISSED_EVENTS = 0.25, 3, 20
_CONSTANT = "never changes before the start"
_TOO_FEW = f"has fewer than {LEAST_EVENTS} readings before the start"


def listed(names: list[str] | tuple[str, ...]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def why_unfit(variable: Variable, kind: str, entity: int, start: int, last: int) -> str | None:
    """Why an entity's readings cannot be a control from the tick `start` to the tick `last`."""
    ticks, values = of_entity(variable, entity)
    earlier = ticks[ticks < start]
    if kind == "state" and len(earlier) and is_logged_on_change(values):
        return None
    if len(earlier) < LEAST_EVENTS:
        return _TOO_FEW
    later = ticks[(start <= ticks) & (ticks <= last)]
    longest = np.diff(earlier).max()
    if not len(later) and kind != "impulse" and last - earlier[-1] >= longest:
        return "has no reading after the start"
    usual = _LONGER * longest
    if kind == "impulse":
        usual = max(usual, _MISSED_EVENTS * np.diff(earlier).mean())
    if np.diff(np.r_[start, later, last]).max() > max(usual, _MUCH * (last - start)):
        return "is missing for much of the time after the start"
    return None


def _flaw(events: Events, name: str, kind: str, start: int) -> str | None:
    """Why the variable cannot be a control for the target, which is the first of the `events`."""
    variable, target = events.variables[events.index(name)], events.variables[0]
    for entity in range(len(events.first)):
        last = of_entity(target, entity)[0].max(initial=start)
        if reason := why_unfit(variable, kind, entity, start, int(last)):
            return reason + (f", in {events.entities[entity]}" if len(events.first) > 1 else "")
    earlier = variable.clock.ticks < start
    values, entities = variable.values[earlier], variable.clock.entities()[earlier]
    if kind != "impulse" and not np.diff(values)[np.diff(entities) == 0].any():
        return _CONSTANT
    return None


def named_controls(events: Events, given: Any, kinds: dict[str, str], start: int) -> list[str]:
    """One that is constant before the start is left out, as it is in a fit."""
    names = []
    for name in map(str, as_list(given)):
        if events.index(name) == 0:
            raise InputError(
                f"{name} is the target, so it cannot be among the {option('controls')}."
            )
        reason = _flaw(events, name, kinds[name], start)
        if reason == _CONSTANT:
            warn(
                f"The control {name} {reason}, so what it does is not known. If it changes later, "
                "that counts as part of the effect."
            )
        elif reason:
            raise InputError(
                f"The control {name} {reason}. Leave it out of {option('controls')}, or give "
                "more of its readings."
            )
        else:
            names.append(name)
    return names


def default_controls(
    events: Events, kinds: dict[str, str], start: int, options: Options
) -> list[str]:
    """All other variables that can be controls, and that the target is not seen to drive."""
    target, *others = events.names
    flaws = {name: _flaw(events, name, kinds[name], start) for name in others}
    for reason in dict.fromkeys(filter(None, flaws.values())):
        names = [name for name in others if flaws[name] == reason]
        subject = "it" if len(names) == 1 else "each"
        warn(f"Not taken as a control, since {subject} {reason}: {listed(names)}.")
    names = [name for name in others if not flaws[name]]
    ties = _tied(events, start, options) if names else ([], [])
    driven, parts = ([name for name in tied if name in names] for tied in ties)
    if driven:
        warn(
            f"Not taken as a control, since the graph before the start shows {target} to drive "
            f"it: {listed(driven)}. Such a control would take up part of the effect."
        )
    if parts:
        warn(f"Not taken as a control, since {target} is computed from it: {listed(parts)}.")
    if names := [name for name in names if name not in driven + parts]:
        warn(
            f"Taken as controls: {listed(names)}. The answer is wrong if the change touched one of "
            f"them. Choose with {option('controls', ...)}."
        )
    return names


def _tied(events: Events, start: int, options: Options) -> tuple[list[str], list[str]]:
    """The variables to which arrows lead from the first one, and those that it is computed from.

    A short record can show none.
    """
    ticks = np.unique(events.variables[0].clock.ticks)
    ticks = ticks[ticks < start][-_MOST_SEARCHED:]
    begun = np.flatnonzero((events.first < start) & (events.last >= ticks[0]))
    recent = events.pieces(begun, events.first[begun].clip(ticks[0]), np.full(len(begun), start))
    target = recent.variables[0]
    if len(target.clock) < max(LEAST_READINGS, len(events.names)):
        return [], []
    progress.info("looking for controls that the target drives")
    knowledge = knowledge_of(options, events.names, events.axis)
    with collect_warnings(quiet=True):
        kept = usable_variables(recent, options)
        if 0 not in kept or len(kept) == 1:
            return [], []
        arrows, formulas = arrows_in(recent.only(kept), options, knowledge.among(kept))
    arrows += [(source, one.variable) for one in formulas for source in one.sources]
    driven = np.flatnonzero(paths_along(arrows, len(kept))[0])[1:]
    parts = [source for one in formulas if one.variable == 0 for source in one.sources if source]
    return [events.names[kept[k]] for k in driven], [events.names[kept[k]] for k in parts]


def as_numbers(
    events: Events, names: list[str], kinds: dict[str, str]
) -> tuple[Events, dict[str, str]]:
    """The target and these controls, with their kinds. Labels become flags, but for the first."""
    variables, own_kinds = [events.variables[0]], {}
    for name in names:
        variable = events.variables[events.index(name)]
        if len(variable.labels) <= 2:
            variables.append(variable)
            own_kinds[name] = "state" if variable.labels else kinds[name]
            continue
        for code, label in enumerate(variable.labels[1:], 1):
            flag = (variable.values == code).astype(float)
            variables.append(Variable(f"{name}={label}", variable.clock, flag))
            own_kinds[f"{name}={label}"] = "state"
    return replace(events, variables=tuple(variables)), own_kinds


def usable_donors(pool: Events, kind: str, start: int, last: int) -> Events:
    """The untreated entities whose target is known before the start, and up to the tick `last`."""
    flaws = [why_unfit(pool.variables[0], kind, k, start, last) for k in range(len(pool.first))]
    if kind == "impulse":
        # Few events are a low rate, and to choose entities by that would bias their mean.
        flaws = [None if flaw == _TOO_FEW else flaw for flaw in flaws]
    if all(flaws):
        raise InputError(
            f"No untreated entity can be a control: {pool.entities[0]}, for one, {flaws[0]}."
        )
    for reason in dict.fromkeys(filter(None, flaws)):
        names = [name for name, flaw in zip(pool.entities, flaws, strict=True) if flaw == reason]
        subject = "it" if len(names) == 1 else "each"
        warn(f"Not taken as a control, since {subject} {reason}: {listed(names)}.")
    return some_entities(pool, np.flatnonzero([not flaw for flaw in flaws]))
