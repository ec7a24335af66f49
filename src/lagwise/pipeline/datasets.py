"""Data for experiments: a user's own file, fingerprints, and the form on disk."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lagwise.api import read
from lagwise.errors import InputError
from lagwise.files import atomic
from lagwise.simulate import Dataset
from lagwise.simulate.graphs import TRUTH_COLUMNS


@dataclass(frozen=True)
class UserFile:
    """A file and, if known, its true edges. Each seed keeps a random share `keep` of readings."""

    path: Any
    truth: str | None
    reading: Any
    keep: float

    def __post_init__(self) -> None:
        if not 0 < self.keep <= 1:
            raise InputError(f"data.keep is a share above 0, up to 1; got {self.keep}.")
        self._whole  # noqa: B018 (a bad file must fail before any work starts)

    def generate(self, seed: int, noise_ratio: float) -> Dataset:
        if noise_ratio:
            raise InputError("No noise is added to your own file. Set noise_ratios=[0].")
        frame, truth = self._whole
        kept = frame[np.random.default_rng(seed).random(len(frame)) < self.keep]
        return Dataset(kept.reset_index(drop=True), {name: name for name in frame}, truth)

    @cached_property
    def _whole(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        frame = read(self.path, **self.reading)
        if frame["value"].dtype == object:
            frame["value"] = frame["value"].astype("str")
        return frame, None if self.truth is None else _read_truth(
            self.truth, set(frame["variable"])
        )


def _read_truth(path: str, variables: set[str]) -> pd.DataFrame:
    try:
        truth = pd.read_csv(path, dtype="str", keep_default_na=False, skipinitialspace=True)
        truth = truth.rename(columns=str.lower).rename(
            columns={"cause": "source", "effect": "target"}
        )
        truth["kind"] = truth.get("kind", "lagged")
        truth["delay"] = pd.to_numeric(truth.get("delay", np.nan))
        truth = truth[TRUTH_COLUMNS]
    except (OSError, ValueError, KeyError) as error:
        raise InputError(
            f"Cannot read the true edges in {path} ({error}). It needs the columns source and "
            "target, and may have kind and a numeric delay."
        ) from error
    strangers = {*truth["source"], *truth["target"]} - variables
    if strangers := strangers | (set(truth["kind"]) - {"lagged", "instant"}):
        raise InputError(
            f"{path} names unknown variables or kinds: {', '.join(sorted(strangers))}."
        )
    return truth


def fingerprint(frame: pd.DataFrame) -> str:
    digest = hashlib.sha256(json.dumps(list(frame)).encode())
    digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    return digest.hexdigest()[:16]


def save_dataset(dataset: Dataset, path: Path) -> None:
    """A Parquet file, with the reading options and the true edges in its metadata."""
    frame = dataset.frame.copy(deep=False)
    truth = None if dataset.truth is None else dataset.truth.to_numpy().tolist()
    frame.attrs = {"format": 1, "reading": dataset.reading, "truth": truth}
    with atomic(path) as scratch:
        frame.to_parquet(scratch)


def load_dataset(path: Path) -> Dataset:
    frame = pd.read_parquet(path)
    stored, frame.attrs = frame.attrs, {}
    truth = (
        None if stored["truth"] is None else pd.DataFrame(stored["truth"], columns=TRUTH_COLUMNS)
    )
    return Dataset(frame, stored["reading"], truth)
