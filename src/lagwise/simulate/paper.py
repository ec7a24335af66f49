"""The paper's generator: a nearly regular causal stream, mixed with events of pure noise."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError, unknown
from lagwise.simulate.graphs import Dataset, random_edges, truth_table

STRUCTURES = {
    "fork": [(1, 2), (1, 3)],
    "collider": [(4, 6), (5, 6)],
    "diamond": [(7, 8), (7, 9), (8, 10), (9, 10)],
    "chain": [(11, 12), (12, 13)],
}
# For a standard normal cause, each has mean 0 and variance near 1.
LINKS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "linear": lambda x: x,
    "squared": lambda x: (x * x - 1) / 2**0.5,
    "cosine": lambda x: (np.cos(2 * x) - np.exp(-2)) / 0.69,
    "threshold": lambda x: ((x > 0.5) - 0.31) / 0.46,
}

Edge = tuple[int, int, float, int]


@dataclass(frozen=True)
class PaperStream:
    """X[m, j] = noise + sum of weight * link(X[m - steps, i]) over causal events m. Time in hours.

    `graph` is "paper", "random" (with `edges` edges of either sign), or a list of
    [source, target, weight, steps], where the last two may be left out and steps 0 is instant.
    The `links` are dealt to the edges in turn. With `vary`, each seed gets its own pace, jitter
    and unit of time.
    """

    days: float = 500.0
    gap_mean: float = 6.0
    gap_sd: float = 0.25
    variables: int = 15
    graph: Any = "paper"
    edges: int = 10
    weight: float = 0.5
    causal_sd: float = 1.0
    noise_sd: float = 1.0
    links: tuple[str, ...] = ("linear",)
    vary: bool = False

    def __post_init__(self) -> None:
        for link in self.links:
            if link not in LINKS:
                raise unknown("link", link, LINKS)
        if not (0 <= 4 * self.gap_sd <= self.gap_mean < self.days * 24 and self.gap_mean > 0):
            raise InputError(
                "data: gap_mean must lie between 4 * gap_sd and the whole of days, so that gaps "
                f"are positive; got {self.gap_mean} h, {self.gap_sd} h and {self.days} days."
            )
        if min(self.variables - 1, self.edges, self.causal_sd, self.noise_sd) < 0:
            raise InputError("data: variables, edges, causal_sd and noise_sd cannot be negative.")
        self._edges(np.random.default_rng(0))

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """A seed gives the same causal stream at every `noise_ratio` (noise per causal event)."""
        rng = np.random.default_rng([seed, 0])
        edges, horizon = self._edges(rng), self.days * 24
        jitter = self.gap_sd * (rng.uniform(0.5, 2) if self.vary else 1)
        unit = 10 ** rng.uniform(-3, 4) if self.vary else 1
        gaps = np.abs(rng.normal(self.gap_mean, jitter, int(1.5 * horizon / self.gap_mean) + 10))
        times = np.cumsum(gaps)
        times = times[times <= horizon]
        values = rng.normal(0, self.causal_sd, (len(times), self.variables))
        self._propagate(values, edges)
        rng = np.random.default_rng([seed, 1])
        extra = rng.poisson(noise_ratio * len(times))
        times = np.r_[times, rng.uniform(0, horizon, extra)]
        values = np.vstack([values, rng.normal(0, self.noise_sd, (extra, self.variables))])
        order, names = np.argsort(times), [f"F{v + 1}" for v in range(self.variables)]
        frame = pd.DataFrame(
            {"time": times[order] * unit, **dict(zip(names, values[order].T, strict=True))}
        )
        truth = [(names[i], names[j], k * self.gap_mean * unit) for i, j, _, k in edges if i != j]
        return Dataset(frame, {"time": "time"}, truth_table(truth))

    def _propagate(self, values: np.ndarray, edges: list[Edge]) -> None:
        """Apply the edges to all events at once, until nothing changes."""
        noise, n = values.copy(), len(values)
        for _ in range(n * self.variables):
            new = noise.copy()
            for number, (i, j, weight, steps) in enumerate(edges):
                link = LINKS[self.links[number % len(self.links)]]
                new[steps:, j] += weight * link(values[: max(n - steps, 0), i])
            if np.allclose(new, values, rtol=0, atol=1e-12):
                return
            if np.abs(new).max() > 1e9:
                break
            values[:] = new
        raise InputError("data.graph is unstable: its loops blow up. Use smaller weights.")

    def _edges(self, rng: np.random.Generator) -> list[Edge]:
        if self.graph == "random":
            pairs = random_edges(rng, self.variables, self.edges)
            most = 2 if self.vary else 1
            return [
                (i, j, self.weight * rng.choice([-1, 1]), int(rng.integers(1, most + 1)))
                for i, j in pairs
            ]
        if isinstance(self.graph, str) and self.graph != "paper":
            raise unknown("graph", self.graph, ["paper", "random", "a list of edges"])
        listed = sum(STRUCTURES.values(), []) if self.graph == "paper" else self.graph  # noqa: RUF017
        return [self._edge(edge) for edge in listed]

    def _edge(self, edge: Any) -> Edge:
        try:
            i, j = (int(str(end).removeprefix("F")) - 1 for end in edge[:2])
            weight, steps = [*edge, *[self.weight, 1][len(edge) - 2 :]][2:]
            if min(i, j, steps) >= 0 and max(i, j) < self.variables:
                return i, j, float(weight), int(steps)
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"data.graph: {edge!r} is not an edge among F1 to F{self.variables}. Write [F1,F2], "
            "or [F1,F2,weight,steps]."
        )
