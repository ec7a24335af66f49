"""The effects of all entities of a panel that is so large that the fit saw only some of them."""

from dataclasses import replace

import numpy as np

from lagwise.equations.whitening import Whitening
from lagwise.events import Events
from lagwise.model.entities import with_entities
from lagwise.model.equations import plain_target
from lagwise.model.forms.entities import departures
from lagwise.model.forms.panels import panel_whitening
from lagwise.model.schema import Estimate, Member, Model
from lagwise.model.world import World
from lagwise.responses import Response

# Of one variable, over all entities. Beyond this, only the last part of each entity is used.
_MOST_READINGS = 1_000_000


def with_all_entities(model: Model, events: Events, signs: np.ndarray) -> Model:
    """The `signs` that the user states are by (source, target) member."""
    if not model.entities or set(events.entities) <= set(model.entities):
        return model
    share = min(_MOST_READINGS / max(map(len, events.clocks)), 1)
    begin = events.last - np.ceil(share * (events.last - events.first)).astype(np.int64)
    world = World(model, events.pieces(np.arange(len(begin)), begin, events.last + 1))
    was_seen = np.isin(events.entities, model.entities)
    members = tuple(_member(world, k, was_seen, signs[:, k]) for k in range(len(model.members)))
    return with_entities(replace(world.model, members=members), world.events, world.paths)


def _member(world: World, index: int, was_seen: np.ndarray, signs: np.ndarray) -> Member:
    """Its common effects and their shapes stay as they are, and so does the mean of those seen."""
    member, series = world.model.members[index], world.paths[index]
    if not (member.equation and any(one.multiples for one in member.responses)):
        return member
    equation, owners = member.equation, world.events.owners
    series = equation.while_open(world.paths, series)
    residual = equation.scale(series.values) - equation.clock(series.at)
    parts: dict[tuple[int, ...], np.ndarray] = {}
    for response in equation.responses:
        part = _common(response).of(world.paths, series.at)
        residual -= part
        if response.multiples:
            parts[response.sources] = parts.get(response.sources, 0) + part
    target = replace(plain_target(member, series), own_baselines=True)
    before = Whitening(equation.noise, series.at, np.ones(len(series.at)))
    found = departures(
        whitening=panel_whitening(before, target, owners, residual),
        folds=np.zeros(len(series.at)),
        parts=np.column_stack(list(parts.values())),
        residuals=residual[:, None],
    )
    by_sources = dict(zip(parts, found, strict=True))

    def own(estimate: Estimate) -> Estimate:
        response = estimate.response
        if not response.multiples:
            return estimate
        departed = by_sources[response.sources].among(owners)
        shift = np.mean((np.array(response.multiples.values) - 1 - departed.sizes[-1])[was_seen])
        departed = replace(departed, sizes=departed.sizes + shift, mean=0.0)
        departed = departed.with_its_sign() if signs[response.source] else departed
        multiples = departed.multiples(response.multiples.sizes)
        return replace(estimate, response=replace(response, multiples=multiples))

    estimates = tuple(map(own, equation.estimates))
    return replace(member, equation=replace(equation, estimates=estimates))


def _common(response: Response) -> Response:
    if not (multiples := response.multiples):
        return response
    return replace(response, multiples=replace(multiples, values=(1.0,) * len(multiples.values)))
