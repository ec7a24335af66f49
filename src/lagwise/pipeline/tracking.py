"""Logging to MLflow: a parent run for each configuration, and a child for each cell."""

import hashlib
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from mlflow import MlflowClient
from mlflow.entities import Metric, Param

import lagwise
from lagwise.pipeline.answers import answer_file
from lagwise.pipeline.cells import Cell
from lagwise.pipeline.scores import intervals, score_row
from lagwise.pipeline.store import connect
from lagwise.report.outputs import write_outputs
from lagwise.result import Result
from lagwise.result.words import printable

_LONGEST_VALUE = 5000


@dataclass(frozen=True)
class Tracker:
    client: MlflowClient
    experiment: str | None

    def log_configuration(
        self, label: str, run: Mapping[str, Any], dataset: Mapping[str, Any], cells: Sequence[Cell]
    ) -> tuple[str, list[dict[str, Any]]]:
        """The parent's id, and a row of scores for each cell that did not fail."""
        source = {f"data.{key}": x for key, x in dataset["source"].items() if key != "_target_"}
        params = _flat(source | run["options"]) | {"kernel": "none", **run["groups"]}
        together = "".join(cell.data_fingerprint for cell in cells).encode()
        tags = {
            "level": "configuration",
            "data_fingerprint": hashlib.sha256(together).hexdigest()[:16],
        }
        failed, rows = sum(bool(cell.error) for cell in cells), []
        with self.run(label, tags, failed=bool(failed)) as parent:
            config = yaml.safe_dump({**run, "dataset": dict(dataset)}, sort_keys=False)
            self.client.log_text(parent, config, "config.yaml")
            for cell in cells:
                metrics = self._log_cell(parent, params, cell)
                if metrics:
                    rows.append(score_row(label, run, cell.seed, cell.noise_ratio, metrics))
            summary = {"failed_cells": float(failed)}
            if rows:
                scores = pd.DataFrame(rows)
                summary |= intervals(scores)
                for ratio, part in scores.groupby("noise_ratio"):
                    own = intervals(part).items()
                    summary |= {f"noise_{ratio:g}/{k}": x for k, x in own if _by_noise(k)}
                self.client.log_text(parent, scores.to_csv(index=False), "scores.csv")
            grid = {key: dataset[key] for key in ("seeds", "noise_ratios")}
            self.log(parent, params | grid, summary)
        return parent, rows

    def _log_cell(self, parent: str, params: Mapping[str, Any], cell: Cell) -> dict[str, float]:
        tags = {"mlflow.parentRunId": parent, "level": "cell", "reused": cell.reused}
        tags |= {"data_fingerprint": cell.data_fingerprint}
        tags |= {"error": cell.reason} if cell.error else {}
        name, metrics = f"seed {cell.seed}, noise {cell.noise_ratio:g}", cell.metrics()
        with self.run(name, tags, failed=bool(cell.error)) as child:
            self.log(
                child,
                {**params, "seed": cell.seed, "noise_ratio": f"{cell.noise_ratio:g}"},
                metrics,
            )
            if cell.error:
                self.client.log_text(child, cell.error, "error.txt")
            else:
                self.client.log_artifact(child, str(answer_file(cell.folder)))
        return metrics

    @contextmanager
    def run(self, name: str, tags: Mapping[str, Any], failed: bool = False) -> Iterator[str]:
        texts = {key: _text(value) for key, value in {**_provenance(), **tags}.items()}
        run = self.client.create_run(str(self.experiment), tags=texts, run_name=_text(name)[:200])
        status = "KILLED"
        try:
            yield run.info.run_id
            status = "FAILED" if failed else "FINISHED"
        finally:
            self.client.set_terminated(run.info.run_id, status)

    def log(self, run: str, params: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
        now = int(time.time() * 1000)
        self.client.log_batch(
            run,
            [Metric(_key(key), float(value), now, 0) for key, value in metrics.items()],
            [Param(_key(key), _text(value)) for key, value in params.items()],
        )


def track_discovery(result: Result, inputs: Sequence[Path]) -> str:
    """Log one run of `lagwise discover`, with its outputs, and return its id."""
    tracker, digest = Tracker(*connect("discover")), hashlib.sha256()
    for path in inputs:
        for part in [path] if path.is_file() else sorted(filter(Path.is_file, path.rglob("*"))):
            with part.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    name = ", ".join(path.name for path in inputs)
    tags = {"data_fingerprint": digest.hexdigest()[:16]}
    with tracker.run(name, tags) as run, tempfile.TemporaryDirectory() as scratch:
        params = {key: value for key, value in result.options.items() if value is not None}
        counts = {key: len(getattr(result, key)) for key in ("edges", "variables", "warnings")}
        tracker.log(run, params, counts)
        write_outputs(result, Path(scratch))
        tracker.client.log_artifacts(run, scratch)
    return run


def _by_noise(metric: str) -> bool:
    return metric.rpartition("_")[0] in ("shd", "shd_oracle", "f1", "edges")


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The layout of the windows by its parts. Names from the data stay within values."""
    flat = dict(settings)
    if isinstance(layout := flat.pop("windows", None), Mapping):
        flat |= {f"windows.{key}": value for key, value in layout.items()}
    elif layout:
        flat["windows.bounds"] = layout
    return flat


def _key(name: str) -> str:
    return re.sub(r"[^\w ./:-]", "_", name, flags=re.ASCII)


def _text(value: Any) -> str:
    return printable(str(value))[:_LONGEST_VALUE]


@cache
def _provenance() -> dict[str, str]:
    """The version, and the commit of the folder that the run starts in."""
    tags = {"lagwise.version": lagwise.__version__}
    with suppress(OSError, subprocess.CalledProcessError):
        commit, changes = (
            subprocess.check_output(["git", *words], text=True, stderr=subprocess.DEVNULL).strip()
            for words in (["rev-parse", "HEAD"], ["status", "--porcelain", "--untracked-files=no"])
        )
        tags |= {"mlflow.source.git.commit": commit, "git.dirty": str(bool(changes))}
    return tags
