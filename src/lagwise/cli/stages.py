"""The stages of `dvc.yaml`: `python -m lagwise.cli.stages STAGE`. Each reads files."""

import hashlib
import json
import re
import shutil
import sys
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from lagwise.cli import guarded
from lagwise.cli.console import console
from lagwise.cli.run import report_cells
from lagwise.files import atomic
from lagwise.pipeline.cells import metrics_of
from lagwise.pipeline.datasets import load_dataset, save_dataset
from lagwise.pipeline.scores import metric_columns, overview, score_row
from lagwise.pipeline.study import make_study, source_of
from lagwise.simulate import Dataset

OUTPUTS = Path("outputs")


def compose() -> None:
    overrides = yaml.safe_load(Path("conf/pipeline.yaml").read_text(encoding="utf-8"))["overrides"]
    _write("params.yaml", yaml.safe_dump(make_study(overrides, multirun=True), sort_keys=False))


def generate() -> None:
    for label, dataset in _study()["datasets"].items():
        source = source_of(dataset)
        for seed, ratio in product(dataset["seeds"], dataset["noise_ratios"]):
            save_dataset(source.generate(seed, ratio), _data_path(label, seed, ratio))


def discover() -> int:
    from lagwise.pipeline.sweep import sweep

    outcome = sweep(_study(), _data)
    if failed := report_cells(outcome):
        return failed
    for label, cells in outcome.cells.items():
        for cell in cells:
            folder = _cell_path("results", label, cell.seed, cell.noise_ratio)
            shutil.copytree(cell.folder, folder, dirs_exist_ok=True)
    _write("results/mlflow.json", json.dumps(outcome.parents, indent=1))
    return 0


def evaluate() -> None:
    study, rows = _study(), []
    for label, run in study["runs"].items():
        dataset = study["datasets"][run["data"]]
        for seed, ratio in product(dataset["seeds"], dataset["noise_ratios"]):
            truth = _data(run["data"], seed, ratio).truth
            metrics = metrics_of(_cell_path("results", label, seed, ratio), truth)
            rows.append(score_row(label, run, seed, ratio, metrics))
    scores = pd.DataFrame(rows)
    by_noise = scores.groupby(["run", "noise_ratio"], sort=False)[metric_columns(scores)].mean()
    headline = overview(scores).filter(
        ["shd", "shd_oracle", "f1"] if "shd" in scores else ["edges"]
    )
    _write("scores.csv", scores.to_csv(index=False))
    _write("by_noise.csv", by_noise.round(4).to_csv())
    _write("metrics.json", headline.to_json(orient="index", indent=1))


def plot() -> None:
    from lagwise.pipeline.figures import draw_figures

    parents = json.loads((OUTPUTS / "results/mlflow.json").read_text())
    draw_figures(_study(), pd.read_csv(OUTPUTS / "scores.csv"), _data, parents, OUTPUTS / "figures")


def _study() -> Any:
    return yaml.safe_load((OUTPUTS / "params.yaml").read_text(encoding="utf-8"))


def _write(name: str, text: str) -> None:
    with atomic(OUTPUTS / name) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _cell_path(stage: str, label: str, seed: int, noise_ratio: float) -> Path:
    """The label in letters that any disk takes, with a hash to keep labels apart."""
    words = re.sub(r"[^\w.=]+", "-", label, flags=re.ASCII)[:80]
    folder = f"{words}-{hashlib.sha256(label.encode()).hexdigest()[:4]}"
    return OUTPUTS / stage / folder / f"seed-{seed}_noise-{noise_ratio:g}"


def _data_path(label: str, seed: int, noise_ratio: float) -> Path:
    return Path(f"{_cell_path('data', label, seed, noise_ratio)}.parquet")


def _data(label: str, seed: int, noise_ratio: float) -> Dataset:
    return load_dataset(_data_path(label, seed, noise_ratio))


if __name__ == "__main__":
    stages = {stage.__name__: stage for stage in (compose, generate, discover, evaluate, plot)}
    sys.exit(guarded(console()(stages[sys.argv[1]])))
