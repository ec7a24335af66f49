"""The overview of the raw series, as paths of SVG."""

from typing import Any

import numpy as np
import pandas as pd

from lagwise.events.axis import describe_time
from lagwise.result.digits import figure
from lagwise.result.overview import BINS, STEPS
from lagwise.result.sentences import Wording
from lagwise.result.terms import Term

_TICKS = 5
_MOST_DOTS = 50


def series(evidence: dict[str, Any], wording: Wording) -> dict[str, Any] | None:
    if "overview" not in evidence:
        return None
    overview = evidence["overview"]
    return {
        "entity": overview["entity"],
        "size": (BINS, STEPS),
        "times": even_labels(overview["first"], overview["last"], evidence["unit"]),
        "rows": {name: _row(wording.terms[name], own) for name, own in overview["series"].items()},
    }


def _row(term: Term, own: dict[str, Any] | None) -> dict[str, str]:
    if own is None:
        return {"path": "", "dots": "", "range": "no readings"}
    move = "M" if term.kind in ("impulse", "category") else "H" if term.kind == "state" else "L"
    path = ""
    for at, low, high in zip(own["bins"], own["low"], own["high"], strict=True):
        start = (f"H{at}V" if move == "H" else f"{move}{at} ") if path else f"M{at} "
        path += f"{start}{STEPS - low}V{STEPS - high}"
    sparse = move != "M" and len(own["bins"]) <= _MOST_DOTS
    dots = (f"M{at} {STEPS - y}h0" for at, y in zip(own["bins"], own["high"], strict=True))
    least, most = own["range"]
    text = f"{' to '.join(dict.fromkeys(map(figure, (least, most))))} {term.unit}"
    if term.counted:
        text = f"the tallest bar is {figure(most)} event{'s' * (most != 1)}"
    return {"path": path, "dots": "".join(dots) * sparse, "range": text * (term.kind != "category")}


def even_labels(first: str | float, last: str | float, unit: str) -> list[str]:
    """Evenly spaced times, from the first to the last."""
    if not isinstance(first, str):
        places = 3 - int(np.floor(np.log10((float(last) - first) or 1)))
        times = np.linspace(first, float(last), _TICKS).round(places)
        return [describe_time(time, unit) for time in times]
    stamps = pd.date_range(first, last, periods=_TICKS)
    days = (stamps[-1] - stamps[0]) / pd.Timedelta(days=1)
    form = "%Y-%m-%d" if days > 30 else "%Y-%m-%d %H:%M" if days > 0.05 else "%H:%M:%S"
    return list(stamps.strftime(form))
