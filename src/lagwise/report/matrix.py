"""The table `pairs` as a matrix of sources by targets, and as data for looking a pair up."""

from typing import Any

import numpy as np
import pandas as pd

from lagwise.plots.drawing import shortened, text_width
from lagwise.result import Result
from lagwise.result.caveats import NEAR
from lagwise.result.pairs import CALENDAR
from lagwise.result.sentences import Wording

VERDICTS = ["edge", "explained", "weak", "forbidden", "untested"]
_CELL, _FONT, _ROOM = (9, 28), 12, 970


def matrix(result: Result, wording: Wording) -> dict[str, Any] | None:
    """`cells` has a path of SVG for each look but the background's. `data` is in rows by source."""
    pairs, names = result.pairs, result.variables
    if not len(pairs):
        return None
    n, everyone = len(names), pd.Index([*names, *result.hidden["driver"].unique(), CALENDAR])
    i, j, by = (everyone.get_indexer(pairs[key]) for key in ("source", "target", "explained_by"))
    verdict, p_value = pairs["verdict"].to_numpy(str), pairs["p_value"].to_numpy()
    alpha = result.options["alpha"]
    look = np.where((verdict == "weak") & (p_value < NEAR * alpha), "near", verdict)
    cells = {
        str(name): "".join(
            f"M{x} {y}h1v1h-1z" for x, y in zip(j[look == name], i[look == name], strict=True)
        )
        for name in np.unique(look)
        if name != "weak"
    }
    data = np.full((3, n, n), -1.0)
    data[:, i, j] = pd.Index(VERDICTS).get_indexer(verdict), by, np.nan_to_num(p_value, nan=-1)
    labels = [shortened(wording.label(name)) for name in names]
    widest = max(text_width(label, 1) for label in labels)
    cell = int(np.clip((_ROOM - _FONT * widest) / n, *_CELL))
    font = min(cell, _FONT)
    return {
        "cells": cells,
        "cell": cell,
        "font": font,
        "labels": labels,
        "margin": round(font * widest) + 8,
        "data": {
            "names": [wording.label(name) for name in everyone],
            "verdicts": VERDICTS,
            "alpha": alpha,
            "verdict": data[0].astype(int).tolist(),
            "by": data[1].astype(int).tolist(),
            "p": [[float(f"{p:.2g}") for p in row] for row in data[2].tolist()],
        },
    }
