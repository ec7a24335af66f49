"""`Result.entity_effects`."""

import numpy as np
import pandas as pd

from lagwise.answers.inputs import model_of
from lagwise.answers.signed import signs_in
from lagwise.edges import INTERVAL, cut_at_zero
from lagwise.errors import collect_warnings, warn
from lagwise.model.effects import Effect, effects, gain
from lagwise.model.entities import has_entity_effects
from lagwise.model.schema import Member
from lagwise.responses import Curve
from lagwise.result import Result

COLUMNS = ["entity", "source", "target", "effect", "effect_low", "effect_high", "elasticity"]


def entity_effects(result: Result) -> pd.DataFrame:
    table = effects_by_entity(result)
    others = set(result.edges["target"]) - set(table["target"]) - set(result.derived["variable"])
    if others:
        with collect_warnings():
            warn(
                f"The effects on {', '.join(sorted(others))} are not told by entity. That takes "
                "data with entities, and a level or a counter as the target. See the table `edges`."
            )
    return table[COLUMNS]


def effects_by_entity(result: Result) -> pd.DataFrame:
    """With `departure`: by how many of its own standard errors each differs from the common one."""
    model = model_of(result)
    pairs = zip(result.edges["source"], result.edges["target"], strict=True)
    parts, signs = [], signs_in(result, model)
    for names in dict.fromkeys(pairs) if model.entities else ():
        source, target = map(model.names.index, names)
        if not has_entity_effects(model.members[target]):
            continue
        if both := [one for one in effects(model, source, target).values() if one.sized]:
            parts.append(
                _rows(both, signs[source, target]).assign(source=names[0], target=names[1])
            )
    columns = [*COLUMNS, "departure"]
    if not parts:
        return pd.DataFrame(columns=columns).astype(dict.fromkeys(columns[3:], float))
    return pd.concat(parts, ignore_index=True)[columns]


def _rows(both: list[Effect], sign: int) -> pd.DataFrame:
    """Of a pair's instant and lagged effects together, in the entities that have the target."""
    model = both[0].model
    source, target = model.members[both[0].source], model.members[both[0].target]
    assert target.equation
    effect, common, own_error = np.zeros((3, len(model.entities)))
    common_errors = []
    for one in both:
        (size, low, high), gains = one.size(), _gains(one)
        multiples, errors = _multiples(one)
        common += size * gains
        effect += size * gains * multiples
        own_error += size * gains * errors
        common_errors.append((high - low) / 2 / INTERVAL * gains)
    half = INTERVAL * np.hypot(own_error, np.linalg.norm(common_errors, axis=0))
    ratio = _level(source, both[0].lead.response.curve) / _level(target, target.equation.scale)
    table = pd.DataFrame(
        {
            "entity": model.entities,
            "effect": effect,
            "effect_low": cut_at_zero(effect - half, sign),
            "effect_high": cut_at_zero(effect + half, sign),
            "elasticity": effect * ratio,
            "departure": (effect - common) / np.where(own_error, np.abs(own_error), np.inf),
        }
    )
    return table[np.isfinite(target.by_entity[1])]


def _gains(effect: Effect) -> np.ndarray:
    """How much more the common response is worth across each entity's usual values than in all."""
    model, lead = effect.model, effect.lead
    source, target = model.members[effect.source], model.members[effect.target]
    assert target.equation
    if lead.response.is_per_size:
        return np.ones(len(model.entities))
    curve = lead.response.curve
    slopes = np.nan_to_num(_slopes(curve, source), nan=curve.slope(source.usual_range))
    own = slopes / _slopes(target.equation.scale, target)
    return np.asarray(own / (gain(model, target, lead, effect.source) or np.inf))


def _multiples(effect: Effect) -> np.ndarray:
    """Shape (2, entities): each one's multiple, and its error."""
    if not (multiples := effect.lead.response.multiples):
        return np.array([[1.0], [0.0]])
    return np.array([multiples.values, multiples.errors])


def _slopes(curve: Curve, member: Member) -> np.ndarray:
    low, _, high = np.array(member.by_entity)
    return curve.slopes(low, high)


def _level(member: Member, curve: Curve) -> np.ndarray:
    """What a share of the variable is a share of, in each entity. Only an amount has one.

    On a log scale it is the value at which the log has its usual slope, so that an elasticity is
    exactly the slope of one log on the other.
    """
    level = np.array(member.by_entity[1])
    if member.kind not in ("level", "counter") or member.low < 0:
        return np.full(len(level), np.nan)
    if curve.shift is not None:
        level = 1 / _slopes(Curve(shift=curve.shift, floor=curve.floor), member) - curve.shift
    return np.where((level > 0) & (np.array(member.by_entity[1]) > 0), level, np.nan)
