"""Compiling loops with numba."""

from collections.abc import Callable
from typing import Any

from numba import njit


def compiler(fastmath: set[str], inline: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that compiles a function, and caches it on disk if a folder can be written."""
    settings: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    settings["inline"] = "always" if inline else "never"

    def compile_function(function: Callable[..., Any]) -> Any:
        try:
            return njit(cache=True, **settings)(function)
        except RuntimeError:
            # numba found neither the package's folder nor the user's cache writable.
            return njit(**settings)(function)

    return compile_function
