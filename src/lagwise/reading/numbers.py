"""From cells to numbers, however they are spelled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from lagwise.reading.options import ReadOptions, as_names
from lagwise.reading.table import Table, as_text, is_text

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "nat", "<na>", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "\u2013", "\u2014", ".", "?", "\\n", "#n/a", "#na", "#nv"}
)

_PLAIN = r"(?i)[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|inf|infinity)"
_OTHER = {".": ",", ",": "."}
_SAMPLE = 5000


def parse_numbers(table: Table, name: str, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """A column as floats with NaN for "not observed", and the mask of cells with other text."""
    cells, markers = table.columns[name], as_names(options.missing)
    if is_text(cells):
        values, other = _from_text(table, name, options.decimal, markers)
    else:
        values, other = cells.to_numpy(np.float64, na_value=np.nan), np.zeros(len(cells), bool)
    if markers:
        codes = pd.to_numeric(pd.Series(markers).str.replace(",", "."), errors="coerce")
        values = np.where(np.isin(values, codes), np.nan, values)
    return values, other


def is_missing(text: pd.Series, markers: Sequence[str] = ()) -> np.ndarray:
    return text.str.lower().isin([*MISSING, *(marker.lower() for marker in markers)]).to_numpy()


def _from_text(
    table: Table, name: str, decimal: str | None, markers: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    text = as_text(table.columns[name])
    missing = is_missing(text, markers)
    if not (missing | text.str.fullmatch(_PLAIN)).all():
        text = _tidy(text)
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
        text = text.mask(grouped, text.str.replace(group, "", regex=False))
        text = text.mask(text.str.contains(group, regex=False), "x")
    if mark == ",":
        text = text.str.replace(",", ".", regex=False)
    readable = text.str.fullmatch(_PLAIN).to_numpy() & ~missing
    values = pa.array(text.where(readable).str.removeprefix("+")).cast(pa.float64())
    return values.to_numpy(zero_copy_only=False), ~readable & ~missing


def _tidy(text: pd.Series) -> pd.Series:
    """Undo what typography, locales and accountants add to a number."""
    if not text.str.isascii().all():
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
    """By the column's own cells, else by its neighbours', else by the file's separator."""
    doubtful = text[text.str.fullmatch(r"[-+]?\d*[.,][\d.,]*([eE][-+]?\d+)?")]
    if doubtful.empty:
        return "."
    if mark := _evidence(doubtful.head(_SAMPLE)) or _evidence(doubtful):
        return mark
    for cells in table.columns.values():
        if is_text(cells) and (mark := _evidence(as_text(cells.head(_SAMPLE)))):
            return mark
    mark = "," if "," in doubtful.iloc[0] else "."
    if table.separator == "," or (mark == "." and table.separator != ";"):
        return "."
    if text.str.fullmatch(r"[-+]?\d{1,3}").any():
        raise table.error(
            f"{doubtful.iloc[0]!r} in column {name!r} may be a fraction or thousands. Name the "
            "decimal mark with --decimal . or --decimal ,"
        )
    if mark == ",":
        table.note(f"read the comma in {name!r} as a decimal mark. --decimal overrides that.")
    return mark
