"""How far a graph is from the truth."""

import numpy as np
import pandas as pd

from lagwise.result.tables import in_numbers

_Key = tuple[str, str, str]


def score(edges: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Scores of all edges, and with `_lagged` of the lagged ones.

    Each comes at the run's own level, and with `_oracle` at the p-value threshold that gives the
    least SHD. That needs the truth, so it is a bound and not what a user would get.
    """
    edges = in_numbers(edges)
    scores: dict[str, float] = {}
    for suffix, kinds in (("", ("lagged", "instant")), ("_lagged", ("lagged",))):
        true = set(_keys(truth[truth["kind"].isin(kinds)]))
        chosen = edges[edges["kind"].isin(kinds)]
        found = dict(zip(_keys(chosen), chosen["p_value"], strict=True))
        levels = [*sorted(set(found.values()), reverse=True), -1.0]
        by_level = [_compare({k for k, p in found.items() if p <= at}, true) for at in levels]
        best = min(by_level, key=lambda scored: scored["shd"])
        scores |= {f"{name}{suffix}": value for name, value in by_level[0].items()}
        scores |= {f"{name}{suffix}_oracle": value for name, value in best.items()}
    scores["any_false"] = float(scores["precision"] < 1)
    return scores | {"f1_directed": _directed_f1(edges, truth)} | _delay_scores(edges, truth)


def ranking_scores(pairs: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """How well `score` ranks the true edges first, among the pairs of different variables.

    Pairs with equal scores enter together, and those without a score come last. `auroc` is the
    area under the ROC curve, and `average_precision` the mean of the precision at each true edge.
    Neither exists unless there are both true and false pairs.
    """
    pairs = pairs[pairs["source"] != pairs["target"]]
    edges = set(zip(truth["source"], truth["target"], strict=True))
    true = np.array([pair in edges for pair in zip(pairs["source"], pairs["target"], strict=True)])
    if true.all() or not true.any():
        return {}
    _, tie = np.unique(-pairs["score"].astype(float).fillna(-np.inf), return_inverse=True)
    right, wrong = np.bincount(tie, true), np.bincount(tie, ~true)
    outranked_by = right.cumsum() - right / 2
    precision = right.cumsum() / (right + wrong).cumsum()
    return {
        "auroc": float(wrong @ outranked_by / (wrong.sum() * right.sum())),
        "average_precision": float(right @ precision / right.sum()),
    }


def _keys(edges: pd.DataFrame) -> list[_Key]:
    """An instant pair counts once, whichever way it points."""
    return [
        (kind, min(a, b), max(a, b)) if kind == "instant" else (kind, a, b)
        for kind, a, b in zip(edges["kind"], edges["source"], edges["target"], strict=True)
    ]


def _compare(found: set, true: set) -> dict[str, float]:
    right = len(found & true)
    return {
        "shd": float(len(found ^ true)),
        "precision": right / len(found) if found else 1.0,
        "recall": right / len(true) if true else 1.0,
        "f1": 2 * right / (len(found) + len(true)) if found or true else 1.0,
    }


def _directed_f1(edges: pd.DataFrame, truth: pd.DataFrame) -> float:
    """F1 of who drives whom, at any delay. An edge without a direction counts as both."""
    unsure = edges[~edges["mark"].isin(("-->", "o->"))]
    found = set(zip(edges["source"], edges["target"], strict=True))
    found |= set(zip(unsure["target"], unsure["source"], strict=True))
    return _compare(found, set(zip(truth["source"], truth["target"], strict=True)))["f1"]


def _delay_scores(edges: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Over the true lagged edges found: the median relative error, and the ranges' coverage."""
    both = edges.merge(
        truth[truth["delay"] > 0], on=["source", "target", "kind"], suffixes=("", "_true")
    ).dropna(subset="delay")
    if both.empty:
        return {}
    true = both["delay_true"]
    return {
        "delay_error": float(np.median((both["delay"] - true).abs() / true)),
        "delay_coverage": float(true.between(both["delay_low"], both["delay_high"]).mean()),
    }
