"""One block of series, from its spectra to its edges."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lagwise.edges import Edge, Scope
from lagwise.events.model import LEAST_EVENTS
from lagwise.graph.joint.blocks import Block
from lagwise.graph.joint.candidates import absent_log_p
from lagwise.graph.joint.clocks import read_together
from lagwise.graph.joint.evidence import Rules
from lagwise.graph.joint.proposals import Reader
from lagwise.graph.joint.reversals import turned
from lagwise.graph.joint.search import with_required
from lagwise.graph.joint.spectra import Spectra
from lagwise.graph.joint.starts import best_model
from lagwise.graph.screen.paths import Paths
from lagwise.series import Series

# Two clocks that agree on a smaller share of their times do so by chance.
_SHARED = 0.1


@dataclass(frozen=True, eq=False)
class Solved:
    """What one block says of its core. `absent` is by (row, core), `leaks` by (row, row).

    The `doubted` variables are those that a hidden driver would explain as well as their edges do.
    """

    edges: list[Edge]
    absent: np.ndarray
    leaks: np.ndarray
    hidden: list[tuple[int, int, float, float]]
    rested: bool
    doubted: set[int]


def solve(
    block: Block, data: Spectra, rules: Rules, series: Sequence[Series], paths: Paths, scope: Scope
) -> Solved:
    fitted, rested, rival = best_model(data.positive(), rules, scope.drivers)
    fitted, odds = turned(fitted, rules, series, paths)
    fitted = with_required(fitted, rules)
    reader, core = Reader(fitted, rules, series, paths.grid, odds), np.isin(block.rows, block.core)
    variables = {own.variable for own, inside in zip(series, core, strict=True) if inside}
    # An instant link or a hidden driver belongs to one block, whatever others make of it.
    edges = [
        edge
        for edge in reader.edges()
        if (max(edge.pair) if edge.instant else edge.target) in variables
    ]
    hidden = reader.hidden()
    strongest = {row[0]: row[1] for row in sorted(hidden, key=lambda row: abs(row[3]))}
    hidden = [row for row in hidden if strongest[row[0]] in variables]
    reached = rival.model.target[rival.model.hidden] if rival else []
    return Solved(
        edges=edges,
        absent=absent_log_p(fitted, rules)[:, core],
        leaks=reader.leaks(),
        hidden=hidden,
        rested=rested,
        doubted={series[row].variable for row in reached if row < len(series)},
    )


def rules_of(
    series: Sequence[Series], scope: Scope, step: float, reach: float, farthest: float
) -> Rules:
    owner = np.array([own.variable for own in series])
    pairs, parts = np.ix_(owner, owner), np.bincount(owner)[owner]
    answers = np.bincount(owner, [own.answers for own in series])[owner]
    clocks = list(dict.fromkeys(own.clock for own in series))
    group = [clocks.index(own.clock) for own in series]
    shared = read_together(clocks)[np.ix_(group, group)]
    fewer = np.minimum.outer(shared.diagonal(), shared.diagonal())
    together = shared >= np.maximum(LEAST_EVENTS, _SHARED * fewer)
    required = scope.required[pairs] & np.outer(*[np.r_[True, np.diff(owner) > 0]] * 2)
    return Rules(
        level=scope.level,
        tries=(2 * np.outer(parts, answers) - np.outer(answers, answers)).clip(1),
        allowed=scope.allowed[pairs],
        required=required,
        low=scope.low[pairs] / step,
        high=scope.high[pairs] / step,
        together=together,
        reach=reach,
        farthest=farthest,
        sure=scope.sure,
    )
