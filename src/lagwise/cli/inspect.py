"""`lagwise inspect`."""

from typing import Any

import numpy as np
import pandas as pd

from lagwise.api import events_for, split_options
from lagwise.cli.console import console
from lagwise.cli.flags import as_options
from lagwise.errors import InputError
from lagwise.events import Events
from lagwise.events.axis import describe_delay, describe_time
from lagwise.events.sampling import describe_sampling
from lagwise.methods import preview
from lagwise.methods.cases import steps_and_traits
from lagwise.options import Options
from lagwise.parallel import threads
from lagwise.result.cases.phrases import counted, percent
from lagwise.result.caveats import listed
from lagwise.result.digits import rough_delay
from lagwise.result.words import fitted, glossary, text_table

_TIMES = {
    "datetime": "Times are dates and times of day.",
    "duration": "Times are durations.",
    "number": "Times are plain numbers.",
}


def run(files: list[str], **flags: Any) -> None:
    with console():
        reading, options = split_options(as_options(flags))
        events = events_for(files, reading, options)
        try:
            with threads(options.n_jobs):
                windows, chosen = preview(events, options)
        except InputError:
            _print_variables(events, {}, options)
            raise
    kinds = chosen.get("kinds", {})
    searched = [index for index, name in enumerate(events.names) if name in kinds]
    if searched and steps_and_traits(events.only(searched), options):
        _print_cases(events, kinds, options)
    else:
        _print_variables(events, chosen, options)
    unit = "rows" if options.method == "pcmciplus" else events.axis.unit
    longest = rough_delay(windows.max(), unit) + " time units" * (unit == "number")
    text = f"The search would cover effects that take up to {longest} to arrive."
    if options.method in ("window", "lpcmci"):
        ranges = [" to ".join(describe_delay(end, unit) for end in ends) for ends in windows]
        text += f" It would test these ranges of delay, or windows: {listed(ranges)}."
    elif options.method == "auto" and options.max_delay is None:
        text += " That limit is chosen from the data, and --max-delay sets another."
    print(f"\n{fitted(text)}")


def _print_cases(events: Events, kinds: dict[str, str], options: Options) -> None:
    """Gaps and overlaps tell nothing of steps that come once in a case."""
    axis, cases = events.axis, len(events.first)
    steps, traits = (list(kinds.values()).count(kind) for kind in ("impulse", "trait"))
    parts = counted(steps, "step") + (f" and {counted(traits, 'trait')}" if traits else "")
    print(f"A log of {counted(cases, 'case')}, with {parts}. {_TIMES[axis.kind]}\n")
    shown = [
        {
            "variable": variable.name,
            "label": (options.labels or {}).get(variable.name, ""),
            "kind": kinds.get(variable.name, "left out"),
            "cases": percent(np.count_nonzero(variable.clock.counts) / cases),
            "readings": row["events"],
            **{key: describe_time(row[key], axis.unit) for key in ("first", "last")},
            "unit": (options.units or {}).get(variable.name, row["unit"]),
        }
        for variable, row in zip(events.variables, describe_sampling(events), strict=True)
    ]
    table = pd.DataFrame(shown)
    print(text_table(table.loc[:, (table != "").any()]), end="\n\n")
    used = [{"kind": kind, "transform": "none"} for kind in kinds.values()]
    print("\n".join(map(fitted, glossary(used, are_cases=True))))


def _print_variables(events: Events, chosen: dict[str, Any], options: Options) -> None:
    axis, rows = events.axis, describe_sampling(events)
    entities = f" in {len(events.entities)} entities" if events.entities else ""
    total = sum(row["events"] for row in rows)
    variables = f"{len(rows)} variable{'s' * (len(rows) != 1)}"
    print(f"{variables} with {total:,} readings{entities}. {_TIMES[axis.kind]}\n")
    shown = [
        {
            "variable": (name := row["variable"]),
            "label": (options.labels or {}).get(name, ""),
            "kind": chosen.get("kinds", {}).get(name, row["kind"]),
            "transform": chosen.get("transforms", {}).get(name, "none"),
            "readings": row["events"],
            **{
                key.replace("_", " "): "" if row[key] is None else axis.describe(row[key])
                for key in ("median_gap", "longest_gap")
            },
            **{key: describe_time(row[key], axis.unit) for key in ("first", "last")},
            "unit": (options.units or {}).get(name, row["unit"]),
        }
        for row in rows
    ]
    table = pd.DataFrame(shown)
    print(text_table(table.loc[:, (table != "").any()]), end="\n\n")
    print("\n".join(map(fitted, glossary(shown))))
    spans = [(clock.ticks.min(), clock.ticks.max()) for clock in events.clocks if len(clock)]
    begin, end = max(first for first, _ in spans), min(last for _, last in spans)
    if begin >= end:
        print("\nOverlap: there is no time at which all variables are being recorded.")
        return
    share = (end - begin) / (events.last.max() - events.first.min())
    since, until = (describe_time(axis.stamp(tick), axis.unit) for tick in (begin, end))
    print(
        f"\nOverlap: all variables are recorded from {since} to {until}, {share:.0%} of the time."
    )
