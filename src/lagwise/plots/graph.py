"""The graph as a matplotlib figure."""

import io
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any, cast

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Patch, PathPatch
from matplotlib.path import Path as Curve

from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.plots.drawing import (
    ENDING,
    HIDDEN,
    LABEL_FONT,
    NEGATIVE,
    POSITIVE,
    UNSIGNED,
    Arrow,
    Drawing,
    Point,
)
from lagwise.plots.layout import lay_out
from lagwise.result import Result

_LEAST_WIDTH = 430
_FOOT = 80
_NODE: dict[str, Any] = {"fc": "#f3f4f6", "ec": "#6b7280"}
_HIDDEN_NODE: dict[str, Any] = {"fc": "white", "ec": HIDDEN, "ls": "--"}
_ENDING: dict[str, Any] = {"fc": ENDING, "ec": "#111827"}
_KEY_OF_CASES = (
    "A box gives its share of the cases. Thicker arrows move more cases.\n"
    "Labels give the chance and the usual wait, or how they change."
)
_END_MARKERS = {"o": "o", "x": "X"}
_FACINGS = {0: (">", 1, 0), 90: ("v", 0, 1), 180: ("<", -1, 0), 270: ("^", 0, -1)}
_END_KEYS = {
    "o": (_END_MARKERS["o"], "direction unknown"),
    "x": (_END_MARKERS["x"], "direction in conflict"),
    "<": (r"$\leftrightarrow$", "hidden cause"),
}


class _ShownFigure(Figure):
    """A notebook shows this figure even though pyplot does not know of it."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plot_graph(
    result: Result,
    path: str | os.PathLike[str] | None,
    variables: Iterable[str] | None,
    min_strength: float,
    axes: Axes | None,
) -> Figure:
    drawing = lay_out(result, variables, min_strength)
    width, height = max(drawing.width, _LEAST_WIDTH), drawing.height + _FOOT
    height += LABEL_FONT * 2 if drawing.of_cases else 0
    if axes is None:
        own = _ShownFigure(figsize=(width / 72, height / 72), dpi=150 if width < 2000 else 100)
        axes = own.add_axes((0, 0, 1, 1))
    elif not isinstance(axes, Axes):
        raise InputError(f"ax must be one Axes of matplotlib, not {type(axes).__name__}.")
    figure = cast(Figure, axes.figure.figure)
    # Text and lines are sized in points, so they are scaled by hand to the room on the axes.
    scale = min(axes.bbox.width / width, axes.bbox.height / height) * 72 / figure.dpi
    left = (drawing.width - width) / 2
    axes.set(xlim=(left, left + width), ylim=(height, 0), aspect="equal")
    axes.set_axis_off()
    for arrow in drawing.arrows:
        _draw_arrow(axes, arrow, scale)
    for node in drawing.nodes:
        corner = (node.x - node.width / 2, node.y - node.height / 2)
        look = _HIDDEN_NODE if node.hidden else _ENDING if node.box.is_ending else _NODE
        line = scale * (2.5 if node.box.is_ending else 1)
        shape = "round,pad=0,rounding_size=6"
        axes.add_patch(FancyBboxPatch(corner, node.width, node.height, shape, lw=line, **look))
        for text, y, font in node.lines:
            _write(axes, (node.x, y), text, size=font * scale)
    _draw_key(axes, drawing, len(result.edges), scale)
    if path is not None:
        with atomic(Path(path)) as scratch:
            figure.savefig(scratch, format=Path(path).suffix[1:] or "png")
    return figure


def _draw_arrow(axes: Axes, arrow: Arrow, scale: float) -> None:
    codes = [Curve.MOVETO] + [Curve.CURVE4] * (len(arrow.curve) - 1)
    points, size = list(arrow.curve), (5 if arrow.row >= 0 else 3) + arrow.thickness
    for (mark, (x, y), facing), tail in zip(arrow.ends(), (slice(3), slice(-3, None)), strict=True):
        if mark != "-":
            # The line stops under the marker, so that its square end does not blunt the tip.
            tip, dx, dy = _FACINGS[facing]
            centre = (x - dx * size / 2, y - dy * size / 2)
            points[tail] = [centre if point == (x, y) else point for point in points[tail]]
            axes.plot(
                *centre,
                marker=_END_MARKERS.get(mark, tip),
                markersize=size * scale,
                markeredgewidth=scale,
                color=arrow.colour,
                markerfacecolor="white" if mark == "o" or arrow.is_weak else arrow.colour,
                zorder=3,
            )
    style = (0, (2.5, 1.5)) if arrow.edge["kind"] == "instant" else "-"
    line = PathPatch(
        Curve(points, codes), fill=False, ec=arrow.colour, lw=arrow.thickness * scale, ls=style
    )
    axes.add_patch(line)
    box = {"boxstyle": "round,pad=0.15", "fc": "white", "ec": "none"}
    if arrow.label:
        _write(axes, arrow.at, arrow.label, size=LABEL_FONT * scale, bbox=box)


def _draw_key(axes: Axes, drawing: Drawing, edges: int, scale: float) -> None:
    used = {arrow.colour for arrow in drawing.arrows}
    marks = {arrow.edge["mark"] for arrow in drawing.arrows}
    instant = any(arrow.edge["kind"] == "instant" for arrow in drawing.arrows)
    weak = any(arrow.is_weak for arrow in drawing.arrows)
    up, down = (
        ("raises", "lowers")
        if marks == {"-->"} and not instant and not weak
        else ("rise together", "move oppositely")
    )
    neither = "no clear sign"
    if drawing.of_cases:
        up, down, neither = "likelier or sooner", "less likely or later", "differs"
    meanings = {POSITIVE: up, NEGATIVE: down, UNSIGNED: neither}
    keys: list[Artist] = [
        Line2D([], [], color=c, lw=2, label=word) for c, word in meanings.items() if c in used
    ]
    if instant:
        keys.append(Line2D([], [], color="black", ls="--", label="instant"))
    if weak:
        keys.append(
            Line2D([], [], color="black", mfc="white", ls="", marker=">", label="weak direction")
        )
    if any(node.box.is_ending for node in drawing.nodes):
        keys.append(Patch(label="ending: nothing follows", lw=2 * scale, **_ENDING))
    if HIDDEN in used:
        keys.append(Patch(label="not recorded", **_HIDDEN_NODE))
    for mark, (marker, meaning) in _END_KEYS.items():
        if any(mark in used for used in marks):
            keys.append(
                Line2D([], [], color="black", mfc="white", ls="", marker=marker, label=meaning)
            )
    key = _KEY_OF_CASES if drawing.of_cases else "Labels give the delay. Thicker is stronger."
    title = key if edges else "No edge was found."
    axes.legend(
        handles=keys,
        title=f"{title}\n{drawing.note}".strip(),
        loc="lower center",
        ncols=3,
        markerscale=scale,
        frameon=False,
        fontsize=9 * scale,
        title_fontsize=9 * scale,
    )


def _write(axes: Axes, at: Point, text: str, **style: object) -> None:
    """Literal text, in fonts that have its letters; a letter that none has is given by number."""
    families = {letter: _family_with(letter) for letter in text}
    shown = "".join(c if families[c] else f"\\u{ord(c):04x}" for c in text)
    fonts = ["DejaVu Sans", *sorted({family for family in families.values() if family})]
    label = axes.text(
        *at, shown, ha="center", va="center", parse_math=False, family=fonts, zorder=4
    )
    label.set(**style)
    label.set_fontsize(float(label.get_fontsize()) * min(1, 1.6 * len(text) / max(len(shown), 1)))


@cache
def _family_with(letter: str) -> str | None:
    if letter.isascii():
        return "DejaVu Sans"
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: font.name != "DejaVu Sans")
    for font in fonts:
        if font.weight == 400 and "Last Resort" not in font.name:
            try:
                if font_manager.get_font(font.fname).get_char_index(ord(letter)):
                    return font.name
            except (OSError, RuntimeError):
                continue
    return None
