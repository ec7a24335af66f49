"""Predictions and what-ifs, as sentences and charts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lagwise.answers.tables import data_times, local
from lagwise.events.axis import describe_time
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.report.courses import Course, course
from lagwise.report.explained import joined, scale_of, skill_sentence
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording


@dataclass(frozen=True)
class Part:
    """One variable's share of an answer. The `notes` qualify the `sentence`."""

    name: str
    sentence: str
    notes: list[str] = field(default_factory=list)
    charts: list[Course] = field(default_factory=list)


@dataclass(frozen=True)
class Answer:
    """`summary` comes before the `parts`, and `key` tells how to read the charts."""

    title: str
    summary: list[str]
    parts: list[Part]
    key: str


def of_predictions(world: World, table: pd.DataFrame, wording: Wording) -> Answer:
    parts = []
    groups, present = _by_variable(world, table), set(world.events.names)
    # Data with only the inputs is a plan, and what matters is what follows from it.
    planned = [group for group in groups if group[0].name not in present]
    for member, rows in planned or sorted(groups, key=lambda group: not group[0].causes):
        factor, unit = _scale(member, wording, rows)
        shown, whose = _one_entity(rows, rows["value"].notna())
        times, last = shown["time"].to_numpy(), shown.iloc[-1]
        lines = _recorded(world, member, last.get("entity"), times)
        lines["expected"] = times, factor * shown["value"].to_numpy()
        band = times, factor * shown["low"].to_numpy(), factor * shown["high"].to_numpy()
        width = factor * (last["high"] - last["low"]) / 10
        value, low, high = (figure(factor * last[key], width) for key in ("value", "low", "high"))
        what = _answered(member, wording)
        parts.append(
            Part(
                name=wording.label(member.name),
                sentence=f"At {time_text(last['time'])}{whose}, {what} is expected to be "
                f"{f'{value} {unit}'.strip()}{f' ({low} to {high})' * (member.kind != 'state')}.",
                notes=[skill_sentence(world.model, member, wording)],
                charts=[course(_title(what, unit, whose), lines, seen="recorded", band=band)],
            )
        )
    key = (
        "A prediction uses the causes up to its time, and the variable's own readings before it. "
        "The band, and the range in brackets, should hold 95% of the readings."
    )
    return Answer("What to expect", [], parts, key)


def of_what_if(
    world: World, table: pd.DataFrame, changes: Mapping[str, Any], during: str, wording: Wording
) -> Answer:
    parts, still = [], []
    for member, rows in _by_variable(world, table):
        moved = (rows["value"] - rows["actual"]).abs()
        if not moved.max() > 1e-9 * rows["actual"].abs().max():
            still.append(wording.label(member.name))
            continue
        factor, unit = _scale(member, wording, rows)
        shown, whose = _one_entity(rows, moved)
        shown = _around_the_change(shown)
        times, what = shown["time"].to_numpy(), _answered(member, wording)
        if member.is_sized and not isinstance(changes.get(member.name, pd.Series()), pd.Series):
            factor, unit = 1.0, wording.unit(member.name)
            what = f"the size of {wording.label(member.name)}"
        actual, value, low, high = (
            factor * shown[key].to_numpy() for key in ("actual", "value", "low", "high")
        )
        both = {"with the change": (times, value), "recorded": (times, actual)}
        difference = {"with the change, less recorded": (times, value - actual)}
        charts = [
            course(_title(what, unit, whose), both, seen="recorded"),
            course("The difference", difference, band=(times, low - actual, high - actual)),
        ]
        notes = [] if member.name in changes else [skill_sentence(world.model, member, wording)]
        sentence = _change_sentence(member, rows, what, factor, unit)
        parts.append(Part(wording.label(member.name), sentence, notes, charts))
    changed = [wording.label(name) for name in changes]
    parts.sort(key=lambda part: part.name not in changed)
    stated = joined([_change_text(wording.label(name), change) for name, change in changes.items()])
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


def _change_text(label: str, change: Any) -> str:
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


def _by_variable(world: World, table: pd.DataFrame) -> list[tuple[Member, pd.DataFrame]]:
    members = {member.name: member for member in world.model.members}
    groups = table.dropna(subset="value").groupby("variable", sort=False)
    return [(members[str(name)], rows) for name, rows in groups]


def _one_entity(rows: pd.DataFrame, weights: pd.Series) -> tuple[pd.DataFrame, str]:
    """The rows of the entity that has most to show, and words that name it."""
    if "entity" not in rows or rows["entity"].nunique() == 1:
        return rows, ""
    entity = weights.groupby(rows["entity"]).sum().idxmax()
    return rows[rows["entity"] == entity], f", for {entity}"


def _recorded(
    world: World, member: Member, entity: str | None, times: np.ndarray
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The readings of that time, and of up to thrice as long before it."""
    index = world.model.names.index(member.name)
    if index not in world.variables or member.kind == "impulse":
        return {}
    at = world.readings_at(index)
    read = local(world, data_times(world, at, index))
    values = (
        world.variables[index].values if member.kind == "counter" else world.paths[index].values
    )
    own = at.entities() == (world.events.entities.index(entity) if entity else 0)
    since = times[0] - 3 * (times[-1] - times[0])
    recent = own & (read <= times[-1])
    recent &= (read >= since) | (np.cumsum(recent[::-1])[::-1] <= 30)
    return {"recorded": (read[recent], values[recent])} if recent.any() else {}


def _scale(member: Member, wording: Wording, rows: pd.DataFrame) -> tuple[float, str]:
    if member.once:
        return 100.0, "%"
    if member.kind == "counter":
        return 1.0, wording.unit(member.name)
    return scale_of(member, wording, rows["value"].abs().mean())


def _answered(member: Member, wording: Wording) -> str:
    label = wording.label(member.name)
    if member.kind == "impulse":
        return f"the chance of {label} in a case" if member.once else f"the rate of {label} events"
    if member.kind == "state" and (member.low, member.high) == (0, 1):
        return f"the chance that {label} is at {wording.terms[member.name].on}"
    return label


def _title(what: str, unit: str, whose: str) -> str:
    return what + f" ({unit})" * bool(unit) + whose


def time_text(time: Any) -> str:
    if isinstance(time, np.datetime64 | pd.Timestamp):
        return describe_time(pd.Timestamp(time).isoformat(), "seconds")
    if isinstance(time, np.timedelta64 | pd.Timedelta):
        return describe_time(pd.Timedelta(time).total_seconds(), "seconds")
    return f"{time:.10g}"
