"""A what-if, as sentences and charts."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers.totals import paths_in
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.report.answers import (
    Answer,
    Part,
    answered,
    by_variable,
    one_entity,
    readable_scale,
    time_text,
    title,
)
from lagwise.report.courses import course
from lagwise.report.explained import joined, skill_sentence
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording


def of_what_if(
    world: World, table: pd.DataFrame, changes: Mapping[str, Any], during: str, wording: Wording
) -> Answer:
    names, paths = np.array(world.model.names), paths_in(world.model)
    reached = names[paths[np.isin(names, list(changes))].any(0)]
    parts, still = [], list[str]()
    for member, rows in by_variable(world, table):
        moved = (rows["value"] - rows["actual"]).abs()
        if not moved.max() > 1e-9 * rows["actual"].abs().max():
            still += [] if member.name in reached else [wording.label(member.name)]
            continue
        factor, unit = readable_scale(member, wording, rows)
        shown, whose = one_entity(rows, moved)
        shown = _around_the_change(shown)
        times, what = shown["time"].to_numpy(), answered(member, wording)
        if member.is_sized and not isinstance(changes.get(member.name, pd.Series()), pd.Series):
            factor, unit = 1.0, wording.unit(member.name)
            what = f"the size of {wording.label(member.name)}"
        actual, value, low, high = (
            factor * shown[key].to_numpy() for key in ("actual", "value", "low", "high")
        )
        both = {"with the change": (times, value), "recorded": (times, actual)}
        difference = {"with the change, less recorded": (times, value - actual)}
        charts = [
            course(title(what, unit, whose), both, seen="recorded"),
            course("The difference", difference, band=(times, low - actual, high - actual)),
        ]
        notes = [] if member.name in changes else [skill_sentence(world.model, member, wording)]
        sentence = _change_sentence(member, rows, what, factor, unit)
        parts.append(Part(wording.label(member.name), sentence, notes, charts))
    changed = [wording.label(name) for name in changes]
    parts.sort(key=lambda part: part.name not in changed)
    stated = joined([change_text(wording.label(name), change) for name, change in changes.items()])
    key = (
        "All that the model does not explain is kept as it was recorded. The band, and the range "
        "in brackets, is the 95% interval that the doubt about the effects' sizes leaves."
    )
    summary = [f"The change holds{during or ' throughout the record'}."]
    summary += [f"It does not reach {joined(still)}."] if still else []
    return Answer(f"What if {stated}?", summary, parts, key)


def _around_the_change(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows that move, and half as many again on either side."""
    moved = (rows["value"] - rows["actual"]).abs().to_numpy()
    first, last = np.flatnonzero(moved >= moved.max() / 20)[[0, -1]]
    margin = (last - first) // 2 + 5
    return rows.iloc[max(first - margin, 0) : last + margin + 1]


def _change_sentence(
    member: Member, rows: pd.DataFrame, what: str, factor: float, unit: str
) -> str:
    """Over the time from the first row that moves to the last. A total is taken at its end."""
    by_entity = rows.groupby("entity") if "entity" in rows else rows.groupby(lambda _: 0)
    if member.once or member.kind == "counter":
        rows, when = by_entity.tail(1), "in the end"
    else:
        moved = (rows["value"] - rows["actual"]).abs()
        begin, end = (rows.loc[moved > moved.max() / share, "time"] for share in (1000, 20))
        times = pd.Series([begin.min(), end.max()])
        rows = rows[rows["time"].between(times.min(), times.max())]
        when = f"on average from {time_text(times.min())} to {time_text(times.max())}"
    means = factor * rows[["actual", "value", "low", "high"]].mean()
    means = means.mask(means.abs() < 1e-9 * means.abs().max(), 0)
    change, low, high = means[["value", "low", "high"]] - means["actual"]
    ends = sorted(np.sign(change) * np.array([low, high]))
    size, width = abs(change), high - low
    doubt = f" ({figure(ends[0], width)} to {figure(ends[1], width)})" * bool(width > 1e-9 * size)
    amount = f"{figure(size, width)} {'percentage points' if member.once else unit}".strip()
    return (
        f"{what} would have been {amount} {'higher' if change > 0 else 'lower'}{doubt} {when}: "
        f"{figure(means['value'])} in place of {figure(means['actual'])}."
        + " The data does not rule out a change the other way."
        * bool(ends[0] < 0)
    )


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
