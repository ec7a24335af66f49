"""Time that a model has not seen: what came after its fit, or else what a new fit leaves out."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.errors import InputError, collect_warnings, option
from lagwise.events import Events
from lagwise.methods import run_method
from lagwise.model.build import with_left_out
from lagwise.model.schema import Model
from lagwise.model.world import World
from lagwise.options import Options
from lagwise.result import Result
from lagwise.result.stated import stated_in

# The share of the record that a new fit leaves out, and the most that a far forecast may ask for.
LEFT_OUT, _MOST_LEFT_OUT = 1 / 3, 2 / 3
# The time that is left out is at least so many times the forecast's, so that the origins differ.
_ROOM = 1.5
# With a smaller share of the data after the fit's own, there are too few origins.
_LEAST_NEW = 0.1
_OF_A_FIT = ("alpha", "max_delay", "transforms", "seasons", "n_jobs")


def unseen_time(result: Result, world: World, end: int, ahead: int) -> tuple[Model, int]:
    """A model, and the tick from which it has not seen the data, with room `ahead` before `end`."""
    events = world.events
    first = int(events.first.min())
    cut = end - round(max(LEFT_OUT * (end - first), _ROOM * ahead))
    seen = (world.model.origin + world.model.end) * world.model.axis.tick / events.axis.tick
    if end - seen >= max(_ROOM * ahead, _LEAST_NEW * (end - first)) and cut > first:
        # Even where all is new, the first origin needs some readings before it.
        return world.model, int(max(np.ceil(seen), min(cut, first + LEFT_OUT * (end - first))))
    if end - cut > _MOST_LEFT_OUT * (end - first):
        raise InputError(
            f"The data is too short for a backtest so far ahead. {option('ahead')} can be at most "
            f"{_MOST_LEFT_OUT / _ROOM:.0%} of the time that it covers."
        )
    earlier = events.before(cut + 1)
    try:
        with collect_warnings(quiet=True):
            return _refitted(result, world.model, earlier, events), cut
    except InputError as error:
        raise InputError(
            f"A backtest fits the earlier part of the data, and that fails. {error}"
        ) from None


def _refitted(result: Result, model: Model, earlier: Events, whole: Events) -> Model:
    """The result's graph, with all its delays, shapes and sizes fitted to the `earlier` events."""
    read = [k for k, one in enumerate(earlier.variables) if len(one.clock)]
    earlier = earlier.only(k for k in read if earlier.names[k] in model.names)
    members = [member for member in model.members if member.name in earlier.names]
    pairs = [(model.names[cause], member.name) for member in members for cause in member.causes]
    if model.process:
        pairs = [(model.names[edge.source], model.names[edge.target]) for edge in model.graph]
    names = set(earlier.names)
    edges = [pair for pair in pairs if set(pair) <= names and pair[0] != pair[1]]
    signs = {pair: sign for pair, sign in stated_in(result).signs if pair in edges}
    stated: dict[str, Any] = {name: result.options.get(name) for name in _OF_A_FIT}
    stated["transforms"] = {k: v for k, v in (stated["transforms"] or {}).items() if k in names}
    kinds = {one.name: one.kind for one in members if len(one.labels) <= 2 and one.kind != "trait"}
    options = Options(
        knowledge={"required": edges, "signs": signs, "complete": True},
        kinds=kinds,
        planned=[member.name for member in members if member.planned],
        **stated,
    )
    fitted = run_method(earlier, options).model
    assert fitted
    fitted = with_left_out(fitted, earlier, kinds)
    # What had not been read by then can only be taken for its mean.
    unread = [one for one in model.members if one.name in whole.names and one.name not in names]
    bare = (replace(member, equation=None, others=()) for member in unread)
    return replace(fitted, members=(*fitted.members, *bare))
