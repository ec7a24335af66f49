"""Inputs that hold different entities or periods of the same variables, as one table."""

import calendar
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.reading.known_names import known_variables
from lagwise.reading.log_shapes import find_log
from lagwise.reading.options import ReadOptions
from lagwise.reading.table import Table, as_text, folded

_MONTHS = "|".join(filter(None, (*calendar.month_name, *calendar.month_abbr)))
_PERIOD = re.compile(rf"(?i)\d+|(?<![a-z])({_MONTHS})(?![a-z])")


def stack_entities(tables: list[Table], options: ReadOptions) -> list[Table]:
    """Stack the tables if each is an entity, or if no entity is in two of them."""
    if not options.entity_per_file and not _entities_apart(tables, options):
        return tables
    return [_stacked(tables)]


def stack_periods(tables: list[Table], options: ReadOptions) -> list[Table]:
    """Stack the files of one log, whose names differ only by a number or a month.

    Their rows must tell the entity. If they do not, the number may be that of the entity.
    Tables of new data are stacked if they continue the same variables of one fitted input.
    """
    groups: dict[tuple[object, ...], list[Table]] = {}
    for table in tables:
        groups.setdefault(_kinship(table), []).append(table)
    result = []
    for group in groups.values():
        first = group[0]
        if len(group) > 1 and first.fitted:
            group = [_stacked(group)]
        elif len(group) > 1 and first.from_file and _is_log_of_entities(first, options):
            stacked = _stacked(group)
            stacked.stem = _PERIOD.sub("", first.stem).strip("_-. ") or stacked.stem
            stacked.origin = f"{first.origin} and {len(group) - 1} more of the same name"
            group = [stacked]
        result += group
    return result


def _kinship(table: Table) -> tuple[object, ...]:
    """What the tables of one stack share. Units do not survive stacking, so they must agree."""
    if table.fitted is None:
        return _PERIOD.sub("", table.stem), *table.columns
    variables = frozenset(known_variables(table, table.columns))
    return id(table.fitted), variables, frozenset(table.units.items())


def _is_log_of_entities(table: Table, options: ReadOptions) -> bool:
    """Going by the table's shape, so that it holds whether or not the roles are stated."""
    log = find_log(table, replace(options, variable=None, value=None), several=True)
    return log is not None and (options.entity is not None or "entity" in log.roles)


def _stacked(tables: list[Table]) -> Table:
    first, spelling, frames = tables[0], {folded(n): n for n in tables[0].columns}, []
    for table in tables:
        names = [
            name if name in first.columns else spelling.setdefault(folded(name), name)
            for name in table.columns
        ]
        frames.append(pd.DataFrame(dict(zip(names, table.columns.values(), strict=True))))
    lines = [np.arange(len(table)) if table.lines is None else table.lines for table in tables]
    owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return replace(
        first,
        origin=f"the {len(tables)} inputs" if len(tables) > 1 else first.origin,
        columns=dict(pd.concat(frames, ignore_index=True).items()),
        lines=np.concatenate(lines),
        stems=pd.Categorical.from_codes(owners, [table.stem for table in tables]),
        units={name: unit for table in tables for name, unit in table.units.items()},
        unread=[name for table in tables for name in table.unread],
        given=list(dict.fromkeys(name for table in tables for name in table.given)),
        unused_keys={},
        notes=[note for table in tables for note in table.notes],
    )


def _entities_apart(tables: list[Table], options: ReadOptions) -> bool:
    if len(tables) == 1 or options.entity is None:
        return False
    keys = {table: table.key(options.entity) for table in tables}
    held = [set(as_text(table.columns[key])) for table, key in keys.items()]
    return sum(map(len, held)) == len(set().union(*held))
