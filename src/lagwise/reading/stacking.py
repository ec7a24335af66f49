"""Inputs that hold different entities of the same variables, as one table."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lagwise.reading.options import ReadOptions
from lagwise.reading.table import Table, as_text, folded


def stack_entities(tables: list[Table], options: ReadOptions) -> list[Table]:
    """Stack the tables if each is an entity, or if no entity is in two of them."""
    if not options.entity_per_file and not _entities_apart(tables, options):
        return tables
    first, spelling, frames = tables[0], {folded(n): n for n in tables[0].columns}, []
    for table in tables:
        names = [
            name if name in first.columns else spelling.setdefault(folded(name), name)
            for name in table.columns
        ]
        frames.append(pd.DataFrame(dict(zip(names, table.columns.values(), strict=True))))
    lines = [np.arange(len(table)) if table.lines is None else table.lines for table in tables]
    owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    stacked = replace(
        first,
        origin=f"the {len(tables)} inputs" if len(tables) > 1 else first.origin,
        columns=dict(pd.concat(frames, ignore_index=True).items()),
        lines=np.concatenate(lines),
        stems=pd.Categorical.from_codes(owners, [table.stem for table in tables]),
        units={name: unit for table in tables for name, unit in table.units.items()},
        notes=[note for table in tables for note in table.notes],
    )
    return [stacked]


def _entities_apart(tables: list[Table], options: ReadOptions) -> bool:
    if len(tables) == 1 or options.entity is None:
        return False
    held = [set(as_text(table.columns[table.key(options.entity)])) for table in tables]
    return sum(map(len, held)) == len(set().union(*held))
