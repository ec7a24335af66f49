"""Finding the data that a saved result was fitted to, when a question names no file.

A result keeps the paths as they were typed, which may mean other files from here. So files count
as its data only if they hold the readings that it was fitted to.
"""

import os
from pathlib import Path

import numpy as np

from lagwise.answers.inputs import model_of, world_of
from lagwise.equations.record import raw_variable
from lagwise.errors import InputError, collect_warnings, warn
from lagwise.events import Events, Variable
from lagwise.model.members import checksum_of
from lagwise.model.schema import Member
from lagwise.reading.sources import expand
from lagwise.result import Result


def own_files(result: Result, stored: str) -> list[str]:
    """`stored` is where the result lies. Its files may have got later rows, as a log does."""
    model_of(result)
    if not (typed := result.options["files"]):
        raise InputError("Name the file that holds the data.")
    grown, others = [], []
    for files in _places(typed, Path(stored)):
        events = _events_in(files, result)
        if events and _is_fitted(events, result):
            return files
        if events and _is_fitted(_without_later_rows(events, result), result):
            grown.append(files)
        else:
            others.append(files)
    if grown:
        warn(f"{', '.join(grown[0])} has got later rows since the fit. The answer uses them too.")
        return grown[0]
    found = "is not here, nor in or above the result's folder"
    if others:
        found = f"{', '.join(others[0])} holds other data, or has changed since"
    raise InputError(
        f"The result was fitted to {', '.join(typed)}, {'and' if others else 'which'} {found}. "
        "Name the file that holds the data."
    )


def _places(typed: list[str], stored: Path) -> list[list[str]]:
    """The paths as seen from here, and from the result's folder and those above it, if they exist.

    Then the names alone, since the data may have moved with the result.
    """
    stored = stored.resolve()
    folders = [Path(), *([stored] if stored.is_dir() else []), *stored.parents]
    places: dict[tuple[Path, ...], list[str]] = {}
    for paths in ([Path(one).expanduser() for one in typed], [Path(one).name for one in typed]):
        for folder in folders:
            files = [os.fspath(folder / path) for path in paths]
            try:
                found = tuple(path.resolve() for file in files for path in expand(file))
            except (InputError, OSError):
                continue
            places.setdefault(found, files)
    return list(places.values())


def _events_in(files: list[str], result: Result) -> Events | None:
    try:
        with collect_warnings(quiet=True):
            events = world_of(result, files, {}).events
    except InputError:
        return None
    return events.without_future([one.name for one in model_of(result).members if one.planned])


def _without_later_rows(events: Events, result: Result) -> Events:
    last = result.sampling["last"].dropna().max()
    if events.axis.kind == "datetime":
        tick = np.datetime64(last).astype(events.axis.times(events.last).dtype).astype(np.int64)
    else:
        tick = round(last / events.axis.tick) + events.axis.slack
    return events.before(int(tick) + 1) if events.first.min() <= tick else events


def _is_fitted(events: Events, result: Result) -> bool:
    variables = {variable.name: variable for variable in events.variables}
    return all(
        member.name in variables and _has_readings_of(variables[member.name], member, events)
        for member in model_of(result).members
    )


def _has_readings_of(variable: Variable, member: Member, events: Events) -> bool:
    """Early models have no checksum, and the ticks of float times depend on the last of them."""
    if member.checksum is not None and not events.axis.slack:
        return member.checksum == checksum_of(variable)
    if len(variable.clock) != member.readings:
        return False
    raw = raw_variable(variable, member.kind, events)
    values = (raw if len(raw.clock) else variable).values
    found = values.min(), values.mean(), values.max(), values.std()
    kept = member.low, member.mean, member.high, member.deviation
    return bool(np.allclose(found, kept, rtol=0, atol=1e-9 * np.abs(kept).max()))
