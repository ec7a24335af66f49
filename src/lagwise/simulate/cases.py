"""Questions with known answers. Each names its tables among those of its data set."""

from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Incident:
    """The table `record` has a fault from `start` to `end`, and `normal` has none.

    Without `roots`, nothing went wrong. With `part_before`, a root is a part of the system, named
    by what precedes that text in its variables.
    """

    normal: str
    record: str
    start: float | str
    roots: list[str]
    end: float | str | None = None
    alert: str | None = None
    part_before: str | None = None


@dataclass(frozen=True)
class Simulation:
    """The `outputs` of the table "test" are to be simulated from its `inputs` alone.

    It `follows` the table "train" in time, or is a run of its own.
    """

    inputs: list[str]
    outputs: list[str]
    follows: bool = False


@dataclass(frozen=True)
class Forecast:
    """`target` is to be forecast for `horizon` rows, in which its `causes` are known.

    It needs no table but its data set's frame, which is wide and has a `time` column. The target's
    pattern repeats after `season` rows.
    """

    target: str
    causes: list[str]
    season: int
    horizon: int


Case = Incident | Simulation | Forecast


def roles_of(table: pd.DataFrame) -> dict[str, Any]:
    """The reading options of a long table whose columns are named for their roles."""
    return {name: name for name in table}
