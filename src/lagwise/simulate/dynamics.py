"""Levels that a linear, stationary model does not describe: products, and runs that settle."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from lagwise.errors import InputError
from lagwise.simulate.graphs import Dataset, random_edges, truth_table

_STEPS_PER_ROW, _DELAY = 10, 5


@dataclass(frozen=True)
class Dynamics:
    """dY = (sum of weight * X(t - 0.5) - Y) dt / memory + noise, read in rows.

    With `products`, a variable's first two causes act only as their product. Each of `entities`
    has `length` rows, and begins `start` standard deviations from rest. The share `missing` of the
    cells is empty. Time is in rows, so an effect first shows one row later.
    """

    variables: int = 8
    edges: int = 10
    length: int = 1000
    entities: int = 1
    products: bool = False
    start: float = 0.0
    missing: float = 0.2

    def __post_init__(self) -> None:
        if min(self.variables, self.length, self.entities) < 1 or not 0 <= self.missing < 1:
            raise InputError("data needs a variable, a length, an entity, and missing below 1.")

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` is the variance of the sensors' noise, per variance of the own noise."""
        rng = np.random.default_rng([seed, 5])
        edges = random_edges(rng, self.variables, self.edges)
        paths: dict[int, np.ndarray] = {}
        roots = [v for v in range(self.variables) if all(v != j for _, j in edges)]
        for v in dict.fromkeys([*roots, *(j for _, j in edges)]):
            paths[v] = self._path(rng, [paths[i] for i, j in edges if j == v])
        rows = np.array([paths[v][:, ::_STEPS_PER_ROW].ravel() for v in range(self.variables)]).T
        rows += rng.normal(0, noise_ratio**0.5, rows.shape)
        names = [f"V{v + 1}" for v in range(self.variables)]
        frame = pd.DataFrame(rows, columns=names).mask(rng.random(rows.shape) < self.missing)
        frame["entity"], frame["time"] = np.divmod(np.arange(len(frame)), self.length)
        frame = frame.melt(["entity", "time"]).dropna(ignore_index=True)
        frame = frame if self.entities > 1 else frame.drop(columns="entity")
        truth = truth_table([(names[i], names[j], 1) for i, j in edges])
        return Dataset(frame, {name: name for name in frame}, truth)

    def _path(self, rng: np.random.Generator, causes: list[np.ndarray]) -> np.ndarray:
        keep = np.exp(-1 / (rng.uniform(2, 4) * _STEPS_PER_ROW))
        push = rng.normal(0, (1 - keep**2) ** 0.5, (self.entities, self.length * _STEPS_PER_ROW))
        push[:, 0] = rng.normal(0, np.hypot(1, self.start), self.entities)
        if self.products and len(causes) > 1:
            causes = [causes[0] * causes[1], *causes[2:]]
        for cause in causes:
            weight = rng.uniform(1, 2) * rng.choice([-1, 1]) / cause[:, cause.shape[1] // 2 :].std()
            push[:, _DELAY:] += (1 - keep) * weight / len(causes) * cause[:, :-_DELAY]
        return lfilter([1], [1, -keep], push)
