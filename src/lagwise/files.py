"""Writing files so that a reader never sees half of one, even if the process is told to stop."""

import os
import signal
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from shutil import rmtree
from typing import Any

_STOPS = (signal.SIGINT, signal.SIGTERM)
# As a shell reports a process that SIGTERM ended.
_TERMINATED = 128 + signal.SIGTERM
_RETRY_SECONDS = 0.1


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, and move it onto `path` if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.part{path.suffix}")
    try:
        with _naming(path):
            yield scratch
        scratch.replace(path)
    finally:
        with _uninterrupted():
            scratch.unlink(missing_ok=True)


@contextmanager
def together(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder. If all goes well its files move into `folder`, and else none does."""
    scratch = folder / f".{uuid.uuid4().hex}.part"
    try:
        scratch.mkdir(parents=True)
        with _naming(folder):
            yield scratch
        with _uninterrupted():
            for file in sorted(scratch.iterdir()):
                file.replace(folder / file.name)
    finally:
        with _uninterrupted():
            rmtree(scratch, ignore_errors=True)


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """SIGTERM unwinds the stack as Ctrl+C does, so scratch files go. The exit code is then 143."""
    if not _can_handle(signal.SIGTERM) or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    stop, usual_hook = SystemExit(_TERMINATED), sys.unraisablehook
    was_told = False

    def unwind(*_: object) -> None:
        nonlocal was_told
        was_told = True
        raise stop

    def retry(unraisable: Any) -> None:
        """Python drops an exception in a finaliser, or in a callback from C as numba has them."""
        if unraisable.exc_value is not stop:
            usual_hook(unraisable)
            return
        timer = threading.Timer(_RETRY_SECONDS, os.kill, [os.getpid(), signal.SIGTERM])
        timer.daemon = True
        timer.start()

    sys.unraisablehook = retry
    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN if was_told else signal.SIG_DFL)
        sys.unraisablehook = usual_hook
        if was_told:
            # Whatever a library has made of the exception on its way up.
            raise stop from None


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A signal to stop waits until the block is done."""
    waiting: list[int] = []
    handlers = {
        stop: signal.signal(stop, lambda number, _: waiting.append(number))
        for stop in _STOPS
        if _can_handle(stop)
    }
    try:
        yield
    finally:
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        for number in waiting:
            signal.raise_signal(number)


def _can_handle(stop: signal.Signals) -> bool:
    """Only the main thread can, and a handler that Python did not set could not be put back."""
    is_main = threading.current_thread() is threading.main_thread()
    return is_main and signal.getsignal(stop) is not None


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """The error of a full disk names no path, or else a scratch path that is gone."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or ".part" in str(error.filename)):
            error.filename = str(path)
        raise
