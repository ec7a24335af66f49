"""Compiling loops with numba."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core.caching import FunctionCache

_UNUSABLE = (OSError, EOFError, pickle.UnpicklingError)


class _OptionalCache(FunctionCache):
    """A cache only saves time, so a full disk or a file that was cut short stops nothing."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except _UNUSABLE:
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except _UNUSABLE:
            self._forget()

    def _forget(self) -> None:
        """numba writes its index before the code, so that may now point to an older version's."""
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


def compiler(fastmath: set[str], inline: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that compiles a function, and caches it on disk if that can be written."""
    settings: dict[str, Any] = {"nogil": True, "fastmath": fastmath, "error_model": "numpy"}
    settings["inline"] = "always" if inline else "never"

    def compile_function(function: Callable[..., Any]) -> Any:
        compiled = njit(**settings)(function)
        # numba raises this if neither the package's folder nor the user's cache is writable.
        with suppress(RuntimeError):
            compiled._cache = _OptionalCache(function)
        return compiled

    return compile_function
