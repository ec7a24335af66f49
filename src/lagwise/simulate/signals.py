"""Mean-reverting signals with delayed coupling, each observed on its own clock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from lagwise.errors import InputError, unknown
from lagwise.simulate.graphs import Dataset, random_edges, truth_table

CLOCKS = ("poisson", "bursty")

_STEPS_PER_GAP = 10
_BURST_SIZE = 8
_IMPULSE_RATE = 0.2


@dataclass(frozen=True)
class Signals:
    """dY = (sum of weight * X(t - delay) - Y) dt / memory + noise, for each cause X of Y.

    Time is in mean gaps between readings, times a unit that the seed draws. Each of `entities`
    lasts `length` gaps. Every variable draws its memory from `memory`, and every edge its delay
    from `delays`, its sign, and a weight that makes it as strong as `weights` times the target's
    own noise. The first `impulses` variables are events with a size; every other one of them
    comes without it. `baseline`, `trend` and `cycle` are the sizes, in standard deviations, of
    influences that all variables share without driving each other.

    Each of the `hidden` drivers reaches every level, after its own delay, and is not recorded.
    `shared_shocks` is the share of the variance of their own noise that all levels have in common.
    `smooth` noise is filtered twice. The last `counters` are logged as running totals that restart
    now and then. With `faults`, one reading in a hundred is wild, and each sensor sticks once.
    """

    variables: int = 8
    edges: int = 8
    length: int = 2000
    entities: int = 1
    clock: str = "poisson"
    memory: tuple[float, float] = (1.0, 3.0)
    delays: tuple[float, float] = (2.0, 10.0)
    weights: tuple[float, float] = (0.6, 1.0)
    heavy_tails: bool = False
    impulses: int = 0
    baseline: float = 0.0
    trend: float = 0.0
    cycle: float = 0.0
    hidden: int = 0
    shared_shocks: float = 0.0
    smooth: bool = False
    counters: int = 0
    faults: bool = False

    def __post_init__(self) -> None:
        if self.clock not in CLOCKS:
            raise unknown("clock", self.clock, CLOCKS)
        for name in ("memory", "delays", "weights"):
            ends = getattr(self, name)
            if len(ends) != 2 or not 0 < ends[0] <= ends[1]:
                raise InputError(f"data.{name} is a range [low,high] above 0; got {list(ends)}.")
        if min(self.hidden, self.counters) < 0 or not 0 <= self.shared_shocks <= 1:
            raise InputError("data: hidden and counters are counts, and shared_shocks is a share.")
        if min(self.length, self.entities, self.variables - self.impulses) < 1 or self.edges < 0:
            raise InputError("data needs a length, an entity and a variable that is no impulse.")

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` is the variance of the sensors' noise, per variance of the signal."""
        rng = np.random.default_rng([seed, 2])
        unit, names = 10 ** rng.uniform(-2, 3), [f"V{v + 1}" for v in range(self.variables)]
        edges = self._edges(rng)
        lead = int((5 * self.memory[1] + 3 * self.delays[1]) * _STEPS_PER_GAP)
        shape = (self.entities, lead + self.length * _STEPS_PER_GAP)
        paths: dict[int, np.ndarray] = {}
        unexplained = [v for v in range(self.variables) if all(v != edge[1] for edge in edges)]
        drivers = [self._path(rng, shape, [], None) for _ in range(self.hidden)]
        common = rng.normal(size=shape) if self.shared_shocks else None
        for v in dict.fromkeys([*unexplained, *(edge[1] for edge in edges)]):
            causes = [(paths[i], weight, delay) for i, j, weight, delay in edges if j == v]
            for driver in drivers:
                delay = round(rng.uniform(0.1, self.delays[1] / 2) * _STEPS_PER_GAP)
                causes.append((driver, rng.uniform(*self.weights) * 1.5, max(delay, 1)))
            paths[v] = (
                self._impulses(rng, shape)
                if v < self.impulses
                else self._path(rng, shape, causes, common)
            )
        levels, parts = rng.normal(size=self.entities), []
        for v, name in enumerate(names):
            path = paths[v][:, lead:]
            if v < self.impulses:
                entity, step = np.nonzero(path)
                times = (step + rng.random(len(step))) / _STEPS_PER_GAP
                values = np.full(len(step), np.nan) if v % 2 else path[entity, step]
            else:
                entity, times = self._clock(rng)
                step, part = np.divmod(times * _STEPS_PER_GAP, 1)
                at = step.astype(int) + lead
                values = (1 - part) * paths[v][entity, at - 1] + part * paths[v][entity, at]
                values = values / path.std() + rng.normal(0, noise_ratio**0.5, len(times))
                values += self.baseline * (levels + rng.normal(size=self.entities))[entity] / 2**0.5
                values += self._shared(times, rng.uniform(0, 6))
                values = _faulty(rng, values) if self.faults else values
                if v >= self.variables - self.counters:
                    values = _totals(rng, paths[v][:, lead - 1 :] / path.std(), entity, times)
            columns = {"entity": entity, "time": times * unit, "variable": name, "value": values}
            parts.append(pd.DataFrame(columns))
        frame = pd.concat(parts, ignore_index=True)
        frame = frame if self.entities > 1 else frame.drop(columns="entity")
        truth = [(names[i], names[j], delay / _STEPS_PER_GAP * unit) for i, j, _, delay in edges]
        return Dataset(frame, {name: name for name in frame}, truth_table(truth))

    def _edges(self, rng: np.random.Generator) -> list[tuple[int, int, float, int]]:
        """(source, target, weight, delay in steps). Nothing causes an impulse."""
        every = random_edges(rng, self.variables, self.variables**2)
        every = [(i, j) for i, j in every if j >= self.impulses]
        chosen = np.sort(rng.choice(len(every), min(self.edges, len(every)), replace=False))
        weights = rng.uniform(*self.weights, len(chosen)) * rng.choice([-1, 1], len(chosen))
        delays = np.rint(rng.uniform(*self.delays, len(chosen)) * _STEPS_PER_GAP)
        return [
            (every[k][0], every[k][1], w, max(int(d), 1))
            for k, w, d in zip(chosen, weights, delays, strict=True)
        ]

    def _impulses(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        daily = np.sin(2 * np.pi * np.arange(shape[1]) / _STEPS_PER_GAP / 24)
        rate = _IMPULSE_RATE / _STEPS_PER_GAP * (1 + min(self.cycle, 0.9) * daily)
        return (rng.random(shape) < rate) * rng.lognormal(0, 0.6, shape)

    def _path(
        self,
        rng: np.random.Generator,
        shape: tuple[int, int],
        causes: list[tuple[np.ndarray, float, int]],
        common: np.ndarray | None,
    ) -> np.ndarray:
        keep = np.exp(-1 / (rng.uniform(*self.memory) * _STEPS_PER_GAP))
        noise = rng.standard_t(2.5, shape) if self.heavy_tails else rng.normal(size=shape)
        if common is not None:
            noise = (1 - self.shared_shocks) ** 0.5 * noise + self.shared_shocks**0.5 * common
        own = lfilter([1], [1, -keep], lfilter([1], [1, -keep], noise) if self.smooth else noise)
        path = own / own.std()
        for cause, weight, delay in causes:
            effect = lfilter([1], [1, -keep], cause - cause.mean())
            path[:, delay:] += weight * effect[:, :-delay] / effect.std()
        return path

    def _clock(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Each reading's entity and time. In a burst, gaps are a fifth of the mean."""
        count = 2 * self.entities * self.length + 100
        means = np.ones(count)
        if self.clock == "bursty":
            pause = _BURST_SIZE - 0.2 * (_BURST_SIZE - 1)
            means = np.where(rng.random(count) < 1 / _BURST_SIZE, pause, 0.2)
        entity, times = np.divmod(np.cumsum(rng.exponential(means)), self.length)
        return entity[entity < self.entities].astype(int), times[entity < self.entities]

    def _shared(self, times: np.ndarray, lag: float) -> np.ndarray:
        """A bent trend, and a day of 24 gaps that is not a sine, with a dip each weekend."""
        share, day = times / self.length, 2 * np.pi * (times - lag) / 24
        weekend = (times / 24) % 7 >= 5
        cycle = np.sin(day) + 0.5 * np.sin(2 * day + 1) - weekend
        return self.trend * (2 * share + 1.5 * share**2) + self.cycle * cycle


def _faulty(rng: np.random.Generator, values: np.ndarray) -> np.ndarray:
    values = values + (rng.random(len(values)) < 0.01) * rng.normal(0, 30, len(values))
    begin = rng.integers(len(values))
    values[begin : begin + len(values) // 10] = values[begin]
    return values


def _totals(
    rng: np.random.Generator, paths: np.ndarray, entity: np.ndarray, times: np.ndarray
) -> np.ndarray:
    """The integral of a rate that follows the path, since the last restart."""
    totals = np.cumsum((10 + paths).clip(0), axis=1)
    step, part = np.divmod(times * _STEPS_PER_GAP, 1)
    at = step.astype(int)
    values = (1 - part) * totals[entity, at] + part * totals[entity, at + 1]
    restart = (rng.random(len(values)) < 0.002) | np.r_[True, np.diff(entity) > 0]
    return values - values[np.maximum.accumulate(np.where(restart, np.arange(len(values)), 0))]
