"""The edges and the verdicts on all other pairs, as the tables of a finding."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from lagwise.edges import Claim, Verdicts
from lagwise.events import Events
from lagwise.graph.decide import Decision
from lagwise.graph.screen.grid import typical_gap
from lagwise.knowledge import Knowledge
from lagwise.methods.finding import Columns, Finding, PairEvidence
from lagwise.series import Prepared
from lagwise.series.derived import Formula, correlation
from lagwise.series.memory import ages, earlier
from lagwise.series.trends import shared_calendars

_GROWTH = 0.1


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
    events: Events,
    prepared: Sequence[Prepared],
    verdicts: Sequence[Verdicts],
    decision: Decision,
) -> Finding:
    tick, edges, adjustment = events.axis.tick, decision.edges, decision.adjustment
    bins = delay_bins(min(own.resolution for own in verdicts), max(own.reach for own in verdicts))
    log_p = np.fmin.reduce([own.log_p for own in verdicts])
    for claim in (claim for own in verdicts for claim in own.claims):
        log_p[claim.source, claim.target] = np.fmin(log_p[claim.source, claim.target], claim.log_p)
    linked = np.any([own.linked for own in verdicts], axis=0)
    ruled_out = np.zeros_like(linked)
    for claim in decision.ruled_out:
        ruled_out[claim.pair] = True
        ruled_out[claim.target, claim.source] |= claim.instant and claim.mark != "-->"
    pairs = PairEvidence(
        score=-log_p / np.log(10),
        p_value=np.exp(np.minimum(log_p + adjustment, 0)),
        linked=linked,
        forbidden=ruled_out,
        by_calendar=shared_calendars([one.shares for one in prepared]),
    )
    return Finding(
        _links([*edges, *_own_pasts(prepared)], bins, adjustment, tick),
        _curves([e for e in edges if not e.instant], "profile", ("delay", "strength"), tick),
        bins * tick,
        pairs,
        responses=_curves(
            edges, "response", ("delay", "effect", "effect_low", "effect_high"), tick
        ),
        curves=_curves([e for e in edges if e.mark == "-->"], "curve", ("value", "effect"), 1),
        hidden=_hidden(verdicts, tick),
        chosen=_products(edges, events.names),
    )


def with_formulas(
    finding: Finding, formulas: Sequence[Formula], events: Events, knowledge: Knowledge
) -> Finding:
    """A computed column gets an edge from each of its inputs. Its strength is their correlation."""
    if not formulas:
        return finding
    edges, score = [], finding.pairs.score.copy()
    for formula in formulas:
        slopes = formula.slopes([events.variables[i].values.mean() for i in formula.sources])
        for source, weight in zip(formula.sources, slopes, strict=True):
            if not knowledge.allowed[source, formula.variable]:
                continue
            cause, computed = events.variables[source], events.variables[formula.variable]
            rows = (formula.rows - 1) / 2 - formula.lead
            edges.append(
                Claim(
                    source=source,
                    target=formula.variable,
                    instant=True,
                    log_p=-np.inf,
                    strength=float(np.copysign(correlation(cause, computed), weight)),
                    mean_delay=rows * typical_gap(computed.clock) if rows else 0.0,
                    effect=(np.nan if formula.bound else weight,) * 3,
                )
            )
            score[source, formula.variable] = np.nanmax(np.append(finding.pairs.score, 0)) + 1
    added = _links(edges, finding.windows, 0.0, events.axis.tick)
    texts = [formula.text(events.names) for formula in formulas]
    return replace(
        finding,
        links={name: np.r_[column, added[name]] for name, column in finding.links.items()},
        pairs=replace(finding.pairs, score=score),
        derived={
            "variable": np.array([formula.variable for formula in formulas]),
            "formula": np.array(texts, object),
        },
    )


def _products(edges: Sequence[Claim], names: Sequence[str]) -> dict[str, list[list[str]]]:
    rows = [
        [names[v] for v in (e.source, e.factor, e.target)] for e in edges if e.factor is not None
    ]
    return {"products": rows} if rows else {}


def _links(edges: Sequence[Claim], bins: np.ndarray, adjustment: float, tick: float) -> Columns:
    def column(name: str, kind: type) -> np.ndarray:
        return np.array([getattr(edge, name) for edge in edges], kind)

    instant = column("instant", bool)
    delay, effect = (column(name, float).reshape(-1, 3).T for name in ("delay", "effect"))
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
        **dict(zip(("effect", "effect_low", "effect_high"), effect, strict=True)),
        "mean_delay": column("mean_delay", float) * tick,
    }


def _own_pasts(prepared: Sequence[Prepared]) -> list[Claim]:
    """A level with memory is linked to itself, by its correlation with the reading before."""
    found = []
    for own in (variable.series[0] for variable in prepared if variable.series):
        if own.memory.span:
            gaps = ages(own.clock)
            known = np.isfinite(gaps)
            r = np.corrcoef(own.values[known], earlier(own.values, own.clock)[known])[0, 1]
            log_p = np.log(2 * ndtr(-abs(r) * known.sum() ** 0.5) + 1e-300)
            gap = float(np.median(gaps[known]))
            found.append(Claim(own.variable, own.variable, False, log_p, r, (gap,) * 3, gap))
    return found


def _curves(edges: Sequence[Claim], name: str, columns: tuple[str, ...], tick: float) -> Columns:
    curves = [
        (edge, getattr(edge, name)) for edge in edges if np.isfinite(getattr(edge, name)).all()
    ]
    points = np.hstack([np.empty((len(columns), 0)), *(curve for _, curve in curves)])
    ends = np.array([(edge.source, edge.target) for edge, _ in curves], int).reshape(-1, 2)
    source, target = np.repeat(ends, [curve.shape[1] for _, curve in curves], axis=0).T
    points[0] *= tick
    kinds = np.array(["instant" if edge.instant else "lagged" for edge, _ in curves], object)
    kind = np.repeat(kinds, [curve.shape[1] for _, curve in curves])
    return {
        "source": source,
        "target": target,
        "kind": kind,
        **dict(zip(columns, points, strict=True)),
    }


def _hidden(verdicts: Sequence[Verdicts], tick: float) -> Columns:
    """Drivers are numbered across the models. Of a variable's series, the strongest counts."""
    numbers: dict[tuple[int, int], int] = {}
    rows: dict[tuple[int, int], tuple[float, float]] = {}
    for model, own in enumerate(verdicts):
        for driver, variable, delay, strength in own.hidden:
            key = numbers.setdefault((model, driver), len(numbers)), variable
            rows[key] = max(
                rows.get(key, (0, 0)), (delay * tick, strength), key=lambda row: abs(row[1])
            )
    driver, variable = np.array(list(rows), int).reshape(-1, 2).T
    delays, strengths = np.array(list(rows.values())).reshape(-1, 2).T
    return {"driver": driver, "variable": variable, "delay": delays, "strength": strengths}
