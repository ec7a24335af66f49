"""Background knowledge: stated by variable name, checked for conflicts, and turned into masks."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lagwise.errors import InputError, unknown, warn

KEYS = (
    "forbidden",
    "required",
    "exogenous",
    "tiers",
    "delays",
    "signs",
    "instant",
    "targets",
    "complete",
)


class FittedEdges(list):
    """The required edges, where they come from a result that has this fitted `model`."""

    model: Any = None


@dataclass(frozen=True, eq=False)
class Knowledge:
    """Arrays over (source, target). An edge's delay must lie in `low < delay <= high`.

    The instant counts as inside when `low` is 0, and so does `high` when it equals `low`. If the
    knowledge is `complete`, the required edges are the whole graph. If that is a result's, then
    `fitted` is its model. An effect cannot go against its one of the `signs`, unless that is 0.
    """

    allowed: np.ndarray
    required: np.ndarray
    low: np.ndarray
    high: np.ndarray
    signs: np.ndarray
    instant: bool
    targets: np.ndarray
    complete: bool = False
    fitted: Any = None

    def among(self, kept: Sequence[int]) -> "Knowledge":
        at = np.ix_(kept, kept)
        pairs = (self.allowed[at], self.required[at], self.low[at], self.high[at], self.signs[at])
        return Knowledge(*pairs, self.instant, self.targets[list(kept)], self.complete, self.fitted)

    def mask(self, windows: np.ndarray) -> np.ndarray:
        """The allowed (source, target, slot), given the bounds (windows, 2) of slots 1 and up."""
        low, high = self.low[..., None], self.high[..., None]
        lagged = (windows[:, 0] < high) & ((windows[:, 1] > low) | (windows[:, 1] >= high))
        instant = (low == 0) & self.instant & ~np.eye(len(low), dtype=bool)[..., None]
        return np.concatenate([instant, lagged], axis=2) & self.allowed[..., None]


def load_knowledge(given: Any) -> dict[str, Any]:
    """The statements in a mapping, a YAML file or YAML text in braces, by key."""
    if isinstance(given, str | os.PathLike):
        import yaml

        try:
            # Every scalar stays text, or a variable named "no" or "1:30" would change type.
            inline = str(given).lstrip().startswith("{")
            text = str(given) if inline else Path(given).read_text(encoding="utf-8-sig")
            given = yaml.load(text, yaml.BaseLoader)
        except (OSError, UnicodeError, yaml.YAMLError) as error:
            raise InputError(f"Cannot read the knowledge file {given}: {error}") from error
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"knowledge is a mapping with keys from {KEYS}; got {given!r}.")
    for key in given or {}:
        if key not in KEYS:
            raise unknown("kind of knowledge", key, KEYS)
    return {key: value for key, value in (given or {}).items() if value is not None}


def resolve(
    statements: Mapping[str, Any],
    names: Sequence[str],
    delay: Callable[[Any, str], float],
    planned: Sequence[str] = (),
) -> Knowledge:
    """Check the statements against `names` and each other. `delay` reads a user's delay.

    Nothing causes the `planned` variables.
    """
    n = len(names)
    bans = _bans(statements, names)
    for j in _indices(list(planned), names):
        bans |= {(i, j): f"{names[j]} is planned" for i in range(n) if i != j}
    allowed, required = np.ones((n, n), bool), np.zeros((n, n), bool)
    for pair in bans:
        allowed[pair] = False
    low, high = np.zeros((n, n)), np.full((n, n), np.inf)
    instant, complete = _switch(statements, "instant", True), _switch(statements, "complete", False)
    if not isinstance(ranges := statements.get("delays", {}), Mapping):
        raise InputError("knowledge: delays maps an edge to its range, like {'a->b': '1h:4h'}.")
    for edge, span in ranges.items():
        pair = _uncontested(edge, "has a delay range", bans, names)
        ends = span.split(":") if isinstance(span, str) else _listed(span)
        if len(ends) != 2:
            raise InputError(f"knowledge: the delay of {edge} needs two ends; got {span!r}.")
        low[pair], high[pair] = (delay(end, "knowledge") for end in ends)
        if not 0 <= low[pair] <= high[pair]:
            raise InputError(f"knowledge: the delay range {span!r} is reversed or below 0.")
        if high[pair] == 0 and not instant:
            raise InputError(f"Contradiction: {edge} has delay 0, but instant edges are off.")
    targets = np.full(n, not statements.get("targets"))
    targets[_indices(statements.get("targets", ()), names)] = True
    for edge in _required(statements, names, complete):
        pair = _uncontested(edge, "is required", bans, names)
        if not targets[pair[1]]:
            raise InputError(f"Contradiction: {edge} is required, but its end is not a target.")
        required[pair] = True
    if complete:
        allowed &= required | np.eye(n, dtype=bool)
    fitted = getattr(statements.get("required"), "model", None)
    signs = _signs(statements, bans, names)
    return Knowledge(allowed, required, low, high, signs, instant, targets, complete, fitted)


def _signs(
    statements: Mapping[str, Any], bans: Mapping[tuple[int, int], str], names: Sequence[str]
) -> np.ndarray:
    if not isinstance(stated := statements.get("signs", {}), Mapping):
        raise InputError("knowledge: signs maps an edge to its sign, like {'a->b': '+'}.")
    signs = np.zeros((len(names), len(names)), int)
    for edge, text in stated.items():
        pair = _uncontested(edge, "has a sign", bans, names)
        if not isinstance(text, str) or text not in ("+", "-"):
            raise InputError(f"knowledge: the sign of {edge} is '+' or '-'; got {text!r}.")
        sign = 1 if text == "+" else -1
        if signs[pair] == -sign:
            raise InputError(f"Contradiction: {edge} has both signs.")
        signs[pair] = sign
    return signs


def _required(statements: Mapping[str, Any], names: Sequence[str], complete: bool) -> list[Any]:
    """A whole system's graph, as a table gives it, may hold parts that this data lacks.

    In an edge that was typed as text, an unknown name is a mistake.
    """
    edges = _listed(statements.get("required", ()))
    pairs = [set(map(str, edge)) for edge in edges if isinstance(edge, tuple | list)]
    absent = set().union(*pairs) - set(names)
    kept = [
        edge for edge in edges if isinstance(edge, str) or not absent & set(map(str, _listed(edge)))
    ]
    misspelt = {name.casefold() for name in absent} & {name.casefold() for name in names}
    if misspelt or not (complete and absent and kept):
        return edges
    lacking = ", ".join(sorted(absent))
    warn(f"The data lacks these variables of the graph, so their edges get no effect: {lacking}.")
    return kept


def _switch(statements: Mapping[str, Any], key: str, default: bool) -> bool:
    text = str(statements.get(key, default)).lower()
    if text not in ("true", "false", "yes", "no"):
        raise InputError(f"knowledge: {key} is true or false; got {statements[key]!r}.")
    return text in ("true", "yes")


def _bans(statements: Mapping[str, Any], names: Sequence[str]) -> dict[tuple[int, int], str]:
    """Each pair that is ruled out, with the reason."""
    bans = {
        _pair(edge, names): "it is forbidden" for edge in _listed(statements.get("forbidden", ()))
    }
    for j in _indices(statements.get("exogenous", ()), names):
        bans |= {(i, j): f"nothing causes {names[j]}" for i in range(len(names)) if i != j}
    earlier: list[int] = []
    for tier in _listed(statements.get("tiers", ())):
        members = _indices(tier, names)
        for i in members:
            if i in earlier:
                raise InputError(f"Contradiction: {names[i]} is in two tiers.")
            bans |= {(i, j): f"{names[i]} is in a later tier" for j in earlier}
        earlier += members
    return bans


def _uncontested(
    edge: Any, claim: str, bans: Mapping[tuple[int, int], str], names: Sequence[str]
) -> tuple[int, int]:
    i, j = _pair(edge, names)
    if (i, j) in bans:
        raise InputError(f"Contradiction: {names[i]}->{names[j]} {claim}, but {bans[i, j]}.")
    return i, j


def ends_of(edge: Any, names: Sequence[str]) -> list[Any]:
    """Of a pair, or of a text like "a->b". The `names` may hold arrows themselves."""
    if not isinstance(edge, str):
        return _listed(edge)
    pieces = edge.split("->")
    for cut in range(1, len(pieces)):
        ends = ["->".join(side).strip() for side in (pieces[:cut], pieces[cut:])]
        if set(ends) <= set(names):
            return ends
    return [piece.strip() for piece in pieces]


def _pair(edge: Any, names: Sequence[str]) -> tuple[int, int]:
    ends = ends_of(edge, names)
    if len(ends) != 2 or ends[0] == ends[1]:
        raise InputError(
            f"knowledge: {edge!r} is not an edge. Name two variables, as 'a->b' or ('a', 'b')."
        )
    source, target = _indices(ends, names)
    return source, target


def _indices(given: Any, names: Sequence[str]) -> list[int]:
    for name in _listed(given):
        if str(name) not in names:
            raise unknown("variable", name, names)
    return [names.index(str(name)) for name in _listed(given)]


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | set | frozenset) else [given]
