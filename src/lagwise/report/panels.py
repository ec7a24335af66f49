"""Many entities on one page: their joint course, and those that differ most."""

import numpy as np
import pandas as pd

from lagwise.report.table import Table

# So many entities are listed from either end.
_AT_EACH_END = 3
_MOST_BINS = 200


def is_panel(rows: pd.DataFrame) -> bool:
    return "entity" in rows and rows["entity"].nunique() > 1


def over_entities(rows: pd.DataFrame, is_summed: bool) -> pd.DataFrame:
    """By `time`: the sum of each further column over the entities, or else its mean.

    Entities that are read at times of their own are first averaged within bins of time.
    """
    times, usual = rows["time"], int(rows.groupby("entity").size().median())
    are_shared = times.nunique() <= max(2 * usual, _MOST_BINS) and times.value_counts().median() > 1
    if not are_shared and times.nunique() > 1:
        places = ((times - times.min()) / (times.max() - times.min())).astype(float)
        # Twice the usual gap, so that few entities miss a bin.
        count = int(np.clip(usual // 2, 1, _MOST_BINS))
        times = times.groupby((places * count).astype(int).clip(upper=count - 1)).transform("max")
    by_time = rows.assign(time=times).groupby(["time", "entity"]).mean().groupby("time")
    return (by_time.sum() if is_summed else by_time.mean()).reset_index()


def extremes(measure: pd.Series) -> list[str]:
    """The entities at both ends of a `measure`, from the highest down. None if all are alike."""
    ordered = measure.dropna().sort_values(ascending=False, kind="stable")
    if ordered.empty or np.isclose(ordered.iloc[0], ordered.iloc[-1], atol=0):
        return []
    names = ordered.index.tolist()
    return list(dict.fromkeys(names[:_AT_EACH_END] + names[-_AT_EACH_END:]))


def table_of_extremes(cells: pd.DataFrame, names: list[str]) -> Table | None:
    """`cells` are texts, by entity. One row stands for all those in between."""
    if not names:
        return None
    rows = [[name, *cells.loc[name]] for name in names]
    if others := len(cells) - len(names):
        rows.insert(min(_AT_EACH_END, len(rows)), [f"{others} more", *[""] * cells.shape[1]])
    return Table(["entity", *cells.columns], rows)
