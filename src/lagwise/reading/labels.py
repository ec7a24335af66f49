"""Text as categories, or as the names of variables."""

import unicodedata
from collections.abc import Callable

import numpy as np
import pandas as pd

from lagwise.options import MAX_VARIABLES
from lagwise.reading.table import Table, folded


def as_labels(
    table: Table, name: str, text: pd.Series, apart: Callable[[str, str], bool] | None = None
) -> pd.Categorical:
    """In a file, spellings that differ in case or a full stop are one, unless they are `apart`."""
    labels = pd.Categorical(text)
    if not table.from_file or len(labels.categories) > 10 * MAX_VARIABLES:
        return labels
    usual: dict[str, tuple[str, int]] = {}
    spelling = {}
    for label, count in (
        text.value_counts().sort_index().sort_values(ascending=False, kind="stable").items()
    ):
        first, most = usual.setdefault(folded(label).rstrip("."), (label, count))
        # Short names such as T and t may well be different things, unless one is a rare slip.
        same = label != first and (len(label) > 2 or 4 * count < most)
        same = same and not (apart and apart(first, label))
        spelling[label] = unicodedata.normalize("NFC", first if same else label)
        if spelling[label] != unicodedata.normalize("NFC", label):
            table.note(f"read {label!r} in {name!r} as {first!r}.")
    merged, codes = np.unique([spelling[label] for label in labels.categories], return_inverse=True)
    codes = np.r_[codes, -1].astype(labels.codes.dtype)
    return pd.Categorical.from_codes(codes[labels.codes], merged.tolist())


def series_names(table: Table, metrics: pd.Series, tags: pd.DataFrame) -> pd.Series:
    """Each row's metric, with the tags that differ among that metric's rows: load{host=a}.

    In new data a tag may have one value, so those in the fitted names count as well.
    """
    fitted = [name.partition("{") for name in table.precedent.variables] if table.precedent else []
    listed = pd.Series("", metrics.index, metrics.dtype)
    for tag, cells in tags.items():
        tagged = [metric for metric, _, rest in fitted if f" {tag}=" in f" {rest}"]
        differs = (cells.groupby(metrics).transform("nunique") > 1) | metrics.isin(tagged)
        listed = listed.mask(differs & (cells != ""), listed + f" {tag}=" + cells)
    return metrics.mask(listed != "", metrics + "{" + listed.str.strip() + "}")
