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
from lagwise.parallel import threads
from lagwise.result.words import text_table


def run(files: list[str], **flags: Any) -> None:
    with console():
        reading, options = split_options(as_options(flags))
        events = events_for(files, reading, options)
        try:
            with threads(options.n_jobs):
                windows, chosen = preview(events, options)
        except InputError:
            _print_variables(events, {})
            raise
    _print_variables(events, chosen)
    unit = "rows" if options.method == "pcmciplus" else events.axis.unit
    widths = np.diff(windows)[:, 0]
    print(f"\nMethod {options.method} would use {len(windows)} windows", end="")
    if len(windows) <= 12:
        print(":", ", ".join(" to ".join(describe_delay(end, unit) for end in w) for w in windows))
    else:
        narrow, wide, longest = (
            describe_delay(x, unit) for x in (widths.min(), widths.max(), windows.max())
        )
        print(f", from {narrow} to {wide} wide, with delays up to {longest}.")


def _print_variables(events: Events, chosen: dict[str, Any]) -> None:
    axis, rows = events.axis, describe_sampling(events)
    entities = f" in {len(events.entities)} entities" if events.entities else ""
    total = sum(row["events"] for row in rows)
    print(f"{len(rows)} variables with {total:,} readings{entities}. Times are {axis.kind}s.\n")
    shown = [
        {
            "variable": (name := row["variable"]),
            "kind": chosen.get("kinds", {}).get(name, row["kind"]),
            "transform": chosen.get("transforms", {}).get(name, "none"),
            "events": row["events"],
            **{
                key.replace("_", " "): "" if row[key] is None else axis.describe(row[key])
                for key in ("median_gap", "longest_gap")
            },
            **{key: describe_time(row[key], axis.unit) for key in ("first", "last")},
        }
        | ({"unit": row["unit"]} if any(v.unit for v in events.variables) else {})
        for row in rows
    ]
    print(text_table(pd.DataFrame(shown)))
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
