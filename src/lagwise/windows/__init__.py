"""Time windows: where they lie, how they weigh a delay, and sums over the events in them."""

from lagwise.windows.kernels import INSTANT, Kernel, Window, make_kernel
from lagwise.windows.layout import Bounds, even_windows, parse_windows
from lagwise.windows.pairing import FEW_EVENTS, Pairing, pairing
from lagwise.windows.sums import members, pool

__all__ = [
    "FEW_EVENTS",
    "INSTANT",
    "Bounds",
    "Kernel",
    "Pairing",
    "Window",
    "even_windows",
    "make_kernel",
    "members",
    "pairing",
    "parse_windows",
    "pool",
]
