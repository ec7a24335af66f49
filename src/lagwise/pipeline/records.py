"""A record is one configuration with its finished cells: a parent run in MLflow."""

import hashlib
import json
import uuid
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from lagwise.pipeline.cells import Cell
from lagwise.pipeline.scores import method_names, score_row


@dataclass(frozen=True, eq=False)
class Record:
    """`name` and `figures` are its study's. `order` is the job's number and its place there."""

    name: str
    figures: str
    label: str
    run: dict[str, Any]
    dataset: dict[str, Any]
    cells: list[Cell]
    order: list[int]
    identity: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def key(self) -> str:
        """The same for records that would log the same."""
        cells = [(cell.folder, cell.error, _without_time(cell)) for cell in self.cells]
        content = json.dumps([self.name, self.label, self.run, self.dataset, cells], sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:20]

    def rows(self) -> list[dict[str, Any]]:
        """The scores of each cell that did not fail."""
        return [
            score_row(self.label, self.run, cell.seed, cell.noise_ratio, cell.metrics)
            for cell in self.cells
            if not cell.error
        ]

    def failures(self) -> list[str]:
        return [
            f"{self.label}, seed {cell.seed}, noise {cell.noise_ratio:g}: {cell.reason}"
            for cell in self.cells
            if cell.error
        ]

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Record":
        cells = [Cell(**cell) for cell in content.pop("cells")]
        return cls(**content, cells=cells)


def scores_of(records: list[Record]) -> pd.DataFrame:
    return pd.DataFrame([row for record in records for row in record.rows()])


def forecasts_by_method(records: list[Record]) -> dict[str, pd.DataFrame]:
    """The scores of each method's forecasts, with an empty row for each cell that failed."""
    scores = pd.DataFrame(
        score_row(record.label, record.run, cell.seed, cell.noise_ratio, cell.metrics)
        for record in records
        if record.run.get("task") == "forecasts"
        for cell in record.cells
    )
    if scores.empty:
        return {}
    return {str(name): part for name, part in scores.groupby(method_names(scores), sort=False)}


def _without_time(cell: Cell) -> dict[str, float]:
    return {name: value for name, value in cell.metrics.items() if name != "seconds"}
