"""What a method found, in the form that is scored: from a `Result`, or from a table of edges."""

import json
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.metrics import ranking_scores, score
from lagwise.result import load
from lagwise.result.tables import in_numbers, to_records

_ENDS = ["source", "target"]
_UNLESS_GIVEN = {"kind": "lagged", "mark": "-->", "p_value": 0.0}
_DELAYS = ["delay", "delay_low", "delay_high"]
_EDGE = [*_ENDS, *_UNLESS_GIVEN, *_DELAYS]


@dataclass(frozen=True, eq=False)
class Answer:
    """`pairs` has a `score` for each ordered pair of variables, or no rows."""

    edges: pd.DataFrame
    pairs: pd.DataFrame

    def save(self, folder: Path) -> None:
        content = {"edges": to_records(self.edges), "pairs": to_records(self.pairs)}
        with atomic(folder / "edges.json") as scratch:
            scratch.write_text(json.dumps(content, indent=1), encoding="utf-8")

    def metrics(self, truth: pd.DataFrame | None) -> dict[str, float]:
        counted: dict[str, float] = {"edges": len(self.edges)}
        if truth is None:
            return counted
        return counted | score(self.edges, truth) | ranking_scores(self.pairs, truth)


@dataclass(frozen=True, eq=False)
class Marks:
    """How a method did on a data set's cases.

    `details` has a row for each incident, output or origin of a forecast, or one for a `refusal`.
    """

    scores: dict[str, float]
    details: list[dict[str, Any]]

    def save(self, folder: Path) -> None:
        with atomic(folder / "marks.json") as scratch:
            scratch.write_text(json.dumps(vars(self), indent=1), encoding="utf-8")

    def metrics(self, truth: pd.DataFrame | None) -> dict[str, float]:
        return self.scores


def from_edges(table: Any, variables: list[str]) -> Answer:
    """Edges rank by `score`, or else by `p_value`, and all of them above the other pairs."""
    if not isinstance(table, pd.DataFrame) or not set(_ENDS) <= set(table):
        got = f"the columns {list(table)}" if isinstance(table, pd.DataFrame) else type(table)
        raise InputError(
            f"A method returns a Result, or a table with the columns source and target; got {got}."
        )
    absent = {name: value for name, value in _UNLESS_GIVEN.items() if name not in table}
    edges = in_numbers(table).assign(**absent).astype(dict.fromkeys(_ENDS, "str"))
    strangers = {*edges["source"], *edges["target"]} - set(variables)
    if strangers := strangers | (set(edges["kind"]) - {"lagged", "instant"}):
        names = ", ".join(sorted(map(str, strangers)))
        raise InputError(f"The method's edges name unknown variables or kinds: {names}.")
    edges = edges[edges["source"] != edges["target"]].fillna({"p_value": 0.0})
    ranked = edges.assign(score=edges.get("score", -edges["p_value"]))
    ranked = ranked.sort_values("score", ascending=False, kind="stable")
    every = pd.DataFrame(permutations(variables, 2), columns=_ENDS)
    pairs = every.merge(ranked.drop_duplicates(_ENDS)[[*_ENDS, "score"]], how="left")
    surest = ranked.sort_values("p_value", kind="stable").drop_duplicates([*_ENDS, "kind"])
    return Answer(surest.reindex(columns=_EDGE), pairs)


def refusals(label: str, answer: Answer | Marks) -> list[str]:
    """A sentence for each forecast that the run `label` refused to make."""
    rows = answer.details if isinstance(answer, Marks) else []
    return [
        f"{label} was refused, which counts as a loss: {row['refusal']}"
        for row in rows
        if "refusal" in row
    ]


def answer_file(folder: Path) -> Path:
    files = (folder / name for name in ("edges.json", "marks.json"))
    return next(filter(Path.exists, files), folder / "result.json")


def load_answer(folder: Path) -> Answer | Marks:
    """Read what a `Result`, an `Answer` or `Marks` saved."""
    path = answer_file(folder)
    if path.name == "result.json":
        result = load(path)
        return Answer(result.edges, result.pairs)
    content = json.loads(path.read_text(encoding="utf-8"))
    if path.name == "marks.json":
        return Marks(content["scores"], content["details"])
    edges = pd.DataFrame(content["edges"], columns=_EDGE).astype(dict.fromkeys(_DELAYS, np.float64))
    return Answer(edges, pd.DataFrame(content["pairs"], columns=[*_ENDS, "score"]))
