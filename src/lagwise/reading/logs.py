"""Tables whose shape tells what they are: logs of events, transactions, trades and milestones."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.errors import option
from lagwise.reading.names import AMOUNT_NAME, CASE_NAME, EVENT_NAME, TIME_NAME
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import is_wordy
from lagwise.reading.table import Table, as_text, folded, is_blank
from lagwise.reading.time_columns import time_sort

_SYMBOL = re.compile(r"sym(bol)?|ticker|instrument|isin")
_PRICE = re.compile(r"(trade |last )?(price|px)")
_MOST_TYPES = 100
# An attribute belongs to some kinds of event only, so it is mostly empty.
_FILLED = 0.6


def apply_log(table: Table, options: ReadOptions) -> ReadOptions:
    """The options with the roles that the table's shape implies. It says how it reads the table.

    Whoever names the variables or the values has settled the shape.
    """
    if any(given is not None for given in (options.columns, options.value, options.step)):
        return options
    taken = {
        *table.require_all(as_names(options.time)),
        *table.require_all(as_names(options.variable)),
    }
    entity = table.require_all(as_names(options.entity))
    names = [name for name in table.columns if name not in taken and name not in entity]
    ids = entity or [name for name in names if CASE_NAME.search(name)][:1]
    if not ids and not any(_SYMBOL.fullmatch(folded(name)) for name in names):
        return options
    times = [name for name in names if time_sort(table.columns[name]) or TIME_NAME.search(name)]
    rest = [name for name in names if name not in times and name not in ids]
    if options.entity_per_file or options.variable is not None:
        return options
    for layout in (_milestones, _trades, _events):
        if roles := layout(table, ids, times if options.time is None else [], rest):
            return replace(options, **roles)
    return options


def _milestones(table: Table, ids: list[str], times: list[str], rest: list[str]) -> dict:
    """One row for each case, with a column for the time of each of its steps."""
    dated = [name for name in times if time_sort(table.columns[name]) in ("date", "datetime")]
    if len(ids) != 1 or len(dated) < 2 or len(dated) <= len(rest):
        return {}
    if not table.columns[ids[0]].is_unique:
        return {}
    _say(table, f"each of {_listed(dated)} as an event of that row's {ids[0]!r}", rest)
    rows = np.tile(np.arange(len(table)), len(dated))
    steps = pd.Series(np.repeat(dated, len(table)))
    moments = pd.concat([table.columns[name] for name in dated], ignore_index=True)
    cases = table.columns[ids[0]].iloc[rows].reset_index(drop=True)
    table.columns = {ids[0]: cases, "step": steps, "time": moments}
    table.lines = None if table.lines is None else table.lines[rows]
    table.stems = None if table.stems is None else table.stems[rows]
    table.keep(~is_blank(moments))
    return {"time": "time", "entity": ids[0], "variable": "step"}


def _trades(table: Table, ids: list[str], times: list[str], rest: list[str]) -> dict:
    symbols = [name for name in rest if _SYMBOL.fullmatch(folded(name))]
    prices = [name for name in rest if _PRICE.fullmatch(folded(name))]
    if len(symbols) != 1 or len(prices) != 1 or table.columns[symbols[0]].nunique() < 2:
        return {}
    skipped = [name for name in rest if name not in (*symbols, *prices)]
    _say(table, f"a {prices[0]!r} for each {symbols[0]!r}", skipped)
    _drop(table, skipped)
    return {"variable": symbols[0], "value": prices[0]}


def _events(table: Table, ids: list[str], times: list[str], rest: list[str]) -> dict:
    """Each row is an event of some type in a case, maybe with an amount and some attributes."""
    if not ids or table.columns[ids[0]].nunique() > 0.9 * len(table):
        return {}
    wordy = [name for name in rest if is_wordy(table.columns[name])]
    types = [name for name in wordy if EVENT_NAME.fullmatch(folded(name))]
    types = types or (wordy if len(rest) == 1 and not _is_polled(table, ids[0], wordy) else [])
    amounts = [name for name in rest if name not in wordy and AMOUNT_NAME.fullmatch(folded(name))]
    if len(types) != 1 or len(amounts) > 1 or table.columns[types[0]].nunique() > _MOST_TYPES:
        return {}
    skipped = [name for name in rest if name not in (*types, *amounts)]
    measured = (name for name in skipped if name not in wordy and not CASE_NAME.search(name))
    if any((~is_blank(table.columns[name])).mean() > _FILLED for name in measured):
        return {}
    sized = f", sized by {amounts[0]!r}" if amounts else ""
    _say(table, f"events of each {types[0]!r}{sized}, for each {_listed(ids)}", skipped)
    _drop(table, skipped)
    return {"entity": ids, "variable": types[0], "value": amounts[0] if amounts else None}


def _is_polled(table: Table, entity: str, columns: list[str]) -> bool:
    """Whether a column of words is a state, which mostly repeats its last word or has only two."""
    if not columns:
        return False
    words = as_text(table.columns[columns[0]])
    before = words.groupby(table.columns[entity].to_numpy()).shift()
    chance = (words.value_counts(normalize=True) ** 2).sum()
    is_status = re.fullmatch(r"state|status|mode", folded(columns[0]))
    return bool(is_status or (words == before)[before.notna()].mean() > (1 + chance) / 2)


def _say(table: Table, how: str, skipped: list[str]) -> None:
    left = f", and skipped {_listed(skipped)}" if skipped else ""
    table.note(
        f"read {how}{left}. To read it another way, give {option('variable', ...)} or "
        f"{option('columns', ...)}."
    )


def _drop(table: Table, names: list[str]) -> None:
    table.columns = {name: cells for name, cells in table.columns.items() if name not in names}


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
