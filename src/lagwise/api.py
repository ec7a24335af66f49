"""The functions that users call."""

import os
import re
from dataclasses import fields
from typing import Any

import pandas as pd

from lagwise.errors import collect_warnings, unknown, warn
from lagwise.events import Events
from lagwise.events.frame import long_frame
from lagwise.knowledge import load_knowledge
from lagwise.methods import run_method
from lagwise.options import Options
from lagwise.parallel import threads
from lagwise.reading import ReadOptions, read_events
from lagwise.result import Result
from lagwise.result.build import build_result, describe_sampling, plain

_READING = [option.name for option in fields(ReadOptions)]
_SEARCHING = [option.name for option in fields(Options)]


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
        events = events_for(data, reading, settings)
        finding = run_method(events, settings)
        used = _options_used(data, reading, settings) | {"chosen": finding.chosen}
        return build_result(finding, describe_sampling(events), events.axis.unit, used, warnings)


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
    """Read the data. Delays with a unit ask for epoch numbers as dates, and bare ones do not."""
    delays = [plain(given) for given in (options.windows, options.max_delay, options.period)]
    with_unit = bool(re.search(r"\d ?(?!e[-+\d])[a-z]", str(delays), re.IGNORECASE))
    epochs = with_unit if any(delays) else None
    events = read_events(data, reading, epochs, row_order=options.method == "pcmciplus")
    for note in events.notes:
        warn(note)
    return events


def _options_used(data: Any, reading: ReadOptions, options: Options) -> dict[str, Any]:
    inputs = data if isinstance(data, list | tuple) else [data]
    files = [os.fspath(item) for item in inputs if isinstance(item, str | os.PathLike)]
    return {"files": files, **vars(reading), **vars(options), "alpha": options.level}
