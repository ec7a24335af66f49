"""The entities that a user names as treated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.answers.impact.study import of_entity
from lagwise.errors import InputError, option, unknown
from lagwise.events import Events
from lagwise.reading import ReadOptions, read_events


def as_list(given: Any) -> list[Any]:
    """One name or several, each once."""
    is_one = isinstance(given, str) or not hasattr(given, "__iter__")
    return [given] if is_one else list(dict.fromkeys(given))


def as_meant(treated: Any, entities: tuple[str, ...]) -> Any:
    """Words like group=treated as a mapping, unless they are the names of entities.

    Several values of one column are alternatives.
    """
    if treated is None or isinstance(treated, Mapping):
        return treated
    words = as_list(treated)
    pairs = [word for word in words if "=" in str(word) and word not in entities]
    if not pairs:
        return words
    if len(pairs) < len(words):
        raise InputError(
            f"{option('treated')} takes names of entities, or pairs like group=treated, and not "
            f"both; got {','.join(map(str, words))}."
        )
    described: dict[str, list[str]] = {}
    for column, _, value in (str(pair).partition("=") for pair in pairs):
        described.setdefault(column.strip(), []).append(value.strip())
    return described


def with_descriptions(events: Events, data: Any, reading: ReadOptions, names: list[str]) -> Events:
    """With these columns too. A long table is read without those that describe its entities."""
    if not (lacking := [name for name in names if name not in events.names]):
        return events
    described = read_events(data, reading, events.axis.kind == "datetime", traits=lacking)
    added = (one for one in described.variables if one.name in lacking)
    notes = tuple(note for note in events.notes if note in described.notes)
    return replace(events, variables=(*events.variables, *added), notes=notes)


def treated_of(events: Events, treated: Any) -> np.ndarray:
    """Whether each entity is treated. `treated` is names, or like {"group": "treated"}."""
    if not events.entities:
        raise InputError(
            f"{option('treated')} names entities, and the data has none. Give their column with "
            f"{option('entity', ...)}. If each is a column, name the untreated ones with "
            f"{option('controls', ...)}."
        )
    if isinstance(treated, Mapping):
        chosen = np.full(len(events.entities), bool(treated))
        for column, values in treated.items():
            chosen &= _described(events, str(column), as_list(values))
    else:
        places = [_place(events.entities, name, "entity") for name in as_list(treated)]
        chosen = np.isin(np.arange(len(events.entities)), places)
    if not chosen.any():
        raise InputError(f"{option('treated')} leaves no treated entity. Name at least one.")
    if chosen.all():
        raise InputError(
            f"Every entity is treated, so none is left to compare with. Leave out "
            f"{option('treated')} to compare them with their own past."
        )
    return chosen


def _described(events: Events, column: str, wanted: list[Any]) -> np.ndarray:
    """Whether each entity has one of the `wanted` values in the column."""
    variable = events.variables[events.index(column)]
    own = []
    for entity, name in enumerate(events.entities):
        values = np.unique(of_entity(variable, entity)[1])
        if len(values) != 1:
            raise InputError(
                f"{column} does not describe whole entities: {name} has {len(values)} different "
                f"values of it. Give {option('treated')} a column with one value for each entity, "
                "or their names."
            )
        own.append(variable.labels[int(values[0])] if variable.labels else f"{values[0]:.15g}")
    known = sorted(set(own))
    return np.isin(own, [known[_place(known, value, column)] for value in wanted])


def _place(names: tuple[str, ...] | list[str], given: Any, what: str) -> int:
    """A number finds its name however it is written: 7, 7.0 and "07". True is 1."""
    if str(given) in names:
        return names.index(str(given))
    number = _number(given)
    alike = [k for k, name in enumerate(names) if number is not None and _number(name) == number]
    if len(alike) != 1:
        raise unknown(what, str(given), names)
    return alike[0]


def _number(given: Any) -> float | None:
    try:
        return float({"true": 1, "false": 0}.get(str(given).lower(), given))
    except (TypeError, ValueError):
        return None
