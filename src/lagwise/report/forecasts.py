"""Predictions and their backtest, as sentences and charts."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from lagwise.answers import tables
from lagwise.answers.backtests import Check
from lagwise.answers.prediction import Predictions
from lagwise.answers.sums.total import is_summed_by_reading
from lagwise.answers.tables import data_times, shown
from lagwise.events.axis import time_text
from lagwise.model.schema import Member
from lagwise.model.world import World
from lagwise.report.answers import (
    Answer,
    Part,
    answered,
    by_variable,
    readable_scale,
    title,
)
from lagwise.report.courses import Course, course
from lagwise.report.explained import joined, quantity, scale_of, skill_sentence
from lagwise.report.forecast_totals import Foretold
from lagwise.report.panels import is_panel, over_entities
from lagwise.report.totals import adds_up
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording

_MOST_PEAKS = 3
# A peak stands out by this share of the whole course's range.
_PROMINENT = 1 / 3


def of_predictions(
    found: Predictions, table: pd.DataFrame, check: Check | None, wording: Wording
) -> Answer:
    world, totals, parts = found.forecast.world, found.totals(), []
    groups, present = by_variable(world, table), set(world.events.names)
    # Data with only the inputs is a plan, and what matters is what follows from it.
    planned = [group for group in groups if group[0].name not in present]
    for member, rows in planned or sorted(groups, key=lambda group: not group[0].causes):
        index = world.model.names.index(member.name)
        foretold = Foretold(world, member, found.wanted[index], totals[index], wording)
        part = _of_panel(foretold, rows) if is_panel(rows) else _of_one(foretold, rows)
        notes = [
            *part.notes,
            _checked(world, member, check, wording),
            skill_sentence(world.model, member, wording),
        ]
        parts.append(replace(part, notes=[note for note in notes if note]))
    key = (
        "A prediction uses the causes up to its time, and the variable's own readings before it. "
        "The band should hold 95% of the readings, and a range in brackets is a 95% interval."
    )
    return Answer("What to expect", [], parts, key)


def _of_one(foretold: Foretold, rows: pd.DataFrame) -> Part:
    world, member, wording = foretold.world, foretold.member, foretold.wording
    factor, unit = readable_scale(member, wording, rows)
    rows, what = _scaled(rows, factor), answered(member, wording)
    last = shown(world, rows.tail(1)).iloc[0]
    end = f"At {time_text(last['time'])}, {what} is expected to be {_amount(member, last, unit)}."
    sentences = [end]
    # Where the readings are there, the chart tells their course.
    if not _is_read(world, member, rows):
        is_one_reading = len(rows) == 1 and is_summed_by_reading(member)
        total = "" if is_one_reading or member.once else foretold.sentence()
        sentences = [total, _course(member, shown(world, rows), unit), end]
    chart = _chart(world, title(what, unit, ""), rows, _recorded(world, member, rows))
    return Part(wording.label(member.name), " ".join(filter(None, sentences)), charts=[chart])


def _of_panel(foretold: Foretold, rows: pd.DataFrame) -> Part:
    """The course of all entities together, and those of the two that lie furthest apart."""
    world, member, wording = foretold.world, foretold.member, foretold.wording
    factor, unit = readable_scale(member, wording, rows)
    what, recorded = answered(member, wording), _recorded(world, member, rows)
    is_summed = adds_up(world, member) and not member.once
    together = _scaled(_together(foretold, rows, is_summed), factor)
    whose = f", {'sum' if is_summed else 'mean'} of {rows['entity'].nunique():,} entities"
    past = over_entities(recorded, is_summed) if len(recorded) else recorded
    charts = [_chart(world, title(what, unit, whose), together, past)]
    names, table = foretold.entities()
    for name in names[:1] + names[-1:]:
        own, past = (one[one["entity"] == name] for one in (rows, recorded))
        heading = title(what, unit, f", in entity {name}")
        charts.append(_chart(world, heading, _scaled(own, factor), past))
    is_read = _is_read(world, member, rows)
    notes = [] if is_read else [_course(member, shown(world, together), unit)]
    notes = [f"As a {whose[2:]}: {note[0].lower()}{note[1:]}" for note in notes if note]
    notes += ["The table has the entities that differ most."] if table else []
    sentence = foretold.sentence() or f"The chart shows {what}."
    return Part(wording.label(member.name), sentence, notes, charts, table)


def _together(foretold: Foretold, rows: pd.DataFrame, is_summed: bool) -> pd.DataFrame:
    """Over the entities. Their errors at one time hang together as those of their totals do."""
    total, halves = foretold.total, (rows["high"] - rows["low"]) / 2
    each = (total.each[2] - total.each[1]) / 2
    apart, alike = np.sum(each**2), each.sum() ** 2
    whole = ((total.whole.high - total.whole.low) / 2) ** 2
    tie = float(np.clip((whole - apart) / (alike - apart + 1e-300), 0, 1))
    # Medians do not add up.
    values = total.means if is_summed_by_reading(foretold.member) else rows["value"]
    terms = rows[["entity", "time"]].assign(value=values, half=halves, square=halves**2, count=1)
    sums = over_entities(terms, is_summed=True)
    half = np.sqrt(tie * sums["half"] ** 2 + (1 - tie) * sums["square"])
    low = (sums["value"] - half).clip(lower=0 if is_summed and rows["low"].min() >= 0 else None)
    sums = sums.assign(low=low, high=sums["value"] + half)
    return sums if is_summed else _scaled(sums, 1 / sums["count"])


def _scaled(rows: pd.DataFrame, factor: float | pd.Series) -> pd.DataFrame:
    return rows.assign(**{key: factor * rows[key] for key in ("value", "low", "high")})


def _chart(world: World, heading: str, rows: pd.DataFrame, recorded: pd.DataFrame) -> Course:
    rows, recorded = shown(world, rows), shown(world, recorded)
    times, value, low, high = (rows[key].to_numpy() for key in ("time", "value", "low", "high"))
    lines = {"expected": (times, value)}
    if len(recorded):
        lines = {"recorded": (recorded["time"].to_numpy(), recorded["value"].to_numpy()), **lines}
    return course(heading, lines, seen="recorded", band=(times, low, high))


def _is_read(world: World, member: Member, rows: pd.DataFrame) -> bool:
    index = world.model.names.index(member.name)
    if index not in world.variables:
        return False
    last = data_times(world, world.readings_at(index), index).max()
    return bool(rows["time"].max() <= last)


def _amount(member: Member, row: pd.Series, unit: str) -> str:
    width = (row["high"] - row["low"]) / 10
    value, low, high = (figure(row[key], width) for key in ("value", "low", "high"))
    amount = f"{value} {unit}".strip()
    return amount if member.kind == "state" else f"{amount} ({low} to {high})"


def _course(member: Member, rows: pd.DataFrame, unit: str) -> str:
    """The peaks and the low. A total only rises, and needs none."""
    values, width = rows["value"].to_numpy(), float((rows["high"] - rows["low"]).median()) / 10
    if len(rows) < 3 or member.once or member.kind == "counter":
        return ""
    if np.ptp(values) <= 2 * width:
        return "The forecast is about the same throughout."
    # The ends of the course can be peaks too.
    peaks = find_peaks(np.pad(values, 1, "minimum"), prominence=_PROMINENT * np.ptp(values))[0] - 1
    highest = np.sort(peaks[np.argsort(-values[peaks], kind="stable")][:_MOST_PEAKS])

    def told(place: int) -> str:
        row = rows.iloc[place]
        return f"{_amount(member, row, unit)} at {time_text(row['time'])}"

    tops = joined([told(place) for place in highest])
    if len(peaks) > _MOST_PEAKS:
        tops = f"The highest of its {len(peaks)} peaks are {tops}"
    else:
        tops = f"It peaks at {tops}"
    return f"{tops}. Its low is {told(int(values.argmin()))}."


def _checked(world: World, member: Member, check: Check | None, wording: Wording) -> str:
    if not check or member.name not in check.totals.index:
        return ""
    scores, what = check.totals.loc[member.name], quantity(member, wording)
    what += " in single entities" if len(world.begin) > 1 else ""
    factor, unit = scale_of(member, wording, max(scores["error"], scores["copy_error"]))
    error, copy_error = (figure(factor * scores[key]) for key in ("error", "copy_error"))
    verdict = " So the copy is the better guide." if scores["error"] > scores["copy_error"] else ""
    return (
        f"In a backtest on time that the fit did not see, forecasts of {what} "
        f"up to {wording.duration(check.length * world.model.axis.tick)} ahead had a mean error of "
        f"{f'{error} {unit}'.strip()}. Copying the last value or season had {copy_error}.{verdict} "
        f"The band held {scores['coverage']:.0%} of the readings."
    )


def _recorded(world: World, member: Member, rows: pd.DataFrame) -> pd.DataFrame:
    """The readings of the time of these `rows`, and of up to thrice as long before it."""
    index = world.model.names.index(member.name)
    if index not in world.variables or member.kind == "impulse":
        return rows.iloc[:0]
    at = world.readings_at(index)
    source = world.variables[index] if member.kind == "counter" else world.paths[index]
    read = tables.rows(world, at, data_times(world, at, index), value=source.values)
    first, last = rows["time"].min(), rows["time"].max()
    read = read[read["time"] <= last]
    if "entity" in rows:
        read = read[read["entity"].isin(rows["entity"])]
    times = read["time"].drop_duplicates().sort_values()
    return read[(read["time"] >= first - 3 * (last - first)) | read["time"].isin(times.tail(30))]
