"""New data in a layout of the fitted data: its columns get the roles that they had then."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.reading.known_names import counterparts, known_variables
from lagwise.reading.layouts import apply_layout, is_long_form
from lagwise.reading.log_shapes import known_milestones
from lagwise.reading.logs import Log
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.precedent import Group, Layout
from lagwise.reading.roles import Roles
from lagwise.reading.table import Table, folded, is_blank, listed
from lagwise.reading.time_columns import find_time, known_time
from lagwise.reading.zones import find_zone


def find_layout(table: Table, options: ReadOptions) -> Layout | None:
    """The fitted input that the table continues: that of its name, or else the likest."""
    layouts = table.precedent.layouts if table.precedent else []
    namesakes = [layout for layout in layouts if layout.stem == table.stem]
    for candidates in (namesakes, layouts):
        if fitting := [layout for layout in candidates if _fits(table, layout, options)]:
            shared = [len(counterparts(table.columns, layout.columns)) for layout in fitting]
            return fitting[shared.index(max(shared))] if shared.count(max(shared)) == 1 else None
    return None


def _agrees(stated: Any, columns: list[str]) -> bool:
    """Whether an option leaves a role to these columns."""
    named, found = (set(folded(",".join(own)).split(",")) for own in (as_names(stated), columns))
    return stated is None or named == found


def _fits(table: Table, layout: Layout, options: ReadOptions) -> bool:
    value = as_names(layout.value)
    if not (_agrees(options.variable, layout.variable) and _agrees(options.value, value)):
        return False
    if layout.renamed and layout.stem != table.stem:
        return False
    if is_long_form(table):
        return table.as_read is None and set(table.columns) == set(layout.columns)
    if layout.steps:
        return any(map(table.find, layout.steps))
    if telling := layout.variable or value:
        return all(map(table.find, telling))
    if layout.has_only_times:
        return layout.stem == table.stem
    served = {name for group in layout.groups for name in group.columns}
    held = [n for n, was in counterparts(table.columns, layout.columns).items() if was in served]
    return bool(held and known_variables(replace(table, fitted=layout), held))


def known_parts(
    table: Table, layout: Layout, options: ReadOptions
) -> Iterator[tuple[Table, Roles, ReadOptions]]:
    """The table's parts that have one time each. A stated time or entity comes first."""
    if options.entity is None and not options.entity_per_file and layout.entity:
        options = replace(options, entity=layout.entity)
    groups = layout.groups
    stated_time = not _agrees(options.time, groups[0].time if groups else [])
    options = apply_layout(table, options if stated_time else replace(options, time=None))
    if layout.steps:
        if (log := known_milestones(table, options, layout.steps)) is None:
            raise table.error(f"there is no time in {listed(layout.steps)}.")
        options = log.apply(table, options)
        groups, stated_time = [Group([], None, [])], True
    else:
        value = layout.value and table.require(layout.value)
        roles = {"variable": layout.variable or None, "value": value}
        options = Log("", roles, []).apply(table, options)
    for group in groups[:1] if stated_time else groups:
        part = table if stated_time or len(groups) == 1 else _part(table, layout, group, options)
        if part is not None:
            own = options if stated_time else replace(options, time=None)
            yield part, _roles(part, layout, group, own), options


def _part(table: Table, layout: Layout, group: Group, options: ReadOptions) -> Table | None:
    """One group's columns, in the rows that it fills."""
    own = {*group.time, *group.columns, group.zone}
    names = [n for n, was in counterparts(table.columns, layout.columns).items() if was in own]
    filled = np.any([~is_blank(table.columns[name]) for name in names], axis=0)
    if not filled.any():
        return None
    names += table.require_all(as_names(options.entity))
    part = replace(table, columns={name: table.columns[name] for name in names})
    part.keep(filled)
    return part


def _roles(table: Table, layout: Layout, group: Group, options: ReadOptions) -> Roles:
    entity, variable = (
        None if given is None else table.key(given) for given in (options.entity, options.variable)
    )
    free = [name for name in table.columns if name not in (entity, variable, options.value)]
    new = table.new_columns(free)
    if options.step is not None:
        time = []
    elif options.time is not None:
        time = find_time(table, free, options, row_order=False)
    else:
        time = known_time(table, group.time, new, layout.notation, options)
    rest = [name for name in free if name in table.columns and name not in time]
    zone = group.zone and table.find(group.zone)
    if time and not zone:
        zone = find_zone(table, [name for name in rest if name in new])
    return Roles(time, zone, entity, variable, options.value, [n for n in rest if n != zone])
