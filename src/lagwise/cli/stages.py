"""The stages of `dvc.yaml`: `python -m lagwise.cli.stages STAGE`.

Each reads files, and imports only what it needs, since `dvc.yaml` must list all of that.
"""

import hashlib
import json
import re
import shutil
import sys
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml

from lagwise.cli import guarded
from lagwise.cli.console import console
from lagwise.files import atomic

if TYPE_CHECKING:
    from lagwise.simulate import Dataset

OUTPUTS = Path("outputs")

_WAY_BACK = """\
A setting from `dvc exp run -S` stays in params.yaml or conf/pipeline.yaml when the run fails.
If one is the cause, correct it there, or put these back as they were last committed:
  git checkout HEAD -- params.yaml conf/pipeline.yaml dvc.lock outputs"""


def compose() -> None:
    from lagwise.pipeline.parameters import resolved_parameters

    _write("params.yaml", yaml.safe_dump(resolved_parameters(), sort_keys=False))


def generate() -> None:
    from lagwise.pipeline.datasets import generator_of, save_dataset

    datasets = _study()["datasets"]
    data = generator_of(datasets)
    for label, dataset in datasets.items():
        for seed, ratio in _grid(dataset):
            save_dataset(data(label, seed, ratio), _data_path(label, seed, ratio))


def discover() -> int:
    from lagwise.cli.outcome import report_cells
    from lagwise.pipeline.ledger import open_ledger
    from lagwise.pipeline.store import connect
    from lagwise.pipeline.sweep import sweep

    study = _study()
    connect(study["name"])
    with open_ledger() as ledger:
        records = sweep(study, _data, ledger)
        failed, parents = report_cells(records), ledger.settle()
    if failed:
        return failed
    for record in records:
        for cell in record.cells:
            folder = _cell_path("results", record.label, cell.seed, cell.noise_ratio)
            shutil.copytree(cell.folder, folder, dirs_exist_ok=True)
    _write("results/mlflow.json", json.dumps(parents, indent=1))
    return 0


def evaluate() -> None:
    import pandas as pd

    from lagwise.pipeline.answers import load_answer, refusals
    from lagwise.pipeline.scores import (
        OF_FORECASTS,
        OF_TASKS,
        forecast_totals,
        metric_columns,
        overview,
        score_row,
    )

    study, rows = _study(), []
    for label, run in study["runs"].items():
        for seed, ratio in _grid(study["datasets"][run["data"]]):
            answer = load_answer(_cell_path("results", label, seed, ratio))
            metrics = answer.metrics(_data(run["data"], seed, ratio).truth)
            rows.append(score_row(label, run, seed, ratio, metrics))
            for note in refusals(label, answer):
                print(f"warning: {note}", file=sys.stderr)
    scores = pd.DataFrame(rows)
    by_noise = scores.groupby(["run", "noise_ratio"], sort=False)[metric_columns(scores)].mean()
    shown = ["shd", "shd_oracle", "f1"] if "shd" in scores else ["edges"]
    shown = [name for name in (*shown, *OF_TASKS, *OF_FORECASTS) if name in scores]
    headline = overview(scores)[shown]
    _write("scores.csv", scores.to_csv(index=False))
    _write("by_noise.csv", by_noise.round(4).to_csv())
    _write("metrics.json", headline.to_json(orient="index", indent=1))
    # DVC prints all of its metrics on one line, so it gets the means over all runs.
    summary = pd.Series(forecast_totals(scores)) if "mae_ratio" in scores else scores[shown].mean()
    _write("summary.json", summary.round(3).to_json(indent=1))
    print(headline.to_string(index_names=False))


def plot() -> None:
    import tempfile

    import pandas as pd

    from lagwise.pipeline.figures import draw_figures, draw_for_run
    from lagwise.pipeline.tracking import attach

    study, scores = _study(), pd.read_csv(OUTPUTS / "scores.csv", dtype={"data": "str"})
    draw_figures(study, scores, _data, OUTPUTS / "figures")
    # The ids of MLflow's runs differ each time, so DVC neither hashes nor restores them.
    logged = OUTPUTS / "results/mlflow.json"
    parents = json.loads(logged.read_text()) if logged.exists() else {}
    for label, run in study["runs"].items():
        if label in parents:
            grid = _grid(study["datasets"][run["data"]])
            results = [_cell_path("results", label, *cell) for cell in grid]
            with tempfile.TemporaryDirectory() as own:
                draw_for_run(study, scores[scores["run"] == label], OUTPUTS / "figures", Path(own))
                attach(parents[label], results, Path(own))


def _study() -> Any:
    return yaml.safe_load((OUTPUTS / "params.yaml").read_text(encoding="utf-8"))


def _grid(dataset: dict[str, Any]) -> Iterator[tuple[int, float]]:
    return product(dataset["seeds"], dataset["noise_ratios"])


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


def _data(label: str, seed: int, noise_ratio: float) -> "Dataset":
    from lagwise.pipeline.datasets import load_dataset

    return load_dataset(_data_path(label, seed, noise_ratio))


if __name__ == "__main__":
    stages = {stage.__name__: stage for stage in (compose, generate, discover, evaluate, plot)}
    code = guarded(console(flags=False)(stages[sys.argv[1]]))
    if code in (1, 2):
        print(_WAY_BACK, file=sys.stderr)
    sys.exit(code)
