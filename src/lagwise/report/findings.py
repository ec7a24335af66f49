"""Each edge with its sentence and the charts behind it."""

from typing import Any

import numpy as np
import pandas as pd

from lagwise.report.chart import Chart, chart
from lagwise.result import Result, words
from lagwise.result.sentences import Edge, Term, Wording
from lagwise.result.tables import in_numbers, to_records

Curves = dict[tuple[str, str], list[np.ndarray]]


def findings(result: Result, wording: Wording) -> list[dict[str, Any]]:
    """Each edge with its row, its sentence, its table cells and its charts, strongest first."""
    profiles, responses = _curves(result.profiles), _curves(result.responses)
    cells, evidence = words.readable_edges(result).to_dict("records"), result._evidence.content
    shown = []
    for row, edge in enumerate(to_records(result.edges)):
        fitted = _fitted(edge, profiles, responses, wording)
        average = evidence.get("averages", {}).get(str(row))
        charts = [fitted] if fitted else []
        charts += _averages(edge, average, evidence["unit"], wording) if average else []
        own = {"row": row, "sentence": wording.sentence(edge), "cells": cells[row]}
        shown.append(edge | own | {"charts": charts})
    return sorted(shown, key=lambda edge: -abs(edge["strength"]))


def _curves(table: pd.DataFrame) -> Curves:
    """By pair, a curve for each of its edges: the table's other columns as the rows of an array."""
    found = {}
    for pair, rows in in_numbers(table).groupby(["source", "target"], sort=False):
        points = rows.iloc[:, 2:].dropna().to_numpy(float)
        if len(points):
            found[pair] = np.split(points.T, np.flatnonzero(np.diff(points[:, 0]) < 0) + 1, axis=1)
    return found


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
