"""The default method on a log of cases. See docs/payments.md."""

from dataclasses import replace
from typing import Any

import numpy as np

from lagwise.edges import INTERVAL, Edge, Scope
from lagwise.errors import option, warn
from lagwise.events import Events
from lagwise.events.cases import are_cases, is_trait
from lagwise.events.model import LEAST_EVENTS
from lagwise.graph import Graph
from lagwise.graph.cases import find_steps, untested_cases
from lagwise.methods.describe import describe
from lagwise.methods.finding import Finding
from lagwise.model.cases import fit_case_model
from lagwise.model.schema import Model
from lagwise.options import Options
from lagwise.rates.cases.log import CaseLog, log_of
from lagwise.rates.cases.process import Contrast, Process
from lagwise.rates.cases.record import CaseRecord
from lagwise.rates.cases.simulation import Simulator
from lagwise.rates.cases.tables import conditions_of
from lagwise.series.kinds import kind_of
from lagwise.series.order import position_of

# A longer log is fitted on a sample of its cases, whose events times steps come to this.
_MOST_CELLS = 2_000_000


def steps_and_traits(events: Events, options: Options) -> tuple[list[int], list[int]] | None:
    """Each in an order of their own, or None if the data is no log of cases."""
    if len(events.first) < LEAST_EVENTS or any(c.focus is not None for c in events.clocks):
        return None
    steps, traits = [], []
    for index, variable in enumerate(events.variables):
        stated = (options.kinds or {}).get(variable.name)
        if stated != "impulse" and is_trait(variable, events):
            traits.append(index)
        elif kind_of(variable, events, stated) == "impulse":
            steps.append(index)
        else:
            return None
    if not are_cases([events.variables[index] for index in steps], events):
        return None
    places = {index: position_of(events.variables[index]) for index in (*steps, *traits)}
    return sorted(steps, key=places.__getitem__), sorted(traits, key=places.__getitem__)


def kinds_of(events: Events, steps: list[int]) -> dict[str, Any]:
    return {
        "kinds": {n: "impulse" if k in steps else "trait" for k, n in enumerate(events.names)},
        "transforms": dict.fromkeys(events.names, "none"),
    }


def record_of(events: Events, steps: int, scope: Scope, options: Options) -> CaseRecord:
    """The `events` have so many `steps` first, and then the traits."""
    log = log_of(events, steps, scope.allowed)
    asked = (options.max_samples or np.inf) / log.counts.max()
    if asked < 1:
        warn(f"Only {asked:.0%} of the cases are used, for {option('max_samples')}.")
    if (share := min(asked, _MOST_CELLS / steps / len(log.exact))) < 1:
        count = len(log.watched)
        chosen = np.random.default_rng(0).permutation(count)[
            : max(round(share * count), LEAST_EVENTS)
        ]
        log = log.among(np.sort(chosen))
    return CaseRecord(log, conditions_of(log, [bool(one.labels) for one in events.variables]))


def discover_cases(
    events: Events, record: CaseRecord, scope: Scope, options: Options, found: tuple[Edge, ...]
) -> Finding:
    """Of a graph that is given, the edges that were `found` in the same data stand as they were."""
    if scope.complete:
        known = {edge.pair: replace(edge, mark="-->") for edge in found}
        pairs = [(i, j) for i, j in np.argwhere(scope.required).tolist()]
        edges = [known.get(pair, Edge(*pair)) for pair in pairs]
        graph = Graph(edges, [untested_cases(record, scope)], float(np.log(scope.pairs)))
    else:
        graph = find_steps(record, scope, options)
    model = fit_case_model(events, record, graph.edges, scope)
    kept = {edge.pair for edge in model.graph}
    opposed = [edge for edge in graph.edges if edge.pair not in kept]
    graph = replace(graph, edges=list(model.graph), ruled_out=graph.ruled_out + opposed)
    finding = describe(graph, model, [], scope.signs)
    return replace(finding, chosen={"cases": _facts(model, record.log)}, model=model)


def _facts(model: Model, log: CaseLog) -> dict[str, Any]:
    """What sentences need beyond the edges' rows. See docs/results.md."""
    assert model.process
    cases, pairs = len(log.watched), {edge.pair for edge in model.graph}
    ends = _ends(model.process, log)
    steps = {
        model.names[step]: {
            "share": len(np.unique(log.rows.case[log.rows.step == step])) / cases,
            "ends": float(ends[step]),
        }
        for step in range(log.layout.steps)
    }
    contrasts = (one for one in model.process.contrasts if (one.source, one.target) in pairs)
    return {"count": cases, "steps": steps, "edges": [_told(one, model) for one in contrasts]}


def _ends(process: Process, log: CaseLog) -> np.ndarray:
    """For each step, the share of its events that nothing follows, nor is likely to."""
    simulator, last = Simulator(process), np.flatnonzero(log.is_last)
    cases = log.rows.case[last]
    now = log.watched[cases]
    runs = simulator.onwards(log.states[last], log.traits[cases], now, now + log.layout.longest)
    over = np.bincount(log.rows.step[last], simulator.silence(runs), log.layout.steps)
    return np.asarray(over / log.counts.clip(1))


def _told(contrast: Contrast, model: Model) -> dict[str, Any]:
    source, tick = model.members[contrast.source], model.axis.tick
    facts = {
        "source": source.name,
        "target": model.names[contrast.target],
        "chances": list(contrast.chances),
        "chance_margin": INTERVAL * contrast.chance_error,
        "waits": [wait * tick or None for wait in contrast.waits],
        "wait_margin": INTERVAL * contrast.wait_error * tick,
    }
    if source.kind == "trait":
        facts["values"] = [source.labels[int(x)] if source.labels else x for x in contrast.values]
    return facts
