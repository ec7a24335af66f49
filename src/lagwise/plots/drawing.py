"""A graph as it is drawn: boxes and arrows at their places, in points."""

import unicodedata
from dataclasses import dataclass, field
from typing import Any

from lagwise.plots.cases import Box

NODE_FONT, LABEL_FONT = 11, 9
POSITIVE, NEGATIVE, UNSIGNED = "#c2410c", "#1d4ed8", "#4b5563"
HIDDEN, COMPUTED = "#a78bca", "#8b929e"
ENDING = "#d1d5db"

DETAIL_HEIGHT = 11
_LONGEST_NAME = 32

Point = tuple[float, float]


@dataclass(frozen=True)
class Node:
    name: str
    text: str
    x: float
    y: float
    width: float
    height: float
    hidden: bool = False
    box: Box = field(default_factory=Box)

    @property
    def lines(self) -> list[tuple[str, float, int]]:
        """Each text with its height on the page and its font size."""
        if not self.box.detail:
            return [(self.text, self.y, NODE_FONT)]
        half = DETAIL_HEIGHT / 2
        return [
            (self.text, self.y - half, NODE_FONT),
            (self.box.detail, self.y + half + 2, LABEL_FONT),
        ]


@dataclass(frozen=True)
class Arrow:
    """Row `row` of the edges, or with a negative `row` an arrow from a hidden driver.

    `curve` is a start and then three points per cubic Bezier piece.
    """

    row: int
    edge: dict[str, Any]
    curve: list[Point]
    label: str
    at: Point
    colour: str
    downwards: bool = False

    @property
    def thickness(self) -> float:
        if self.edge.get("computed"):
            return 1
        weight = self.edge.get("weight", abs(self.edge["strength"]))
        return (1 + 4 * min(weight, 1)) / (3 if self.row < 0 else 1)

    @property
    def is_weak(self) -> bool:
        """Whether its direction has the grade "weak", which gives it a hollow head."""
        return self.edge.get("grade") == "weak"

    def ends(self) -> list[tuple[str, Point, int]]:
        """For the source's end and the target's: its mark, its point, and which way it faces.

        That is in degrees, clockwise from the right.
        """
        axis = int(self.downwards)
        facing = 90 * axis + (0 if self.curve[-1][axis] > self.curve[0][axis] else 180)
        mark = self.edge["mark"]
        return [(mark[0], self.curve[0], (facing + 180) % 360), (mark[2], self.curve[-1], facing)]


@dataclass(frozen=True)
class Drawing:
    """`note` says what there was no room for."""

    nodes: list[Node]
    arrows: list[Arrow]
    width: float
    height: float
    note: str = ""
    of_cases: bool = False


def text_width(text: str, size: float) -> float:
    wide = sum(unicodedata.east_asian_width(c) in "WF" or c in "MWmw@" for c in text)
    return size * (0.62 * len(text) + 0.4 * wide)


def shortened(name: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"
