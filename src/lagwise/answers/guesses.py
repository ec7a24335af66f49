"""What it does to a target that a cause is not read any more, and only expected."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from lagwise.answers.expected import Expected
from lagwise.model.schema import Equation, Member
from lagwise.model.world import World
from lagwise.responses import Lags, Paths, Response
from lagwise.series.readings import Readings, Times, merged


@dataclass(frozen=True, eq=False)
class Guess:
    """Of the variable `index`: its `spread` in its own units, and the `unknown` share of variance.

    Both are 0 while it is read.
    """

    index: int
    member: Member
    spread: Readings
    unknown: Readings

    @classmethod
    def of(cls, world: World, index: int, at: Times, expected: Expected) -> "Guess":
        member, path = world.model.members[index], world.paths[index]
        if not (world.model.lattice and member.equation and member.equation.carry):
            # A target's own noise already holds what half a gap leaves open of its cause.
            expected = replace(expected, variance=expected.variance - expected.variance.min() / 2)
        spread = ((expected.end(1) - expected.end(-1)) / 2).clip(max=member.deviation)
        whole = member.deviation
        if expected.scale.shift is not None:
            middle = expected.scale(np.array(member.quantiles[1::2]))
            whole = float(np.ptp(middle) / 2 / ndtri(0.9))
        unknown = (expected.variance / (whole**2 + 1e-150)).clip(max=1)
        nothing = path.with_values(np.zeros(len(path.at)))
        return cls(index, member, merged(nothing, at, spread), merged(nothing, at, unknown))

    def bias_in(self, equation: Equation, at: Times) -> np.ndarray:
        """What a target's `equation` lacks, since the mean of a curve is not the curve of a guess.

        The median day has no rain, and yet wells do not run dry. A curve's mean over the record is
        0, so that is where it must go as less and less is known.
        """
        own, bias = self.member.equation, np.zeros(len(at))
        if not (own and own.by_median):
            return bias
        typical = own.scale.inverse(np.zeros(1))
        for response in equation.responses:
            # An amount per size is not measured from its mean.
            is_centred = isinstance(response.shape, Lags) and not response.is_per_size
            if response.sources == (self.index,) and is_centred:
                bias -= response.curve(typical) * response.to(self.unknown, at)
        return bias

    def variance_in(self, equation: Equation, paths: Paths, at: Times) -> np.ndarray:
        """What it adds to the variance of a target with this `equation`."""
        path, moved, shares = paths[self.index], np.zeros(len(at)), [0.0]
        for response in equation.responses:
            is_lagged = isinstance(response.shape, Lags) and not response.factors
            if self.index not in response.sources or not (is_lagged or response.is_formula):
                continue
            up, down = (
                response.cause({**paths, self.index: path.with_values(values)}, cleaned=False)
                for values in (path.values + self.spread.values, path.values - self.spread.values)
            )
            moved += response.to(up.with_values((up.values - down.values) / 2), at)
            shares.append(_passed_share(equation, response, path.course.memory))
        return moved**2 * max(shares)


def _passed_share(equation: Equation, response: Response, memory: float) -> float:
    """Equations without a backtest, as all were up to schema 2, take a response for one lag."""
    if not isinstance(shape := response.shape, Lags):
        return 1.0
    return shape.variance_share(memory) if equation.carry else memory / (memory + shape.mean_lag)
