"""Between a user's clock and UTC, in which dates are kept and Python's tables give them."""

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option, warn
from lagwise.events import Events


def in_utc(times: pd.Series, has_offset: np.ndarray, zone: str | None) -> pd.Series:
    """Those `times` that had an offset are in UTC already. The others are on the `zone`'s clock."""
    if has_offset.any() and not has_offset.all():
        warn(
            "Some of the times state an offset and some do not. Those without one are taken to be "
            f"in {zone or 'UTC'}."
        )
    if not zone or has_offset.all():
        return times
    local = pd.DatetimeIndex(times[~has_offset])
    times = times.copy()
    times[~has_offset] = _localised(local, zone).tz_convert(None)
    return times


def _localised(local: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """A date stands for the first moment of its day, whatever the clocks do at midnight."""
    first, second = _both_ways(local, zone)
    has_hour = np.asarray(local != local.normalize()) & local.notna()
    if (skipped := has_hour & (first.tz_localize(None) != local)).any():
        raise InputError(
            f"{local[skipped][0]} does not exist in {zone}, where the clocks skip it. Give a time "
            "before or after that, or one with an offset."
        )
    if not (twice := has_hour & (first != second)).any():
        return first
    try:
        # A run of times that goes through the hour twice tells where the clocks went back.
        return local.tz_localize(zone, ambiguous="infer", nonexistent="shift_forward")
    except ValueError:
        raise InputError(
            f"{local[twice][0]} comes twice in {zone}, where the clocks go back. Say which is "
            f"meant: {first[twice][0]} or {second[twice][0]}."
        ) from None


def _both_ways(local: pd.DatetimeIndex, zone: str) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The earlier and the later moment at which the clock shows each time. Most are the same."""
    one, other = (
        local.tz_localize(zone, ambiguous=np.full(len(local), summer), nonexistent="shift_forward")
        for summer in (True, False)
    )
    return one.where(one <= other, other), one.where(one >= other, other)


def warn_if_from_a_table(events: Events, zone: str | None, times: pd.Series, name: str) -> None:
    """Timestamps without a zone may be the user's own, or those of an answer, which are in UTC.

    They are the user's for sure only if, on that clock, more of them are times of the data's rows.
    """
    if not zone or times.dtype.kind != "M" or times.dt.tz is not None:
        return
    as_utc = times.to_numpy()
    as_local = _both_ways(pd.DatetimeIndex(times), zone)[0].tz_convert(None).to_numpy()
    if (as_local == as_utc).all() or _rows_at(events, as_local) > _rows_at(events, as_utc):
        return
    warn(
        f"{option(name)} has timestamps without a zone, which are taken to be in {zone}. Those in "
        "lagwise's own tables are in UTC: to give them back, ask for the table with tz_aware=True. "
        f'If yours are local, say so with tz_localize("{zone}").'
    )


def _rows_at(events: Events, times: np.ndarray) -> int:
    is_read = np.zeros(len(times), bool)
    for clock in events.clocks:
        is_read |= np.isin(times, events.axis.times(clock.ticks))
    return int(is_read.sum())


def in_zone(table: pd.DataFrame, zone: str | None) -> pd.DataFrame:
    """The table, whose dates are in UTC, with dates that carry the `zone`, or else UTC."""
    dated = [key for key in table if table[key].dtype.kind == "M"]
    return table.assign(
        **{key: table[key].dt.tz_localize("UTC").dt.tz_convert(zone or "UTC") for key in dated}
    )


def comes_twice(local: np.ndarray, zone: str) -> bool:
    """Whether the `zone`'s clock shows one of these times twice."""
    first, second = _both_ways(pd.DatetimeIndex(local).dropna(), zone)
    return bool((first != second).any())
