"""The command, or the Python call, that repeats a run."""

import csv
import io
import json
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

from lagwise.options import CHOICES, TESTS, Options

_DEFAULTS = {option.name: option.default for option in fields(Options)}


@dataclass(frozen=True)
class Run:
    """A command or a Python call, cut in two where a further option would go."""

    before: str
    after: str
    in_python: bool


def repeat_run(options: dict[str, Any]) -> str:
    run = _run(options)
    return run.before + run.after


def around_knowledge(options: dict[str, Any]) -> Run:
    """The run with all its options but the knowledge."""
    return _run(options | {"knowledge": None})


def _run(options: dict[str, Any]) -> Run:
    given = {
        name: value
        for name, value in options.items()
        if name not in ("files", "chosen")
        and value is not False
        and value not in (None, _DEFAULTS.get(name))
    }
    own_objects = options["test"] not in TESTS or options["kernel"] not in CHOICES["kernel"]
    if not options["files"] or own_objects:
        arguments = [f"{name}={value!r}" for name, value in given.items()]
        data = repr(options["files"]) if options["files"] else "data"
        return Run(f"lagwise.discover({', '.join([data, *arguments])}", ")", in_python=True)
    words = ["lagwise", "discover", *options["files"]]
    for name, value in given.items():
        flag = f"--{name.replace('_', '-')}"
        words += [flag] if value is True else [f"{flag}={text}" for text in _texts(name, value)]
    return Run(shlex.join(words), " --out lagwise-results", in_python=False)


def _texts(name: str, value: Any) -> list[str]:
    """The value as a flag takes it: once, or for `missing` once per marker."""
    if name == "knowledge":
        return [json.dumps(value, ensure_ascii=False)]
    if isinstance(value, dict):
        return [_joined(f"{key}={item}" for key, item in value.items() if item is not None)]
    if not isinstance(value, list):
        return [str(value)]
    if name == "windows":
        return [",".join(f"{low}:{high}" for low, high in value)]
    if name == "missing":
        return list(map(str, value))
    return [_joined(value)]


def _joined(items: Iterable[Any]) -> str:
    """A flag takes a list as a row of CSV."""
    row = io.StringIO()
    csv.writer(row, lineterminator="").writerow(items)
    return row.getvalue()
