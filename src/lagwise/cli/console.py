"""Warnings and progress on standard error, with options spelled as flags."""

import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from tqdm import tqdm

from lagwise.errors import LagwiseWarning, options_as_flags, progress
from lagwise.result.words import printable

_QUIET_SECONDS = 2.0
_MOST_WARNINGS = 20
_COUNT = "%d of %d"
_BAR, _NO_BAR = "{desc} |{bar}| {elapsed}", "{desc} ... {elapsed}"


class _Console(logging.Handler):
    """Progress starts after a moment. It is a bar in a terminal, and a rare line in a log."""

    def __init__(self, in_logs: bool) -> None:
        super().__init__()
        self.due = time.monotonic() + _QUIET_SECONDS
        self.terminal = sys.stderr.isatty()
        self.is_shown = self.terminal or in_logs
        self.warnings = 0
        self.latest: logging.LogRecord | None = None
        self.count: tuple[Any, ...] = ()
        self.bar: tqdm | None = None
        self.drawing, self.done = threading.Lock(), threading.Event()
        # A long stage logs nothing more, so its message and its clock need a thread to show them.
        self.ticker = threading.Thread(target=self._tick, daemon=True)
        self.ticker.start()

    def emit(self, record: logging.LogRecord) -> None:
        before, counted, _ = str(record.msg).partition(_COUNT)
        with self.drawing:
            self.latest = record
            if counted:
                self.count = tuple(record.args or ())[before.count("%") :][:2]
            # An unfinished count keeps its bar through the stages of its next step.
            elif self.count and self.count[0] >= self.count[1]:
                self.count = ()
        self._show()

    def show_warning(self, message: object, *_: object, **__: object) -> None:
        self.warnings += 1
        if self.warnings <= _MOST_WARNINGS:
            with self.drawing:
                if self.bar is not None:
                    self.bar.clear()
                print(f"warning: {printable(str(message))}", file=sys.stderr)

    def finish(self) -> None:
        self.done.set()
        self.ticker.join()
        if self.bar is not None:
            self.bar.close()

    def _tick(self) -> None:
        while not self.done.wait(0.5):
            self._show()

    def _show(self) -> None:
        with self.drawing:
            record, now = self.latest, time.monotonic()
            if record is None or now < self.due or not self.is_shown:
                return
            self.due = now + (_QUIET_SECONDS / 20 if self.terminal else _QUIET_SECONDS)
            if self.terminal:
                self._draw(record)
            else:
                self.latest = None
                print(f"... {printable(record.getMessage())}", file=sys.stderr, flush=True)

    def _draw(self, record: logging.LogRecord) -> None:
        if self.bar is None:
            self.bar = tqdm(file=sys.stderr, leave=False, dynamic_ncols=True, bar_format="{desc}")
        self.bar.n, self.bar.total = self.count or (0, None)
        self.bar.bar_format = _BAR if self.count else _NO_BAR
        self.bar.set_description_str(printable(record.getMessage()))


@contextmanager
def console(flags: bool = True, progress_in_logs: bool = True) -> Iterator[None]:
    """Without `flags`, options are spelled as keys."""
    handler = _Console(progress_in_logs)
    progress.addHandler(handler)
    progress.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings(), options_as_flags() if flags else nullcontext():
            warnings.simplefilter("always", LagwiseWarning)
            warnings.showwarning = handler.show_warning
            yield
    finally:
        progress.removeHandler(handler)
        handler.finish()
    if (more := handler.warnings - _MOST_WARNINGS) > 0:
        print(f"warning: {more} more are not shown here. A report lists them all.", file=sys.stderr)
