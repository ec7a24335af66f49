"""How the library reports bad input, doubts and progress."""

import difflib
import json
import logging
import re
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

# A message with "%d of %d" in its template gets a bar on the command line.
progress = logging.getLogger("lagwise.progress")

_collected: ContextVar[tuple[list[str], bool] | None] = ContextVar("warnings", default=None)
_as_flags: ContextVar[bool] = ContextVar("options as flags", default=False)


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


def option(name: str, value: object = None) -> str:
    """An option for a message, as the user would type it in Python or on the command line.

    option("time_unit")            time_unit          --time-unit
    option("time_unit", ...)       time_unit=         --time-unit
    option("time_unit", "h")       time_unit="h"      --time-unit h
    option("columns", ["a", "b"])  columns=["a", "b"] --columns a,b
    """
    if not _as_flags.get():
        if value is None or value is ...:
            return name if value is None else f"{name}="
        quoted = isinstance(value, str | list | dict)
        return f"{name}={json.dumps(value, ensure_ascii=False) if quoted else value}"
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is ... or value is True:
        return flag
    if isinstance(value, dict):
        value = [f"{key}={item}" for key, item in value.items()]
    text = ",".join(map(_list_item, value)) if isinstance(value, list) else str(value)
    # argparse takes a word with a leading dash for a flag, unless it is a plain number.
    joint = "=" if re.match(r"-(?!\d*\.?\d+$)", text) else " "
    return f"{flag}{joint}{shlex.quote(text)}"


@contextmanager
def options_as_flags() -> Iterator[None]:
    """Make `option` spell flags."""
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def unknown(what: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the likeliest fix."""
    names = list(known)
    close = difflib.get_close_matches(str(given), names, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return InputError(f"There is no {what} {given!r}. {hint}Choose from: {listed}.")


def _list_item(item: object) -> str:
    """The item as a cell of CSV, which is how flags take lists."""
    text = str(item)
    return '"{}"'.format(text.replace('"', '""')) if re.search(r'^"|,', text) else text


def _depth_of_caller() -> int:
    """The stack level of the first frame outside this package, counted from `warn`."""
    package = str(Path(__file__).parent)
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, depth = frame.f_back, depth + 1
    return depth
