"""Hidden common causes: tigramite's LPCMCI, asking our test about evenly spaced windows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
from tigramite.data_processing import DataFrame
from tigramite.lpcmci import LPCMCI

from lagwise.errors import InputError, progress, warn
from lagwise.events import Events
from lagwise.independence import Batch, IndependenceTest
from lagwise.knowledge import Knowledge
from lagwise.methods.finding import Finding
from lagwise.methods.window import describe_graph, link_masks, through_windows, window_bounds
from lagwise.options import Options
from lagwise.search import Graph

_MANY_NODES = 60

Node = tuple[int, int]


@dataclass(eq=False)
class _AsTigramiteTest:
    """What LPCMCI needs of a test. Its lag k is our window k."""

    test: IndependenceTest
    slots: int
    asked: int = 0

    def __deepcopy__(self, _: object) -> "_AsTigramiteTest":
        return self

    def set_dataframe(self, _: object) -> None:
        """The test has its data already."""

    def run_test(
        self,
        X: Sequence[Node],
        Y: Sequence[Node],
        Z: Sequence[Node],
        alpha_or_thres: float,
        **_: Any,
    ) -> tuple[float, float, bool]:
        self.asked += 1
        progress.info("LPCMCI: %d tests so far", self.asked)
        [source], [(target, _lag)] = X, Y
        nodes = np.array([[i * self.slots - lag for i, lag in (source, *Z)]])
        [strength], [p] = self.test.run(
            Batch(nodes[:, 0], np.array([target]), nodes[:, 1:], nodes[:, :0])
        )
        return strength, p, p <= alpha_or_thres


def _refuse_circles(instant: np.ndarray, names: list[str]) -> None:
    """`instant` marks the required links that have no delay."""
    if circle := next(nx.simple_cycles(nx.DiGraph(instant)), None):
        path = "->".join(names[index] for index in [*circle, circle[0]])
        raise InputError(
            f"The required edges {path} are all instant, and method 'lpcmci' allows no instant "
            "circle. Give one of them a delay range, or do not require it."
        )


def discover_latent(events: Events, options: Options, knowledge: Knowledge) -> Finding:
    bounds, n = window_bounds(options, events.axis), len(events.variables)
    steps = np.arange(len(bounds))[:, None] + [0, 1]
    if not np.allclose(bounds, steps * bounds[0, 1], rtol=1e-9, atol=0):
        raise InputError(
            "Method 'lpcmci' needs windows of one width that follow each other from 0, like "
            "0:4h,4h:8h or width=4h,count=3."
        )
    if n * len(bounds) > _MANY_NODES:
        warn(
            f"LPCMCI may take long on {n} variables x {len(bounds)} windows, unless few are linked."
        )
    data = through_windows(events, options)
    allowed, required = link_masks(data, knowledge)
    _refuse_circles(required[..., 0], data.names)
    assumptions: dict[int, dict[Node, str]] = {j: {} for j in range(n)}
    for i, j, lag in np.argwhere(allowed).tolist():
        one_way = lag > 0 or not allowed[j, i, 0]
        assumptions[j][i, -lag] = "-->" if required[i, j, lag] else "o?>" if one_way else "o?o"
        if one_way and not lag:
            assumptions[i][j, 0] = "<--" if required[i, j, 0] else "<?o"
    search = LPCMCI(DataFrame(np.zeros((n + 1, n))), _AsTigramiteTest(data.test, len(bounds) + 1))
    unconstrained = allowed.sum() == allowed.size - n and not required.any()
    found = search.run_lpcmci(
        link_assumptions=None if unconstrained else assumptions,
        tau_max=len(bounds),
        pc_alpha=options.level,
    )
    # A required link is never tested, and tigramite marks that with infinities.
    strength = np.nan_to_num(found["val_matrix"], posinf=0, neginf=0)
    p_value = np.where(required | (found["p_matrix"] < 0), 1.0, found["p_matrix"])
    return describe_graph(data, Graph(found["graph"], strength, p_value), options.level)
