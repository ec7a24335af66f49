"""The functions that users call."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from datetime import timedelta
from typing import Any, Literal, Never

import pandas as pd

from lagwise.errors import collect_warnings, unknown, warn
from lagwise.events import Events
from lagwise.events.frame import long_frame
from lagwise.events.sampling import describe_sampling
from lagwise.knowledge import load_knowledge
from lagwise.methods import repeats, run_method
from lagwise.methods.streamed import discover_streamed, partitions_to_stream
from lagwise.options import Options
from lagwise.parallel import threads
from lagwise.reading import ReadOptions, read_events
from lagwise.reading.options import as_names
from lagwise.result import Result
from lagwise.result.build import build_result, with_timeline
from lagwise.result.given import edges_in

Column = str | int
Delay = float | str | timedelta

_READING = [field.name for field in fields(ReadOptions)]
_SEARCHING = [field.name for field in fields(Options)]


def discover(
    data: Any,
    *,
    time: Column | None = None,
    variable: Column | Sequence[Column] | None = None,
    value: Column | None = None,
    entity: Column | Sequence[Column] | None = None,
    columns: Column | Sequence[Column] | None = None,
    exclude: Column | Sequence[Column] | None = None,
    entity_per_file: bool = False,
    step: Delay | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    not_missing: str | float | Sequence[str | float] | None = None,
    time_unit: Literal["number", "ns", "us", "ms", "s", "min", "h", "d"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    method: Literal["auto", "window", "pcmciplus", "lpcmci"] = "auto",
    alpha: float | None = None,
    max_delay: Delay | None = None,
    test: Any = "linear",
    knowledge: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    correction: Literal["fwer", "fdr"] = "fwer",
    kinds: Mapping[str, Literal["level", "impulse", "state", "counter"]] | None = None,
    transforms: Mapping[str, Literal["none", "log", "detrend", "log+detrend"]] | None = None,
    hidden_drivers: int | None = None,
    seasons: Delay | Sequence[Delay] | None = None,
    planned: Column | Sequence[Column] | None = None,
    windows: str | Sequence[Sequence[Delay]] | Mapping[str, Delay] | None = None,
    kernel: Any = "rectangular",
    sigma: float | None = None,
    shape: float | None = None,
    tau_max: int | None = None,
    engine: Literal["lagwise", "tigramite"] = "lagwise",
    collider_rule: Literal["majority", "conservative", "none"] = "majority",
    max_conds_dim: int | None = None,
    max_combinations: int = 1,
    max_conds_py: int | None = None,
    max_conds_px: int | None = None,
    max_conds_px_lagged: int | None = None,
    resamples: int = 0,
    period: Delay | None = None,
    period_step: Delay | None = None,
    regime: str | None = None,
    max_samples: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    cluster: str | None = None,
    units: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    **misspelt: Never,
) -> Result:
    """Find what drives what, after how long, and how sure that is.

    `data` is a path or several, a pandas, polars or Arrow table, a NumPy array, or a dict of
    series. The usual options, all optional (docs/reference.md lists the rest):

    time             the time column
    variable, value  the columns of a long table
    entity           the column that tells patients, accounts or machines apart
    columns          the variables to use; or give those to leave out as `exclude`
    max_delay        the longest delay to look for, like "12h"; a number if time is numeric
    method           "auto" (default), "window", "pcmciplus" or "lpcmci"
    units, labels    by variable, for the findings: {"t1": "°C"} and {"t1": "room temperature"}
    seasons          cycles that you know of, like ["1d", "7d"]
    planned          variables that are known ahead, like holidays
    hidden_drivers   how many unrecorded common causes to fit; by default the data decides
    windows, kernel  for "window": like [(0, 4), (4, 8)], and "rectangular" or "gaussian"
    alpha            for "auto" the chance of any false edge (0.05), else each test's level (0.01)

    Raises `InputError`, a `ValueError`, for bad data or options.
    """
    reading, settings = split_options(_keywords(locals()))
    with collect_warnings() as warnings, threads(settings.n_jobs):
        used = options_used(data, reading, settings)
        partitions = partitions_to_stream(data, reading, settings)
        if partitions and (streamed := discover_streamed(partitions, settings)):
            finding, survey = streamed
            return build_result(finding, survey.sampling, survey.axis.unit, used, warnings)
        return result_of(events_for(data, reading, settings), settings, used, warnings)


def result_of(
    events: Events, options: Options, used: dict[str, Any], warnings: list[str]
) -> Result:
    """`used` is from `options_used`, and `warnings` is the list that collects them."""
    events, parts = repeats.split_parts(events, options)
    finding = run_method(events, options)
    stability = repeats.stability(events, options, finding) if options.resamples else None
    sampling, unit = describe_sampling(events), events.axis.unit
    result = build_result(finding, sampling, unit, used, warnings, stability, events)
    if parts:
        result = with_timeline(result, repeats.timeline(parts, options, finding), events.axis)
    return result


def fit(data: Any, graph: Any, **options: Any) -> Result:
    """Estimate the effects and delays in a graph that you know. No other edge is searched for.

    `graph` is a list like ["a -> b"], a table or CSV file with the columns `source` and `target`, a
    networkx graph, or a `Result`. The options are those of `discover`.
    """
    return discover(data, **with_graph(options, graph))


def with_graph(options: dict[str, Any], graph: Any) -> dict[str, Any]:
    """The options, with the knowledge that these are all the edges."""
    knowledge = load_knowledge(options.get("knowledge"))
    stated = knowledge.get("required", [])
    edges = edges_in(graph)
    edges[:0] = [stated] if isinstance(stated, str) else stated
    return options | {"knowledge": knowledge | {"required": edges, "complete": True}}


def read(
    data: Any,
    *,
    time: Column | None = None,
    variable: Column | Sequence[Column] | None = None,
    value: Column | None = None,
    entity: Column | Sequence[Column] | None = None,
    columns: Column | Sequence[Column] | None = None,
    exclude: Column | Sequence[Column] | None = None,
    entity_per_file: bool = False,
    step: Delay | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    not_missing: str | float | Sequence[str | float] | None = None,
    time_unit: Literal["number", "ns", "us", "ms", "s", "min", "h", "d"] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    **misspelt: Never,
) -> pd.DataFrame:
    """Read `data` as `discover` would, and return it long: time, variable, value, and entity.

    Times with a UTC offset come back in UTC. An event without a value has the value NaN.
    """
    options = _keywords(locals())
    for name in options.keys() - _READING:
        raise unknown("reading option", name, _READING)
    with collect_warnings():
        events = read_events(data, ReadOptions(**options))
        for note in events.notes:
            warn(note)
    return long_frame(events)


def _keywords(arguments: dict[str, Any]) -> dict[str, Any]:
    """A call's options. Unknown ones stay in, so that the error can suggest the right name."""
    named = {name: value for name, value in arguments.items() if name not in ("data", "misspelt")}
    return named | arguments["misspelt"]


def split_options(options: dict[str, Any]) -> tuple[ReadOptions, Options]:
    for name in options.keys() - {*_READING, *_SEARCHING}:
        raise unknown("option", name, _READING + _SEARCHING)
    given = {name: value for name, value in options.items() if value is not None}
    if "knowledge" in given:
        given["knowledge"] = load_knowledge(given["knowledge"])
    return (
        ReadOptions(**{name: given[name] for name in given.keys() & _READING}),
        Options(**{name: given[name] for name in given.keys() & _SEARCHING}),
    )


def events_for(data: Any, reading: ReadOptions, options: Options, alone: bool = False) -> Events:
    """With `alone`, one kind of event is data enough."""
    if options.regime and reading.columns is not None:
        reading = replace(reading, columns=[*as_names(reading.columns), options.regime])
    events = read_events(
        data,
        reading,
        options.delays_have_units,
        row_order=options.method == "pcmciplus",
        alone=alone,
    )
    options.check_names(events.names)
    for note in events.notes:
        warn(note)
    return events.without_future(options.planned_names)


def options_used(data: Any, reading: ReadOptions, options: Options) -> dict[str, Any]:
    inputs = data if isinstance(data, list | tuple) else [data]
    files = [os.fspath(item) for item in inputs if isinstance(item, str | os.PathLike)]
    return {"files": files, **vars(reading), **vars(options), "alpha": options.level}
