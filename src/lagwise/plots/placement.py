"""Where to draw a graph: causes to the left of their effects, with room kept for every label.

Variables sit in even columns. Each edge passes through a waypoint in every column that it
crosses, and the first waypoint holds its label, so that no two things overlap. A graph that is too
wide for its room is turned to run downwards, if that makes it narrower. Units are points.
"""

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from lagwise.plots.cases import Box
from lagwise.plots.drawing import (
    DETAIL_HEIGHT,
    LABEL_FONT,
    NODE_FONT,
    Arrow,
    Drawing,
    Node,
    Point,
    shortened,
    text_width,
)

_GAP = 32
_NODE_HEIGHT, _NODE_SPACE, _PORT = 24, 10, 10
_MARGIN = 14


def placed(
    names: Collection[str],
    edges: dict[int, dict[str, Any]],
    boxes: dict[str, Box],
    label: Callable[[str], str],
    room: float,
) -> Drawing:
    """Each connected part by itself, and then all of them within the width `room`."""
    groups = _components(edges)
    linked = {name for group, _ in groups for name in group}
    groups += [([name], []) for name in names if name not in linked]
    parts = []
    for group, rows in groups:
        texts = {name: shortened(label(name)) for name in group}
        arrows = {row: edges[row] for row in rows}
        part = _component(texts, boxes, arrows, downwards=False)
        if part.width + 2 * _MARGIN > room:
            turned = _component(texts, boxes, arrows, downwards=True)
            part = min(part, turned, key=lambda x: x.width)
        parts.append(part)
    return _pack(parts, room)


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
        tall = _NODE_HEIGHT + (DETAIL_HEIGHT if detail else 0)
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
