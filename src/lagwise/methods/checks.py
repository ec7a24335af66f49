"""What must hold of the data before any method starts."""

import numpy as np

from lagwise.errors import InputError, option, warn
from lagwise.events import Amounts, Events, Variable
from lagwise.events.axis import describe_time
from lagwise.events.model import LEAST_EVENTS, is_initial
from lagwise.options import Options
from lagwise.series.doses import is_dose

MAX_NODES = 5000


def usable_variables(events: Events, options: Options) -> list[int]:
    """The variables that tests can say something about. The rest get a warning."""
    for name in [*(options.kinds or {}), *(options.transforms or {})]:
        events.index(name)
    counts = [len(variable.clock) for variable in events.variables]
    if max(counts) < LEAST_EVENTS:
        raise InputError(
            f"Too few events: the best observed variable has {max(counts)}, and at least "
            f"{LEAST_EVENTS} are needed."
        )
    rare = [name for name, n in zip(events.names, counts, strict=True) if n < LEAST_EVENTS]
    if names := ", ".join(rare):
        warn(
            f"Left out for having fewer than {LEAST_EVENTS} events: {names}. Give a longer record."
        )
    varying, constant = [], []
    for index, variable in enumerate(events.variables):
        if variable.name in rare:
            continue
        impulse = variable.counted or (options.kinds or {}).get(variable.name) == "impulse"
        impulse = impulse or isinstance(variable, Amounts)
        impulse = impulse or (variable.clock.comes_once and is_dose(variable, events))
        impulse = impulse or (
            variable.values[0] == 1
            and _has_own_times(variable, events)
            and not is_initial(variable, events)
        )
        if not _constant(variable.values) or (impulse and options.method == "auto"):
            varying.append(index)
        elif variable.counted:
            warn(f"{variable.name} has no values, so it is left out. Method 'auto' counts events.")
        else:
            constant.append(variable.name)
    if constant:
        keep = option("kinds", {constant[0]: "impulse"})
        hint = f" If the rows of {constant[0]} are events, give {keep}." * (
            options.method == "auto"
        )
        verb, they = ("is", "it is") if len(constant) == 1 else ("are", "they are")
        warn(f"{', '.join(constant)} {verb} constant, so {they} left out of the search.{hint}")
    if not varying:
        raise InputError("No variable varies, so there is nothing to discover.")
    _check_stray_times(events)
    _check_overlap([events.variables[index] for index in varying])
    copies = _copies([events.variables[index] for index in varying])
    for copy, original in copies.items():
        keep = option("exclude", [original])
        warn(f"{copy} duplicates {original}, so it is left out of the search. {keep} keeps it.")
    return [index for index in varying if events.variables[index].name not in copies]


def check_size(columns: int, windows: int) -> None:
    if columns * windows > MAX_NODES:
        raise InputError(
            f"{columns} columns x {windows} windows are more than the limit of {MAX_NODES}. "
            f"Use fewer variables ({option('columns', ...)}) or fewer windows."
        )


def _check_stray_times(events: Events) -> None:
    """A wrong date, such as 1970-01-01, stretches the mean gap that windows are sized by."""
    if len(events.first) != 1:
        return
    for clock in events.clocks:
        ticks, few = clock.ticks, len(clock) // 100
        if few and int(ticks[-1]) - int(ticks[0]) > 10 * (int(ticks[-1 - few]) - int(ticks[few])):
            first, last = (
                describe_time(events.axis.stamp(t), events.axis.unit) for t in ticks[[0, -1]]
            )
            name = next(v.name for v in events.variables if v.clock is clock)
            warn(
                f"A few times of {name} lie far from the rest: they run from {first} to {last}. "
                "If those are wrong, correct them, since they make the search look at delays "
                "that are far too long."
            )


def _check_overlap(variables: list[Variable]) -> None:
    spans = {c: (c.ticks.min(), c.ticks.max()) for c in {v.clock for v in variables}}
    first, last = np.array([spans[variable.clock] for variable in variables]).T
    # One dose for each entity may well come before all that is read.
    last[[variable.clock.comes_once for variable in variables]] = last.max()
    meetings = ((first[:, None] <= last) & (first <= last[:, None])).sum(1)
    alone = [v.name for v, count in zip(variables, meetings, strict=True) if count == 1]
    if alone and len(variables) > 1:
        warn(
            f"Never recorded in the same period as any other variable: {', '.join(alone)}. Check "
            f"that the files' times agree, or give {option('entity_per_file', True)} if each is "
            "one entity."
        )


def _has_own_times(variable: Variable, events: Events) -> bool:
    """Whether its rows are far fewer than another variable's, or come at uneven times."""
    gaps = variable.clock.gaps()
    uneven = len(gaps) and np.quantile(gaps, 0.5) >= 1.1 * np.quantile(gaps, 0.1)
    sparse = 2 * len(variable.clock) < max(map(len, events.clocks))
    return bool(len(events.clocks) > 1 and (uneven or sparse))


def _constant(values: np.ndarray) -> bool:
    return bool((values[:32] == values[0]).all() and (values == values[0]).all())


def _copies(variables: list[Variable]) -> dict[str, str]:
    """Variables that repeat an earlier one up to scale and shift, with that one's name."""
    copies: dict[str, str] = {}
    for clock in dict.fromkeys(variable.clock for variable in variables):
        group = [v for v in variables if v.clock is clock and not _constant(v.values)]
        # The steps of a case may all bear its amount, and still are steps of their own.
        group = [v for v in group if not (isinstance(v, Amounts) and clock.comes_once)]
        if len(group) < 2:
            continue
        glimpse = np.array([v.values[:: len(clock) // 128 + 1] for v in group])
        for later, earlier in np.argwhere(np.tril(_aligned(glimpse), -1)):
            one, other = group[later], group[earlier]
            if one.name not in copies and _aligned(np.array([one.values, other.values]), 0)[0, 1]:
                copies[one.name] = other.name
    return copies


def _aligned(rows: np.ndarray, if_flat: float = 1) -> np.ndarray:
    """Which rows are perfectly correlated. A flat row counts as correlation `if_flat`."""
    with np.errstate(invalid="ignore", divide="ignore"):
        scaled = rows / np.abs(rows).max(1, keepdims=True)
        return np.abs(np.nan_to_num(np.corrcoef(scaled), nan=if_flat)) > 1 - 1e-12
