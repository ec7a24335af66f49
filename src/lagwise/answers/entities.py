"""`Result.entity_effects`."""

import numpy as np
import pandas as pd

from lagwise.answers.inputs import model_of
from lagwise.edges import INTERVAL
from lagwise.model.effects import Effect, effects, gain
from lagwise.model.schema import Member, Model
from lagwise.responses import Curve
from lagwise.result import Result

COLUMNS = ["entity", "source", "target", "effect", "effect_low", "effect_high", "elasticity"]


def entity_effects(result: Result) -> pd.DataFrame:
    model = model_of(result)
    pairs = zip(result.edges["source"], result.edges["target"], strict=True)
    parts = []
    for names in dict.fromkeys(pairs) if model.entities else ():
        source, target = map(model.names.index, names)
        both = [one for one in effects(model, source, target).values() if one.sized]
        if both and any(one.lead.response.multiples for one in both):
            parts.append(_rows(model, both).assign(source=names[0], target=names[1]))
    if not parts:
        return pd.DataFrame(columns=COLUMNS).astype(dict.fromkeys(COLUMNS[3:], float))
    return pd.concat(parts, ignore_index=True)[COLUMNS]


def _rows(model: Model, both: list[Effect]) -> pd.DataFrame:
    """Of a pair's instant and lagged effects together, in the entities that have both variables."""
    source, target = model.members[both[0].source], model.members[both[0].target]
    assert target.equation
    effect, own_error, common_errors = np.zeros(len(model.entities)), 0.0, []
    for one in both:
        multiples, (size, low, high) = one.lead.response.multiples, one.size()
        values, errors = (multiples.values, multiples.errors) if multiples else (1.0, 0.0)
        gains = _gains(one)
        effect = effect + size * gains * values
        own_error = own_error + size * gains * errors
        common_errors.append((high - low) / 2 / INTERVAL * gains * _usual(one))
    half = INTERVAL * np.hypot(own_error, np.linalg.norm(common_errors, axis=0))
    ratio = _level(source, both[0].lead.response.curve) / _level(target, target.equation.scale)
    columns = {"effect": effect, "effect_low": effect - half, "effect_high": effect + half}
    table = pd.DataFrame({"entity": model.entities, **columns, "elasticity": effect * ratio + 0.0})
    return table[np.isfinite(source.by_entity[1]) & np.isfinite(target.by_entity[1])]


def _gains(effect: Effect) -> np.ndarray:
    """For each entity, its effect over the common one if its multiple were 1."""
    model, lead = effect.model, effect.lead
    source, target = model.members[effect.source], model.members[effect.target]
    assert target.equation
    if lead.response.multiples and lead.response.multiples.per_size:
        # A unit brings as much in an entity of any size.
        return 1 / _usual(effect)
    own = _slopes(lead.response.curve, source) / _slopes(target.equation.scale, target)
    return np.asarray(own / (gain(model, target, lead, effect.source) or np.inf))


def _usual(effect: Effect) -> np.ndarray:
    """The multiples that the entities would have if none departed from the common effect."""
    target, multiples = effect.model.members[effect.target], effect.lead.response.multiples
    if not (target.equation and multiples and multiples.per_size):
        return np.ones(1)
    return _slopes(target.equation.scale, target) / target.equation.scale.slope(target.usual_range)


def _slopes(curve: Curve, member: Member) -> np.ndarray:
    low, _, high = np.array(member.by_entity)
    return curve.slopes(low, high)


def _level(member: Member, curve: Curve) -> np.ndarray:
    """What a share of the variable is a share of, in each entity. Only an amount has one.

    On a log scale it is the value at which the log has its usual slope, so that an elasticity is
    exactly the slope of one log on the other.
    """
    if member.kind not in ("level", "counter") or member.low < 0:
        return np.full(len(member.by_entity[1]), np.nan)
    level = np.array(member.by_entity[1])
    if curve.shift is not None:
        level = 1 / _slopes(Curve(shift=curve.shift, floor=curve.floor), member) - curve.shift
    return np.where(level > 0, level, np.nan)
