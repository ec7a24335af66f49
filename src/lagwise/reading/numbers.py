"""From cells to numbers, however they are spelled."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.errors import option
from lagwise.reading.options import ReadOptions, as_names, as_numbers
from lagwise.reading.table import Table, as_text, is_text

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "?", "\\n", "#n/a", "#na", "#nv"}
)

_PLAIN = r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)"
# A point that cannot mark thousands.
_SURE_POINT = r"\.(?:\d\d?|\d{4,})$|^-?0\.\d"
_OTHER = {".": ",", ",": "."}
_SAMPLE = 5000


def parse_numbers(table: Table, name: str, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """A column as floats with NaN for "not observed", and the mask of cells with other text."""
    cells = table.columns[name]
    if is_text(cells):
        return parse_text(table, name, as_text(cells), options)
    values = cells.to_numpy(np.float64, na_value=np.nan)
    return _without_markers(values, options), np.zeros(len(cells), bool)


def parse_text(
    table: Table, name: str, text: pd.Series, options: ReadOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Like `parse_numbers`, for text that was taken from the column `name`."""
    values, other = _from_text(table, name, text, options.decimal, as_names(options.missing))
    return _without_markers(values, options), other


def sample_text(cells: pd.Series) -> pd.Series:
    """Some of the filled cells, from all over the column."""
    text = as_text(cells.iloc[:: len(cells) // 200 + 1])
    return text[~is_missing(text)]


def is_missing(text: pd.Series, markers: Sequence[str] = ()) -> np.ndarray:
    return text.str.lower().isin([*MISSING, *(marker.lower() for marker in markers)]).to_numpy()


def _without_markers(values: np.ndarray, options: ReadOptions) -> np.ndarray:
    codes = as_numbers(options.missing)
    return np.where(np.isin(values, codes), np.nan, values) if codes else values


def _from_text(
    table: Table, name: str, text: pd.Series, decimal: str | None, markers: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    missing = is_missing(text, markers)
    plain = text.str.fullmatch(_PLAIN).to_numpy()
    if not (missing | plain).all():
        text = _tidy(text)
    elif decimal != "," and text.head(_SAMPLE).str.contains(_SURE_POINT).any():
        table.notation.marks.setdefault(".", ".")
        return _as_floats(text, plain & ~missing), np.zeros(len(text), bool)
    mark = decimal or _decimal_mark(table, name, text)
    group = _OTHER[mark]
    if not decimal and _votes(text.iloc[:: len(text) // _SAMPLE + 1])[group]:
        # Both marks are in use for decimals, as when files from two countries are stacked.
        text = text.mask(
            text.str.fullmatch(rf"[-+]?\d*[{group}]\d+"), text.str.replace(group, mark)
        )
    if text.str.contains(group, regex=False).any():
        grouped = text.str.fullmatch(
            rf"[-+]?\d{{1,3}}([{group}]\d{{2,3}})*[{group}]\d{{3}}([{mark}]\d*)?"
        )
        if grouped.any():
            table.notation.marks.setdefault(group, mark)
        text = text.mask(grouped, text.str.replace(group, "", regex=False))
        text = text.mask(text.str.contains(group, regex=False), "x")
    if mark not in table.notation.marks and text.str.fullmatch(rf"[-+]?\d*[{mark}]\d+").any():
        table.notation.marks[mark] = mark
    if mark == ",":
        text = text.str.replace(",", ".", regex=False)
    readable = text.str.fullmatch(_PLAIN).to_numpy() & ~missing
    return _as_floats(text, readable), ~readable & ~missing


def _as_floats(text: pd.Series, readable: np.ndarray) -> np.ndarray:
    values = pa.array(text.where(readable).str.removeprefix("+")).cast(pa.float64())
    return values.to_numpy(zero_copy_only=False)


def _tidy(text: pd.Series) -> pd.Series:
    """Undo what typography, locales and accountants add to a number."""
    if text.str.contains(r"[^\x00-\x7f]").any():
        text = text.str.normalize("NFKC").str.replace("[\u2212\u2013]", "-", regex=True)
    text = text.str.replace(r"^'|\s*[$€£¥%]\s*", "", regex=True).str.replace("∞", "inf")
    text = text.str.replace(r"^\((.+)\)$", r"-\1", regex=True)
    text = text.str.replace(r"^([\d.,' ]+)-$", r"-\1", regex=True)
    spaced = text.str.fullmatch("[-+]?\\d{1,3}([ '\u2019]\\d{3})+([.,]\\d*)?")
    return text.mask(spaced, text.str.replace("[ '\u2019]", "", regex=True))


def _votes(text: pd.Series) -> dict[str, int]:
    """For each mark, the cells that can only mean it for decimals: 0,5 or 1.234,5, not 1,234."""
    votes = {}
    for mark, group in _OTHER.items():
        marked = text[text.str.contains(mark, regex=False)]
        fraction = marked.str.fullmatch(rf"(?i)[-+]?[\d{group}]*[{mark}]\d+(e[-+]?\d+)?")
        thousands = marked.str.fullmatch(rf"[-+]?[1-9]\d{{0,2}}[{mark}]\d{{3}}")
        millions = text.str.fullmatch(rf"[-+]?\d{{1,3}}([{group}]\d{{3}}){{2,}}")
        votes[mark] = int((fraction & ~thousands).sum() + millions.sum())
    return votes


def _evidence(text: pd.Series) -> str | None:
    votes = _votes(text)
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def _decimal_mark(table: Table, name: str, text: pd.Series) -> str:
    """By the column's own cells, its neighbours', the fitted data, or the file's separator."""
    doubtful = text[text.str.fullmatch(r"[-+]?\d*[.,][\d.,]*([eE][-+]?\d+)?")]
    if doubtful.empty:
        return "."
    if mark := _evidence(doubtful.head(_SAMPLE)) or _evidence(doubtful):
        return mark
    if table.decimal is None:
        heads = (as_text(cells.head(_SAMPLE)) for cells in table.columns.values() if is_text(cells))
        table.decimal = next(filter(None, map(_evidence, heads)), "")
    if table.decimal:
        return table.decimal
    mark = "," if "," in doubtful.iloc[0] else "."
    # Another separator is a sign of another locale.
    fitted = table.fitted.notation if table.fitted else None
    if fitted and fitted.separator == table.separator and mark in fitted.marks:
        return fitted.marks[mark]
    # If a neighbour with no more evidence had the other mark, one of the two marks thousands.
    clashes = table.separator != "," and table.notation.marks.get(_OTHER[mark]) == _OTHER[mark]
    if mark == "." and table.separator != ";" and not clashes:
        return "."
    guess = "." if table.separator == "," else mark
    among_whole = table.separator != "," and text.str.fullmatch(r"[-+]?\d{1,3}").any()
    if clashes or among_whole or _belies(table, name, doubtful.iloc[0], guess):
        raise table.error(
            f"{doubtful.iloc[0]!r} in column {name!r} may be a fraction or thousands. Name the "
            f"decimal mark with {option('decimal', '.')} or {option('decimal', ',')}"
        )
    if guess == ",":
        table.note(
            f"read the comma in {name!r} as a decimal mark. Give {option('decimal', '.')} if it "
            "marks thousands."
        )
    return guess


def _belies(table: Table, name: str, cell: str, guess: str) -> bool:
    """Whether a cell like 1,234 is in its fitted range only with the other decimal mark."""
    fitted = table.precedent.variables.get(name) if table.precedent else None
    if fitted is None or not re.fullmatch(r"[-+]?\d+[.,]\d+", cell):
        return False
    guessed, other = (
        fitted.low <= float(cell.replace(_OTHER[mark], "").replace(mark, ".")) <= fitted.high
        for mark in (guess, _OTHER[guess])
    )
    return other and not guessed
