"""Writing down how data was read, as the `Precedent` for new data."""

from collections.abc import Mapping, Sequence

import numpy as np

from lagwise.events import Amounts, Events, Variable
from lagwise.reading.logs import Log
from lagwise.reading.precedent import Coding, Group, Layout
from lagwise.reading.roles import Roles
from lagwise.reading.table import Table
from lagwise.reading.values import TableReadings


def layout_of(table: Table, log: Log | None, parts: Sequence[tuple[Table, Roles]]) -> Layout:
    """`parts` are those of the `table` that have one time each, after they were read."""
    first, roles = parts[0]

    def given(name: str | None) -> list[str]:
        """The input's own columns behind this one. The reader makes up some for a log."""
        behind = first.parts_of([name]) if name else []
        return [column for column in behind if column in table.given]

    steps = log.steps if log else []
    groups = [Group(part.parts_of(own.time), own.zone, own.rest) for part, own in parts]
    table.notation.separator = table.separator
    return Layout(
        stem=table.stem,
        columns=table.given,
        groups=[] if steps else groups,
        entity=given(roles.entity),
        variable=given(roles.variable),
        value=roles.value,
        steps=steps,
        renamed=table.renamed,
        notation=table.notation,
    )


def codings_of(events: Events, read: Mapping[Table, list[TableReadings]]) -> dict[str, Coding]:
    codes = {t.renamed.get(name, name): found for t in read for name, found in t.codes.items()}
    usual = {
        name: float(np.nanmedian(column))
        for readings in read.values()
        for part in readings
        for name, column in part.columns.items()
        if part.sized and isinstance(column, np.ndarray)
    }
    return {
        one.name: _coding(one, codes.get(one.name, []), usual.get(one.name))
        for one in events.variables
        if len(one.clock)
    }


def _coding(variable: Variable, codes: list[float], usual: float | None) -> Coding:
    return Coding(
        labels=list(variable.labels),
        counted=variable.counted,
        unit=variable.unit,
        codes=codes,
        low=float(variable.values.min()),
        high=float(variable.values.max()),
        amounts=isinstance(variable, Amounts),
        usual=usual,
        tied=variable.repeats is not None,
    )
