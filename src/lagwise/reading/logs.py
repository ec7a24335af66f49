"""How a log of events, transactions, trades or milestones is read, and how that is told."""

import os
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option
from lagwise.reading.numbers import is_missing
from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, as_text, is_text, listed

_STEP, _TIME = "(event)", "(time)"


@dataclass(frozen=True)
class Log:
    """A way to read a table. `how` says it in words, and `roles` as reading options.

    `steps` are the time columns of a table of milestones. `doubts` are the columns that allow
    another reading: without them the layout would be plain.
    """

    how: str
    roles: Mapping[str, Any]
    skipped: list[str]
    steps: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def describe(self) -> str:
        left = f", and skipped {listed(self.skipped)}" if self.skipped else ""
        return (
            f"read it as {self.how}{left}. If that is wrong, name the columns with "
            f"{option('entity', ...)}, {option('variable', ...)} and {option('value', ...)}, or "
            f"list those that are variables with {option('columns', ...)}."
        )

    def apply(self, table: Table, options: ReadOptions) -> ReadOptions:
        """Make the table long, and return the options that read it."""
        table.columns = {n: cells for n, cells in table.columns.items() if n not in self.skipped}
        options = replace(options, **self.roles)
        if self.steps:
            return _melt(table, self.steps, options)
        if options.variable is None and options.value is not None:
            # Events of one type are named after their amount.
            table.columns[_STEP] = pd.Series(options.value, table.columns[options.value].index)
            return replace(options, variable=_STEP)
        return options


def _melt(table: Table, steps: list[str], options: ReadOptions) -> ReadOptions:
    """A row for each step of each case. Without a column for the case, each row is one."""
    if options.entity is None:
        table.columns["(row)"] = pd.Series(np.arange(len(table)))
        options = replace(options, entity="(row)")
    rows = np.tile(np.arange(len(table)), len(steps))
    names = pd.Series(np.repeat(steps, len(table)))
    times = pd.concat([table.columns.pop(name) for name in steps], ignore_index=True)
    table.columns = {
        name: cells.iloc[rows].reset_index(drop=True) for name, cells in table.columns.items()
    }
    table.aside = {
        name: cells.iloc[rows].reset_index(drop=True) for name, cells in table.aside.items()
    }
    table.columns |= {_STEP: names, _TIME: times}
    table.lines = rows if table.lines is None else table.lines[rows]
    table.stems = None if table.stems is None else table.stems[rows]
    table.keep(~is_missing(as_text(times)) if is_text(times) else times.notna().to_numpy())
    return replace(options, time=_TIME, variable=_STEP)


def refuse_unclear(logs: Mapping[Table, Log | None], data: Any, options: ReadOptions) -> None:
    """Stop once for all logs that are not plain, with a command that reads them."""
    unclear = {table: log for table, log in logs.items() if log and log.doubts}
    if not unclear:
        return
    problems = [
        f"{table.origin} seems to hold {log.how}. But that would leave out {listed(log.doubts)}, "
        "which may matter."
        for table, log in unclear.items()
    ]
    doubts = [name for log in unclear.values() for name in log.doubts]
    settled = {**vars(options), "exclude": [*as_names(options.exclude), *dict.fromkeys(doubts)]}
    if len(logs) == 1:
        # The roles are spelled out, so that they are easy to change.
        (log,) = unclear.values()
        settled |= log.roles
        settled["exclude"] = [*as_names(options.exclude), *log.skipped]
        if "variable" not in log.roles:
            settled["value"] = options.value
    raise InputError(
        f"{' '.join(problems)} If each column is a variable of its own, list them with "
        f"{option('columns', ...)}. To read it as described, run this with your options for the "
        f"search, if any:\n  {_command(data, settled)}"
    )


def _command(data: Any, options: Mapping[str, Any]) -> str:
    """The call or the command line that has these reading options."""
    on_command_line = option("time").startswith("-")
    words = []
    for name, value in options.items():
        if name == "missing" and on_command_line:
            words += [option(name, marker) for marker in as_names(value)]
        elif isinstance(value, list | tuple):
            words += [option(name, as_names(value))] * bool(value)
        elif value is not None and value is not False:
            words.append(option(name, value))
    if not on_command_line:
        return f"lagwise.discover({', '.join(['data', *words])})"
    paths = data if isinstance(data, list | tuple) else [data]
    return " ".join(["lagwise discover", *(shlex.quote(os.fspath(p)) for p in paths), *words])
