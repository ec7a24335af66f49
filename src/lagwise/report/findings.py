"""Each edge with its sentence and the charts behind it."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.report.chart import Chart, chart
from lagwise.result import Result
from lagwise.result.sentences import Edge, Wording
from lagwise.result.statements import COMPUTED, Statement
from lagwise.result.tables import in_numbers, to_records
from lagwise.result.terms import Term

Curves = dict[tuple[str, str], list[np.ndarray]]


def findings(result: Result, wording: Wording, found: list[Statement]) -> dict[str, list[Any]]:
    """By section, each statement with its strongest edge's strength, its charts and no table."""
    profiles, responses = curves_of(result.profiles), curves_of(result.responses)
    bends, evidence = curves_of(result.curves), result._evidence.content
    edges, sections = to_records(result.edges), defaultdict(list)
    for statement in found:
        parts, charts = [edges[row] for row in statement.rows], []
        if statement.section != COMPUTED:
            charts += _bend(parts[0], bends, wording)
            charts += filter(None, (_fitted(part, profiles, responses, wording) for part in parts))
            if average := evidence.get("averages", {}).get(str(statement.rows[0])):
                charts += _averages(parts[0], average, evidence["unit"], wording)
        strength = max(abs(part["strength"]) for part in parts)
        sections[statement.section].append((statement, strength, charts, None))
    return sections


def edge_rows(result: Result, table: pd.DataFrame, found: list[Statement]) -> list[dict[str, Any]]:
    """The edges in the order of their findings, with their `cells` of `table`.

    `finding` is the row of the finding's main edge.
    """
    edges, cells = to_records(result.edges), table.to_dict("records")
    return [
        edges[row] | {"row": row, "finding": statement.rows[0], "cells": cells[row]}
        for statement in found
        for row in statement.rows
    ]


def curves_of(table: pd.DataFrame) -> Curves:
    """By pair, a curve for each of its edges: the table's numbers as the rows of an array."""
    found = {}
    numbers = in_numbers(table).drop(columns="kind", errors="ignore")
    for pair, rows in numbers.groupby(["source", "target"], sort=False):
        points = rows.iloc[:, 2:].dropna().to_numpy(float)
        if len(points):
            found[pair] = np.split(points.T, np.flatnonzero(np.diff(points[:, 0]) < 0) + 1, axis=1)
    return found


def _bend(edge: Edge, bends: Curves, wording: Wording) -> list[Chart]:
    """The lasting effect against the value of the cause, where that is no straight line."""
    if (pair := (edge["source"], edge["target"])) not in bends:
        return []
    values, effects = max(bends[pair], key=lambda curve: np.ptp(curve[1]))
    source, target = (wording.terms[name] for name in pair)
    what = _labelled(target.quantity, wording.rate_unit(target))
    title = f"Estimate: the change in {what} as {source.quantity} moves away from its median"
    plot = chart(title, values, effects[None], "number", limits=(values.min(), values.max()))
    return [replace(plot, axis=_labelled(source.quantity, wording.rate_unit(source)))]


def _fitted(edge: Edge, profiles: Curves, responses: Curves, wording: Wording) -> Chart | None:
    """The response if the edge has an effect, and otherwise its strength against delay."""
    pair, unit = (edge["source"], edge["target"]), wording.time_unit
    lagged = edge["kind"] == "lagged"
    span = (edge["delay_low"], edge["delay_high"]) if lagged else None
    if pair in responses and wording.has_effect(edge):
        curve = min(responses[pair], key=lambda own: np.abs(own[1] - edge["effect"]).min())
        factor, measure = wording.measure(edge)
        target = wording.terms[edge["target"]]
        cause = wording.cause(edge)
        title = f"Estimate: the change in {_labelled(target.quantity, measure)} after {cause}"
        if len(wording.parts(edge)) > 1:
            title += ", the delayed part" if lagged else ", the instant part"
        return chart(title, curve[0], curve[1:] * factor, unit, span=span)
    if lagged and pair in profiles:
        delays, strengths = np.hstack(profiles[pair])
        delays, strengths = np.sort(delays), strengths[np.argsort(delays)]
        return chart(
            "Estimate: the strength of the link at each delay",
            delays,
            strengths[None],
            unit,
            span=span,
        )
    return None


def _averages(edge: Edge, average: dict[str, Any], unit: str, wording: Wording) -> list[Chart]:
    source = wording.terms[edge["source"]]
    what = {"impulse": "events", "state": f"switches to {source.on}"}.get(
        source.kind, "sharp rises"
    )
    ends = ["target"] if source.kind == "impulse" else ["source", "target"]
    delays = [delay for end in ends for delay in average[end][0]]
    limits, charts = (min(*delays, 0), max(*delays, 0)), []
    for end in ends:
        at, means = np.array(average[end])
        if len(at) > 1:
            factor, name = _averaged(wording.terms[edge[end]], means.max(), wording)
            around = f"{average['count']:,} {what} of {source.quantity}"
            when = f"its own {what}" if end == "source" else around
            title = f"Data: {name}, before and after {when}"
            charts.append(chart(title, at, means[None] * factor, unit, limits=limits, of_data=True))
    return charts


def _averaged(term: Term, largest: float, wording: Wording) -> tuple[float, str]:
    """A factor that makes a variable's means readable, and what they then are."""
    if term.kind == "impulse":
        factor, period = wording.period(largest)
        return factor, f"events of {term.name} per {period}"
    quantity = term.quantity.removeprefix("the ")
    return 1, f"average {_labelled(quantity, wording.rate_unit(term))}"


def _labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
