"""Whether the events are a log of cases that has traits, and the log with those added."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.errors import option
from lagwise.events import Amounts, Events, Variable
from lagwise.events.build import shared_clock
from lagwise.events.cases import are_cases, is_step, is_trait
from lagwise.events.model import Clock
from lagwise.reading.names import AMOUNT_NAME, ENTITY_NAME
from lagwise.reading.options import ReadOptions
from lagwise.reading.roles import is_wordy
from lagwise.reading.table import Table, folded, listed
from lagwise.reading.traits import LATE, CaseRows, case_rows, find_trait, read_trait
from lagwise.reading.values import TableReadings
from lagwise.reading.variables import chooser

_Read = Mapping[Table, list[TableReadings]]


@dataclass(frozen=True)
class Found:
    """`names` are the traits, chosen or not."""

    events: Events
    names: list[str]


def find_traits(
    events: Events, read: _Read, options: ReadOptions, offered: dict[str, set[str]]
) -> Found | None:
    """The `events` with their traits. None unless they are the steps of cases that have some."""
    events = _with_sizes(events, read)
    if not _is_log_of_cases(events.variables, events):
        return None
    traits: dict[str, Variable] = {}
    chosen: list[str] = []
    for log in _case_logs(events, read):
        table, reasons = log.table, {}
        names = [name for name in table.aside if name not in traits]
        for name in names:
            found = find_trait(log, name, options)
            if isinstance(found, Variable):
                traits[name] = found
            elif name not in table.columns:
                reasons[name] = found
        if _was_the_value(table, reasons, options):
            return None
        wanted = chooser(table, options, offered)
        kept = [name for name in names if name in traits and wanted(name)]
        _describe(table, kept, reasons)
        chosen += kept
    every = _with_traits(events, list(traits.values()), read)
    if not traits or not all(is_trait(v, every) for v in every.variables if v.name in traits):
        return None
    return Found(_with_traits(events, [traits[n] for n in chosen], read), list(traits))


def with_known_traits(
    events: Events, read: _Read, wanted: Mapping[Table, list[str]], options: ReadOptions
) -> Events:
    """The `events` with the `wanted` columns of each table as traits, however few the cases."""
    traits: dict[str, Variable] = {}
    for log in _case_logs(events, read):
        for name in wanted[log.table]:
            if name not in (*events.names, *traits) and (trait := read_trait(log, name, options)):
                traits[name] = trait
    return _with_traits(_with_sizes(events, read), list(traits.values()), read)


def with_long_traits(events: Events) -> Events:
    """A long table has traits as rows, and does not say that the values of its steps are sizes."""
    traits = [
        v for v in events.variables if len(v.clock) <= len(events.first) and is_trait(v, events)
    ]
    amounts = [trait for trait in traits if AMOUNT_NAME.fullmatch(folded(trait.name))]
    others = [variable for variable in events.variables if variable not in amounts]
    sized = [step for step in others if any(_repeats(step, amount) for amount in amounts)]
    traits = [trait for trait in traits if trait not in sized]
    steps = [Amounts(**vars(v)) if v in sized else v for v in events.variables if v not in traits]
    if not traits or not _is_log_of_cases(steps, events):
        return events
    return replace(events, variables=(*steps, *traits))


def _repeats(step: Variable, amount: Variable) -> bool:
    """Whether the step's values are the amounts of its cases, in those that have one."""
    if step.counted or step.labels:
        return False
    of_case = np.full(len(amount.clock.counts), np.nan)
    of_case[amount.clock.entities()] = amount.values
    expected = step.clock.spread(of_case)
    known = ~np.isnan(expected)
    return bool(known.any() and np.isclose(step.values, expected)[known].mean() > 0.5)


def _case_logs(events: Events, read: _Read) -> Iterator[CaseRows]:
    steps = [part for own in read.values() for part in own]
    for table, own in read.items():
        if events.entities and own and own[0].whole is not None:
            yield case_rows(table, own[0].whole, steps, events)


def _with_sizes(events: Events, read: _Read) -> Events:
    """A case's own amount is no polled stock, even in a step that recurs like clockwork."""
    sized = {
        name
        for table, own in read.items()
        for part in own
        for name in part.columns
        if part.sized and table.aside.keys() & table.columns.keys()
    }
    variables = (Amounts(**vars(v)) if v.name in sized else v for v in events.variables)
    return replace(events, variables=tuple(variables))


def _with_traits(events: Events, traits: list[Variable], read: _Read) -> Events:
    clocks: dict[tuple[int, int], list[Clock]] = {}
    for clock in events.clocks:
        shared_clock(clock, clocks)
    traits = [replace(trait, clock=shared_clock(trait.clock, clocks)) for trait in traits]
    notes = dict.fromkeys([*events.notes, *(note for table in read for note in table.notes)])
    return replace(events, variables=(*events.variables, *traits), notes=tuple(notes))


def _was_the_value(table: Table, reasons: dict[str, str], options: ReadOptions) -> bool:
    """Whether the only numbers of a table with stated roles are the readings of a later step."""
    if options.variable is None or options.value is not None:
        return False
    if options.entity is None and not options.entity_per_file:
        return False
    numeric = [n for n, c in table.aside.items() if not is_wordy(c) and not ENTITY_NAME.search(n)]
    has_amounts = any(AMOUNT_NAME.fullmatch(folded(name)) for name in table.columns)
    return len(numeric) == 1 and reasons.get(numeric[0]) == LATE and not has_amounts


def _is_log_of_cases(steps: Sequence[Variable], events: Events) -> bool:
    return all(map(is_step, steps)) and are_cases(steps, events)


def _describe(table: Table, kept: list[str], reasons: dict[str, str]) -> None:
    if kept:
        names = " and ".join(filter(None, (listed(kept[:-1]), listed(kept[-1:]))))
        table.note(
            f"read {names} as describing each case. Leave out any that is not known when a case "
            f"begins, with {option('exclude', ...)}."
        )
    for reason in dict.fromkeys(reasons.values()):
        skipped = [name for name in reasons if reasons[name] == reason]
        table.note(f"skipped {listed(skipped)} ({reason}).")
