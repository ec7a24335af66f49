"""Causal discovery for data that arrives at irregular times.

The names in `__all__` are the public interface. Submodules are private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lagwise.errors import InputError, LagwiseWarning

if TYPE_CHECKING:
    from lagwise.api import discover, fit, read
    from lagwise.impacts import impact
    from lagwise.protocols import IndependenceTest, Kernel, Method
    from lagwise.result import Result, load

__all__ = [
    "IndependenceTest",
    "InputError",
    "Kernel",
    "LagwiseWarning",
    "Method",
    "Result",
    "discover",
    "fit",
    "impact",
    "load",
    "read",
]

# Loaded on first use, so that `lagwise --help` does not wait for pandas.
_HOMES = dict.fromkeys(("discover", "fit", "read"), "api") | {"impact": "impacts"}
_HOMES |= dict.fromkeys(("Result", "load"), "result")
_HOMES |= dict.fromkeys(("IndependenceTest", "Kernel", "Method"), "protocols")


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("lagwise")
    if name in _HOMES:
        return getattr(import_module(f"lagwise.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'lagwise' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
