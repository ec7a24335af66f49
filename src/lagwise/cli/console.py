"""Warnings and progress on standard error, with options spelled as flags."""

import logging
import shutil
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from lagwise.errors import LagwiseWarning, options_as_flags, progress
from lagwise.result.words import printable

_QUIET_SECONDS = 2.0
_MOST_WARNINGS = 20


class _Console(logging.Handler):
    """Progress starts after a moment. It rewrites one line in a terminal, and is rare in a log."""

    def __init__(self) -> None:
        super().__init__()
        self.due = time.monotonic() + _QUIET_SECONDS
        self.terminal = sys.stderr.isatty()
        self.warnings = 0

    def emit(self, record: logging.LogRecord) -> None:
        if (now := time.monotonic()) >= self.due:
            self.due = now + (0.1 if self.terminal else _QUIET_SECONDS)
            self.clear()
            line = printable(record.getMessage())[: shutil.get_terminal_size().columns - 5]
            print(f"... {line}", end="" if self.terminal else "\n", file=sys.stderr, flush=True)

    def show_warning(self, message: object, *_: object, **__: object) -> None:
        self.warnings += 1
        if self.warnings <= _MOST_WARNINGS:
            self.clear()
            print(f"warning: {printable(str(message))}", file=sys.stderr)

    def clear(self) -> None:
        if self.terminal:
            print("\r\033[K", end="", file=sys.stderr, flush=True)


@contextmanager
def console(flags: bool = True) -> Iterator[None]:
    """Without `flags`, options are spelled as keys."""
    handler = _Console()
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), options_as_flags() if flags else nullcontext():
            warnings.simplefilter("always", LagwiseWarning)
            warnings.showwarning = handler.show_warning
            yield
    finally:
        progress.removeHandler(handler)
        handler.clear()
    if (more := handler.warnings - _MOST_WARNINGS) > 0:
        print(f"warning: {more} more warnings are listed in the report.", file=sys.stderr)
