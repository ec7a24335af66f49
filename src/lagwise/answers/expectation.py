"""What a variable's equation expects, given its causes and its own earlier readings.

Where a cause's readings have stopped, what is expected of it takes their place.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lagwise.answers.expected import Expected
from lagwise.answers.guesses import Guess
from lagwise.answers.simulator import simulate
from lagwise.answers.totals import loop_variances, paths_in
from lagwise.model.carry import ALIKE
from lagwise.model.schema import Member
from lagwise.model.world import World, even_times
from lagwise.responses import Curve, Paths
from lagwise.series.readings import Flow, Impulses, Readings, Times, merged
from lagwise.series.sums import places_in

_MOST_POINTS = 200_000


class Forecast:
    """`paths` hold each variable's readings, and after `run` its expected values beyond them."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.paths: Paths = world.paths
        self.beyond: dict[int, Times] = {}
        self._ceilings: dict[int, float] = {}
        self.strides: dict[int, float] = {}
        self._guesses: dict[int, Guess] = {}

    def run(self, wanted: Mapping[int, Times]) -> None:
        """Carry on the causes of the `wanted` variables, as far as those need them."""
        model, reached = self.world.model, paths_in(self.world.model)
        ends = {index: _last(at) for index, at in wanted.items()}
        for index in {cause for member in model.members for cause in member.causes}:
            moved = [j for j in ends if reached[index, model.members[j].causes].any()]
            if moved:
                self._carry_on(index, np.max([ends[j] for j in moved], axis=0))
        guesses = {i: np.full(len(at), _usual(model.members[i])) for i, at in self.beyond.items()}
        self.paths = simulate(model, self, self.world.paths, guesses)[1]
        for loop in {tuple(np.flatnonzero(row).tolist()) for row in reached & reached.T}:
            if len(loop) > 1 and self.beyond.keys() >= set(loop):
                self._limit(loop)

    def _limit(self, loop: tuple[int, ...]) -> None:
        """In a loop the causes answer a variable's own noise, so their variances do not add up."""
        model = self.world.model
        outer = {cause for index in loop for cause in model.members[index].causes} - set(loop)
        simulated = outer & self._guesses.keys()
        passed = max(
            [0.0, *(_unknown_share(self._guesses[i].spread, model.members[i]) for i in simulated)]
        )
        for index, own in zip(loop, loop_variances(model, loop), strict=True):
            member = model.members[index]
            assert member.equation
            whole = (member.deviation * member.equation.scale.slope(member.usual_range)) ** 2
            if member.kind == "level":
                self._ceilings[index] = own + passed * max(whole - own, 0)

    def _carry_on(self, index: int, until: np.ndarray) -> None:
        member, known = self.world.model.members[index], self.world.known_until(index)
        stride = min(member.cell or member.course.gap, member.course.gap)
        if self.world.model.lattice and not member.cell:
            stride = max(round(stride / self.world.model.step), 1) * self.world.model.step
        begin = np.where(np.isfinite(known), known, self.world.begin - stride)
        stride = max(stride, (until - begin).clip(0).sum() / _MOST_POINTS)
        # While other variables go on, an ordinary gap is no stop.
        stopped = (until > self.world.end) | (until > known + member.patience) | bool(member.cell)
        # A reading holds for a while, but the next event may come at once.
        stopped &= until > (begin if member.kind == "impulse" else begin + stride / 2)
        at = even_times(begin + stride, np.where(stopped, until + stride, -np.inf), stride)
        if len(at):
            self.beyond[index], self.strides[index] = at, stride

    def values_of(self, index: int, paths: Paths) -> np.ndarray:
        member, at = self.world.model.members[index], self.beyond[index]
        expected = self._expect(paths, index, at, self.strides[index] * (member.kind == "impulse"))
        if member.kind != "impulse":
            self._guesses[index] = Guess.of(self.world, index, at, expected)
        if member.once:
            # A step that has come, or that opens a case, is not to be expected again.
            due = np.diff(self.world.paths[index].at.starts)[at.entities()] == 0
            return np.asarray(expected.value.clip(0) * due * bool(member.causes))
        return expected.value.clip(*member.bounds)

    def path_of(self, index: int, values: np.ndarray) -> Readings:
        path, at = self.world.paths[index], self.beyond[index]
        if not isinstance(path, Impulses):
            return merged(path, at, values)
        size = self.world.model.members[index].mean
        return replace(path, flow=Flow.of(at, values, self.strides[index], size))

    def expect(self, index: int, at: Times, width: float = 0.0) -> Expected:
        return self._expect(self.paths, index, at, width)

    def residuals(self, index: int) -> tuple[Readings, np.ndarray]:
        """The variable's series while no gate is closed, and what its equation leaves of that."""
        series = self._open_series(self.paths, index)
        return series, self._residual(self.paths, index, series)

    def _open_series(self, paths: Paths, index: int) -> Readings:
        equation, series = self.world.model.members[index].equation, self.world.series(index)
        return equation.while_open(paths, series) if equation else series

    def _residual(self, paths: Paths, index: int, series: Readings) -> np.ndarray:
        member = self.world.model.members[index]
        equation = member.equation
        assert equation
        mean = equation.clock(series.at) + equation.parts(paths, series.at, member.width).sum(0)
        return np.asarray(equation.scale(series.values) - mean)

    def _expect(self, paths: Paths, index: int, at: Times, width: float) -> Expected:
        """Of the variable's series. A rate is its mean over the `width` before each time."""
        member = self.world.model.members[index]
        if not (equation := member.equation):
            spread = 0.0 if member.kind == "impulse" else member.deviation
            return Expected(Curve(), np.full(len(at), _usual(member)), np.full(len(at), spread**2))
        parts = equation.parts(paths, at, width)
        mean = equation.clock(at) + parts.sum(0)
        noise, variances, least = self._noise(
            paths, index, at, mean if width == member.width else None
        )
        # While the variable is read, its noise takes up an error in an effect's size too.
        unread = (variances / (equation.noise.steady.sum() + equation.noise.white)).clip(max=1)
        variance = equation.variance * variances + unread**2 * equation.variance_of(parts)
        passed = np.zeros(len(at))
        for guess in self._guesses.values():
            passed += guess.variance_in(equation, paths, at)
            noise = noise + guess.bias_in(equation, at)
        variance = np.maximum(variance, least) + passed
        if index in self._ceilings:
            variance = variance.clip(max=max(self._ceilings[index], variance.min(initial=np.inf)))
        return Expected(
            scale=equation.scale,
            mean=mean + noise,
            variance=variance,
            openness=equation.openness(paths, at),
            by_median=equation.by_median,
            reach=member.high - member.low if equation.by_median else np.inf,
        )

    def _noise(
        self, paths: Paths, index: int, at: Times, mean: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What the earlier readings tell of it, the variance of that in the noise's unit, and the
        variance that the backtest showed.

        `mean` is the rest of the equation at those times, if it is at hand.
        """
        equation = self.world.model.members[index].equation
        assert equation
        if not len(at):
            return np.empty(0), np.empty(0), np.empty(0)
        series, asked = self._open_series(paths, index), at
        at = _before_unknown(self.world.paths[index], asked)
        at_readings = same_times(at, series.at)
        if mean is None or not at_readings or at is not asked:
            left = self._residual(paths, index, series)
        else:
            left = equation.scale(series.values) - mean
        if at_readings:
            times, places = at, np.tile(np.arange(len(at)), 2)
        else:
            times, places = series.at.joined(at)
        own, wanted = np.split(places, [len(series.at)])
        residual, read = np.zeros(len(times)), np.zeros(len(times), bool)
        residual[own], read[own] = left, True
        kalman = equation.noise.filter(times, read)
        if not equation.carry:
            noise = residual - kalman.innovations(residual, np.ones(len(times)))
            return noise[wanted], kalman.variances[wanted], np.zeros(len(at))
        noise, spread = equation.carry.forecast(equation.noise, series.at, residual[own], at)
        size: np.ndarray | float = 1.0
        if equation.noise.baseline_variance and len(series.at):
            errors = equation.noise.filter(series.at).whitened(residual[own])
            size = own_variances(errors / equation.variance**0.5, series.at, at)
        return noise, size * kalman.variances[wanted], size * spread**2


def _before_unknown(path: Readings, at: Times) -> Times:
    """A counter's rate stands amid its gap. Until that ends, times go back to where it stands."""
    if path.known is None or not len(path.at):
        return at
    last = places_in(path.at, at) - 1
    is_early = (last >= path.at.starts[at.entities()]) & (at.times <= path.known[last])
    if not is_early.any():
        return at
    return Times(np.where(is_early, path.at.times[last], at.times), at.starts)


def own_variances(errors: np.ndarray, read: Times, at: Times) -> np.ndarray:
    """How much more than the usual entity each one has varied before these times."""
    squares = np.r_[0, np.cumsum(errors**2)]
    first, end = read.starts[at.entities()], places_in(read, at)
    return np.asarray((squares[end] - squares[first] + ALIKE) / (end - first + ALIKE))


def same_times(one: Times, other: Times) -> bool:
    return np.array_equal(one.times, other.times) and np.array_equal(one.starts, other.starts)


def _unknown_share(spread: Readings, member: Member) -> float:
    """Of a variable's variance, at the time when least is known of it."""
    return float(spread.values.max() / (member.deviation or 1)) ** 2


def _usual(member: Member) -> float:
    return 1 / max(member.course.gap, member.silence) if member.kind == "impulse" else member.mean


def _last(at: Times) -> np.ndarray:
    return np.where(np.diff(at.starts) > 0, np.r_[0, at.times][at.starts[1:]], -np.inf)
