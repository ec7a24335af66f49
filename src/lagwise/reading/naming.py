"""The names of variables that come from several inputs."""

from collections import Counter
from dataclasses import replace

from lagwise.errors import InputError
from lagwise.reading.names import VALUE_NAMES
from lagwise.reading.table import Table, folded
from lagwise.reading.values import TableReadings


def name_apart(parts: dict[Table, list[TableReadings]]) -> dict[Table, list[TableReadings]]:
    """Where inputs share a name, or the name says nothing, the input's own name comes in."""
    names: dict[str, list[str]] = {}
    for table, readings in parts.items():
        names.setdefault(table.stem, []).extend(name for part in readings for name in part.columns)
    uses = Counter(name for own in names.values() for name in set(map(folded, own)))

    def full_name(table: Table, name: str) -> str:
        vague = table.from_file and (not table.has_header or folded(name) in VALUE_NAMES)
        if len(names) == 1 or not (vague or (uses[folded(name)] > 1 and table.stem != name)):
            return name
        if table.precedent and name in table.precedent.variables:
            return name
        alone = len(names[table.stem]) == 1
        table.renamed[name] = table.stem if alone else f"{table.stem}.{name}"
        return table.renamed[name]

    def rename(table: Table, part: TableReadings) -> TableReadings:
        columns = {full_name(table, name): column for name, column in part.columns.items()}
        units = {full_name(table, name): unit for name, unit in part.units.items()}
        return replace(part, columns=columns, units=units)

    renamed = {table: [rename(table, part) for part in own] for table, own in parts.items()}
    given = Counter(name for own in renamed.values() for part in own for name in part.columns)
    for name, count in given.items():
        if count > 1:
            raise InputError(f"Two inputs give a variable the name {name!r}. Rename a file.")
    return renamed
