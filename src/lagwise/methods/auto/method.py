"""The steps of the default method, in order."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.errors import warn
from lagwise.events import Events
from lagwise.independence import IndependenceTest
from lagwise.knowledge import Knowledge
from lagwise.methods.auto.independence import OWN_PAST, WindowTest
from lagwise.methods.auto.leakage import find_leaks
from lagwise.methods.auto.memory import mean_gap
from lagwise.methods.auto.plan import make_plan, make_setting
from lagwise.methods.auto.selection import Parents, select_parents
from lagwise.methods.finding import Columns, Finding, links_of, require_best
from lagwise.options import Options
from lagwise.search import Graph, Limits, Problem, pcmciplus
from lagwise.search.parents import rank_nodes

# A lagged source needs no conditions of its own: the robust error allows for its memory.
_LIMITS = Limits(max_conds_px_lagged=0, max_subsets=32)
_NEAR_THE_END = 0.85


def discover_auto(events: Events, options: Options, knowledge: Knowledge) -> Finding:
    plan = make_plan(events, options, knowledge)
    setting = make_setting(events, plan, options, knowledge)
    others = ~np.eye(len(setting.names), dtype=bool)
    instant = setting.allowed[:, :, 0]
    pairs = max(
        (setting.allowed[:, :, 1:].any(2) & others).sum() + (instant | instant.T).sum() // 2, 1
    )
    level = options.level if options.correction == "fdr" else options.level / pairs
    # The false discovery rate admits more, up to what two edges for each variable would allow.
    entry = min(level, 2 * len(others) * options.level / pairs)
    setting, parents = select_parents(setting, entry, knowledge)
    test = WindowTest(setting, parents)
    problem = _problem(test, parents, level, options, knowledge)
    graph = _search(problem, test)
    if options.correction == "fdr":
        p_values = np.sort(_pair_p_values(graph))
        passed = np.flatnonzero(p_values <= level * np.arange(1, len(p_values) + 1) / pairs)
        level *= (passed[-1] + 1 if len(passed) else 1) / pairs
        graph = _search(replace(problem, alpha=level), test)
    # On this scale an edge is in the graph exactly if its p-value is at most alpha.
    graph = replace(graph, p_value=np.minimum(graph.p_value * options.level / level, 1))
    links, profiles = _describe(graph, test, parents, events.axis.tick)
    longest = float(plan.scales.edges[-1] * events.axis.tick)
    for source, target in sorted(_near_the_end(links, longest)):
        warn(
            f"The effect of {events.names[source]} on {events.names[target]} sits at the end of "
            f"the delays searched ({events.axis.describe(longest)}). Try a longer max_delay."
        )
    chosen = plan.chosen(events.names) | ({} if options.max_delay else {"max_delay": longest})
    return Finding(links, profiles, plan.scales.bounds * events.axis.tick, chosen)


def _problem(
    test: WindowTest,
    parents: Sequence[Parents],
    level: float,
    options: Options,
    knowledge: Knowledge,
) -> Problem:
    setting, n = test.setting, len(parents)
    allowed = np.zeros((n, n, test.slots), bool)
    allowed[:, :, 0] = setting.allowed[:, :, 0]
    required = np.zeros_like(allowed)
    for target, own in enumerate(parents):
        if target in test.responses:
            allowed[target, target, OWN_PAST] = test.own_past(target)[1] <= 0.01
        for choice in own.choices:
            source, slot = divmod(test.node(choice), test.slots)
            allowed[source, target, slot] = True
    asked: IndependenceTest = test
    if options.test not in ("linear", "nonlinear"):
        from lagwise.methods.auto.external import ConfirmedTest

        asked = ConfirmedTest(test, options, level)
    if knowledge.required.any():
        p_value = np.ones(allowed.shape)
        for source, target, slot in np.argwhere(allowed & knowledge.required[..., None]).tolist():
            p_value[source, target, slot] = test.answer(
                source * test.slots + slot, target, frozenset()
            )[1]
        required = require_best(knowledge.required, allowed, p_value, setting.names)
    return Problem(asked, level, allowed, required, options.collider_rule, _LIMITS)


def _search(problem: Problem, test: WindowTest) -> Graph:
    """PCMCI+ from the scan's parents, again and again while it leaves links that may be leaks."""
    allowed = problem.allowed.copy()
    while True:
        lagged = allowed & (np.arange(test.slots) > 0)
        by_target = lagged.transpose(1, 0, 2).reshape(len(allowed), -1)
        parents = rank_nodes(by_target, np.zeros(by_target.shape))
        graph = pcmciplus(replace(problem, allowed=allowed), parents)
        leaks = find_leaks(graph, test, problem)
        if not leaks:
            return graph
        for leak in leaks:
            if leak.delay:
                allowed[leak.source, leak.target, 1:] = False
            else:
                allowed[leak.source, leak.target, 0] = allowed[leak.target, leak.source, 0] = False


def _pair_p_values(graph: Graph) -> np.ndarray:
    """One p-value for each edge."""
    p_value, n = np.where(graph.marks != "", graph.p_value, np.inf), len(graph.marks)
    return np.r_[
        p_value[:, :, 1:].min(2)[~np.eye(n, dtype=bool)], p_value[:, :, 0][np.triu_indices(n, 1)]
    ]


def _describe(
    graph: Graph, test: WindowTest, parents: Sequence[Parents], tick: float
) -> tuple[Columns, Columns]:
    scales, n = test.setting.scales, len(parents)
    bounds = np.zeros((n, 1, test.slots, 2))
    for source, choices in enumerate(test.choices):
        for choice in choices:
            bounds[source, 0, test.node(choice) % test.slots] = scales.bounds[choice.window]
    for variable, (response, *_) in test.responses.items():
        # The own past is reported in the window from 0 that is nearest to a few gaps long.
        ends = scales.bounds[scales.bounds[:, 0] == 0, 1]
        usual = (1 if scales.regular else 3) * mean_gap(response.signal.clock)
        bounds[variable, 0, OWN_PAST, 1] = ends[np.abs(ends - usual).argmin()]
    links = links_of(graph, bounds * tick)
    links["edge_strength"] = links["strength"].copy()
    delays, points = np.zeros((len(links["slot"]), 3)), {}
    for row, (source, target) in enumerate(zip(links["source"], links["target"], strict=True)):
        if links["slot"][row] and source != target:
            delay = parents[target].delays[source]
            delays[row] = delay.estimate, delay.low, delay.high
            links["edge_strength"][row] = delay.strength
            points[source, target] = delay.profile
    links |= dict(zip(("delay", "delay_low", "delay_high"), delays.T * tick, strict=True))
    ends = np.repeat(
        np.array(list(points), int).reshape(-1, 2), [p.shape[1] for p in points.values()], 0
    )
    delay_points, strength = np.hstack([np.empty((2, 0)), *points.values()])
    profiles = {
        "source": ends[:, 0],
        "target": ends[:, 1],
        "delay": delay_points * tick,
        "strength": strength,
    }
    return links, profiles


def _near_the_end(links: Columns, longest: float) -> set[tuple[int, int]]:
    late = links["delay"] >= _NEAR_THE_END * longest
    return set(zip(links["source"][late].tolist(), links["target"][late].tolist(), strict=True))
