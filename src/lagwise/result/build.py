"""From a method's finding to a result."""

import datetime
import itertools
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd

from lagwise.events import Events, TimeAxis
from lagwise.methods.finding import Columns, Finding, edges_of
from lagwise.methods.repeats import Part
from lagwise.result.evidence import Evidence, gather
from lagwise.result.model import Result
from lagwise.result.pairs import pair_table
from lagwise.result.stored import StoredModel
from lagwise.result.tables import COLUMNS, make_table


def build_result(
    finding: Finding,
    sampling: Sequence[dict[str, Any]],
    unit: str,
    options: Mapping[str, Any],
    warnings: list[str],
    stability: np.ndarray | None = None,
    events: Events | None = None,
) -> Result:
    """`sampling` comes from `describe_sampling`, and `unit` is that of the data's time.

    Without `events`, as for data that was never in memory at once, the report shows no raw data.
    """
    names = [row["variable"] for row in sampling]
    delay_unit = "rows" if options["method"] == "pcmciplus" else unit
    kinds, transforms = (finding.chosen.get(key, {}) for key in ("kinds", "transforms"))
    sampling = [
        row | {"kind": kinds.get(name, row["kind"]), "transform": transforms.get(name, "none")}
        for name, row in zip(names, sampling, strict=True)
    ]
    found, kinds = edges_of(finding.links), {row["variable"]: row["kind"] for row in sampling}
    edges = named("edges", found, names)
    edges |= {} if stability is None else {"stability": stability}
    drivers = _driver_names(finding, names)
    hidden = named("hidden", finding.hidden, names)
    hidden |= {"driver": np.array(drivers, object)[hidden["driver"]]} if drivers else {}
    windows = dict(zip(COLUMNS["windows"], finding.windows.T, strict=True))
    return Result(
        variables=names,
        time_unit=delay_unit,
        edges=make_table("edges", edges, delay_unit),
        links=make_table("links", named("links", finding.links, names), delay_unit),
        profiles=make_table("profiles", named("profiles", finding.profiles, names), delay_unit),
        windows=make_table("windows", windows, delay_unit),
        sampling=make_table("sampling", sampling, "number" if delay_unit == "rows" else unit),
        periods=_table("periods", {}, delay_unit),
        timeline=_table("timeline", {}, delay_unit),
        options=plain({**options, "chosen": finding.chosen}),
        warnings=warnings,
        versions=dict(_versions()),
        hidden=_table("hidden", hidden, delay_unit),
        pairs=make_table("pairs", pair_table(finding, names, drivers), delay_unit),
        responses=_table("responses", named("responses", finding.responses, names), delay_unit),
        curves=_table("curves", named("curves", finding.curves, names), delay_unit),
        derived=_table("derived", named("derived", finding.derived, names), delay_unit),
        _evidence=gather(events, kinds, found, delay_unit == "rows") if events else Evidence({}),
        _model=_stored(finding, events, options.get("kinds") or {}),
    )


def _stored(finding: Finding, events: Events | None, kinds: Mapping[str, str]) -> StoredModel:
    if not (finding.model and events):
        return StoredModel(model=finding.model)
    # Here, so that a run imports only the method that it uses.
    from lagwise.model.build import with_left_out

    # A long record is fitted to stretches of the events, which do not tell how they were read.
    model = replace(finding.model, roles=dict(events.roles))
    return StoredModel(model=with_left_out(model, events, kinds))


def _driver_names(finding: Finding, variables: Sequence[str]) -> list[str]:
    """Names that no variable has."""
    free = (name for k in itertools.count(1) if (name := f"hidden {k}") not in variables)
    return list(itertools.islice(free, len(set(finding.hidden.get("driver", ())))))


def with_timeline(
    result: Result, searched: Sequence[tuple[Part, Columns]], axis: TimeAxis
) -> Result:
    periods, edges = [], []
    for part, found in searched:
        clocks = [variable.clock for variable in part.events.variables]
        count = sum(len(c) if c.focus is None else int(c.focus.sum()) for c in clocks)
        start, end = axis.stamp(part.start), axis.stamp(part.end)
        periods.append({"period": part.label, "start": start, "end": end, "events": count})
        rows = pd.DataFrame(named("edges", found, result.variables)).assign(period=part.label)
        edges += rows.to_dict("records")
    unit = result.time_unit
    return replace(
        result,
        periods=make_table("periods", periods, unit),
        timeline=make_table("timeline", edges, unit),
    )


def named(table: str, columns: Columns, names: Sequence[str]) -> Columns:
    """The columns of a table, with variables by name."""
    lookup = np.array(names, dtype=object)
    return {
        key: lookup[columns[key]] if key in ("source", "target", "variable") else columns[key]
        for key in COLUMNS[table]
        if key in columns
    }


def plain(value: Any) -> Any:
    """An option's value in the types of JSON."""
    if isinstance(value, Mapping):
        keys = ("->".join(map(str, key)) if isinstance(key, tuple) else str(key) for key in value)
        return dict(zip(keys, map(plain, value.values()), strict=True))
    if isinstance(value, datetime.timedelta | np.timedelta64):
        return f"{pd.Timedelta(value) / pd.Timedelta(seconds=1):.15g}s"
    if isinstance(value, list | tuple | set | frozenset | np.ndarray | pd.Index):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return plain(value.item())
    if isinstance(value, float) and not np.isfinite(value):
        return str(value)
    if value is None or isinstance(value, str | int | float):
        return value
    return os.fspath(value) if isinstance(value, os.PathLike) else type(value).__name__


def _table(name: str, columns: Columns, unit: str) -> pd.DataFrame:
    return make_table(name, columns, unit) if columns else _empty(name, unit).copy()


@cache
def _empty(table: str, unit: str) -> pd.DataFrame:
    return make_table(table, [], unit)


@cache
def _versions() -> dict[str, str]:
    packages = ("lagwise", "numpy", "pandas", "scipy", "numba", "tigramite")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}
