"""Time windows: where they lie, how they weigh a delay, and sums over the events in them."""

from lagwise.windows.kernels import INSTANT, Kernel, Window, make_kernel
from lagwise.windows.layout import Bounds, even_windows, parse_windows
from lagwise.windows.sums import Paired, members, pair_up, pool

__all__ = [
    "INSTANT",
    "Bounds",
    "Kernel",
    "Paired",
    "Window",
    "even_windows",
    "make_kernel",
    "members",
    "pair_up",
    "parse_windows",
    "pool",
]
