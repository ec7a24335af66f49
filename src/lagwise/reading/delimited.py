"""From delimited text to numbered rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import product

from lagwise.errors import InputError

Row = tuple[int, list[str]]

# In order of preference: a decimal comma or a space in a date must not pass for the separator.
_SEPARATORS = "\t;|, "
_SAMPLE_LINES = 200
_MOST_LINES_IN_A_ROW = 20


def find_separator(text: str, is_header: Callable[[Sequence[str]], bool] | None = None) -> str:
    """`is_header` knows the names of the columns, which a file of few rows needs."""
    if stated := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return stated[1]
    lines = [line for line in text[:2_000_000].split("\n")[:_SAMPLE_LINES] if line.strip()]
    for line, separator in product(lines, _SEPARATORS):
        if is_header and is_header(line.strip().split(separator)):
            return separator
    body = lines[len(lines) // 2 :]
    shares = dict.fromkeys(_SEPARATORS, 0.0)
    for separator in _SEPARATORS:
        if not any(separator in line.rstrip(",; ") for line in lines):
            continue
        # Quoted cells are blanked, since they may hold any of the candidates.
        counts = [re.sub(r'"[^"]*"', "x", line.strip(" ")).count(separator) for line in body]
        shares[separator] = sum(map(bool, counts)) / max(len(body), 1)
        usual, times = Counter(counts).most_common(1)[0] if counts else (0, 0)
        if usual and times >= 0.8 * len(body) and separator != " ":
            return separator
    return next((separator for separator in _SEPARATORS if shares[separator] > 0.5), ",")


def without_padding(text: str, separator: str, origin: str) -> str:
    """The text without tabs that only align its columns, and without stray separators.

    A spreadsheet that expects another separator fills the ends of the lines with its own.
    """
    for stray in {",", ";"} - {separator}:
        if separator != " " and f"{stray}\n" in text:
            text = re.sub(rf"{stray}+$", "", text, flags=re.MULTILINE)
    if separator != "\t" or not (width := _aligned_width(text)):
        return text
    lines = [_filled(line) for line in text.split("\n")]
    header = next(at for at, cells in enumerate(lines) if len(cells) == width)
    for number, cells in enumerate(lines[header:], header + 1):
        if 1 < len(cells) < width:
            raise InputError(
                f"{origin}: runs of tabs align its {width} columns, but line {number} has only "
                f"{len(cells)} cells, and it is unclear which are empty. Fill them with NA."
            )
    return "\n".join(map("\t".join, lines))


def _aligned_width(text: str) -> int | None:
    """The number of columns, if lines with a cell for each have different numbers of tabs."""
    lines = text[:2_000_000].split("\n")[:_SAMPLE_LINES]
    lines = [line for line in lines if len(_filled(line)) > 1]
    width = max((len(_filled(line)) for line in lines), default=0)
    full = [line for line in lines if len(_filled(line)) == width]
    uneven = len({line.strip().count("\t") for line in full}) > 1
    # Where tabs separate, all lines have as many, whichever of their cells are empty.
    ragged = len({line.count("\t") for line in full}) > 1
    return width if uneven and ragged and len(full) >= 0.8 * len(lines) else None


def _filled(line: str) -> list[str]:
    return [cell for cell in line.split("\t") if cell.strip()]


def split_rows(text: str, separator: str, origin: str) -> Iterator[Row]:
    """Each row with the number of the line that it starts on."""
    lines: Iterator[str] = io.StringIO(text)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num - line >= _MOST_LINES_IN_A_ROW:
                raise csv.Error
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        spanned = reader.line_num - line
        quote = f"a quote opens on line {line} and does not close"
        if spanned >= _MOST_LINES_IN_A_ROW:
            problem = (
                f"{quote} within the limit of {_MOST_LINES_IN_A_ROW} lines. Remove or close it."
            )
        else:
            limit = f"the limit of {csv.field_size_limit():,} characters"
            problem = f"a cell on line {line} is longer than {limit}"
            problem += f", or {quote}. Correct it." if spanned else ". Shorten or remove it."
        raise InputError(f"{origin}: {problem}") from error
