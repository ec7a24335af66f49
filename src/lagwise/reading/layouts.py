"""Layouts whose column names settle the roles: Home Assistant, InfluxDB and XES."""

import re
from dataclasses import replace

import pandas as pd

from lagwise.errors import option
from lagwise.reading.labels import series_names
from lagwise.reading.names import UNIT_NAMES
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.roles import is_wordy
from lagwise.reading.table import Table, as_text, folded, is_blank, listed

_XES = {
    "entity": r"case[: ]concept:name",
    "variable": r"(event[: ])?concept:name",
    "time": r"(event[: ])?time:timestamp",
}
_FLUX_OWN = ("result", "table", "_start", "_stop")


def apply_layout(table: Table, options: ReadOptions) -> ReadOptions:
    """The options with the roles that a known layout implies. Its bookkeeping leaves the table.

    What the user states comes first.
    """
    roles = ("time", "entity", "variable", "value")
    stated = {r: table.require_all(as_names(getattr(options, r))) for r in roles}
    taken = {name for names in stated.values() for name in names}
    wide = any(table.find(name) for name in as_names(options.columns))
    for layout in (_long_form, _home_assistant, _influx, _xes):
        if implied := layout(table, options, taken, wide):
            if options.step is not None:
                del implied["time"]
            if options.entity_per_file:
                implied.pop("entity", None)
            free = {r: n for r, n in implied.items() if not stated[r] and n not in taken}
            if layout is _home_assistant:
                options = replace(
                    options, missing=[*as_names(options.missing), "unavailable", "unknown"]
                )
            return replace(options, **free)  # type: ignore[arg-type]
    return options


def is_long_form(table: Table) -> bool:
    """Whether it is what `lagwise.read` gives: each column is named after its role."""
    return set(table.columns) - {"entity", "value"} == {"time", "variable"}


def _long_form(table: Table, options: ReadOptions, taken: set[str], wide: bool) -> dict[str, str]:
    return {name: name for name in table.columns} if is_long_form(table) and not wide else {}


def _keep(table: Table, names: set[str]) -> None:
    table.columns = {name: cells for name, cells in table.columns.items() if name in names}


def _home_assistant(
    table: Table, options: ReadOptions, taken: set[str], wide: bool
) -> dict[str, str]:
    time = table.find("last_changed") or table.find("last_updated")
    variable, value = table.find("entity_id"), table.find("state")
    if wide or not (time and variable and value):
        return {}
    if options.entity == variable or options.value not in (None, value):
        return {}
    units = {name for name in table.columns if UNIT_NAMES.fullmatch(folded(name))}
    roles = {"time": time, "variable": variable, "value": value}
    _keep(table, {*roles.values(), *units, *taken})
    return roles


def xes_roles(table: Table) -> dict[str, str]:
    """The columns of a process log with XES names, by role. Empty for any other table."""
    roles = {
        role: name
        for name in table.columns
        if ":" in name
        for role, pattern in _XES.items()
        if re.fullmatch(pattern, name, re.IGNORECASE)
    }
    return roles if {"variable", "time"} <= roles.keys() else {}


def _xes(table: Table, options: ReadOptions, taken: set[str], wide: bool) -> dict[str, str]:
    if wide or not (roles := xes_roles(table)):
        return {}
    if options.variable is None:
        for name in [name for name in table.columns if name.endswith("lifecycle:transition")]:
            # An activity has a row for each step of its life, and must count once.
            done = as_text(table.columns[name]).str.lower().isin(["complete", ""])
            activities = as_text(table.columns[roles["variable"]])
            table.notation.staged = sorted(activities[done].unique())
            fitted = table.fitted.notation.staged if table.fitted else []
            ever = activities.isin([*table.notation.staged, *fitted])
            table.skip((ever & ~done).to_numpy(), f"whose {name} is not 'complete'")
        if extra := [name for name in table.columns if name not in {*roles.values(), *taken}]:
            table.note(
                f"skipped {listed(extra)}, since only the events of a process log are counted. To "
                f"give the events a size, name its column with {option('value', ...)}."
            )
        _keep(table, {*roles.values(), *taken})
    return roles


def _influx(table: Table, options: ReadOptions, taken: set[str], wide: bool) -> dict[str, str]:
    if "_time" not in table.columns or not table.columns.keys() & {"_field", "_start", "table"}:
        return {}
    asked = taken | {table.find(name) for name in as_names(options.columns)}
    several = "result" in table.columns and table.columns["result"].nunique() > 1
    unused = {*_FLUX_OWN} - asked - ({"result"} if several else set())
    _keep(table, table.columns.keys() - unused)
    if wide or not {"_field", "_value"} <= table.columns.keys():
        if several and "result" not in asked and not wide:
            _split_by_result(table, taken)
        return {"time": "_time"}
    roles = {"time": "_time", "variable": "_field", "value": "_value"}
    if options.variable is not None:
        return roles
    own = {*roles.values(), *taken, *(n for n in table.columns if UNIT_NAMES.fullmatch(folded(n)))}
    tags = pd.DataFrame({n: as_text(cells) for n, cells in table.columns.items() if n not in own})
    fields = as_text(table.columns["_field"])
    if "_measurement" in tags:
        measurements = tags.pop("_measurement")
        shared = measurements.groupby(fields).transform("nunique") > 1
        if table.precedent:
            fitted = [name.partition("{")[0] for name in table.precedent.variables]
            shared |= (measurements + "." + fields).isin(fitted)
        fields = fields.mask(shared, measurements + "." + fields)
        fields = fields.mask(as_text(table.columns["_field"]) == "value", measurements)
    sources = []
    if options.entity is None and not options.entity_per_file and not table.fitted:
        # Results, like a minimum and a maximum, have the same fields and yet are no entities.
        sources = [n for n in tags if n != "result" and _has_the_same_fields(tags[n], fields)]
    _keep(table, own | set(sources))
    table.columns["_field"] = series_names(table, fields, tags.drop(columns=sources))
    if sources:
        roles["entity"] = table.key(sources)
        table.note(f"read each {listed(sources)} as a separate record of the same variables.")
    return roles


def _split_by_result(table: Table, taken: set[str]) -> None:
    """Give each result of a wide table its own columns of numbers: x{result=min}."""
    results = as_text(table.columns.pop("result"))
    for name in [name for name in table.columns if name not in {"_time", *taken}]:
        if is_wordy(table.columns[name]):
            continue
        cells = table.columns.pop(name)
        holders = results[~is_blank(cells)].unique()
        for result in holders:
            full = f"{name}{{result={result}}}" if len(holders) > 1 else name
            table.columns[full] = cells.where(results == result)


def _has_the_same_fields(tag: pd.Series, fields: pd.Series) -> bool:
    """Whether the tag's values are like hosts, which each report several of the same fields."""
    recurring = (tag.groupby(fields).nunique() > 1).sum()
    return bool((tag != "").all() and recurring > 1 and fields.groupby(tag).nunique().min() > 1)
