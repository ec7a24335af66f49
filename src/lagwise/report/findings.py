"""Each edge with its sentence and the charts behind it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lagwise.report.chart import Chart, chart
from lagwise.result import Result, words
from lagwise.result.sentences import Edge, Term, Wording
from lagwise.result.tables import in_numbers, to_records

Curves = dict[tuple[str, str], list[np.ndarray]]


def findings(result: Result, wording: Wording) -> list[dict[str, Any]]:
    """Each edge with its row, its sentence, its table cells and its charts.

    The strongest come first, and formulas last. Edges with one sentence are one finding, and
    `finding` is the row of the first of them, which has all their charts.
    """
    profiles, responses = _curves(result.profiles), _curves(result.responses)
    bends = _curves(result.curves)
    cells, evidence = words.readable_edges(result).to_dict("records"), result._evidence.content
    edges = to_records(result.edges)
    order = sorted(
        range(len(edges)),
        key=lambda row: (edges[row]["target"] in wording.formulas, -abs(edges[row]["strength"])),
    )
    shown: list[dict[str, Any]] = []
    firsts: dict[str, dict[str, Any]] = {}
    for row in order:
        edge = edges[row]
        shown.append(edge | {"row": row, "sentence": wording.sentence(edge), "cells": cells[row]})
        first = firsts.setdefault(shown[-1]["sentence"], shown[-1])
        shown[-1] |= {"finding": first["row"], "charts": []}
        if edge["target"] in wording.formulas:
            continue
        first["charts"] += filter(None, [_fitted(edge, profiles, responses, wording)])
        if first["row"] == row:
            first["charts"] += _bend(edge, bends, wording)
            if average := evidence.get("averages", {}).get(str(row)):
                first["charts"] += _averages(edge, average, evidence["unit"], wording)
    return shown


def _curves(table: pd.DataFrame) -> Curves:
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
    what = _labelled(target.quantity, wording.unit(target))
    title = f"Fitted change in {what} as {source.quantity} moves away from its median"
    plot = chart(title, values, effects[None], "number", limits=(values.min(), values.max()))
    return [replace(plot, axis=_labelled(source.quantity, wording.unit(source)))]


def _fitted(edge: Edge, profiles: Curves, responses: Curves, wording: Wording) -> Chart | None:
    """The response if the edge has an effect, and otherwise its strength against delay."""
    pair, unit = (edge["source"], edge["target"]), wording.time_unit
    lagged = edge["kind"] == "lagged"
    span = (edge["delay_low"], edge["delay_high"]) if lagged else None
    if pair in responses and wording.has_effect(edge):
        curve = min(responses[pair], key=lambda own: np.abs(own[1] - edge["effect"]).min())
        factor, measure = wording.measure(edge)
        source, target = (wording.terms[name] for name in pair)
        cause = wording.cause(source, target)
        title = f"Fitted response of {_labelled(target.quantity, measure)} to {cause}"
        return chart(title, curve[0], curve[1:] * factor, unit, span=span)
    if lagged and pair in profiles:
        delays, strengths = np.hstack(profiles[pair])
        delays, strengths = np.sort(delays), strengths[np.argsort(delays)]
        return chart("Strength against delay", delays, strengths[None], unit, span=span)
    return None


def _averages(edge: Edge, average: dict[str, Any], unit: str, wording: Wording) -> list[Chart]:
    source = wording.terms[edge["source"]]
    what = {"impulse": "events", "state": f"switches to {source.on}"}.get(source.kind, "rises")
    ends = ["target"] if source.kind == "impulse" else ["source", "target"]
    delays = [delay for end in ends for delay in average[end][0]]
    limits, charts = (min(*delays, 0), max(*delays, 0)), []
    for end in ends:
        at, means = np.array(average[end])
        if len(at) > 1:
            factor, name = _averaged(wording.terms[edge[end]], means.max(), wording)
            around = f"{average['count']:,} {what} of {source.quantity}"
            title = f"Data: {name} around {'its own ' + what if end == 'source' else around}"
            charts.append(chart(title, at, means[None] * factor, unit, limits=limits, of_data=True))
    return charts


def _averaged(term: Term, largest: float, wording: Wording) -> tuple[float, str]:
    """A factor that makes a variable's means readable, and what they then are."""
    if term.kind == "impulse":
        factor, period = wording.period(largest)
        return factor, f"events of {term.name} per {period}"
    quantity = term.quantity.removeprefix("the ")
    return 1, f"mean {_labelled(quantity, wording.unit(term))}"


def _labelled(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
