"""What a reader should know before acting on one finding."""

from typing import TYPE_CHECKING

import numpy as np

from lagwise.result.grades import DOUBTFUL
from lagwise.result.sentences import Edge, Wording
from lagwise.result.tables import in_numbers

if TYPE_CHECKING:
    import pandas as pd

    from lagwise.result.model import Result

_CONFLICT = "the two are linked, but the evidence on which drives which conflicts"
MARKS = {
    "o-o": "the two are linked, but the data does not tell which drives which",
    "x-x": _CONFLICT,
    "o-x": _CONFLICT,
    "x-o": _CONFLICT,
    "o->": "the first drives the second, or something unrecorded drives both",
    "<->": "neither drives the other: something unrecorded drives both",
    "x->": "the second does not drive the first, and it is unclear whether the first drives it",
}
_ARROWS = {
    "known": "It follows from what you stated.",
    "strong": "The data clearly favours {source} as the cause.",
    "fair": "{source} is the likelier cause, but it could be the other way round.",
    "weak": "The data only leans to {source} as the cause. It could well be the other way round.",
}
_RIVALS = {
    "driver": "Something that was not recorded, and drives both, would explain this as well.",
    "calendar": (
        "Both follow the same cycle or trend. That is allowed for, but some of this link may still "
        "come from it."
    ),
}

# A p-value within this factor of alpha is a close call, on either side.
NEAR = 10
_MOST_NAMES = 12


class Caveats:
    def __init__(self, result: "Result", wording: Wording) -> None:
        self.wording, self.options = wording, result.options
        self.curves = dict(iter(result.curves.groupby(["source", "target"])))
        self.longest = in_numbers(result.windows)["window_high"].max()
        self.reached = {
            driver: set(rows["variable"]) for driver, rows in result.hidden.groupby("driver")
        }

    def of(self, edge: Edge) -> list[str]:
        """Whole sentences on the finding that `edge` belongs to, the gravest first."""
        if edge["target"] in self.wording.formulas or self.wording.only_required(edge):
            return []
        parts = self.wording.parts(edge)
        found = [
            "" if self.wording.grade(edge) else self._ungraded_direction(parts),
            self._feedback(edge),
            self._hidden_driver(edge),
            self._rival(edge),
            self._evidence(parts),
            self._size(edge),
            self._ahead(edge),
            self._other_columns(edge),
            self._reach(parts[-1]),
        ]
        return [text for text in found if text]

    def of_steps(self, edges: list[Edge]) -> list[str]:
        """On a finding in a log of cases. What is said of sizes and delays is for other data."""
        if self.wording.only_required(edges[0]):
            return []
        found = [self._rival(edges[0]), self._evidence(edges)]
        return [text for text in found if text]

    def direction(self, edge: Edge) -> str:
        """What the grade of the edge's finding means for it. Without a grade it is empty."""
        grade, parts = self.wording.grade(edge), self.wording.parts(edge)
        if not grade:
            return ""
        if edge["target"] in self.wording.formulas:
            return "It follows from the formula."
        if edge["mark"] != "-->":
            return f"{MARKS[edge['mark']].capitalize()}."
        text = _ARROWS[grade].format(source=self.wording.ends(edge)[0].name)
        if grade != "known" and (doubt := _instant_doubt(parts)):
            return f"{text} {doubt.capitalize()}, and something else could drive both."
        return text

    def _ungraded_direction(self, parts: list[Edge]) -> str:
        edge = parts[0]
        if edge["mark"] != "-->":
            return f"{MARKS[edge['mark']].capitalize()}."
        is_given = (self.options.get("knowledge") or {}).get("complete") is True
        is_planned = edge["source"] in np.atleast_1d(self.options.get("planned") or [])
        if is_given or is_planned or not (doubt := _instant_doubt(parts)):
            return ""
        return (
            f"{self.wording.ends(edge)[0].name} is the likelier cause, but {doubt}. "
            "It could be the other way round, or something else could drive both."
        )

    def _feedback(self, edge: Edge) -> str:
        source, target = (term.name for term in self.wording.ends(edge))
        if not edge["strength"]:
            return (
                f"{source} comes in response to {target} or to one of its causes, as a medicine "
                "does to a symptom, so its own effect cannot be told apart."
            )
        back = self.wording.edges.get((edge["target"], edge["source"], "lagged"))
        if back is None or back["mark"] != "-->":
            return ""
        acts = "may also act" if self.wording.grade(back) in DOUBTFUL else "also acts"
        return f"{target} {acts} on {source}, which makes each effect harder to measure."

    def _hidden_driver(self, edge: Edge) -> str:
        ends = {edge["source"], edge["target"]}
        drivers = [driver for driver, reached in self.reached.items() if ends <= reached]
        if not drivers:
            return ""
        return (
            f"Something that was not recorded ({listed(drivers)}) drives both. That is allowed "
            "for, but some of this link may still come from it."
        )

    def _rival(self, edge: Edge) -> str:
        ends, rows = {edge["source"], edge["target"]}, self.options["chosen"].get("rivals", [])
        return next((_RIVALS[rival] for *pair, rival in rows if set(pair) == ends), "")

    def _evidence(self, parts: list[Edge]) -> str:
        shares = [part["stability"] for part in parts if "stability" in part]
        if shares and max(shares) <= 0.5:
            return f"It was found again in only {max(shares):.0%} of random parts of the data."
        if min(part["p_value"] for part in parts) > self.options["alpha"] / NEAR:
            return "The evidence is only just enough, so this could be chance."
        return ""

    def _size(self, edge: Edge) -> str:
        wording, pair = self.wording, (edge["source"], edge["target"])
        if factor := wording.factors.get(pair):
            return f"The size and sign of the effect depend on {wording.terms[factor].name}."
        flag, (source, target) = wording.flag(edge), wording.ends(edge)
        if flag.get("closes"):
            return f"{source.name} switches {target.name} off: at one of its values, that is 0."
        if flag.get("reshapes"):
            return (
                f"{source.name} also changes the profile of {target.name} over the day, week or "
                "year. This size is the mean."
            )
        if pair in self.curves and (turn := _turn(self.curves[pair])):
            return (
                f"The response turns: {target.name} is {turn[0]} where {source.name} is near "
                f"{turn[1]:.3g}. This size averages both sides, and so says little."
            )
        sized = [part for part in wording.told(edge) if wording.has_effect(part)]
        if not sized:
            return ""
        if not any(map(wording.has_clear_effect, sized)):
            return "Its overall size is unclear, and could be zero."
        if list(pair) in self.options["chosen"].get("amounts", []):
            return "It does about that much in an entity of any size, which is more to a small one."
        if target.logged and source.kind == "state":
            return f"It acts as a percentage, so it is larger when {target.name} is high."
        if pair in self.curves or source.logged or target.logged:
            varying = source if pair in self.curves or source.logged else target
            return (
                f"The response is not a straight line. This size is an average over the middle "
                f"80% of readings, and differs when {varying.name} is very high or low."
            )
        return ""

    def _ahead(self, edge: Edge) -> str:
        if not (ahead := self.wording.flag(edge).get("ahead")):
            return ""
        return (
            f"It also acts up to {self.wording.duration(ahead)} ahead of its time. That is no part "
            "of this size."
        )

    def _other_columns(self, edge: Edge) -> str:
        """A meal's carbohydrates come with its fat, so either may stand for the whole meal."""
        source, target = self.wording.ends(edge)
        if source.kind != "impulse" or source.row in (None, target.row):
            return ""
        others = [
            term.name
            for name, term in self.wording.terms.items()
            if term.row == source.row and name != edge["source"]
        ]
        return (
            f"{source.name} is recorded together with {listed(others)}, and may partly stand "
            "for them."
        )

    def _reach(self, edge: Edge) -> str:
        """The other methods give a whole window as the range, so its end tells nothing."""
        estimated = self.options["method"] == "auto" and edge["strength"]
        if not estimated or edge["delay_high"] < self.longest * (1 - 1e-9):
            return ""
        return (
            f"The delay runs up to the longest that was searched "
            f"({self.wording.duration(self.longest)}), so the effect may take longer still."
        )


def _instant_doubt(parts: list[Edge]) -> str:
    """Why the order in time tells little of this finding's direction, if that is so."""
    if max(parts, key=lambda part: abs(part["strength"]))["kind"] != "instant":
        return ""
    return "most of the link is instant" if parts[1:] else "neither is seen to move first"


def _turn(curve: "pd.DataFrame") -> tuple[str, float] | None:
    """Where a curve is lowest or highest, if both sides come back by a third of its range."""
    for _, part in curve.groupby("kind"):
        effects = part["effect"].to_numpy()
        for word, way in (("lowest", effects), ("highest", -effects)):
            if min(way[0], way[-1]) - way.min() > np.ptp(way) / 3:
                return word, float(part["value"].iloc[way.argmin()])
    return None


def listed(names: list[str], last: str = "and") -> str:
    """As in "a, b and c". A long list ends with the number of the rest."""
    if len(names) > _MOST_NAMES:
        names = [*names[: _MOST_NAMES - 1], f"{len(names) - _MOST_NAMES + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
