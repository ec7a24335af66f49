"""A small table of figures, for a page and for the terminal."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Table:
    """On a page, each row ends with its `bars`: one or two lengths from 0 to 1, named by `key`."""

    header: list[str]
    rows: list[list[str]]
    bars: list[list[float]] = field(default_factory=list)
    key: list[str] = field(default_factory=list)
