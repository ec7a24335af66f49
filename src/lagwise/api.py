"""The functions that users call."""

import os
import re
from dataclasses import fields, replace
from typing import Any

import pandas as pd

from lagwise.errors import InputError, collect_warnings, option, unknown, warn
from lagwise.events import Events
from lagwise.events.frame import long_frame
from lagwise.events.sampling import describe_sampling
from lagwise.knowledge import load_knowledge
from lagwise.methods import repeats, run_method
from lagwise.options import Options
from lagwise.parallel import threads
from lagwise.reading import ReadOptions, read_events
from lagwise.reading.options import as_names
from lagwise.reading.partitions import Partitions, find_partitions
from lagwise.result import Result
from lagwise.result.build import build_result, plain, with_timeline

_IN_MEMORY_CELLS = 25_000_000
_READING = [field.name for field in fields(ReadOptions)]
_SEARCHING = [field.name for field in fields(Options)]


def discover(data: Any, **options: Any) -> Result:
    """Find what drives what, after how long, and how sure that is.

    `data` is a path or several, a pandas, polars or Arrow table, a NumPy array, or a dict of
    series. The usual options, all optional (docs/reference.md lists the rest):

    time             the time column
    variable, value  the columns of a long table
    entity           the column that tells patients, accounts or machines apart
    columns          the variables to use
    max_delay        the longest delay to look for, like "12h"; a number if time is numeric
    method           "auto" (default), "window", "pcmciplus" or "lpcmci"
    windows, kernel  for "window": like [(0, 4), (4, 8)], and "rectangular" or "gaussian"
    alpha            for "auto" the chance of any false edge (0.05), else each test's level (0.01)

    Raises `InputError`, a `ValueError`, for bad data or options.
    """
    reading, settings = split_options(options)
    with collect_warnings() as warnings, threads(settings.n_jobs):
        used = _options_used(data, reading, settings)
        if partitions := _to_stream(data, reading, settings):
            from lagwise.methods.streamed import discover_streamed

            finding, survey = discover_streamed(partitions, settings)
            return build_result(finding, survey.sampling, survey.axis.unit, used, warnings)
        events, parts = _apart_from_regime(events_for(data, reading, settings), settings)
        finding = run_method(events, settings)
        result = build_result(finding, describe_sampling(events), events.axis.unit, used, warnings)
        if settings.resamples:
            result.edges["stability"] = repeats.stability(events, settings, finding)
        if parts:
            result = with_timeline(result, repeats.timeline(parts, settings, finding), events.axis)
        return result


def read(data: Any, **options: Any) -> pd.DataFrame:
    """Read `data` as `discover` would, and return it long: time, variable, value, and entity.

    Times with a UTC offset come back in UTC. An event without a value has the value NaN.
    """
    for name in options.keys() - _READING:
        raise unknown("reading option", name, _READING)
    with collect_warnings():
        events = read_events(data, ReadOptions(**options))
        for note in events.notes:
            warn(note)
    return long_frame(events)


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


def events_for(data: Any, reading: ReadOptions, options: Options) -> Events:
    if options.regime and reading.columns is not None:
        reading = replace(reading, columns=[*as_names(reading.columns), options.regime])
    events = read_events(data, reading, _epochs(options), row_order=options.method == "pcmciplus")
    for note in events.notes:
        warn(note)
    return events


def _epochs(options: Options) -> bool | None:
    """Delays with a unit ask for epoch numbers as dates, and bare numbers do not."""
    delays = [plain(given) for given in (options.windows, options.max_delay, options.period)]
    with_unit = bool(re.search(r"\d ?(?!e[-+\d])[a-z]", str(delays), re.IGNORECASE))
    return with_unit if any(delays) else None


def _to_stream(data: Any, reading: ReadOptions, options: Options) -> Partitions | None:
    """A Parquet folder is read in parts if it is large or goes to a cluster, and the run allows."""
    repeated = options.resamples or options.period or options.regime
    partitions = None
    if options.method == "window" and options.test == "linear" and not repeated:
        partitions = find_partitions(data, reading, _epochs(options))
    if options.cluster and not (partitions or repeated):
        raise InputError(
            f"{option('cluster')} has nothing to run here. It serves resamples, periods, regimes, "
            "and method 'window' on a folder of Parquet files."
        )
    return (
        partitions
        if partitions and (options.cluster or partitions.cells > _IN_MEMORY_CELLS)
        else None
    )


def _apart_from_regime(events: Events, options: Options) -> tuple[Events, list[repeats.Part]]:
    """The variables to search, and the periods or regimes to search them in as well."""
    if options.regime is None:
        return events, [] if options.period is None else repeats.periods(events, options)
    regime = events.index(str(options.regime))
    others = events.only(index for index in range(len(events.variables)) if index != regime)
    if not others.variables:
        raise InputError("There is no variable besides the regime.")
    return others, repeats.regimes(others, events.variables[regime])


def _options_used(data: Any, reading: ReadOptions, options: Options) -> dict[str, Any]:
    inputs = data if isinstance(data, list | tuple) else [data]
    files = [os.fspath(item) for item in inputs if isinstance(item, str | os.PathLike)]
    return {"files": files, **vars(reading), **vars(options), "alpha": options.level}
