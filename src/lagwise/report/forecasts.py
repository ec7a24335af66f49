"""Predictions and their backtest, as sentences and charts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

from lagwise.answers.backtests import Check
from lagwise.answers.tables import data_times, local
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
from lagwise.report.explained import joined, quantity, scale_of, skill_sentence
from lagwise.result.digits import figure
from lagwise.result.sentences import Wording

_MOST_PEAKS = 3
# A peak stands out by this share of the whole course's range.
_PROMINENT = 1 / 3


def of_predictions(
    world: World, table: pd.DataFrame, check: Check | None, wording: Wording
) -> Answer:
    parts = []
    groups, present = by_variable(world, table), set(world.events.names)
    # Data with only the inputs is a plan, and what matters is what follows from it.
    planned = [group for group in groups if group[0].name not in present]
    for member, rows in planned or sorted(groups, key=lambda group: not group[0].causes):
        factor, unit = readable_scale(member, wording, rows)
        shown, whose = one_entity(rows, rows["value"].abs())
        shown = shown.assign(**{key: factor * shown[key] for key in ("value", "low", "high")})
        times, last, what = shown["time"].to_numpy(), shown.iloc[-1], answered(member, wording)
        lines = _recorded(world, member, last.get("entity"), times)
        lines["expected"] = times, shown["value"].to_numpy()
        band = times, shown["low"].to_numpy(), shown["high"].to_numpy()
        end = f"At {time_text(last['time'])}{whose}, {what} is expected to be "
        end += f"{_amount(member, last, unit)}."
        notes = [
            _checked(world, member, check, last.get("entity"), wording),
            skill_sentence(world.model, member, wording),
        ]
        # Where the readings are there, the chart tells their course.
        is_read = world.model.names.index(member.name) in world.variables and times[
            -1
        ] <= _last_row(world, member)
        outline = "" if is_read else _course(member, shown, what + whose, unit)
        parts.append(
            Part(
                name=wording.label(member.name),
                sentence=f"{outline} {end}".lstrip(),
                notes=[note for note in notes if note],
                charts=[course(title(what, unit, whose), lines, seen="recorded", band=band)],
            )
        )
    key = (
        "A prediction uses the causes up to its time, and the variable's own readings before it. "
        "The band, and the range in brackets, should hold 95% of the readings."
    )
    count = table["entity"].nunique() if "entity" in table else 1
    summary = [f"Of {count} entities the largest is shown. The table has all."] if count > 1 else []
    return Answer("What to expect", summary, parts, key)


def _last_row(world: World, member: Member) -> Any:
    index = world.model.names.index(member.name)
    return local(world, data_times(world, world.readings_at(index), index)).max()


def _amount(member: Member, row: pd.Series, unit: str) -> str:
    width = (row["high"] - row["low"]) / 10
    value, low, high = (figure(row[key], width) for key in ("value", "low", "high"))
    amount = f"{value} {unit}".strip()
    return amount if member.kind == "state" else f"{amount} ({low} to {high})"


def _course(member: Member, rows: pd.DataFrame, what: str, unit: str) -> str:
    """The mean, the peaks and the low. A total only rises, and needs none."""
    values, width = rows["value"].to_numpy(), float((rows["high"] - rows["low"]).median()) / 10
    if len(rows) < 3 or member.once or member.kind == "counter":
        return ""
    first, last = (time_text(time) for time in rows["time"].iloc[[0, -1]])
    mean = f"{figure(values.mean(), width)} {unit}".strip()
    opening = (
        f"From {first} to {last}, {what}{',' if ', for ' in what else ''} should average {mean}"
    )
    if np.ptp(values) <= 2 * width:
        return f"{opening}, and hardly move."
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
    return f"{opening}. {tops}. Its low is {told(int(values.argmin()))}."


def _checked(
    world: World, member: Member, check: Check | None, entity: str | None, wording: Wording
) -> str:
    """Of the `entity` that is shown, if it was checked; or else of all."""
    if not check or member.name not in check.totals.index:
        return ""
    scores, rows = check.totals.loc[member.name], check.rows[check.rows["variable"] == member.name]
    what = quantity(member, wording)
    if entity and len(rows) > 1:
        own = rows[rows["entity"] == entity]
        scores = own.iloc[0] if len(own) else scores
        what += f" for {entity}" if len(own) else " for all entities"
    factor, unit = scale_of(member, wording, max(scores["error"], scores["copy_error"]))
    error, copy_error = (figure(factor * scores[key]) for key in ("error", "copy_error"))
    verdict = " So the copy is the better guide." if scores["error"] > scores["copy_error"] else ""
    return (
        f"In a backtest on time that the fit did not see, forecasts of {what} "
        f"up to {wording.duration(check.length * world.model.axis.tick)} ahead had a mean error of "
        f"{f'{error} {unit}'.strip()}. Copying the last value or season had {copy_error}.{verdict} "
        f"The band held {scores['coverage']:.0%} of the readings."
    )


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
