"""The experiment on forecasts, and the keys for seasons and planned variables."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from experiments import runs, scores

import lagwise
from lagwise.cli import stages
from lagwise.pipeline import arms, schema
from lagwise.pipeline.case_files import ForecastFile, ForecastFolder
from lagwise.pipeline.comparison import comparison_page
from lagwise.pipeline.datasets import to_forecast
from lagwise.pipeline.scores import forecast_totals
from lagwise.pipeline.tasks import mark_forecast
from lagwise.simulate.cases import Forecast

FORECASTS = ("run", "experiment=forecasts", "n_jobs=1")
TASK = {"target": "y", "causes": ["x"], "season": 4, "horizon": 4}


def ramp(rows=40):
    return pd.DataFrame({"time": np.arange(rows), "y": np.arange(rows), "x": 1.0})


def driven(rows=200):
    rng = np.random.default_rng(0)
    x = rng.normal(size=rows + 1)
    y = 3 * x[:-1] + rng.normal(0, 0.3, rows)
    return pd.DataFrame({"time": np.arange(rows), "y": y, "x": x[1:]})


def write_folder(path, case, table=None):
    Path(path).mkdir(parents=True)
    Path(path, "case.json").write_text(case if isinstance(case, str) else json.dumps(case))
    if table is not None:
        table.to_parquet(Path(path, "data.parquet"))


class Steep:
    """On a ramp, it is off by k / 2 at k rows ahead, and its band holds the first three rows."""

    def __init__(self, early):
        assert early["time"].tolist() == list(range(30))

    def predict(self, data, at, variables):
        assert data["x"].notna().all()
        assert data["time"][data[variables].isna()].tolist() == list(at)
        value = data[variables].max() + 1.5 * np.arange(1, len(at) + 1)
        return pd.DataFrame({"value": value, "low": value - 1.5, "high": value + 1.5})


def test_the_scores_on_a_ramp():
    marks = mark_forecast(to_forecast(ramp(), Forecast(**TASK)), Steep)
    # The last value is off by 1, 2, 3 and 4, and the last season by 4 throughout.
    assert marks.scores == pytest.approx(
        {"mae": 1.25, "mae_copy": 2.5, "mae_ratio": 0.5, "band_coverage": 0.75, "refused": 0}
    )
    assert [row["origin"] for row in marks.details] == ["30", "32", "34", "36"]


def test_the_copy_of_a_season_repeats_it_beyond_its_end():
    table = ramp().assign(y=lambda rows: rows["time"] + 100 * (rows["time"] % 3))
    marks = mark_forecast(to_forecast(table, Forecast("y", ["x"], 3, 7)), Steep)
    assert marks.scores["mae_copy"] == pytest.approx((3 * 3 + 3 * 6 + 9) / 7)


def test_a_forecast_with_a_gap_counts_as_refused():
    class Gappy(Steep):
        def predict(self, data, at, variables):
            return super().predict(data, at, variables).shift()

    marks = mark_forecast(to_forecast(ramp(), Forecast(**TASK)), Gappy)
    assert marks.scores == {"mae_copy": 2.5, "mae_ratio": 2, "band_coverage": 0, "refused": 1}


def test_the_totals():
    table = pd.DataFrame(
        {
            "mae_ratio": [1 / 32, 1, 2, 1, None],
            "band_coverage": [1, 0.5, 0, 0.9, None],
            "refused": [0, 0, 1, 0, None],
        }
    )
    means = {"mae_ratio_geomean": 0.5, "mae_ratio_worst": 2, "band_coverage_mean": 0.6}
    counts = {"tasks": 5, "losses": 1, "refusals": 1, "failures": 1}
    assert forecast_totals(table) == pytest.approx(means | counts)


def test_rows_are_sorted_complete_and_have_a_time_of_their_own(tmp_path):
    columns = {"time": [3, 1, 1, 2, 0], "y": range(5), "x": [1, 1, 1, None, 1], "other": None}
    pd.DataFrame(columns).to_parquet(tmp_path / "data.parquet")
    frame = ForecastFile(str(tmp_path / "data.parquet"), **TASK).generate(0, 0).frame
    assert frame.to_dict("list") == {"time": [0, 1, 3], "y": [4, 1, 0], "x": [1, 1, 1]}


def test_no_task_is_lost_to_another_of_its_name(tmp_path):
    (tmp_path / "all").mkdir()
    for name in ("a", "b"):
        write_folder(tmp_path / name / "same", {"forecasts": [TASK, TASK | {"horizon": 2}]})
        (tmp_path / "all" / name).symlink_to(tmp_path / name / "same")
    write_folder(tmp_path / "all/unchosen", "not read")
    sources = ForecastFolder(str(tmp_path / "all"), ["?"]).sources()
    assert list(sources) == ["a/y", "a/y (2)", "b/y", "b/y (2)"]


def test_a_folder_is_scored_with_its_refusals_and_failures(cli, monkeypatch):
    def fit(table, graph, **options):
        if len(table) == 30:
            raise lagwise.InputError("Too dull.")
        if len(table) == 60:
            raise RuntimeError("a bug")
        return lagwise.fit(table, graph, **options)

    monkeypatch.setattr(arms, "fit", fit)
    for name, table in {"good": driven(), "dull": ramp(40), "broken": ramp(80)}.items():
        write_folder(f"all/{name}", {"forecasts": [TASK], "other": 1}, table)
    write_folder("all/empty", {"forecasts": []})
    write_folder("all/absent", {})
    code, out, err = cli(*FORECASTS, "data.path=all")
    assert (code, "broken/y" in out, "a bug" in err) == (1, True, True), err
    assert "given on dull/y was refused, which counts as a loss: Too dull." in err
    ratios = scores(name="forecasts").set_index("data")["mae_ratio"]
    assert ratios.to_dict() == pytest.approx({"dull/y": 2, "good/y": 0.1}, abs=0.07)
    assert Path("outputs/runs/forecasts/png/forecasts.png").exists()

    client, [run] = runs("totals", "forecasts")
    [written] = pd.read_csv("outputs/runs/forecasts/totals.csv", index_col=0).to_dict("records")
    assert run.data.metrics == pytest.approx(written)
    assert written["mae_ratio_geomean"] == pytest.approx((2 * ratios["good/y"]) ** 0.5)
    assert [written[key] for key in ("tasks", "losses", "refusals", "failures")] == [3, 1, 1, 1]
    parents = runs("configuration", "forecasts")[1]
    assert {x.info.run_name: x.data.metrics.get("mae_ratio_mean") for x in parents} == {
        "given on good/y": pytest.approx(ratios["good/y"]),
        "given on dull/y": 2,
        "given on broken/y": None,
    }
    comparison_page(client, run.info.experiment_id)
    assert "mae_ratio_geomean" in str(client.get_experiment(run.info.experiment_id).tags)


def test_generated_tasks_are_forecast_with_the_seasons_and_plans_that_are_set(cli, monkeypatch):
    def fit(table, graph, **options):
        told.append((options.get("seasons"), options.get("planned")))
        return lagwise.fit(table, graph, **options)

    told = []
    monkeypatch.setattr(arms, "fit", fit)
    keys = ["method.seasons=[1d,7d]", "method.planned=[input]"]
    code, _, err = cli(*FORECASTS, "data.cycle=3", "data.weight=3", *keys)
    assert (code, told) == (0, [(["1d", "7d"], ["input"])]), err
    # The noise has a deviation of 1, so no forecast can be much better than sqrt(2 / pi).
    assert 0.6 < scores(name="forecasts")["mae"].item() < 1.2


def test_a_method_that_builds_on_the_released_schema_needs_no_new_key(cli):
    Path("my/method").mkdir(parents=True)
    Path("my/method/old.yaml").write_text(
        "{defaults: [/auto_schema@_here_, _self_], alpha: 0.05, max_delay: null, correction: fwer,"
        " kinds: null, transforms: null, hidden_drivers: null, collider_rule: majority}"
    )
    code, _, err = cli("run", "-m", "--config-dir", "my", "method=old", "--cfg", "job")
    assert code == 0, err


def test_the_stages_of_dvc_score_a_folder(cli):
    shutil.copytree(schema.CONF, "conf")
    Path("params.yaml").write_text("{}")
    Path("conf/pipeline.yaml").write_text(
        "overrides: [experiment=forecasts, data.path=one, n_jobs=1]"
    )
    write_folder("one", {"forecasts": [TASK]}, driven())
    for stage in (stages.compose, stages.generate, stages.discover, stages.evaluate, stages.plot):
        assert not stage()
    summary = json.loads(Path("outputs/summary.json").read_text())
    assert (summary["tasks"], summary["mae_ratio_geomean"] < 0.2) == (1, True)
    assert Path("outputs/figures/png/forecasts.png").exists()

    # Keys that are not set leave the hashes of stored runs alone, and a new table changes them.
    before = Path("outputs/params.yaml").read_text()
    assert "seasons" not in before
    driven(201).to_parquet("one/data.parquet")
    stages.compose()
    assert Path("outputs/params.yaml").read_text() != before


def listing(**changes):
    return {"forecasts": [TASK | changes]}


@pytest.mark.parametrize(
    ("case", "table", "message"),
    [
        ("{", ramp(), "case.json: Expecting property name"),
        ([TASK], ramp(), 'case.json: It needs the form {"forecasts"'),
        ({"forecast": [TASK]}, ramp(), "No case.json that is chosen in one lists a forecast"),
        ({"forecasts": [TASK, {"target": "y"}]}, ramp(), "entry 2, causes: Field required"),
        (listing(season="1d"), ramp(), "entry 1, season: Input should be a valid integer"),
        (listing(horizon=0), ramp(), "horizon of y is 1 row or more; got 0"),
        (listing(horizon=11), ramp(), "data.parquet: The horizon of y can be at most 10 rows"),
        (listing(season=31), ramp(), "The season of y can be at most 30 rows"),
        (listing(causes=["y"]), ramp(), "must be different columns"),
        (listing(causes=["xx"]), ramp(), "called 'xx'. Did you mean 'x'"),
        (listing(), ramp().assign(y="high"), "the target y needs finite numbers"),
        (listing(), ramp().astype({"time": str}), "time needs dates, durations or numbers"),
        (listing(), ramp().assign(y=1), "A copy forecasts y without any error"),
        (listing(), None, "Cannot read one/data.parquet"),
    ],
)
def test_a_bad_task_is_named_before_any_work(cli, case, table, message):
    write_folder("one", case, table)
    code, _, err = cli(*FORECASTS, "data.path=one")
    assert (code, message in err, Path("outputs").exists()) == (2, True, False), err
