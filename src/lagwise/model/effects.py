"""The effects in a model: the one definition that tables, totals and sentences all read.

An effect is a response's size times its `gain`. That of a level or a state is the change after a
lasting rise of one unit. That of an event is its peak in a level, or the events that it adds.
A flag's is what its longest spell does, since nothing longer was seen. That of a level on a state
is the change in its chance of being on.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lagwise.edges import INTERVAL
from lagwise.model.schema import Estimate, Member, Model
from lagwise.responses import Lags, Windows

_POINTS = 40


def gain(model: Model, target: Member, estimate: Estimate, source: int) -> float:
    """From one unit of the source to the target's own units, across the usual values of both.

    In a product, the other factors stand at their means.
    """
    members, response = model.members, estimate.response
    slope = response.curve.slope(members[source].usual_range)
    for factor in response.factors:
        value, power = members[factor.variable].mean - factor.centre, factor.power
        if factor.variable == source:
            slope *= power * value ** (power - 1)
        else:
            # A product that was fitted is about the means, where it is flat.
            slope *= value**power if response.is_formula else 0.0
    if estimate.worth is not None:
        return slope * estimate.worth
    return slope / (target.equation.scale.slope(target.usual_range) if target.equation else 1.0)


@dataclass(frozen=True, eq=False)
class Effect:
    """What the `estimates` of one edge do together, in the data's units. Delays are in ticks."""

    model: Model
    source: int
    target: int
    estimates: Sequence[Estimate]

    @property
    def lead(self) -> Estimate:
        """The surest."""
        return min(self.estimates, key=lambda one: (one.log_p, -abs(one.strength)))

    @property
    def sized(self) -> bool:
        return all(estimate.sized for estimate in self.estimates)

    @property
    def is_product(self) -> bool:
        return bool(self.lead.response.factors) and not self.lead.response.is_formula

    @property
    def _fades(self) -> bool:
        is_impulse = self.model.members[self.source].kind == "impulse"
        return is_impulse and isinstance(self.lead.response.shape, Lags)

    @property
    def delays(self) -> np.ndarray:
        """Where its course is shown."""
        shapes = (estimate.response.shape for estimate in self.estimates)
        return np.unique(
            np.concatenate([s.delays(self.model.step, self.model.lattice) for s in shapes])
        )

    def _parts(self) -> np.ndarray:
        """Shape (estimates, delays). A lasting effect has settled by the last delay."""
        model, delays, parts = self.model, self.delays, []
        for estimate in self.estimates:
            shape = estimate.response.shape
            if self._fades and isinstance(shape, Lags):
                part = shape.pulse(delays)
            else:
                part = np.append(shape.step(delays[:-1]), shape.total)
            if estimate.share < 1:
                reached = estimate.share * abs(shape.total)
                part = part.clip(-reached, reached)
            if isinstance(shape, Windows) and model.members[self.source].kind not in (
                "impulse",
                "trait",
            ):
                # A rate is per unit of the data's time, and not per tick.
                part = part / model.axis.tick
            parts.append(part * gain(model, model.members[self.target], estimate, self.source))
        return np.array(parts)

    def course(self) -> np.ndarray:
        """Shape (3, delays): the effect by each delay, and the ends of its 95% interval."""
        parts, limit = self._parts(), self.lead.limit
        doubts = np.array([estimate.doubt for estimate in self.estimates])
        effect, half = parts.sum(0), INTERVAL * np.linalg.norm(doubts[:, None] * parts, axis=0)
        if self.lead.errors:
            half = INTERVAL * np.array(self.lead.errors)
        return np.array([effect, effect - half, effect + half]).clip(-limit, limit)

    def size(self) -> np.ndarray:
        """The effect, and the ends of its interval."""
        course = self.course()
        return course[:, np.abs(course[0]).argmax() if self._fades else -1]

    def pulse(self) -> np.ndarray:
        """Shape (2, points): some delays, and what a short pulse of the source does after each."""
        delays, effect = self.delays, self._parts().sum(0)
        if self._fades or len(delays) < 2:
            return np.array([delays, effect])
        if isinstance(self.lead.response.shape, Windows):
            return np.array([(delays[1:] + delays[:-1]) / 2, np.diff(effect) / np.diff(delays)])
        return np.array([delays, np.diff(effect, prepend=0) / np.gradient(delays)])

    @property
    def mean_delay(self) -> float:
        shapes = [estimate.response.shape for estimate in self.estimates]
        sizes = [abs(shape.total) + 1e-300 for shape in shapes]
        delay = float(np.average([shape.mean_delay for shape in shapes], weights=sizes))
        if all(estimate.share == 1 for estimate in self.estimates):
            return delay
        return min(delay, self.lead.delay[0] + self.model.members[self.source].stay / 2)

    def curve(self) -> np.ndarray:
        """Shape (2, points): lasting values of the source, and the change from their median.

        It has no points if the response does not bend.
        """
        source, target = self.model.members[self.source], self.model.members[self.target]
        responses = [estimate.response for estimate in self.estimates]
        bends = any(response.curve.knots for response in responses)
        if not (bends and self.sized and target.equation and source.course.form == "level"):
            return np.empty((2, 0))
        values, scale = (
            np.linspace(source.quantiles[0], source.quantiles[-1], _POINTS),
            target.equation.scale,
        )
        median = np.array([source.quantiles[2]])
        change = sum(one.shape.total * (one.curve(values) - one.curve(median)) for one in responses)
        usual = scale(np.array([target.quantiles[2]]))
        return np.array([values, scale.inverse(usual + change) - scale.inverse(usual)])


def effects(model: Model, source: int, target: int) -> dict[bool, Effect]:
    """The pair's instant effect and its lagged one, as far as it has them, by `instant`.

    Those of events on a state are on how often it switches. A source in a product has only that.
    """
    member = model.members[target]
    switches = member.kind == "state" and not any(one.is_formula for one in member.responses)
    every = member.others if switches else member.estimates + member.others
    own = [one for one in every if source in one.response.sources and one.share]
    own = [estimate for estimate in own if estimate.response.factors] or own
    if switches and own and model.members[source].kind in ("level", "counter"):
        own = _on_the_chance(model, member, Effect(model, source, target, own).lead) or own
    return {
        instant: Effect(model, source, target, [one for one in own if one.instant == instant])
        for instant in {estimate.instant for estimate in own}
    }


def _on_the_chance(model: Model, state: Member, switches: Estimate) -> list[Estimate]:
    """What a level does in the state's equation, with the delay and the evidence of its `switches`.

    There is none if the two differ in sign, as when a heater is on while the room is warm, but
    switches on when it is cold.
    """
    source = switches.response.source
    # Only two values reach this bound on the variance (Bhatia and Davis, 2000).
    widest = (state.mean - state.low) * (state.high - state.mean)
    if not np.isclose(state.deviation**2, widest, atol=0):
        return []
    return [
        replace(
            switches,
            response=one.response,
            doubt=one.doubt,
            sized=True,
            worth=1 / (state.high - state.low),
        )
        for one in state.estimates
        if one.response.sources == (source,)
        and one.response.shape.total * gain(model, state, one, source) * switches.strength > 0
    ]
