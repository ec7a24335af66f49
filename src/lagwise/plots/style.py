"""The look that the figures of experiments share."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

COLOURS = sns.color_palette("colorblind")
NOISE_AXIS = "causal : noise events"

_LABEL_WIDTH = 80
_MOST_COLUMNS = 4


@contextmanager
def themed() -> Iterator[None]:
    with sns.axes_style("whitegrid"), matplotlib.rc_context({"text.parse_math": False}):
        yield


def panels(
    rows: int, columns: int, size: tuple[float, float], **share: bool | str
) -> tuple[Figure, np.ndarray]:
    """A figure with a grid of axes, each `size` inches."""
    figure = Figure((max(columns * size[0], 7), rows * size[1] + 0.6), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **share)  # type: ignore[call-overload]


def legend_below(figure: Figure) -> None:
    """One legend for all axes, in as many columns as fit. The figure grows to hold it."""
    entries = {
        textwrap.fill(label, _LABEL_WIDTH): handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    for columns in range(min(len(entries), _MOST_COLUMNS), 0, -1):
        figure.legends.clear()
        legend = figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=columns, frameon=False
        )
        width, height = np.divide(legend.get_window_extent().size, figure.dpi)
        if width <= figure.get_figwidth() or columns == 1:
            figure.set_size_inches(
                max(figure.get_figwidth(), width + 0.2), figure.get_figheight() + height
            )
            return


def ratio_label(noise_ratio: float) -> str:
    """As the paper writes it: 0.5 is "2:1"."""
    ratio = Fraction(noise_ratio).limit_denominator(100)
    return f"{ratio.denominator}:{ratio.numerator}"


def layout_title(name: str) -> str:
    return name.replace("exp", "Experiment ") if name[3:].isdigit() else name
