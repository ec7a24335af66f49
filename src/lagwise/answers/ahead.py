"""The times of a forecast: those at which the next rows of the data would come."""

import numpy as np
import pandas as pd

from lagwise.answers import tables
from lagwise.errors import InputError, option, warn
from lagwise.events.axis import DAY, YEAR
from lagwise.model.world import World, even_times

# Each entity gets about so many times at most, and fewer if all together would have more rows.
_TIMES, _MOST_ROWS = (200, 10_000), 200_000


def times_ahead(world: World, length: float) -> pd.DataFrame:
    """A table for `predict`'s `at`, of up to `length` ticks after each entity's present."""
    _require_dates(world, length)
    gap, is_regular = _gap(world)
    most = np.clip(_MOST_ROWS // len(world.begin), *_TIMES)
    if is_regular and length > gap / 2:
        stride = gap * np.ceil(length / gap / most)
        length = stride * max(round(length / stride), 1)
    else:
        stride = length / np.clip(round(length / gap), 1, most)
    if is_regular and length < gap:
        warn(
            f"{option('ahead')} is less than the time between two rows. Note that m means minutes, "
            "and mo months."
        )
    at = even_times(world.present + stride, world.present + length, stride)
    rows = tables.rows(world, at, tables.data_times(world, at))
    if world.model.axis.kind != "datetime":
        return rows
    times = pd.DatetimeIndex(rows["time"], tz="UTC")
    seconds = stride * world.model.axis.tick
    if is_regular and seconds >= DAY:
        times = _by_calendar(times, at.places() + 1, seconds, world)
    return rows.assign(time=times)


def end_of_log(world: World, ahead: float = 0.0) -> np.ndarray:
    """One time, `ahead` ticks after the last row of any case. All cases share that present."""
    _require_dates(world, ahead)
    events = world.events
    ticks = round(ahead * world.model.axis.tick / events.axis.tick)
    return events.axis.times(events.last.max(keepdims=True) + ticks)


def _require_dates(world: World, ahead: float) -> None:
    """Dates end with the year 9999, and those in nanoseconds in 2262."""
    axis = world.events.axis
    if axis.kind != "datetime" or not ahead:
        return
    last_year = min(9999, int(1970 + 2**63 * axis.tick / YEAR)) - 1
    seconds = world.events.last.max() * axis.tick + ahead * world.model.axis.tick
    if 1970 + seconds / YEAR > last_year:
        raise InputError(f"{option('ahead')} goes past the year {last_year}. Look less far ahead.")


def _gap(world: World) -> tuple[float, bool]:
    """That of the variable which is read most often, and whether most of its gaps are alike."""
    members = world.model.members
    index = min(world.variables, key=lambda index: members[index].course.gap)
    at = world.readings_at(index)
    gaps = np.diff(at.times)[np.diff(at.entities()) == 0]
    if not len(gaps):
        return members[index].course.gap, world.model.lattice
    median = float(np.quantile(gaps, 0.5, method="lower"))
    month = YEAR / 12 / world.model.axis.tick
    months = round(median / month) if world.model.axis.kind == "datetime" else 0
    # Months differ in length by up to three days. Four weeks do not differ at all.
    if (
        months
        and np.mean(np.abs(gaps / month - months) < 0.1) > 0.9
        and np.mean(gaps == median) < 0.9
    ):
        return months * month, True
    if np.mean(np.isclose(gaps, median)) > 0.5:
        return median, True
    return members[index].course.gap, False


def _by_calendar(
    times: pd.DatetimeIndex, steps: np.ndarray, seconds: float, world: World
) -> pd.DatetimeIndex:
    """The `times` lie so many `steps` of `seconds` ahead. Days and months keep the local clock."""
    zone = world.model.axis.zone or "UTC"
    last = (times - pd.to_timedelta(steps * seconds, unit="s")).round("s")
    last = last.tz_convert(zone).tz_localize(None)
    months = seconds / (YEAR / 12)
    if np.isclose(months, round(months)):
        offset = pd.offsets.MonthEnd if last.is_month_end.all() else _months
        pairs = zip(last, (steps * round(months)).tolist(), strict=True)
        local = pd.DatetimeIndex([time + offset(count) for time, count in pairs])
    else:
        local = last + pd.to_timedelta(steps * seconds, unit="s")
    return local.tz_localize(zone, ambiguous=np.ones(len(local), bool), nonexistent="shift_forward")


def _months(count: int) -> pd.DateOffset:
    return pd.DateOffset(months=count)
