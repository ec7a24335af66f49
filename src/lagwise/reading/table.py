"""One input as columns of cells, with what is needed to point at a cell in a message."""

import csv
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lagwise.errors import InputError, option, unknown
from lagwise.options import MAX_VARIABLES
from lagwise.reading.options import as_names
from lagwise.reading.precedent import Layout, Notation, Precedent

_SHOWN = 5


@dataclass(eq=False)
class Table:
    """`origin` names the input in messages, and `stem` in the names of variables.

    `lines` holds each row's line in its file; without it, rows count from 0. `index` names the
    column that was a frame's index. `separator` is set for text files. Where several inputs are
    stacked, `stems` tells each row's. `units` are those of a units row, by column. `joined` holds
    the columns that each joined column was made of. `decimal` is the mark that the cells show,
    or "", once that is looked up. `unread` are the columns of Parquet data that were not loaded,
    and `keys` a folder's partition keys that have no role. A table that `is_part` is one file of
    a folder that is read in parts. `aside` holds the columns that may describe the cases of a log,
    row by row as the others. `traits` names those that are known to, from earlier data.
    `unused_keys` holds the cells of `keys` that are no columns, but may be traits. `as_read` is
    the mark on a table that `lagwise.read` gave.

    New data has the `precedent` of the fitted data, and maybe one of its layouts as `fitted`.
    For that of later data, a table keeps the columns that it was `given`, its `notation`, each
    variable's missing-value `codes`, and the variables that were `renamed` after it.
    """

    origin: str
    stem: str
    columns: dict[str, pd.Series]
    lines: np.ndarray | None = None
    from_file: bool = False
    has_header: bool = True
    index: str | None = None
    separator: str | None = None
    stems: pd.Categorical | None = None
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    joined: dict[str, list[str]] = field(default_factory=dict)
    decimal: str | None = None
    unread: list[str] = field(default_factory=list)
    keys: list[str] = field(default_factory=list)
    is_part: bool = False
    aside: dict[str, pd.Series] = field(default_factory=dict)
    traits: list[str] = field(default_factory=list)
    unused_keys: dict[str, pd.Series] = field(default_factory=dict)
    as_read: Mapping[str, Any] | None = None
    precedent: Precedent | None = None
    fitted: Layout | None = None
    given: list[str] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)
    codes: dict[str, list[float]] = field(default_factory=dict)
    renamed: dict[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @property
    def was_read_in_utc(self) -> bool:
        """Whether `lagwise.read` has put its times in UTC, so that no zone applies to them."""
        return bool(self.as_read and self.as_read.get("in_utc"))

    def place(self, rows: Sequence[int] | np.ndarray) -> str:
        """Like "line 7" or "lines 7, 9 and 3 more"."""
        if self.stems is not None and self.lines is not None:
            return count_off("line", [f"{self.lines[row]} of {self.stems[row]}" for row in rows])
        if self.lines is None:
            return count_off("row", rows)
        return count_off("line", self.lines[np.asarray(rows)])

    def error(self, message: str) -> InputError:
        return InputError(f"{self.origin}: {message}")

    def too_wide(self) -> InputError:
        return self.error(
            f"its columns are more than the limit of {MAX_VARIABLES} variables. Choose some with "
            f"{option('columns', ...)}."
        )

    def note(self, message: str) -> None:
        self.notes.append(f"{self.origin}: {message}")

    def skip(self, rows: np.ndarray, reason: str) -> None:
        """Drop the rows where the mask is true, and say so."""
        if count := int(rows.sum()):
            where = self.place(np.flatnonzero(rows))
            self.note(f"skipped {count} row{'s' * (count > 1)} {reason} ({where}).")
            self.keep(~rows)

    def keep(self, rows: np.ndarray) -> None:
        """Keep only the rows where the mask is true."""
        self.columns = {name: cells[rows] for name, cells in self.columns.items()}
        self.aside = {name: cells[rows] for name, cells in self.aside.items()}
        self.lines = None if self.lines is None else self.lines[rows]
        self.stems = None if self.stems is None else self.stems[rows]

    def find(self, name: str) -> str | None:
        """The column of this name, or the only one that differs in case, spaces or underscores."""
        if name in self.columns:
            return name
        alike = [column for column in self.columns if folded(column) == folded(name)]
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str) -> str:
        if (found := self.find(name)) is None:
            raise self.error(str(unknown("column", name, self.columns)))
        return found

    def require_all(self, names: list[str]) -> list[str]:
        """The columns of a list, which may be one text with commas."""
        if ",".join(names) in self.joined:
            return [",".join(names)]
        if len(names) == 1 and self.find(names[0]) is None:
            names = next(csv.reader(names)) or names
        return [self.require(name) for name in names]

    def key(self, given: Any) -> str:
        """The column that labels rows. Several are replaced by one, with labels like "a.b"."""
        if (name := ",".join(as_names(given))) in self.joined:
            return name
        names = self.require_all(as_names(given))
        if len(names) == 1:
            return names[0]
        if not names or len(set(names)) < len(names):
            raise self.error(f"{given!r} is not a list of different columns.")
        first, *others = (as_text(self.columns[name]) for name in names)
        return self.join(names, first.str.cat(others, sep=".").str.strip("."), name)

    def join(self, names: list[str], cells: pd.Series, name: str | None = None) -> str:
        """Put one column in the place of several, and return its name."""
        name = name or ",".join(names)
        self.columns = {n: own for n, own in self.columns.items() if n not in names} | {name: cells}
        self.joined = self.joined | {name: names}
        return name

    def new_columns(self, names: Iterable[str]) -> list[str]:
        """Those that its layout lacked in the fitted data: all, if it has none."""
        had = set(map(folded, self.fitted.columns if self.fitted else ()))
        return [name for name in names if folded(name) not in had]

    def parts_of(self, names: Sequence[str]) -> list[str]:
        """The input's own columns behind these."""
        return [part for name in names for part in self.joined.get(name, [name])]


def folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold().replace("_", " ")


def listed(names: Iterable[str]) -> str:
    return ", ".join(map(repr, names))


def count_off(noun: str, numbers: Sequence[object] | np.ndarray) -> str:
    shown = ", ".join(str(number) for number in numbers[:_SHOWN])
    more = f" and {len(numbers) - _SHOWN} more" if len(numbers) > _SHOWN else ""
    return f"{noun}{'s' * (len(numbers) > 1)} {shown}{more}"


def distinct_names(names: Iterable[str], origin: str, notes: list[str]) -> list[str]:
    """Column names, with a number after any that repeats."""
    taken: dict[str, None] = {}
    for name in names:
        new, copy = name, 1
        while new in taken:
            copy += 1
            new = f"{name} ({copy})"
        if new != name:
            notes.append(f"{origin}: two columns are named {name!r}; the later is now {new!r}.")
        taken[new] = None
    return list(taken)


def as_text(cells: pd.Series) -> pd.Series:
    """Cells as trimmed text, with "" for none."""
    # pandas 2 spells a missing cell out, as "nan" or "None".
    text = cells.astype("str")
    return (text.where(cells.notna(), "") if cells.hasnans else text).str.strip()


def as_coded_text(cells: pd.Series) -> pd.Series:
    """The same, but categories stay codes, which take far less memory than their text."""
    if not isinstance(cells.dtype, pd.CategoricalDtype):
        return as_text(cells)
    texts = [*as_text(pd.Series(cells.cat.categories)), ""]
    names, codes = np.unique(texts, return_inverse=True)
    codes = codes.astype(np.min_scalar_type(-len(names) - 1))[cells.array.codes]
    used = np.zeros(len(names), bool)
    used[codes] = True
    codes = (np.cumsum(used) - 1).astype(codes.dtype)[codes]
    return pd.Series(pd.Categorical.from_codes(codes, names[used].tolist()), cells.index)


def is_blank(cells: pd.Series) -> np.ndarray:
    return (as_coded_text(cells) == "" if is_text(cells) else cells.isna()).to_numpy()


def is_text(cells: pd.Series) -> bool:
    return cells.dtype.kind not in "biufMm"
