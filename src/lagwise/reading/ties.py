"""Many readings of a variable at one time: find what tells them apart, and stop."""

import re
from itertools import chain, combinations
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import option
from lagwise.events import Variable
from lagwise.reading.names import ENTITY_NAME, VARIABLE_NAMES
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.pieces import PIECES, piece_named
from lagwise.reading.roles import Roles
from lagwise.reading.table import Table, as_text, folded, is_text
from lagwise.reading.time_columns import time_sort
from lagwise.reading.values import TableReadings

# The share of a variable's readings that must repeat a time. Fewer are taken as chance.
_MANY = 0.1
_MOST_COMBINED = 8
_ENTITIES = "separate patients, accounts, sites or the like"
_TIME_PART = re.compile(r"\b(period|season|shift|slot|beep|hour|month|quarter|week|interval)\b")
_KIND_NAME = re.compile(r"(.* )?(type|kind|quantity|stat(istic)?|axis|phase|property|field|item)")


def is_crowded(variable: Variable) -> bool:
    if variable.repeats is None or variable.counted:
        return False
    readings = int(variable.repeats.sum())
    return readings - len(variable.clock) >= max(4, _MANY * readings)


def check_ties(
    table: Table, roles: Roles, options: ReadOptions, readings: TableReadings, name: str
) -> None:
    """Refuse the variable `name` if its rows at one time belong to different records."""
    column: Any = readings.columns[name]
    seen = ~pd.isna(column)
    rows, times = np.arange(len(table))[readings.rows][seen], readings.times[seen]
    owners = np.zeros(len(rows), np.int64)
    if readings.entities is not None:
        owners = pd.factorize(readings.entities[seen])[0]
    moments = _joint([pd.factorize(times)[0], owners])
    values = pd.factorize(column[seen])[0]
    if _joint([moments, values]).max() == moments.max():
        return
    labels = _label_columns(table, roles, rows)
    passes = _passes(times, owners)
    found = (
        _telling_apart(table, moments, labels)
        or [
            label
            for label, codes in labels.items()
            if passes is not None and _joint([passes, codes]).max() == passes.max()
        ][:1]
    )
    problem = (
        f"{len(rows) - moments.max() - 1} of the {len(rows)} readings of {name!r} repeat a time"
    )
    if found:
        subject = f"{' and '.join(map(repr, found))} tell{'s' * (len(found) == 1)}"
        advice = _advice(table, roles, options, found)
        raise table.error(f"{problem}, and {subject} them apart. {advice}")
    if passes is not None:
        starts = rows[np.flatnonzero(np.diff(passes)) + 1]
        advice = (
            f"If the folders are separate records, give {option('entity', table.keys[0])}"
            if table.keys
            else "Add a column that tells the records apart, and name it with "
            + option("entity", ...)
        )
        raise table.error(
            f"{problem}, because the time starts again ({table.place(starts)}). {advice}. To merge "
            "them instead, sort the rows by time."
        )


def _joint(codes: list[np.ndarray]) -> np.ndarray:
    """A number from 0 for each distinct combination of the codes."""
    joint = np.zeros(len(codes[0]), np.int64)
    for own in codes:
        joint = pd.factorize(joint * (int(own.max()) + 2) + own + 1)[0]
    return joint


def _pairs(codes: np.ndarray) -> float:
    """How many pairs of rows have the same code."""
    counts = np.bincount(codes).astype(float)
    return float(counts @ (counts - 1)) / 2


def _label_columns(table: Table, roles: Roles, rows: np.ndarray) -> dict[str, np.ndarray]:
    """The codes of the columns whose values recur, the likeliest labels first."""
    found = {}
    for name in roles.rest:
        codes, distinct = pd.factorize(table.columns[name].iloc[rows], use_na_sentinel=False)
        if 1 < len(distinct) <= len(rows) / 2:
            numeric = as_text(pd.Series(distinct[:50])).str.fullmatch(r"[-+\d.,eE]*").all()
            found[name] = (not ENTITY_NAME.search(name), numeric, len(distinct)), codes
    return {name: found[name][1] for name in sorted(found, key=lambda name: found[name][0])}


def _telling_apart(table: Table, moments: np.ndarray, labels: dict[str, np.ndarray]) -> list[str]:
    """The fewest columns that separate the rows at one time far better than chance would."""
    tied, everyone = _pairs(moments), len(moments) * (len(moments) - 1) / 2
    likeliest = list(labels)[:_MOST_COMBINED]
    for names in chain(combinations(labels, 1), *(combinations(likeliest, n) for n in (2, 3))):
        joint = _joint([labels[name] for name in names])
        by_chance = tied * _pairs(joint) / everyone
        # A measurement separates them all by luck with probability exp(-by_chance).
        worded = all(is_text(table.columns[name]) and len(names) == 1 for name in names)
        enough = 4 if worded and joint.max() < 5 else 8
        if by_chance >= enough and _pairs(_joint([moments, joint])) <= by_chance / 10:
            return list(names)
    return []


def _passes(times: np.ndarray, owners: np.ndarray) -> np.ndarray | None:
    """Each row's pass, if the rows run through the time in order, three times or more."""
    later, earlier = times[1:] > times[:-1], times[1:] < times[:-1]
    turns = min(later, earlier, key=np.count_nonzero)
    changes = owners[1:] != owners[:-1]
    restarts = np.count_nonzero(turns & ~changes)
    if not 2 <= restarts <= np.count_nonzero(later | earlier) / 5:
        return None
    return np.r_[0, np.cumsum(turns | changes)]


def _time_advice(table: Table, roles: Roles, parts: list[str]) -> str:
    """For columns that are a part of the time."""
    names = [*table.parts_of(roles.time), *parts]
    kinds = {name: (piece_named(name) or [""])[0] for name in names}
    if all(kinds[name] for name in parts):
        if {"quarter", "month", "week"} & set(kinds.values()) and "year" not in kinds.values():
            return "Write the whole time in one column, or add a column for the year."
        names.sort(key=lambda name: ["", *PIECES].index(kinds[name]))
    elif not all(_fills_a_cycle(table, roles, name) for name in parts):
        return f"If {parts[0]!r} is a part of the time, write the whole time in one column."
    return f"Give {option('time', names)} if together they are the time."


def _is_part_of_time(table: Table, roles: Roles, name: str) -> bool:
    named = _TIME_PART.search(folded(name)) or (piece_named(name) and len(name) > 2)
    short = len(name) <= 2 and name.lower() != "id"
    return bool(named or (short and _fills_a_cycle(table, roles, name)))


def _fills_a_cycle(table: Table, roles: Roles, name: str) -> bool:
    """Whether the column holds the months or quarters of years, or the hours of dates."""
    if len(roles.time) != 1:
        return False
    time = table.columns[roles.time[0]]
    held = set(pd.to_numeric(table.columns[name].drop_duplicates(), errors="coerce"))
    if "year" in piece_named(roles.time[0]):
        return held in (set(range(1, 5)), set(range(1, 13)))
    return time_sort(time) == "date" and held in (set(range(24)), set(range(1, 25)))


def _advice(table: Table, roles: Roles, options: ReadOptions, found: list[str]) -> str:
    if parts := [name for name in found if roles.time and _is_part_of_time(table, roles, name)]:
        rest = [name for name in found if name not in parts]
        further = f" {_advice(table, roles, options, rest)}" if rest else ""
        return _time_advice(table, roles, parts) + further
    kinds = [n for n in found if folded(n) in VARIABLE_NAMES or _KIND_NAME.fullmatch(folded(n))]
    others = [name for name in roles.rest if name not in found]
    entity = variable = ""
    if not options.entity_per_file:
        entity = _give("entity", [*as_names(options.entity), *found], _ENTITIES)
    if roles.variable is not None:
        variable = _give("variable", [*table.parts_of([roles.variable]), *found], "variables")
        single = table.columns[roles.variable].nunique() == 1
        return f"{variable} {entity}".strip() if kinds or single else f"{entity} {variable}".strip()
    if len(others) == 1:
        return f"{_give('variable', found, 'variables')} {entity}".strip()
    return f"{entity} To make variables of them, save each as a file of its own.".strip()


def _give(role: str, names: list[str], what: str) -> str:
    return f"Give {option(role, names[0] if len(names) == 1 else names)} if those are {what}."
