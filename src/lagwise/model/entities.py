"""Which entity each of a model's multiples belongs to."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.events import Events
from lagwise.model.schema import Estimate, Member, Model
from lagwise.model.sizes import sizes_of
from lagwise.responses import Paths
from lagwise.series.panel import usual_values


def has_entity_effects(member: Member) -> bool:
    """Whether the causes of this variable may differ between the entities of a panel."""
    is_computed = any(response.is_formula for response in member.responses)
    return member.kind in ("level", "counter") and bool(member.causes) and not is_computed


def with_entities(model: Model, events: Events, paths: Paths) -> Model:
    """A model that was just fitted to these stretches, with each entity named once."""
    ends = {
        end
        for index, member in enumerate(model.members)
        if has_entity_effects(member)
        for end in (index, *member.causes)
    }
    if not (ends and events.owners.any()):
        return model
    firsts, members = np.unique(events.owners, return_index=True)[1], []
    for index, member in enumerate(model.members):
        if index in ends:
            usual = usual_values(paths[index], events.owners)
            member = replace(member, by_entity=tuple(map(tuple, usual.tolist())))
        members.append(_among(member, firsts, 1.0))
    return replace(model, members=tuple(members), entities=tuple(dict.fromkeys(events.entities)))


def for_entities(model: Model, events: Events, paths: Paths) -> Model:
    """The model for other data, whose entities it may know by name."""
    places = _places(events.entities or ("",), model.entities)
    members = []
    for index, member in enumerate(model.members):
        sizes: np.ndarray | float = 1.0
        is_per_size = any(one.is_per_size for one in member.responses)
        if member.equation and is_per_size and (places < 0).any():
            usual = usual_values(paths[index], events.owners)
            sizes = sizes_of(member.equation.scale, usual, member.usual_range)[events.owners]
        members.append(replace(_among(member, places, sizes), by_entity=()))
    return replace(model, members=tuple(members), entities=events.entities or ("",))


def _places(names: Sequence[str], fitted: Sequence[str]) -> np.ndarray:
    """Of each name among the fitted, or -1. A table may hold as 7 or 7.0 what a file spells 007."""

    def plain(name: str) -> str:
        return re.sub(r"^0*(\d+)(\.0)?$", r"\1", name)

    known = {name: place for place, name in enumerate(fitted)}
    here, there = Counter(map(plain, names)), Counter(map(plain, fitted))
    alike = {key: known[name] for name in fitted if here[key := plain(name)] == there[key] == 1}
    return np.array([known.get(name, alike.get(plain(name), -1)) for name in names])


def _among(member: Member, places: np.ndarray, sizes: np.ndarray | float) -> Member:
    def moved(estimate: Estimate) -> Estimate:
        if not (multiples := estimate.response.multiples):
            return estimate
        response = replace(estimate.response, multiples=multiples.among(places, sizes))
        return replace(estimate, response=response)

    if not member.equation:
        return member
    estimates = tuple(map(moved, member.equation.estimates))
    return replace(member, equation=replace(member.equation, estimates=estimates))
