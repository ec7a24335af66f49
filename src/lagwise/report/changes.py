"""A what-if, as sentences and charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers.counterfactual import Reruns
from lagwise.answers.tables import shown
from lagwise.model.world import World
from lagwise.report.answers import (
    Answer,
    Part,
    answered,
    by_variable,
    readable_scale,
    title,
)
from lagwise.report.change_totals import Difference
from lagwise.report.courses import Course, course
from lagwise.report.explained import joined, skill_sentence
from lagwise.report.panels import is_panel, over_entities
from lagwise.result.sentences import Wording


def of_what_if(
    found: Reruns, table: pd.DataFrame, changes: Mapping[str, Any], during: str, wording: Wording
) -> Answer:
    world = found.rerun.world
    differences = {
        world.model.names[index]: Difference(
            world, world.model.members[index], one, found.window, wording
        )
        for index, one in found.amounts().items()
    }
    # Of several changes, none has a return of its own.
    cause = differences.get(next(iter(changes))) if len(changes) == 1 else None
    reached = [world.model.names[index] for index in found.rerun.moved]
    parts, still = [], list[str]()
    for member, rows in by_variable(world, table):
        moved = (rows["value"] - rows["actual"]).abs()
        if not moved.max() > 1e-9 * rows["actual"].abs().max():
            still += [] if member.name in reached else [wording.label(member.name)]
            continue
        parts.append(_part(differences[member.name], rows, changes, cause))
    changed = [wording.label(name) for name in changes]
    parts.sort(key=lambda part: part.name not in changed)
    stated = joined([change_text(wording.label(name), change) for name, change in changes.items()])
    key = (
        "All that the model does not explain is kept as it was recorded. The band, and the range "
        "in brackets, is the 95% interval that the doubt about the effects leaves."
    )
    summary = [f"The change holds{during or ' throughout the record'}."]
    summary += [f"In this graph it does not reach {joined(still)}."] if still else []
    return Answer(f"What if {stated}?", summary, parts, key)


def _part(
    difference: Difference, rows: pd.DataFrame, changes: Mapping[str, Any], cause: Difference | None
) -> Part:
    world, member, wording = difference.world, difference.member, difference.wording
    (factor, unit), what = readable_scale(member, wording, rows), answered(member, wording)
    if member.is_sized and not isinstance(changes.get(member.name, pd.Series()), pd.Series):
        factor, unit = 1.0, wording.unit(member.name)
        what = f"the size of {wording.label(member.name)}"
    sentences, notes = [difference.sentence(), difference.carried_over()], []
    if member.name not in changes:
        sentences += [difference.for_each_unit(cause)] if cause else []
        notes.append(skill_sentence(world.model, member, wording))
    table = None
    if is_panel(rows):
        is_summed = difference.by_sum and not member.once
        whose = f", {'sum' if is_summed else 'mean'} of {rows['entity'].nunique():,} entities"
        # All entities share the effects, so the ends of their bands add up.
        together = over_entities(rows.drop(columns="variable"), is_summed)
        charts = _charts(world, title(what, unit, whose), together, factor)
        if member.name not in changes:
            names, table = difference.entities()
            notes += ["The table has the entities that differ most."] if table else []
            for name in names[:1] + names[-1:]:
                own = rows[rows["entity"] == name]
                charts += _charts(world, title(what, unit, f", in entity {name}"), own, factor)
    else:
        charts = _charts(world, title(what, unit, ""), rows, factor)
    return Part(wording.label(member.name), " ".join(filter(None, sentences)), notes, charts, table)


def _charts(world: World, heading: str, rows: pd.DataFrame, factor: float) -> list[Course]:
    rows = shown(world, _around_the_change(rows))
    times = rows["time"].to_numpy()
    actual, value, low, high = (
        factor * rows[key].to_numpy() for key in ("actual", "value", "low", "high")
    )
    both = {"with the change": (times, value), "recorded": (times, actual)}
    difference = {"with the change, less recorded": (times, value - actual)}
    return [
        course(heading, both, seen="recorded"),
        course("The difference", difference, band=(times, low - actual, high - actual)),
    ]


def _around_the_change(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that move, and half as many again on either side."""
    moved = (rows["value"] - rows["actual"]).abs().to_numpy()
    first, last = np.flatnonzero(moved >= moved.max() / 20)[[0, -1]]
    margin = (last - first) // 2 + 5
    return rows.iloc[max(first - margin, 0) : last + margin + 1]


def change_text(label: str, change: Any) -> str:
    if isinstance(change, pd.Series):
        return f"{label} had followed another course"
    text = str(change).strip()
    forms = {
        "+": "{} had been {} higher",
        "-": "{} had been {} lower",
        "*": "{} had been {} times as much",
    }
    if text[0] in forms:
        return forms[text[0]].format(label, text[1:].strip())
    return f"{label} had been {text.removeprefix('=')}"
