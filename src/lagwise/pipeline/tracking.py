"""Logging to MLflow: a parent run for each configuration, and a child for each cell."""

import hashlib
import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
import yaml
from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Metric, Param, Run

import lagwise
from lagwise.errors import InputError, warn
from lagwise.pipeline.answers import answer_file
from lagwise.pipeline.cells import Cell
from lagwise.pipeline.naming import run_name, shortened
from lagwise.pipeline.records import Record, forecasts_by_method
from lagwise.pipeline.scores import forecast_totals, intervals
from lagwise.pipeline.store import STORE_ERRORS, connect, reason
from lagwise.pipeline.targets import is_target
from lagwise.pipeline.versions import digest
from lagwise.result import Result
from lagwise.result.words import printable

_LONGEST_VALUE = 5000
_COMPLETE = ("FINISHED", "FAILED")


@dataclass(frozen=True)
class Tracker:
    client: MlflowClient
    experiment: str | None
    command: str = "lagwise run"

    def log_record(self, record: Record) -> str:
        """Log what is not yet there of the record, and return its parent's id."""
        begun = next(self._search(f"tags.record = '{record.identity}'"), None)
        if begun and begun.info.status in _COMPLETE:
            return begun.info.run_id
        children = self._search(f"tags.mlflow.parentRunId = '{begun.info.run_id}'") if begun else ()
        logged = {child.data.tags["cell"]: child for child in children}
        run, dataset, cells = record.run, record.dataset, record.cells
        source = {f"data.{key}": x for key, x in dataset["source"].items() if key != "_target_"}
        params = _flat(source | run["options"]) | {"kernel": "none", **run["groups"]}
        params |= {"windows.in_gaps": True} if run["in_gaps"] else {}
        params |= {"task": run["task"]} if run.get("task", "graph") != "graph" else {}
        grid = {key: dataset[key] for key in ("seeds", "noise_ratios")}
        name = str(begun.info.run_name) if begun else self.name(record.label, params | grid)
        fingerprint = _joined(cell.data_fingerprint for cell in cells)
        tags = {"level": "configuration", "record": record.identity}
        tags |= {"results_fingerprint": _of_results(cell.folder for cell in cells)}
        failed = len(record.failures())
        with self.run(name, tags, _data(record, fingerprint), failed > 0, begun) as parent:
            config = yaml.safe_dump({**run, "dataset": dict(dataset)}, sort_keys=False)
            self.client.log_text(parent, config, "config.yaml")
            for number, cell in enumerate(cells):
                tags = {"mlflow.parentRunId": parent, "level": "cell", "cell": str(number)}
                child = logged.get(tags["cell"])
                if not child or child.info.status not in _COMPLETE:
                    data = _data(record, cell.data_fingerprint)
                    self._log_cell(cell, name, params, tags, data, child)
            summary = {"failed_cells": float(failed)}
            if len(scores := pd.DataFrame(record.rows())):
                summary |= intervals(scores)
                for ratio, part in scores.groupby("noise_ratio"):
                    own = intervals(part).items()
                    summary |= {f"noise_{ratio:g}/{k}": x for k, x in own if _by_noise(k)}
                self.client.log_text(parent, scores.to_csv(index=False), "scores.csv")
            self.log(parent, params | grid, summary)
        return parent

    def log_totals(self, records: list[Record]) -> None:
        """Log a run for each method with its figures over all forecasts, unless it is there."""
        for method, scores in forecasts_by_method(records).items():
            labels = set(scores["run"])
            own = [record for record in records if record.label in labels]
            identity = _joined(record.identity for record in own)
            begun = next(self._search(f"tags.record = '{identity}'"), None)
            if begun and begun.info.status in _COMPLETE:
                continue
            totals = forecast_totals(scores)
            fingerprint = _joined(cell.data_fingerprint for record in own for cell in record.cells)
            data = _dataset(f"{len(scores)} tasks", fingerprint, {"_target_": __name__})
            params = _flat(own[0].run["options"]) | {"task": "forecasts", "tasks": fingerprint}
            name = self.name(f"{method} over {len(scores)} tasks", params)
            tags = {"level": "totals", "record": identity}
            with self.run(name, tags, data, totals["failures"] > 0, begun) as run:
                self.client.log_text(run, scores.to_csv(index=False), "scores.csv")
                self.log(run, params, totals)

    def name(self, label: str, params: Mapping[str, Any]) -> str:
        logged = {_key(key): _text(value) for key, value in params.items()}
        return run_name(self.client, str(self.experiment), _text(label), logged)

    def _log_cell(
        self,
        cell: Cell,
        parent_name: str,
        params: Mapping[str, Any],
        tags: Mapping[str, Any],
        data: Dataset,
        begun: Run | None,
    ) -> None:
        tags = {**tags, "reused": cell.reused} | ({"error": cell.reason} if cell.error else {})
        own = {"seed": cell.seed, "noise_ratio": f"{cell.noise_ratio:g}"}
        name = f"seed {cell.seed}, noise {cell.noise_ratio:g}: {parent_name}"
        with self.run(name, tags, data, bool(cell.error), begun) as child:
            self.log(child, {**params, **own}, cell.metrics)
            if cell.error:
                self.client.log_text(child, cell.error, "error.txt")
            elif (file := answer_file(Path(cell.folder))).exists():
                self.client.log_artifact(child, str(file))

    def _search(self, condition: str) -> Iterator[Run]:
        token = None
        while True:
            page = self.client.search_runs([str(self.experiment)], condition, page_token=token)
            yield from page
            if not (token := page.token):
                return

    @contextmanager
    def run(
        self,
        name: str,
        tags: Mapping[str, Any],
        data: Dataset,
        failed: bool = False,
        begun: Run | None = None,
    ) -> Iterator[str]:
        """A new run, or the one that was `begun`. It is complete only if the block ends well."""
        source = {"mlflow.source.name": self.command, "mlflow.source.type": "LOCAL"}
        tags = {**_provenance(), **source, "data_fingerprint": data.digest, **tags}
        texts = {key: _text(value) for key, value in tags.items()}
        run = begun or self.client.create_run(
            str(self.experiment), tags=texts, run_name=shortened(_text(name))
        )
        self.client.log_inputs(run.info.run_id, [DatasetInput(data)])
        try:
            yield run.info.run_id
        except (KeyboardInterrupt, SystemExit):
            self.client.set_terminated(run.info.run_id, "KILLED")
            raise
        self.client.set_terminated(run.info.run_id, "FAILED" if failed else "FINISHED")

    def log(self, run: str, params: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
        now = int(time.time() * 1000)
        self.client.log_batch(
            run,
            [Metric(_key(key), float(value), now, 0) for key, value in metrics.items()],
            [Param(_key(key), _text(value)) for key, value in params.items()],
        )


def attach(parent: str, results: Sequence[Path], files: Path) -> None:
    """Add the files to a parent run, if it is the one that logged the results in these folders."""
    try:
        client, _ = connect()
        if client.get_run(parent).data.tags.get("results_fingerprint") == _of_results(results):
            client.log_artifacts(parent, str(files))
    except (*STORE_ERRORS, InputError) as error:
        warn(f"The MLflow run {parent} gets no figures: {reason(error)}")


def track_discovery(result: Result, inputs: Sequence[Path]) -> str:
    """Log one run of `lagwise discover`, with its outputs, and return its id."""
    from lagwise.report.outputs import write_outputs

    tracker = Tracker(*connect("discover"), "lagwise discover")
    name, data = _of_inputs(inputs)
    params = {key: value for key, value in result.options.items() if value is not None}
    with (
        tracker.run(tracker.name(name, params), {}, data) as run,
        tempfile.TemporaryDirectory() as scratch,
    ):
        counts = {key: len(getattr(result, key)) for key in ("edges", "variables", "warnings")}
        tracker.log(run, params, counts)
        write_outputs(result, Path(scratch))
        tracker.client.log_artifacts(run, scratch)
    return run


def track_scan(
    inputs: Sequence[Path],
    options: Mapping[str, Any],
    counts: Mapping[str, int],
    outputs: Sequence[Path],
) -> str:
    """Log one run of `lagwise scan`, with its table and page, and return its id."""
    tracker = Tracker(*connect("scan"), "lagwise scan")
    name, data = _of_inputs(inputs)
    params = {key: value for key, value in options.items() if value is not None}
    with tracker.run(tracker.name(name, params), {}, data) as run:
        tracker.log(run, params, counts)
        for output in outputs:
            tracker.client.log_artifact(run, str(output))
    return run


def _of_inputs(inputs: Sequence[Path]) -> tuple[str, Dataset]:
    """A name for a command's files, and their description with a fingerprint."""
    total = hashlib.sha256()
    for path in inputs:
        for part in [path] if path.is_file() else sorted(filter(Path.is_file, path.rglob("*"))):
            with part.open("rb") as file:
                total.update(hashlib.file_digest(file, "sha256").digest())
    name = ", ".join(path.name for path in inputs)
    return name, _dataset(name, total.hexdigest()[:16], {"path": inputs[0]})


def _data(record: Record, fingerprint: str) -> Dataset:
    return _dataset(record.run["groups"]["data"], fingerprint, record.dataset["source"])


def _dataset(name: str, fingerprint: str, source: Mapping[str, Any]) -> Dataset:
    """MLflow's description of data from a file, or from a generator."""
    if "path" in source:
        kind, origin = "local", {"uri": _text(source["path"])}
    else:
        kind, origin = "code", {"tags": {"mlflow.source.name": source["_target_"]}}  # type: ignore[dict-item]
    return Dataset(_text(name)[:200], fingerprint, kind, json.dumps(origin))


def _joined(fingerprints: Iterable[str]) -> str:
    return hashlib.sha256("".join(fingerprints).encode()).hexdigest()[:16]


def _of_results(folders: Iterable[str | Path]) -> str:
    return digest(filter(Path.exists, (answer_file(Path(folder)) for folder in folders)))


def _by_noise(metric: str) -> bool:
    return metric.rpartition("_")[0] in ("shd", "shd_oracle", "f1", "edges")


def _flat(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The layout of the windows and each `_target_` by their parts.

    Names from the data stay within values."""
    flat = dict(settings)
    if isinstance(layout := flat.pop("windows", None), Mapping):
        flat |= {f"windows.{key}": value for key, value in layout.items()}
    elif layout:
        flat["windows.bounds"] = layout
    for group in [group for group, value in flat.items() if is_target(value)]:
        flat |= {f"{group}.{key}": value for key, value in flat.pop(group).items()}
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
