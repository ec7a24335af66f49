"""From typed columns in any row order to `Events`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from lagwise.errors import InputError
from lagwise.events.axis import to_ticks
from lagwise.events.model import Clock, Events, Variable


@dataclass(frozen=True, eq=False)
class Readings:
    """Columns that share their rows: a wide table, or one variable of a long one.

    `times` is numeric, datetime64 or timedelta64, with nothing missing. A column is a float
    array with NaN for "not observed", a `pd.Categorical`, or None for events without a value.
    `entities` labels each row's entity. `units` holds the units that are known, by column.
    """

    times: np.ndarray
    columns: Mapping[str, np.ndarray | pd.Categorical | None] = field(default_factory=dict)
    entities: np.ndarray | pd.Categorical | None = None
    units: Mapping[str, str] = field(default_factory=dict)


def build_events(tables: Sequence[Readings], notes: Sequence[str] = ()) -> Events:
    """Sort the tables and put them on one time axis. A variable may be in one table only."""
    axis, ticks = to_ticks([table.times for table in tables])
    names, codes = entity_codes(tables)
    n_entities = max(len(names), 1)
    variables: list[Variable] = []
    clocks: dict[tuple[int, int], list[Clock]] = {}
    for table, times, entities in zip(tables, ticks, codes, strict=True):
        order = _sorting(times, entities)
        starts = np.array([0, len(times)])
        if entities is not None:
            starts = np.r_[0, np.cumsum(np.bincount(entities, minlength=n_entities))]
        rows = Clock(times[order], starts)
        tied = bool((rows.gaps() == 0).any())
        for name, column in table.columns.items():
            values, labels = as_floats(name, column, len(times))
            clock, values, repeats = _observed(rows, values[order], tied, bool(labels))
            shared, unit = shared_clock(clock, clocks), table.units.get(name, "")
            variables.append(Variable(name, shared, values, repeats, labels, column is None, unit))
    first = np.full(n_entities, np.iinfo(np.int64).max)
    last = np.full(n_entities, np.iinfo(np.int64).min)
    for clock in {variable.clock for variable in variables}:
        has = clock.counts > 0
        first[has] = np.minimum(first[has], clock.ticks[clock.starts[:-1][has]])
        last[has] = np.maximum(last[has], clock.ticks[clock.starts[1:][has] - 1])
    empty = first > last
    first[empty] = last[empty] = 0 if empty.all() else first[~empty].min()
    all_notes = (*notes, *_merge_notes(variables))
    return Events(tuple(variables), axis, first, last, names, all_notes)


def entity_codes(tables: Sequence[Readings]) -> tuple[tuple[str, ...], list[np.ndarray | None]]:
    """The entities' names in sorted order, and each table's rows as indices into them."""
    labelled = [table.entities for table in tables if table.entities is not None]
    if not labelled:
        return (), [None] * len(tables)
    if len(labelled) < len(tables):
        raise InputError(
            "Some inputs have a column for the entity, such as a patient or a card, and some do "
            "not. Add it to the others, with their rows repeated for each entity that they concern."
        )
    found = [pd.factorize(labels) for labels in labelled]
    distinct = [np.asarray(labels) for _, labels in found]
    if not all(labels.dtype.kind in "iuf" for labels in distinct):
        distinct = [labels.astype(str) for labels in distinct]
    names = np.unique(np.concatenate(distinct))
    codes: list[np.ndarray | None] = [
        np.searchsorted(names, labels)[rows]
        for (rows, _), labels in zip(found, distinct, strict=True)
    ]
    return tuple(map(str, names.tolist())), codes


def _sorting(ticks: np.ndarray, entities: np.ndarray | None) -> np.ndarray | slice:
    """What puts rows in order of entity and time: a slice, which copies nothing, if they are."""
    rising = ticks[1:] >= ticks[:-1]
    if entities is None:
        return slice(None) if rising.all() else np.argsort(ticks, kind="stable")
    steps = np.diff(entities)
    in_order = ((steps > 0) | ((steps == 0) & rising)).all()
    return slice(None) if in_order else np.lexsort((ticks, entities))


def as_floats(
    name: str, column: np.ndarray | pd.Categorical | None, size: int
) -> tuple[np.ndarray, tuple[str, ...]]:
    if column is None:
        return np.ones(size), ()
    if isinstance(column, pd.Categorical):
        used = column.remove_unused_categories()
        labels, codes = np.unique(np.asarray(used.categories).astype(str), return_inverse=True)
        return np.r_[codes, np.nan][used.codes], tuple(labels.tolist())
    values = np.asarray(column, dtype=np.float64)
    if np.isinf(values).any():
        raise InputError(
            f"Variable {name!r} holds an infinite value. Correct it, or leave the cell empty."
        )
    return values, ()


def _observed(
    rows: Clock, values: np.ndarray, tied: bool, categorical: bool
) -> tuple[Clock, np.ndarray, np.ndarray | None]:
    """Drop a column's empty cells, and merge the readings that share an entity and a time."""
    missing = np.isnan(values)
    clock = rows
    if missing.any():
        clock, values = rows.keep(~missing), values[~missing]
    if not tied or not len(clock):
        return clock, values, None
    new = np.r_[True, np.diff(clock.ticks) != 0] | (clock.positions() == 0)
    if new.all():
        return clock, values, None
    begins = np.flatnonzero(new)
    repeats = np.diff(np.r_[begins, len(values)])
    if categorical:
        merged = _commonest(np.cumsum(new) - 1, values.astype(np.int64))
    else:
        merged = np.add.reduceat(values, begins) / repeats
    return clock.keep(new), merged, repeats


def _commonest(groups: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Each group's most frequent code. Ties go to the lowest, so row order does not matter."""
    size = codes.max() + 1
    pairs, counts = np.unique(groups * size + codes, return_counts=True)
    ranked = pairs[np.lexsort((-counts, pairs // size))]
    return (ranked[np.r_[True, np.diff(ranked // size) > 0]] % size).astype(np.float64)


def shared_clock(clock: Clock, known: dict[tuple[int, int], list[Clock]]) -> Clock:
    """The known clock with the same events, or else `clock`, which becomes known."""
    alike = known.setdefault((len(clock), int(clock.ticks[::97].sum())), [])
    for other in alike:
        if other is clock or (
            np.array_equal(other.ticks, clock.ticks) and np.array_equal(other.starts, clock.starts)
        ):
            return other
    alike.append(clock)
    return clock


def _merge_notes(variables: Sequence[Variable]) -> list[str]:
    merged = [
        f"{variable.name} ({int(variable.repeats.sum()) - len(variable.clock)})"
        for variable in variables
        if variable.repeats is not None and not variable.counted
    ]
    if not merged:
        return []
    return [
        "Readings of one variable at the same time were merged: measurements by their mean, sizes "
        "of events by their sum, and categories by the commonest. The number of repeats: "
        f"{', '.join(merged)}."
    ]
