"""The scores and figures of one command, in its own folder and under their name."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock

from lagwise.files import atomic
from lagwise.pipeline.datasets import generator_of
from lagwise.pipeline.figures import draw_figures, draw_for_run
from lagwise.pipeline.ledger import Ledger
from lagwise.pipeline.records import Record, forecasts_by_method, scores_of
from lagwise.pipeline.scores import forecast_totals

LATEST = Path("outputs/runs")


def publish(records: list[Record], folder: Path, ledger: Ledger) -> None:
    """The records share a name. Their figures also go to the ledger, on their way to MLflow."""
    scores, first = scores_of(records), records[0]
    study: dict[str, Any] = {
        "figures": first.figures,
        "datasets": {record.run["data"]: record.dataset for record in records},
        "runs": {record.label: record.run for record in records},
    }
    with atomic(folder / "scores.csv") as scratch:
        scores.to_csv(scratch, index=False)
    with tempfile.TemporaryDirectory() as temporary:
        drawn = Path(temporary)
        scores.to_csv(drawn / "scores.csv", index=False)
        if len(totals := totals_of(records)):
            totals.to_csv(drawn / "totals.csv", index_label="method")
        draw_figures(study, scores, generator_of(study["datasets"]), drawn)
        _copy(drawn, folder)
        latest = LATEST / first.name
        with FileLock(LATEST / ".lock"):
            for suffix in ("png", "pdf"):
                for stale in latest.glob(f"{suffix}/*.{suffix}"):
                    stale.unlink()
            (latest / "totals.csv").unlink(missing_ok=True)
            _copy(drawn, latest)
        for record in records:
            draw_for_run(study, scores_of([record]), drawn, ledger.files_of(record))


def totals_of(records: list[Record]) -> pd.DataFrame:
    """A row for each method that made forecasts, with its figures over all tasks."""
    by_method = forecasts_by_method(records)
    return pd.DataFrame(map(forecast_totals, by_method.values()), index=list(by_method))


def _copy(source: Path, folder: Path) -> None:
    for file in source.rglob("*.*"):
        with atomic(folder / file.relative_to(source)) as scratch:
            shutil.copyfile(file, scratch)
