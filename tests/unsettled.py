"""A file with links whose direction no data could tell, for tests of settling them."""

import numpy as np
import pandas as pd

import lagwise

NAMES = ("air", "wall", "roof", "pump", "flow")
ODD_NAMES = [
    ('it\'s, "hot" $HOME', "-x", "no", "pump", "温度 \\ #1: [a]"),
    ("<script>alert(1)</script>", "a->b", "constructor", "true", "flow"),
]
FLAGS = ["--max-delay", "4", "--n-jobs", "1"]


def unsettled(names=NAMES):
    """The first drives the next two at once, with Gaussian noise. The fourth leads the last."""
    x = np.random.default_rng(0).normal(size=(5, 600))
    x[1] += 0.9 * x[0]
    x[2] += 0.6 * x[0]
    x[4, 2:] += 0.8 * x[3, :-2]
    return pd.DataFrame({"t": range(600), **dict(zip(names, x, strict=True))})


def write_unsettled(names=NAMES):
    unsettled(names).to_csv("my data.csv", index=False)
    return "my data.csv"


def arrows(folder):
    edges = lagwise.load(folder).edges.query("mark == '-->'")
    return {(row.source, row.target) for row in edges.itertuples()}
