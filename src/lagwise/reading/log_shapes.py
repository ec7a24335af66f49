"""Tables whose shape tells what they are: logs of events, transactions, trades and milestones."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lagwise.reading.logs import Log
from lagwise.reading.names import (
    AMOUNT_NAME,
    EVENT_NAME,
    SYMBOL_NAME,
    VALUE_NAMES,
)
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.shape import Shape, shape_of
from lagwise.reading.table import Table, folded, is_blank, listed
from lagwise.reading.time_columns import time_sort

_PRICE = re.compile(r"(trade |last )?(price|px)")
_STATE = re.compile(r"state|status|mode")
# A case that goes through steps, and someone who has events.
_JOB = re.compile(r"case|order|ticket|claim|invoice|bill|issue|incident|request|shipment")
_OWNER = re.compile(r"card|account|customer|client|user|patient|subject|participant|machine")
_MOST_TYPES = 100
# An attribute belongs to some kinds of event only, so it is mostly empty.
_FILLED = 0.6
# With more distinct ids than this share of the rows, they label the rows.
_UNIQUE = 0.9


def find_log(table: Table, options: ReadOptions, several: bool) -> Log | None:
    """The log that the table is, if it is one. `several` says whether there are other tables."""
    named_role = options.variable is not None or options.value is not None
    has_entity = options.entity is not None or options.entity_per_file
    if options.step is not None or (named_role and has_entity) or not table.has_header:
        return None
    chosen = {table.find(name) for name in as_names(options.columns)} - {None}
    if chosen and not all(time_sort(table.columns[str(name)]) for name in chosen):
        return None
    if (shape := shape_of(table, options, several)) is None:
        return None
    if named_role:
        # Only the entity is left to find.
        log = _events(shape)
        return log if log and "entity" in log.roles else None
    return find_milestones(shape) or _trades(shape) or _events(shape)


def known_milestones(table: Table, options: ReadOptions, names: Sequence[str]) -> Log | None:
    """New data for a table of milestones. Its cases may all be at their first step."""
    found = [column for name in names if (column := table.find(name))]
    steps = [name for name in found if not is_blank(table.columns[name]).all()]
    if not steps:
        return None
    cases = table.require_all(as_names(options.entity))
    others = [name for name in table.columns if name not in (*steps, *cases)]
    return Log(f"the events {listed(steps)} of each {listed(cases) or 'row'}", {}, others, steps)


def find_milestones(shape: Shape) -> Log | None:
    """One row for each case, with a column for the time of each of its steps."""
    steps, rows = shape.times, len(shape.table)
    unique = [name for name in shape.ids if shape.distinct(name) > _UNIQUE * rows]
    cases = shape.stated("entity") or unique[:1]
    if len(steps) < 2 or shape.options.entity_per_file:
        return None
    # Two times beside other columns are mostly the start and the end of one event or reading.
    is_job = any(
        _JOB.search(folded(name)) for name in cases if shape.distinct(name) > _UNIQUE * rows
    )
    others = [name for name in shape.rest if name not in cases]
    bare = not others or (len(steps) > max(len(shape.numeric), 2) and bool(unique))
    if not is_job and not bare:
        return None
    how = f"the events {listed(steps)} of each {listed(cases) or 'row'}"
    roles = {"entity": cases[0]} if cases and shape.options.entity is None else {}
    return Log(how, roles, others, steps)


def _trades(shape: Shape) -> Log | None:
    symbols = [name for name in shape.rest if SYMBOL_NAME.fullmatch(folded(name))]
    numeric = [name for name in shape.numeric if name not in symbols]
    if not symbols or not numeric or shape.distinct(symbols[0]) < 2:
        return None
    prices = [name for name in numeric if _PRICE.fullmatch(folded(name))]
    prices = prices or sorted(numeric, key=lambda name: folded(name) not in ("close", "mid"))
    how = f"one series of {prices[0]!r} for each {symbols[0]!r}"
    return shape.log(how, {"variable": symbols[0], "value": prices[0]}, prices[1:])


@dataclass(frozen=True)
class _Candidates:
    """The columns that could play each role in a log of events, the likeliest first.

    `found` are ids, where the user states no entity. `named` says that the `types` are known by
    their names. `labels` are the types and the states. `measured` are the other numbers, and
    `full` those of them that most rows fill.
    """

    found: list[str]
    entity: list[str]
    amounts: list[str]
    named: bool
    labels: list[str]
    types: list[str]
    measured: list[str]
    full: list[str]


def _candidates(shape: Shape) -> _Candidates:
    found = find_entities(shape)
    entity = shape.stated("entity") or found[:1]
    amounts = shape.stated("value") or _named(shape.numeric, AMOUNT_NAME)
    named = _named_types(shape, bool(amounts))
    if found and named and not amounts:
        amounts = [name for name in shape.numeric if folded(name) in VALUE_NAMES]
    if amounts or shape.stated("variable") == named[:1]:
        named = shape.stated("variable") or named
    labels = named or _labels(shape, entity)
    # Rows with a type and an amount are events, however the types follow each other.
    types = [n for n in labels if (named and amounts) or not _is_state(shape, entity, n, named)]
    measured = [name for name in shape.numeric if name not in (*amounts, *named)]
    return _Candidates(
        found=found,
        entity=entity,
        amounts=amounts,
        named=bool(named),
        labels=labels,
        types=types,
        measured=measured,
        full=[name for name in measured if shape.filled(name).mean() > _FILLED],
    )


def _events(shape: Shape) -> Log | None:
    """Each row is an event, maybe of a type, in a case, with an amount and some attributes."""
    own = _candidates(shape)
    if shape.stated("variable") not in ([], own.types[:1]) or not _is_log(shape, own):
        return None
    if own.found and own.types and not _shares_types(shape, own.found[0], own.types[0]):
        return None
    how = f"events of each {own.types[0]!r}" if own.types else "events"
    if own.amounts:
        meaning = "value" if folded(own.amounts[0]) in VALUE_NAMES else "size"
        how += f", with {own.amounts[0]!r} as their {meaning}"
    if own.entity:
        how += f", for each {listed(own.entity)}"
    roles = {"entity": own.found, "variable": own.types, "value": own.amounts}
    doubts = [name for names in roles.values() for name in names[1:]]
    if shape.options.value is None:
        doubts += own.full
    return shape.log(how, {role: next(iter(names), None) for role, names in roles.items()}, doubts)


def _is_log(shape: Shape, own: _Candidates) -> bool:
    """Whether the columns are evidence enough, so that no wide table is taken for a log."""
    if not own.types:
        if not own.entity or own.labels or own.measured:
            return False
        # Bare times are the events of their file, as they are without an entity.
        return bool(shape.filled(own.amounts[0]).mean() > _FILLED) if own.amounts else shape.several
    if own.named and own.amounts:
        return True
    if own.full:
        # Whoever states the entity of a table with measurements has a wide table.
        return bool(own.found and (own.named or own.amounts))
    if own.measured:
        has_evidence = bool(own.entity and (own.named or own.amounts))
        return has_evidence and not _each_row_measures(shape, own.measured)
    if own.amounts:
        return bool(own.entity) or len(own.labels) == 1
    # Beside other tables, words without an entity are more likely a state, logged on change.
    if not own.entity and shape.several:
        return False
    return own.named or len(own.labels) == 1 or bool(shape.times)


def _named(names: list[str], pattern: re.Pattern[str]) -> list[str]:
    return [name for name in names if pattern.fullmatch(folded(name))]


def find_entities(shape: Shape) -> list[str]:
    """The ids that recur. Names like "card" go before those like "merchant_id"."""
    if shape.options.entity is not None or shape.options.entity_per_file:
        return []
    rows = len(shape.table)
    ids = [n for n in shape.ids if shape.filled(n).mean() > _FILLED and shape.distinct(n) > 1]
    usual = [name for name in ids if _JOB.search(folded(name)) or _OWNER.search(folded(name))]
    # Among a great many customers, few come twice.
    owners = [name for name in usual if shape.distinct(name) <= 0.99 * rows]
    return owners or [name for name in ids if shape.distinct(name) <= _UNIQUE * rows]


def _named_types(shape: Shape, has_amounts: bool) -> list[str]:
    """The columns whose names say that they tell the type. Beside amounts, codes count too."""
    codes = [name for name in shape.numeric if has_amounts and folded(name).endswith("type")]
    named = _named([*shape.wordy, *codes], EVENT_NAME)
    return [name for name in named if shape.distinct(name) <= _MOST_TYPES]


def _labels(shape: Shape, entity: list[str]) -> list[str]:
    """The columns of a few recurring words that change within an entity."""
    columns, most = shape.table.columns, min(_MOST_TYPES, len(shape.table) / 2)
    few = [n for n in shape.wordy if 1 < shape.distinct(n) <= most and folded(n) != "currency"]
    if not entity:
        return few
    return [n for n in few if _by(columns[n], columns[entity[0]]).nunique().max() > 1]


def _is_state(shape: Shape, entity: list[str], name: str, named: list[str]) -> bool:
    """Whether a column of words mostly repeats its last word, or is called a state."""
    if _STATE.fullmatch(folded(name)):
        is_job = shape.options.entity is None and any(_JOB.search(folded(n)) for n in entity)
        if not is_job:
            return True
    words = pd.Series(pd.factorize(shape.table.columns[name])[0])
    owners = shape.table.columns[entity[0]] if entity else words * 0
    before = _by(words, owners).shift()
    chance = (words.value_counts(normalize=True) ** 2).sum()
    if not (words == before)[before.notna()].mean() > (1 + chance) / 2:
        return False
    # A log that is sorted by type repeats its words too, but never returns to one.
    is_sorted = (words != before).sum() == _by(words, owners).nunique().sum()
    return not (is_sorted and name in named and not shape.numeric)


def _by(cells: pd.Series, keys: pd.Series) -> pd.api.typing.SeriesGroupBy:
    return cells.groupby(pd.factorize(keys)[0])


def _each_row_measures(shape: Shape, measured: list[str]) -> bool:
    """Whether the table is wide, with a type that only tells which columns a row fills."""
    return bool(np.any([shape.filled(name) for name in measured], axis=0).mean() > 0.9)


def _shares_types(shape: Shape, entity: str, kind: str) -> bool:
    """Whether some entity has events of two types. The id of a sensor goes with one."""
    types = shape.table.columns[kind]
    return bool(types.nunique() == 1 or _by(types, shape.table.columns[entity]).nunique().max() > 1)
