"""The scoreboard, its rivals and its metrics."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score
from systems import irregular

from lagwise.metrics import ranking_scores
from lagwise.pipeline.arms import Arm
from lagwise.pipeline.store import connect
from lagwise.simulate import Dataset

BOARD = ("run", "experiment=scoreboard", "data.path=boards")


@pytest.fixture
def boards(tmp_path):
    for name in ("chain", "unknown", "tiny"):
        (tmp_path / "boards" / name).mkdir(parents=True)
    long = irregular(0, entities=2).melt(["t", "who"]).dropna()
    long.rename(columns={"t": "time", "who": "entity"}).to_parquet(
        tmp_path / "boards/chain/data.parquet", index=False
    )
    irregular(1).to_csv(tmp_path / "boards/unknown/readings.csv", index=False)
    irregular(2).head(5).to_csv(tmp_path / "boards/tiny/data.csv", index=False)
    for name in ("chain", "tiny"):
        (tmp_path / "boards" / name / "truth.csv").write_text("source,target\na,b\nb,c\n")
    return tmp_path / "boards"


def test_a_folder_is_scored_and_a_failure_loses_nothing_else(cli, boards):
    code, out, err = cli(*BOARD)
    assert (code, "2 failed" in out, "on tiny" in err) == (1, True, True)
    scores = pd.read_csv("outputs/runs/scoreboard/scores.csv").set_index(["data", "method"])
    pairs = scores.loc[("chain", "every_pair"), "edges"]
    assert scores.loc[("chain", "auto"), "f1_directed"] == 1
    assert scores.loc[("chain", "every_pair"), ["f1_directed", "auroc"]].tolist() == [
        pytest.approx(4 / (pairs + 2)),
        0.5,
    ]
    assert scores.loc[("chain", "grid"), "edges"] > 0
    assert scores.loc["unknown", "f1_directed"].isna().all()
    assert (scores.loc["unknown", "seconds"] > 0).sum() == 3
    printed = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert (printed["chain"][0], printed["unknown"][0]) == ("1.00", "-")
    client, experiment = connect("scoreboard")
    [run] = client.search_runs([experiment], "attributes.run_name = 'auto on chain'")
    assert run.data.metrics["f1_directed_mean"] == 1


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("data.path=nowhere", "nowhere is not a folder of benchmarks"),
        ("data.only=[chian]", "Did you mean 'chain'"),
        ("+data.reading.tim=t", "Did you mean 'time'"),
        ("data.only=[two]", "two needs one table"),
    ],
)
def test_a_bad_folder_is_named(cli, boards, override, message):
    (boards / "two").mkdir()
    code, _, err = cli(*BOARD, override)
    assert (code, message in err) == (2, True)


def test_a_true_edge_of_an_absent_variable_counts_as_missed(cli, boards):
    (boards / "chain/truth.csv").write_text("source,target\na,b\nb,c\nc,silent\n")
    code, _, err = cli(*BOARD, "data.only=[chain]", "method=auto")
    assert (code, "silent" in err) == (0, True)
    assert pd.read_csv("outputs/runs/scoreboard/scores.csv")["f1_directed"].tolist() == [0.8]


def test_an_excluded_column_gets_no_role_from_its_name(cli, boards):
    frame = irregular(0).assign(value="unused")
    frame.to_csv(boards / "unknown/readings.csv", index=False)
    only = ["data.only=[unknown]", "method=every_pair"]
    code, _, err = cli(*BOARD, *only, "data.reading.exclude=[value,c]")
    assert code == 0, err
    assert pd.read_csv("outputs/runs/scoreboard/scores.csv")["edges"].tolist() == [2]


def test_a_long_record_does_not_blow_up_the_grid():
    frame = irregular(0, gaps=0.1).melt("t").dropna()
    frame.loc[frame["variable"] == "a", "t"] *= 1e8
    options = {"method": "resampled", "fill": "bin", "step": 1, "reach": 3, "max_cells": 10_000}
    result = Arm(options).run(Dataset(frame, {"time": "t"}, None), 0)
    assert 9000 < result.sampling["events"].sum() <= 10_000 + len(result.variables)


@pytest.mark.parametrize("seed", range(5))
def test_ranking_scores_are_those_of_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    pairs = pd.DataFrame(permutations("abcdefg", 2), columns=["source", "target"])
    true = rng.random(len(pairs)) < 0.3
    score = rng.integers(6, size=len(pairs)) + 2.0 * true
    pairs["score"] = np.where(score > 0, score, np.nan)
    own_past = pd.DataFrame({"source": ["a"], "target": ["a"], "score": [99.0]})
    assert ranking_scores(pd.concat([pairs, own_past]), pairs[true]) == pytest.approx(
        {
            "auroc": roc_auc_score(true, score),
            "average_precision": average_precision_score(true, score),
        }
    )
    assert ranking_scores(pairs, pairs[:0]) == {}
