"""What the report's template needs, worked out from a result."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from lagwise.events.axis import describe_delay, describe_time
from lagwise.files import atomic
from lagwise.plots import layout
from lagwise.report.command import repeat_run
from lagwise.result import Result, words
from lagwise.result.tables import to_records

_PLOT_WIDTH, _PLOT_HEIGHT = 520, 150


def write_report(result: Result, path: Path) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("lagwise.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    gap_unit = "number" if result.time_unit == "rows" else result.time_unit
    environment.filters["delay"] = lambda x: "" if x is None else describe_delay(x, gap_unit)
    environment.filters["stamp"] = lambda x: describe_time(x, gap_unit)
    page = environment.get_template("report.html").render(
        result=result,
        words=words,
        layout=layout,
        drawing=layout.lay_out(result),
        edges=_edges(result),
        sampling=to_records(result.sampling),
        periods=to_records(result.periods),
        command=repeat_run(result.options),
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _edges(result: Result) -> list[dict[str, Any]]:
    """Each edge with its row, its sentence, its table cells and its profile, strongest first."""
    profiles: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for point in to_records(result.profiles):
        pair = point["source"], point["target"]
        profiles.setdefault(pair, []).append((point["delay"], point["strength"]))
    cells = words.readable_edges(result).to_dict("records")
    edges = []
    for row, edge in enumerate(to_records(result.edges)):
        points = (
            profiles.get((edge["source"], edge["target"])) if edge["kind"] == "lagged" else None
        )
        shown = {
            "row": row,
            "sentence": words.sentence(edge, result),
            "cells": cells[row],
            "profile": _profile(sorted(points), edge, result.time_unit) if points else None,
        }
        edges.append(edge | shown)
    return sorted(edges, key=lambda edge: -abs(edge["strength"]))


def _profile(points: list[tuple[float, float]], edge: dict[str, Any], unit: str) -> dict[str, Any]:
    """Coordinates for a plot of strength against delay."""
    delays, strengths = np.array(points).T
    longest = max(delays.max(), edge["delay_high"])
    low, high = min(strengths.min(), 0), max(strengths.max(), 0)

    def x(delay: Any) -> Any:
        return np.round(delay / longest * _PLOT_WIDTH, 1)

    def y(strength: Any) -> Any:
        return np.round((high - strength) / ((high - low) or 1) * _PLOT_HEIGHT, 1)

    extremes = [value for value in (low, high) if abs(y(value) - y(0)) > 14]
    return {
        "points": list(zip(x(delays), y(strengths), strict=True)),
        "band": (x(edge["delay_low"]), x(edge["delay_high"])),
        "delay": x(edge["delay"]),
        "zero": y(0),
        "across": [(x(at), describe_delay(at, unit)) for at in _round_ticks(longest, unit)],
        "up": [(y(0), "0"), *((y(value), f"{value:.2f}") for value in extremes)],
        "width": _PLOT_WIDTH,
        "height": _PLOT_HEIGHT,
    }


def _round_ticks(longest: float, unit: str) -> np.ndarray:
    sizes = [size for size in (86400, 3600, 60) if unit == "seconds" and longest >= 3 * size]
    base = sizes[0] if sizes else 1
    power = 10 ** np.floor(np.log10(longest / base / 6))
    step = base * power * next(k for k in (1, 2, 5, 10) if longest / (base * power * k) <= 6)
    return np.arange(0, longest * 1.001, max(step, 1) if unit == "rows" else step)
