"""Where to draw a graph: causes to the left of their effects, with room kept for every label.

Variables sit in even columns. Each edge passes through a waypoint in every column that it
crosses, and the first waypoint holds its label, so that no two things overlap. A graph that is too
wide for its room is turned to run downwards, if that makes it narrower. Units are points.
"""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from lagwise.errors import InputError, unknown
from lagwise.plots.cases import Box, flow_of
from lagwise.result import Result
from lagwise.result.cases.facts import case_facts
from lagwise.result.digits import delay_text
from lagwise.result.sentences import Wording
from lagwise.result.tables import to_records
from lagwise.result.words import left_out

NODE_FONT, LABEL_FONT = 11, 9
POSITIVE, NEGATIVE, UNSIGNED = "#c2410c", "#1d4ed8", "#4b5563"
HIDDEN, COMPUTED = "#a78bca", "#8b929e"
ENDING = "#d1d5db"

# The widths of a page and of a phone.
WIDE, NARROW = 960, 360

_MOST_EDGES = 60
_MOST_HIDDEN_ARROWS = 24
_LONGEST_NAME = 32
_GAP = 32
_NODE_HEIGHT, _NODE_SPACE, _PORT = 24, 10, 10
_DETAIL_HEIGHT = 11
_MARGIN = 14
_HIDDEN_ARROW = {"kind": "hidden", "mark": "-->", "label": "", "colour": HIDDEN}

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
        half = _DETAIL_HEIGHT / 2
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


def lay_out(
    result: Result,
    variables: Iterable[str] | None = None,
    min_strength: float = 0,
    room: float = WIDE,
) -> Drawing:
    """The variables that were searched, with the strongest edges and arrows of hidden drivers."""
    names = _chosen(result, variables)
    if not isinstance(min_strength, Real) or not min_strength >= 0:
        raise InputError(f"min_strength must be a number, 0 or more, not {min_strength!r}.")
    wording, edges, reached = Wording(result), {}, {}
    for row, edge in enumerate(to_records(result.edges)):
        if edge["source"] in names and edge["target"] in names:
            edges[row] = edge | _look(edge, wording)
    for row, own in enumerate(to_records(result.hidden)):
        if own["variable"] in names:
            ends = {"source": own["driver"], "target": own["variable"]}
            reached[~row] = own | ends | _HIDDEN_ARROW
    drawn, notes, boxes = {}, [], {}
    if facts := case_facts(result.options):
        flow = flow_of(facts, wording)
        edges = {
            row: _restyled(edges[row], own) for row, own in flow.arrows.items() if row in edges
        }
        boxes = {name: replace(b, detail=shortened(b.detail)) for name, b in flow.boxes.items()}
        notes += [flow.note] if flow.note else []
    for found, most, what in (
        (edges, _MOST_EDGES, "edges"),
        (reached, _MOST_HIDDEN_ARROWS, "arrows from hidden drivers"),
    ):
        rows = _strongest(found, min_strength)
        drawn |= {row: found[row] for row in rows[:most]}
        if len(rows) > most:
            notes.append(f"Only the {most} strongest of {len(rows)} {what} are drawn.")
    groups = _components(drawn)
    linked = {name for group, _ in groups for name in group}
    groups += [([name], []) for name in names if name not in linked]
    parts = []
    for group, rows in groups:
        texts = {name: shortened(wording.label(name)) for name in group}
        arrows = {row: drawn[row] for row in rows}
        part = _component(texts, boxes, arrows, downwards=False)
        if part.width + 2 * _MARGIN > room:
            turned = _component(texts, boxes, arrows, downwards=True)
            part = min(part, turned, key=lambda x: x.width)
        parts.append(part)
    return replace(_pack(parts, room), note=" ".join(notes), of_cases=bool(facts))


def _chosen(result: Result, variables: Iterable[str] | None) -> dict[str, None]:
    """The names to draw, as an ordered set."""
    unused = set(left_out(result))
    if variables is None:
        return dict.fromkeys(name for name in result.variables if name not in unused)
    names = dict.fromkeys([variables] if isinstance(variables, str) else variables)
    if not names:
        raise InputError("variables is empty. Name at least one variable to draw.")
    for name in names:
        if name not in result.variables:
            raise unknown("variable", name, result.variables)
        if name in unused:
            raise InputError(f"{name} was left out of the search, so it is not in the graph.")
    return names


def _strongest(edges: dict[int, dict[str, Any]], least: float) -> list[int]:
    """Rows by strength. The first arrow of each hidden driver leads, so that every one is drawn."""
    rows = [row for row, edge in edges.items() if abs(edge["strength"]) >= least]
    rows.sort(key=lambda row: ("computed" in edges[row], -abs(edges[row]["strength"])))
    rows.sort(key=lambda row: edges[row].get("rank", 0))
    first = {edges[row]["source"]: row for row in reversed(rows) if row < 0}
    return list(dict.fromkeys([*first.values(), *rows]))


def text_width(text: str, size: float) -> float:
    wide = sum(unicodedata.east_asian_width(c) in "WF" or c in "MWmw@" for c in text)
    return size * (0.62 * len(text) + 0.4 * wide)


def _components(edges: dict[int, dict[str, Any]]) -> list[tuple[list[str], list[int]]]:
    group: dict[str, list[str]] = {}
    for edge in edges.values():
        one, other = (group.setdefault(edge[end], [edge[end]]) for end in ("source", "target"))
        if one is not other:
            group |= dict.fromkeys(other, one)
            one += other
    found = sorted({id(names): names for names in group.values()}.values(), key=len, reverse=True)
    return [(ns, [row for row, edge in edges.items() if edge["source"] in ns]) for ns in found]


def _depths(names: list[str], edges: dict[int, dict[str, Any]]) -> dict[str, int]:
    """Each variable's column. An edge that would close a cycle runs backwards."""
    after: dict[str, set[str]] = {name: set() for name in names}
    links = []
    for edge in sorted(edges.values(), key=lambda edge: edge["mark"] != "-->"):
        left, right = edge["source"], edge["target"]
        if left in after[right]:
            left, right = right, left
        links.append((left, right))
        for name in names:
            if name == left or left in after[name]:
                after[name] |= {right} | after[right]
    depth = dict.fromkeys(names, 0)
    for left, right in sorted(links, key=lambda link: -len(after[link[0]])):
        depth[right] = max(depth[right], depth[left] + 2)
    for name in set(names) - {right for _, right in links}:
        depth[name] = min((depth[right] - 2 for left, right in links if left == name), default=0)
    return depth


def _component(
    texts: dict[str, str], boxes: dict[str, Box], edges: dict[int, dict[str, Any]], downwards: bool
) -> Drawing:
    """It is laid out from left to right. To run downwards, its texts lie on their side for that."""
    names = list(texts)
    column: dict[Any, int] = dict(_depths(names, edges))
    sizes: dict[Any, Point] = {}
    routes = {}
    for row, edge in edges.items():
        begin, end = column[edge["source"]], column[edge["target"]]
        step = 1 if end > begin else -1
        way = [(row, at) for at in range(begin + step, end, step)]
        column |= {point: point[1] for point in way}
        sizes |= dict.fromkeys(way, (0, 9 if row >= 0 else 5))
        if edge["label"]:
            length = text_width(edge["label"], LABEL_FONT)
            sizes[way[0]] = (12, length + 6) if downwards else (length, 18)
        routes[row] = [edge["source"], *way, edge["target"]]
    for name in names:
        busiest = max((len(side) for side in _sides(name, routes, column).values()), default=0)
        detail = boxes.get(name, Box()).detail
        length = max(text_width(texts[name], NODE_FONT), text_width(detail, LABEL_FONT)) + 16
        tall = _NODE_HEIGHT + (_DETAIL_HEIGHT if detail else 0)
        along, across = (tall, length) if downwards else (length, tall)
        sizes[name] = along, max(across, _PORT * busiest + 4) + _NODE_SPACE
    columns = [
        [item for item in column if column[item] == at] for at in range(max(column.values()) + 1)
    ]
    y = _heights(columns, [pair for route in routes.values() for pair in pairwise(route)], sizes)
    widths = [max(sizes[item][0] for item in items) for items in columns]
    x = np.cumsum([width + _GAP for width in widths]) - _GAP - np.array(widths) / 2
    drivers = {edge["source"] for row, edge in edges.items() if row < 0}
    nodes = [
        Node(
            name=name,
            text=texts[name],
            x=x[column[name]],
            y=y[name],
            width=sizes[name][0],
            height=sizes[name][1] - _NODE_SPACE,
            hidden=name in drivers,
            box=boxes.get(name, Box()),
        )
        for name in names
    ]
    arrows = []
    for row, route in routes.items():
        way_out = 1 if column[route[-1]] > column[route[0]] else -1
        curve: list[Point] = []
        for item in route:
            centre, half = x[column[item]], way_out * widths[column[item]] / 2
            level, own = y[item], way_out * sizes[item][0] / 2
            if item in names:
                beside = route[1] if item == route[0] else route[-2]
                side = sorted(_sides(item, routes, column)[column[beside]], key=y.__getitem__)
                level += (side.index(beside) - (len(side) - 1) / 2) * _PORT
            if curve:
                (x0, y0), x1 = curve[-1], centre - half - (8 * way_out if item in names else 0)
                curve += [((x0 + x1) / 2, y0), ((x0 + x1) / 2, level), (x1, level)]
            else:
                curve = [(centre + own, level)]
            until = (centre - own if item == route[-1] else centre + half, level)
            curve += [curve[-1], until, until]
        at = (x[column[route[1]]], y[route[1]])
        arrows.append(Arrow(row, edges[row], curve, edges[row]["label"], at, edges[row]["colour"]))
    height = max(y[item] + sizes[item][1] / 2 for item in y)
    drawing = Drawing(nodes, arrows, x[-1] + widths[-1] / 2, height)
    return _turned(drawing) if downwards else drawing


def _turned(drawing: Drawing) -> Drawing:
    nodes = [replace(n, x=n.y, y=n.x, width=n.height, height=n.width) for n in drawing.nodes]
    arrows = [
        replace(a, curve=[(y, x) for x, y in a.curve], at=(a.at[1], a.at[0]), downwards=True)
        for a in drawing.arrows
    ]
    return Drawing(nodes, arrows, drawing.height, drawing.width)


def _sides(name: str, routes: dict[int, list[Any]], column: dict[Any, int]) -> dict[int, list[Any]]:
    """The waypoints next to a node, by their column. Each gets its own place on the node."""
    sides = defaultdict(list)
    for route in routes.values():
        for end, beside in ((route[0], route[1]), (route[-1], route[-2])):
            if end == name:
                sides[column[beside]].append(beside)
    return sides


def _heights(
    columns: list[list[Any]], links: list[tuple[Any, Any]], sizes: dict[Any, Point]
) -> dict[Any, float]:
    """Move each item towards the mean of its neighbours, keeping those of a column apart."""
    neighbours = defaultdict(list)
    for one, other in links:
        neighbours[one].append(other)
        neighbours[other].append(one)
    y = {item: 0.0 for items in columns for item in items}
    for sweep in range(16):
        step = -1 if sweep % 2 else 1
        for at in range(len(columns))[::step]:
            # Early sweeps look one way only, which untangles; later ones even out.
            behind = set(columns[at - step]) if 0 <= at - step < len(columns) else set()
            wish = {}
            for item in columns[at]:
                pulls = [y[n] for n in neighbours[item] if sweep > 7 or n in behind]
                wish[item] = sum(pulls) / len(pulls) if pulls else y[item]
            items = sorted(wish, key=wish.__getitem__)
            heights = np.array([sizes[item][1] for item in items])
            packed = np.cumsum(heights) - heights / 2
            free = np.array([wish[item] for item in items]) - packed
            level = (np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]) / 2
            y |= dict(zip(items, (level + packed).tolist(), strict=True))
    top = min(y[item] - sizes[item][1] / 2 for item in y)
    return {item: value - top for item, value in y.items()}


def _pack(parts: list[Drawing], room: float) -> Drawing:
    """Put the parts on shelves, left to right."""
    area = sum((part.width + _GAP) * part.height for part in parts)
    widest_part = max((part.width for part in parts), default=0)
    room = max(widest_part, min(max((2 * area) ** 0.5, 400), room - 2 * _MARGIN))
    nodes, arrows = [], []
    x = y = shelf = widest = 0.0
    for part in parts:
        if x and x + part.width > room:
            x, y, shelf = 0, y + shelf + _MARGIN, 0
        dx, dy = x + _MARGIN, y + _MARGIN
        nodes += [replace(node, x=node.x + dx, y=node.y + dy) for node in part.nodes]
        arrows += [
            replace(
                a, curve=[(px + dx, py + dy) for px, py in a.curve], at=(a.at[0] + dx, a.at[1] + dy)
            )
            for a in part.arrows
        ]
        widest, shelf = max(widest, x + part.width), max(shelf, part.height)
        x += part.width + _GAP
    return Drawing(nodes, arrows, widest + 2 * _MARGIN, y + shelf + 2 * _MARGIN)


def _look(edge: dict[str, Any], wording: Wording) -> dict[str, Any]:
    """An edge into a computed column is no finding, so it is drawn faintly."""
    if edge["target"] in wording.formulas:
        return {"label": "computed", "colour": COMPUTED, "computed": True}
    label = "instant" if edge["kind"] == "instant" else delay_text(edge, wording.time_unit)
    signed = POSITIVE if edge["strength"] >= 0 else NEGATIVE
    return {"label": label, "colour": signed if wording.is_signed(edge) else UNSIGNED}


def _restyled(edge: dict[str, Any], arrow: dict[str, Any]) -> dict[str, Any]:
    """An edge between steps, with the look that `flow_of` gives it."""
    if "sign" not in arrow:
        return edge | arrow
    signed = POSITIVE if arrow["sign"] > 0 else NEGATIVE
    colour = signed if arrow["sign"] else UNSIGNED
    return edge | arrow | {"colour": colour, "label": shortened(arrow["label"])}


def shortened(name: str) -> str:
    text = "".join(c if c.isprintable() else " " for c in name)
    half = _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"
