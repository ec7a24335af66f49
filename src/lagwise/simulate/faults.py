"""Coupled signals that run normally, and then have an incident whose roots are known."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from scipy.signal import lfilter

from lagwise.errors import InputError, unknown
from lagwise.simulate.cases import Incident, roles_of
from lagwise.simulate.graphs import Dataset, random_edges, truth_table

_OF_PROCESS = ("shift", "drift", "noise")
_OF_SENSOR = ("stuck", "silent")

_STEPS_PER_GAP = 10
# Steps before the first reading, in which the signals forget that they began at rest.
_LEAD = 1000


@dataclass(frozen=True)
class Faults:
    """dY = (sum of weight * X(t - delay) - Y) dt / memory + noise, each read on a Poisson clock.

    Time is in mean gaps. All is well for `length`, and then `roots` variables have the `fault` for
    `duration`. A "shift" moves a variable by `size` standard deviations, a "drift" gets there by
    the end, and "noise" multiplies its own noise by `size`. These spread along the edges, and the
    alert is the variable farthest downstream of the first root. A "stuck" sensor repeats its last
    reading and a "silent" one gives none. These do not spread, and raise no alert.
    """

    variables: int = 6
    edges: int = 6
    length: int = 1000
    duration: int = 50
    fault: str = "shift"
    roots: int = 1
    size: float = 4.0

    def __post_init__(self) -> None:
        if self.fault not in _OF_PROCESS + _OF_SENSOR:
            raise unknown("fault", self.fault, _OF_PROCESS + _OF_SENSOR)
        if min(self.variables, self.length, self.duration) < 1 or self.edges < 0:
            raise InputError("data needs a variable, a length, a duration, and no edges below 0.")
        if not 0 <= self.roots <= self.variables:
            raise InputError(f"data.roots is from 0 to {self.variables}; got {self.roots}.")

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        """`noise_ratio` is the variance of the sensors' noise, per variance of the signal.

        A seed gives the same system and the same normal readings, whatever the fault.
        """
        rng = np.random.default_rng([seed, 6])
        graph = self._graph(rng)
        # A root that has effects comes first, since only it can be mistaken for them.
        shuffled = rng.permutation(list(graph)).tolist()
        roots = sorted(shuffled, key=lambda name: not graph.out_degree(name))[: self.roots]
        paths: dict[str, np.ndarray] = {}
        for name in nx.topological_sort(graph):
            causes = [(paths[cause], edge) for cause, edge in graph.pred[name].items()]
            paths[name] = self._path(rng, causes, self.fault if name in roots else None)
        parts = [
            self._readings(rng, paths[name], noise_ratio, self.fault if name in roots else None)
            for name in graph
        ]
        frame = pd.concat(
            [part.assign(variable=name) for name, part in zip(graph, parts, strict=True)],
            ignore_index=True,
        )
        alert = None
        if roots and self.fault in _OF_PROCESS:
            distances = nx.shortest_path_length(graph, roots[0])
            alert = max(distances, key=distances.__getitem__)
        start, end = float(self.length), float(self.length + self.duration)
        return Dataset(
            frame,
            roles_of(frame),
            truth_table([(a, b, lag / _STEPS_PER_GAP) for a, b, lag in graph.edges(data="lag")]),
            cases=[Incident("normal", "record", start, roots, end, alert)],
            tables={"normal": frame[frame["time"] < start], "record": frame},
        )

    def _graph(self, rng: np.random.Generator) -> nx.DiGraph:
        """A cause is once to twice as strong as its target's own noise. `lag` is in steps."""
        names = [f"V{v + 1}" for v in range(self.variables)]
        graph = nx.empty_graph(names, nx.DiGraph)
        for source, target in random_edges(rng, self.variables, self.edges):
            weight = rng.uniform(1, 2) * rng.choice([-1, 1])
            lag = round(rng.uniform(2, 10) * _STEPS_PER_GAP)
            graph.add_edge(names[source], names[target], weight=weight, lag=lag)
        return graph

    def _path(
        self, rng: np.random.Generator, causes: list[tuple[np.ndarray, dict]], fault: str | None
    ) -> np.ndarray:
        """In standard deviations of the normal stretch."""
        start, steps = _LEAD + self.length * _STEPS_PER_GAP, self.duration * _STEPS_PER_GAP
        keep = np.exp(-1 / (rng.uniform(1, 3) * _STEPS_PER_GAP))
        push = rng.normal(0, (1 - keep**2) ** 0.5, start + steps)
        if fault == "noise":
            push[start:] *= self.size
        for cause, edge in causes:
            push[edge["lag"] :] += (1 - keep) * edge["weight"] * cause[: -edge["lag"]]
        path = lfilter([1], [1, -keep], push)
        path /= path[:start].std()
        if fault == "shift":
            path[start:] += self.size
        elif fault == "drift":
            path[start:] += np.linspace(0, self.size, steps)
        return path

    def _readings(
        self, rng: np.random.Generator, path: np.ndarray, noise_ratio: float, fault: str | None
    ) -> pd.DataFrame:
        end = self.length + self.duration
        times = np.sort(rng.uniform(0, end, end))
        values = path[_LEAD + (times * _STEPS_PER_GAP).astype(int)]
        values += rng.normal(0, noise_ratio**0.5, end)
        first = np.searchsorted(times, self.length)
        if fault == "stuck":
            values[first:] = values[max(first - 1, 0)]
        readings = pd.DataFrame({"time": times, "value": values})
        return readings.head(first) if fault == "silent" else readings
