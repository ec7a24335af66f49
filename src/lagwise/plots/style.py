"""The look that the figures of experiments share."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

COLOURS = sns.color_palette("colorblind")
NOISE_AXIS = "causal : noise events"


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


def ratio_label(noise_ratio: float) -> str:
    """As the paper writes it: 0.5 is "2:1"."""
    ratio = Fraction(noise_ratio).limit_denominator(100)
    return f"{ratio.denominator}:{ratio.numerator}"


def layout_title(name: str) -> str:
    return name.replace("exp", "Experiment ") if name[3:].isdigit() else name
