"""A graph and its model as the tables of a finding. Effects and delays are the model's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from lagwise.edges import Edge, cut_at_zero
from lagwise.events import Events
from lagwise.graph import Graph
from lagwise.graph.verdicts import Verdicts
from lagwise.methods.finding import Columns, Finding, PairEvidence
from lagwise.model.effects import Effect, effects
from lagwise.model.schema import Model
from lagwise.responses import Lags
from lagwise.series import Prepared
from lagwise.series.derived import Formula, correlation
from lagwise.series.memory import ages, earlier
from lagwise.series.trends import shared_calendars

_GROWTH = 0.1
_EFFECT = ("effect", "effect_low", "effect_high")


@dataclass(frozen=True, eq=False)
class _Row:
    """What the test says of an `edge`, its `effect` if the model has one, and its stated `sign`."""

    edge: Edge
    effect: Effect | None = None
    grade: str = "known"
    sign: int = 0

    @property
    def size(self) -> np.ndarray:
        if not (self.effect and self.effect.sized):
            return np.full(3, np.nan)
        return cut_at_zero(self.effect.size(), self.sign)

    @property
    def delay(self) -> tuple[float, ...]:
        return self.effect.lead.delay if self.effect else (self.edge.delay, *self.edge.range)

    @property
    def mean_delay(self) -> float:
        return (
            self.effect.mean_delay if self.effect and not self.effect.is_product else self.delay[0]
        )


def delay_bins(resolution: float, reach: float) -> np.ndarray:
    """The bins (any, 2) of reported delays: `resolution` wide, or a tenth of their delay."""
    edges = [0.0]
    while (
        edges[-1] + (width := resolution * max(1, round(_GROWTH * edges[-1] / resolution))) * 1.5
        < reach
    ):
        edges.append(edges[-1] + width)
    return np.c_[edges, [*edges[1:], reach]]


def describe(
    graph: Graph, model: Model, prepared: Sequence[Prepared], signs: np.ndarray
) -> Finding:
    """Of the variables that were searched. An interval is cut where it leaves its stated sign."""
    tick, bins = model.axis.tick, delay_bins(graph.resolution, graph.reach)
    rows = [_signed(replace(row, sign=signs[row.edge.pair])) for row in _rows(graph, model)]
    links = _links([*rows, *_own_pasts(prepared)], bins, graph.adjustment, tick)
    lagged = [row for row in rows if not row.edge.instant and row.edge.strength]
    sized = [(row, row.effect) for row in rows if row.effect and row.effect.sized]
    pairs = _pairs(graph, rows, prepared)
    return Finding(
        links=links,
        profiles=_table([(row, _profile(row)) for row in lagged], ("delay", "strength"), tick),
        windows=bins * tick,
        pairs=pairs,
        responses=_table(
            [
                (row, np.vstack([one.delays, cut_at_zero(one.course(), row.sign)]))
                for row, one in sized
            ],
            ("delay", *_EFFECT),
            tick,
        ),
        curves=_table(
            [(row, one.curve()) for row, one in sized if row.edge.mark == "-->"],
            ("value", "effect"),
            1,
        ),
        hidden=_hidden(graph.verdicts, tick),
        chosen=_products([row.edge for row in rows], model.names)
        | _flags(model)
        | _amounts(model)
        | _rivals(graph, pairs, model.names),
    )


def _rows(graph: Graph, model: Model) -> list[_Row]:
    """One for each kind of edge that a pair has. An edge that was given has the fit's evidence."""
    rows: dict[tuple[int, int, bool], _Row] = {}
    for edge in sorted(graph.edges, key=lambda edge: edge.log_p):
        fitted = effects(model, *edge.pair)
        if not edge.is_given or not fitted:
            row = _Row(edge, fitted.get(edge.instant), graph.grades.get(edge, "known"))
            rows.setdefault((*edge.pair, edge.instant), row)
            continue
        for instant, effect in fitted.items():
            tested = replace(
                edge, instant=instant, log_p=effect.lead.log_p, strength=effect.lead.strength
            )
            rows[*edge.pair, instant] = _Row(tested, effect)
    return list(rows.values())


def _signed(row: _Row) -> _Row:
    """A curve may rise and fall, so the sign of the strength is that of the effect."""
    if not (size := np.nan_to_num(row.size[0])):
        return row
    return replace(
        row, edge=replace(row.edge, strength=float(np.copysign(row.edge.strength, size)))
    )


def _profile(row: _Row) -> np.ndarray:
    """The response to a short pulse, which peaks at the edge's strength."""
    if not row.effect or row.effect.is_product:
        return np.array([[row.delay[0]], [row.edge.strength]])
    delays, pulse = row.effect.pulse()
    return np.array([delays, pulse / (pulse[np.abs(pulse).argmax()] or 1) * row.edge.strength])


def _pairs(graph: Graph, rows: Sequence[_Row], prepared: Sequence[Prepared]) -> PairEvidence:
    log_p = np.fmin.reduce([verdicts.log_p for verdicts in graph.verdicts])
    tested = [edge for verdicts in graph.verdicts for edge in verdicts.edges]
    for edge in tested + [row.edge for row in rows]:
        log_p[edge.pair] = np.fmin(log_p[edge.pair], edge.log_p)
    linked = np.any([verdicts.linked for verdicts in graph.verdicts], axis=0)
    ruled_out = np.zeros_like(linked)
    for edge in graph.ruled_out:
        ruled_out[edge.pair] = True
        ruled_out[edge.target, edge.source] |= edge.instant and edge.mark != "-->"
    return PairEvidence(
        score=-log_p / np.log(10),
        p_value=np.exp(np.minimum(log_p + graph.adjustment, 0)),
        linked=linked,
        forbidden=ruled_out,
        by_calendar=shared_calendars([one.shares for one in prepared]) if prepared else None,
    )


def with_formulas(
    finding: Finding, formulas: Sequence[Formula], model: Model, events: Events, allowed: np.ndarray
) -> Finding:
    """A computed column gets an edge from each of its inputs. Its strength is their correlation.

    The finding and the formulas number their variables as the `events` do.
    """
    if not formulas:
        return finding
    rows, score = [], finding.pairs.score.copy()
    places = [model.names.index(name) for name in events.names]
    for formula in formulas:
        target = formula.variable
        for source in (source for source in formula.sources if allowed[source, target]):
            strength = correlation(events.variables[source], events.variables[target])
            edge = Edge(source, target, instant=True, log_p=-np.inf, strength=strength)
            rows.append(_signed(_Row(edge, effects(model, places[source], places[target])[True])))
            score[source, target] = np.nanmax(np.append(finding.pairs.score, 0)) + 1
    added = _links(rows, finding.windows, 0.0, events.axis.tick)
    return replace(
        finding,
        links={name: np.r_[column, added[name]] for name, column in finding.links.items()},
        pairs=replace(finding.pairs, score=score),
        derived={
            "variable": np.array([formula.variable for formula in formulas]),
            "formula": np.array([formula.text(events.names) for formula in formulas], object),
        },
    )


def _products(edges: Sequence[Edge], names: Sequence[str]) -> dict[str, list[list[str]]]:
    rows = [
        [names[v] for v in (e.source, e.factor, e.target)] for e in edges if e.factor is not None
    ]
    return {"products": rows} if rows else {}


def _rivals(graph: Graph, pairs: PairEvidence, names: Sequence[str]) -> dict[str, list[list[str]]]:
    """The edges that a hidden driver explains as well, and those whose ends share a calendar."""
    found = sorted({edge.pair for edge in graph.edges if not edge.is_given})
    doubted = frozenset[int]().union(*(verdicts.doubted for verdicts in graph.verdicts))
    rows = [[names[i], names[j], "driver"] for i, j in found if {i, j} <= doubted]
    if pairs.by_calendar is not None:
        rows += [[names[i], names[j], "calendar"] for i, j in found if pairs.by_calendar[i, j]]
    return {"rivals": rows} if rows else {}


def _amounts(model: Model) -> dict[str, list[list[str]]]:
    """The pairs whose source does the same in entities of any size."""
    rows = {
        (model.names[response.source], target.name)
        for target in model.members
        for response in target.responses
        if response.is_per_size
    }
    return {"amounts": [list(row) for row in sorted(rows)]} if rows else {}


def _flags(model: Model) -> dict[str, list[dict[str, Any]]]:
    """What a sentence must add to the effect of a flag, or of a planned cause."""
    rows, tick = [], model.axis.tick
    for target in model.members:
        gates = target.equation.gates if target.equation else ()
        for index, source in ((cause, model.members[cause]) for cause in target.causes):
            own = [one for one in target.estimates if one.response.sources == (index,)]
            shapes = [one.response.shape for one in own]
            is_cut_short = any(0 < one.share < 1 for one in own)
            facts = {
                "brief": source.kind == "level" and source.stay > 0,
                "spell": source.stay * tick if is_cut_short else 0,
                "ahead": -tick * min([0, *(one.delay for one in shapes if isinstance(one, Lags))]),
                "closes": any(one in gates for one in own),
                "reshapes": any(one.response.profile for one in own),
            }
            if stated := {name: fact for name, fact in facts.items() if fact}:
                rows.append({"source": source.name, "target": target.name, **stated})
    return {"flags": rows} if rows else {}


def _links(rows: Sequence[_Row], bins: np.ndarray, adjustment: float, tick: float) -> Columns:
    def column(name: str, kind: type) -> np.ndarray:
        return np.array([getattr(row.edge, name) for row in rows], kind)

    instant = column("instant", bool)
    delay = np.reshape([row.delay for row in rows], (-1, 3)).T * ~instant
    slot = np.searchsorted(bins[:, 1], delay[0] * (1 - 1e-9)).clip(max=len(bins) - 1)
    low, high = bins[slot].T * ~instant * tick
    return {
        "source": column("source", int),
        "target": column("target", int),
        "slot": (slot + 1) * ~instant,
        "kind": np.where(instant, "instant", "lagged"),
        "mark": column("mark", str),
        "window_low": low,
        "window_high": high,
        "strength": column("strength", float),
        "p_value": np.exp(np.minimum(column("log_p", float) + adjustment, 0)),
        **dict(zip(("delay", "delay_low", "delay_high"), delay * tick, strict=True)),
        **dict(zip(_EFFECT, np.reshape([row.size for row in rows], (-1, 3)).T, strict=True)),
        "grade": np.array([row.grade for row in rows], str),
        "mean_delay": np.array([row.mean_delay for row in rows], float) * tick,
    }


def _own_pasts(prepared: Sequence[Prepared]) -> list[_Row]:
    """A level with memory is linked to itself, by its correlation with the reading before."""
    rows = []
    for series in (variable.series[0] for variable in prepared if variable.series):
        if series.memory.span:
            gaps = ages(series.clock)
            known = np.isfinite(gaps)
            r = np.corrcoef(series.values[known], earlier(series.values, series.clock)[known])[0, 1]
            log_p = np.log(2 * ndtr(-abs(r) * known.sum() ** 0.5) + 1e-300)
            gap = float(np.median(gaps[known]))
            edge = Edge(series.variable, series.variable, log_p=log_p, strength=r, delay=gap)
            rows.append(_Row(edge, grade=""))
    return rows


def _table(curves: Sequence[tuple[_Row, np.ndarray]], names: Sequence[str], tick: float) -> Columns:
    """Each row's points (names, any), of which the first are in ticks."""
    points = np.hstack([np.empty((len(names), 0)), *(curve for _, curve in curves)])
    points[0] *= tick
    counts = [curve.shape[1] for _, curve in curves]
    ends = np.array([row.edge.pair for row, _ in curves], int).reshape(-1, 2)
    source, target = np.repeat(ends, counts, axis=0).T
    kinds = np.array(["instant" if row.edge.instant else "lagged" for row, _ in curves], object)
    columns = dict(zip(names, points, strict=True))
    return {"source": source, "target": target, "kind": np.repeat(kinds, counts), **columns}


def _hidden(verdicts: Sequence[Verdicts], tick: float) -> Columns:
    """Drivers are numbered across the models. Of a variable's series, the strongest counts."""
    numbers: dict[tuple[int, int], int] = {}
    rows: dict[tuple[int, int], tuple[float, float]] = {}
    for model, found in enumerate(verdicts):
        for driver, variable, delay, strength in found.hidden:
            key = numbers.setdefault((model, driver), len(numbers)), variable
            rows[key] = max(
                rows.get(key, (0, 0)), (delay * tick, strength), key=lambda row: abs(row[1])
            )
    driver, variable = np.array(list(rows), int).reshape(-1, 2).T
    delays, strengths = np.array(list(rows.values())).reshape(-1, 2).T
    return {"driver": driver, "variable": variable, "delay": delays, "strength": strengths}
