"""How to read the input. See docs/input.md."""

import codecs
import zoneinfo
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagwise.errors import InputError, option, unknown
from lagwise.options import CHOICES


@dataclass(frozen=True)
class ReadOptions:
    time: Any = None
    variable: Any = None
    value: Any = None
    entity: Any = None
    columns: Any = None
    entity_per_file: bool = False
    step: Any = None
    missing: Any = None
    time_unit: str | None = None
    date_order: str | None = None
    timezone: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    not_missing: Any = None
    exclude: Any = None

    def __post_init__(self) -> None:
        for name in ("time_unit", "date_order", "decimal"):
            if getattr(self, name) not in (None, *CHOICES[name]):
                raise unknown(name, getattr(self, name), CHOICES[name])
        if self.time is not None and self.step is not None:
            raise InputError(f"Give {option('time')} or {option('step')}, not both.")
        if self.entity is not None and self.entity_per_file:
            raise InputError(f"Give {option('entity')} or {option('entity_per_file')}, not both.")
        if self.separator is not None and len(self.separator) != 1:
            raise InputError(f"{option('separator')} is one character; got {self.separator!r}.")
        if len(as_numbers(self.not_missing)) < len(as_names(self.not_missing)):
            raise InputError(f"{option('not_missing')} takes numbers; got {self.not_missing!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError as error:
            raise InputError(f"There is no encoding {self.encoding!r}. Try cp1252.") from error
        try:
            _ = self.timezone and zoneinfo.ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError) as error:
            raise InputError(
                f"There is no time zone {self.timezone!r}. Name one like Europe/Lisbon."
            ) from error


def as_names(given: Any) -> list[str]:
    """One name or several, as text."""
    if given is None:
        return []
    return [str(given)] if np.isscalar(given) else [str(name) for name in given]


def as_numbers(given: Any) -> list[float]:
    """Those of one or several values that are numbers."""
    numbers = []
    for text in as_names(given):
        with suppress(ValueError):
            numbers.append(float(text.replace(",", ".")))
    return numbers
