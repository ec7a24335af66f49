"""How the library reports bad input, doubts and progress."""

import difflib
import logging
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

progress = logging.getLogger("lagwise.progress")

_collected: ContextVar[tuple[list[str], bool] | None] = ContextVar("warnings", default=None)


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the way out."""


class LagwiseWarning(UserWarning):
    """The run goes on, but something deserves a look."""


def warn(message: str) -> None:
    """Raise a `LagwiseWarning`, once for each enclosing `collect_warnings`."""
    seen, quiet = _collected.get() or ([], False)
    if message in seen:
        return
    seen.append(message)
    if not quiet:
        warnings.warn(message, LagwiseWarning, stacklevel=_depth_of_caller())


@contextmanager
def collect_warnings(quiet: bool = False) -> Iterator[list[str]]:
    """Gather the messages given to `warn`. With `quiet` they are gathered but not raised."""
    messages: list[str] = []
    token = _collected.set((messages, quiet))
    try:
        yield messages
    finally:
        _collected.reset(token)


def unknown(what: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest fix."""
    names = list(known)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"There is no {what} {given!r}. {hint}Choose from: {listed}.")


def _depth_of_caller() -> int:
    """The stack level of the first frame outside this package, counted from `warn`."""
    package = str(Path(__file__).parent)
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth
